import json
import math
import typing
from pathlib import Path

import pytest
from msgspec.structs import replace

from benchmarks.logs import stock_ticks
from benchmarks.scenes import write_run
from onboard.config.missions import Mission
from onboard.config.run_file import load_run
from onboard.controller import Controller
from onboard.logs.format import FORMAT_VERSION
from onboard.logs.read import RunLog
from onboard.logs.replay import compare, replay
from onboard.planning.requests import PlanRequest
from tests.samples.logs_remake import CORRIDOR, RUNS, record, simulation_of

SAMPLES = Path(__file__).parents[1] / "samples"


def test_every_kind_of_mission_has_a_stored_log():
    kinds = {kind.__struct_config__.tag for kind in typing.get_args(Mission)}
    assert kinds == set(RUNS) == {run.name for run in SAMPLES.glob(f"logs-v{FORMAT_VERSION}/*")}


@pytest.mark.parametrize(
    "run", sorted(SAMPLES.glob("logs-v*/*")), ids=lambda run: f"{run.parent.name}/{run.name}"
)
def test_a_stored_log_opens_whole_and_reports_and_exports(ctl, run):
    ticks = len(stock_ticks(run / "log-000001.mcap"))
    report = ctl("report", run)
    export = ctl("export", run, "--json")
    assert report.exit_code == 0
    assert report.stderr == ""
    assert export.stderr == ""
    outcome = "Never armed" if run.name == "record" else "stopped by the operator"
    assert outcome in Path(f"{run.name}.html").read_text()
    # Mismatches are allowed, because a later build may drive differently.
    assert json.loads(export.stdout)["rows"] == replay(RunLog(run)).ticks == ticks


@pytest.mark.parametrize("kind", RUNS)
def test_a_fresh_log_of_each_mission_replays_exactly(kind, tmp_path):
    simulation = simulation_of(kind)
    ticks = list(simulation.ticks())
    assert simulation.operator.ending[0] == ("not_armed" if kind == "record" else "completed")
    log = RunLog(record(tmp_path / "run", simulation.world.settings, ticks, segment_bytes=100_000))
    assert replay(log) == (len(ticks), 0)
    assert log.warnings == []


@pytest.mark.parametrize(
    ("logged", "replayed", "mismatches"),
    [
        (math.nan, math.nan, 0),
        (math.inf, math.inf, 0),
        (0, 0.0, 0),
        (math.nan, -math.nan, 20),
        (math.nan, math.inf, 20),
        (math.nan, None, 20),
        (-0.0, 0.0, 20),
        (0.1, math.nextafter(0.1, 1), 20),
    ],
)
def test_outputs_compare_bit_for_bit(drive, tmp_path, monkeypatch, logged, replayed, mismatches):
    def with_range(outputs, value):
        return replace(outputs, status=replace(outputs.status, ranges_m=(value,)))

    ticks = [
        (time_ns, inputs, with_range(outputs, logged))
        for time_ns, inputs, outputs in drive.ticks[:20]
    ]
    real_step = Controller.step
    monkeypatch.setattr(Controller, "step", lambda *given: with_range(real_step(*given), replayed))
    result = compare(RunLog(record(tmp_path / "run", drive.settings, ticks)))
    assert result.ticks == 20
    assert result.mismatches == mismatches
    if mismatches:
        assert list(result.first.values) == ["range_0_m"]


@pytest.mark.parametrize(("replayed", "mismatches"), [(0.0, 0), (-0.0, 1), (0.1, 1)])
def test_a_searchs_default_equals_the_same_value_written_out(
    drive, tmp_path, monkeypatch, replayed, mismatches
):
    time_ns, inputs, outputs = drive.ticks[0]
    search = PlanRequest(1, (0, 0, 0))
    run = record(
        tmp_path / "run", drive.settings, [(time_ns, inputs, replace(outputs, search=search))]
    )
    written_out = replace(outputs, search=replace(search, uncertainty_m=replayed))
    monkeypatch.setattr(Controller, "step", lambda *_: written_out)
    assert replay(RunLog(run)).mismatches == mismatches


def test_changed_settings_show_where_they_first_command_differently(ctl, run, drive, tmp_path):
    config = write_run(tmp_path, "micro_ev", CORRIDOR)
    same = json.loads(ctl("replay", run, "--config", config, "--json").stdout)
    assert same["mismatches"] == 0
    assert same["changed"] == []
    assert same["first_command_difference"] is None
    result = ctl("replay", run, "--config", config, "--set", "mission.speed_kmh=6", "--json")
    slower = json.loads(result.stdout)
    first = slower["first_command_difference"]
    assert result.exit_code == 0
    assert slower["changed"] == ["mission.speed_kmh"]
    assert "can" in first["values"]
    controller = Controller(load_run(config, ["mission.speed_kmh=6"]).settings)
    unchanged = [controller.step(*given).can == outputs.can for *given, outputs in drive.ticks]
    assert first["tick"] == unchanged.index(False)


def test_settings_of_another_mission_or_set_alone_are_bad_input(ctl, run, tmp_path):
    other = ctl("replay", run, "--config", write_run(tmp_path, *RUNS["manoeuvre"][:2]))
    assert other.exit_code == 2
    assert "'corridor'" in other.stderr
    assert ctl("replay", run, "--set", "mission.speed_kmh=6").exit_code == 2


def test_a_simulated_followers_run_file_borrows_the_logged_table(ctl, tmp_path):
    config = write_run(tmp_path, *RUNS["follow"][:2])
    result = ctl("replay", SAMPLES / f"logs-v{FORMAT_VERSION}/follow", "--config", config, "--json")
    assert not [key for key in json.loads(result.stdout)["changed"] if key.startswith("mission")]

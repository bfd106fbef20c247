import pytest

from onboard.config.run_file import load_run
from onboard.formats.errors import InputError

BASE = """vehicle: micro_ev
mission:
  kind: corridor
  left: left.csv
  right: [[0, -1], [9, -1]]
  speed_kmh: 8
hardware: {log_dir: logs}
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site/left.csv").write_text("0,1\n9,1\n")
    (tmp_path / "site/base.yaml").write_text(BASE)

    def run(text, *overrides):
        (tmp_path / "run.yaml").write_text("extends: site/base.yaml\n" + text)
        return load_run(tmp_path / "run.yaml", overrides)

    return run


def test_later_layers_win_key_by_key_and_paths_start_at_their_own_file(run, tmp_path):
    loaded = run(
        "vehicle: {eps: {delay_s: 0.05}}\nmission: {speed_kmh: 4, clearance_m: 0.1}",
        "mission.speed_kmh=3",
    )
    vehicle = loaded.settings.vehicle
    mission = loaded.settings.mission
    assert (vehicle.wheelbase_m, vehicle.eps.delay_s, mission.speed_kmh, mission.clearance_m) == (
        1.53,
        0.05,
        3,
        0.1,
    )
    assert (mission.left, loaded.hardware.log_dir) == (
        ((0, 1), (9, 1)),
        str(tmp_path / "site/logs"),
    )


def test_another_kind_of_mission_or_a_named_vehicle_replaces_the_old_one_whole(run):
    settings = run(
        "vehicle: {eps: {delay_s: 0.05}}\nmission: {kind: follow}", "vehicle=sedan"
    ).settings
    assert (settings.vehicle.eps.delay_s, settings.mission.speed_kmh) == (0.02, 20)


@pytest.mark.parametrize(
    ("text", "override", "words"),
    [
        ("mission: {sped_kmh: 1}", "sim.fixes=true", "run.yaml:2: mission.sped_kmh"),
        ("mission: {closed: true}", "sim.fixes=true", "base.yaml:4: mission.left"),
        ("", "mission.speed_kmh=fast", "^--set: mission.speed_kmh"),
        ("", "mission.speed_kmh", "not key=value"),
    ],
)
def test_an_error_names_the_layer_that_is_wrong(run, text, override, words):
    with pytest.raises(InputError, match=words):
        run(text, override)


def test_a_file_that_extends_itself_is_refused(tmp_path):
    (tmp_path / "a.yaml").write_text("extends: a.yaml")
    with pytest.raises(InputError, match="without end"):
        load_run(tmp_path / "a.yaml")

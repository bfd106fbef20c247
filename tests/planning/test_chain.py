import json

import numpy as np
import pytest
from click.testing import CliRunner

from benchmarks.scenes import lane, settings_for, write_run
from onboard.cli.main import onboardctl
from onboard.missions.kinds import kind_of
from onboard.sim.scene import scene_of
from onboard.sim.score import score
from onboard.units import KMH_PER_MPS
from tests.judging import POSE, Driven, X

# East along a lane, right through a corner whose outer corner is at (20, 1.075), then south.
ROUTE = {
    "kind": "chain",
    "missions": [
        lane(0, 14, 2.15, speed_kmh=10, clearance_m=0.2),
        {
            "kind": "corner",
            "turn": "right",
            "entry_width_m": 2.15,
            "exit_width_m": 2.15,
            "place": {"x_m": 20, "y_m": 1.075, "heading_deg": 0},
        },
        {
            "kind": "corridor",
            "left": [[20, -1.2], [20, -15]],
            "right": [[17.85, -1.2], [17.85, -15]],
            "speed_kmh": 10,
            "clearance_m": 0.1,
        },
    ],
}


def test_a_corridor_a_corner_and_a_corridor_are_driven_on_one_arming():
    drive = Driven(settings_for("micro_ev", ROUTE))
    figures = score(drive.trace, drive.scene, drive.settings.vehicle)
    assert drive.outcome == "completed", drive.reason
    assert drive.trace[-1, POSE] == pytest.approx([18.9, -15, -np.pi / 2], abs=0.2)
    assert figures.least_gap_m > 0.05
    assert figures.reversals >= 1
    events = [event for outputs in drive.outputs for event in outputs.events]
    armings = [event for event in events if event.startswith("driving")]
    assert len(armings) == 1


def test_a_chain_is_planned_whole(tmp_path):
    run = write_run(tmp_path, "micro_ev", ROUTE)
    plot = tmp_path / "plan.png"
    result = CliRunner().invoke(onboardctl, ["plan", str(run), "--json", "--plot", str(plot)])
    x, y, *_ = np.array(json.loads(result.stdout)["path"]).T
    assert np.hypot(np.diff(x), np.diff(y)).max() <= 0.5
    assert y[-1] == pytest.approx(-15, abs=0.2)
    assert plot.exists()


def test_a_chains_plan_takes_its_corner_at_the_creeping_speed():
    settings = settings_for("micro_ev", ROUTE)
    x, y, *_, speed = kind_of(settings).plan(scene_of(settings).start).rows.T
    assert set(speed[(x > 15) & (y > -1)]) == {2 / KMH_PER_MPS}


def test_a_mission_that_does_not_begin_where_the_last_one_ended_stops_the_chain():
    apart = [lane(0, 5, speed_kmh=10), lane(100, 120, speed_kmh=10)]
    drive = Driven(settings_for("micro_ev", {"kind": "chain", "missions": apart}))
    assert drive.outcome == "blocked"
    assert "mission 2 of 2 failed: the vehicle is not between" in drive.reason


def test_a_corridor_can_be_steered_while_a_driver_works_the_pedals():
    drive = Driven(settings_for("micro_ev", lane(0, 40, speed_kmh=12, assist=True)))
    assert drive.outcome == "completed", drive.reason
    assert drive.trace[-1, X] == pytest.approx(40, abs=0.6)


def test_the_status_says_that_it_waits_between_missions_and_not_on_the_way():
    lanes = [lane(0, 5, speed_kmh=10), lane(4, 12, speed_kmh=10)]
    drive = Driven(settings_for("micro_ev", {"kind": "chain", "missions": lanes}))
    waiting = drive.column("waiting")
    assert drive.outcome == "completed", drive.reason
    assert set(waiting) == {"", "starting mission 2 of 2"}
    assert abs(drive.column("speed_mps")[waiting != ""]).max() < 0.05
    assert set(drive.column("state")[waiting != ""]) == {"driving"}

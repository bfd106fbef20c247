import json
from pathlib import Path

import pytest

from benchmarks.scenes import box, write_run

CORNER = {
    "kind": "corner",
    "turn": "right",
    "entry_width_m": 2.05,
    "exit_width_m": 2.05,
    "clearance_m": 0.05,
}
HERE, THERE = ({"x_m": x, "y_m": 0, "heading_deg": 0} for x in (0, 8))
MANOEUVRE = {"kind": "manoeuvre", "start": HERE, "goal": THERE}


def planned(ctl, mission, *words):
    result = ctl("plan", write_run(Path(), "micro_ev", mission), "--json", *words)
    return result.exit_code, json.loads(result.stdout)


def test_a_corner_is_planned_and_animated(ctl):
    code, plan = planned(ctl, CORNER, "--plot", "turn.gif")
    assert (code, plan["reversals"]) == (0, 1)
    assert Path("turn.gif").read_bytes().startswith(b"GIF")
    assert planned(ctl, CORNER | {"method": "paper"})[1]["reversals"] == 1


def test_max_reversals_bounds_the_count_and_buys_clearance(ctl):
    code, refusal = planned(ctl, CORNER | {"max_reversals": 0})
    assert (code, "it needs 1" in refusal["reason"]) == (1, True)
    plan = planned(ctl, CORNER | {"max_reversals": 3, "most_clearance": True})[1]
    assert plan["reversals"] <= 3
    assert plan["least_gap_m"] > 0.09


@pytest.mark.parametrize(
    ("mission", "words"),
    [
        (CORNER | {"exit_width_m": 1}, "mission.exit_width_m: the road is 1 m wide"),
        (CORNER | {"start": HERE}, "mission.start: at the start, the body touches a wall"),
        (MANOEUVRE | {"obstacles": [box(0, -5, 5, 9)]}, "the body is inside obstacles[0]"),
        (MANOEUVRE | {"obstacles": [[[3, 3], [5, 5], [5, 3], [3, 5]]]}, "crosses itself"),
    ],
)
def test_bad_geometry_is_named_plainly(ctl, mission, words):
    code, refusal = planned(ctl, mission)
    assert (code, words in refusal["reason"]) == (2, True), refusal


def test_a_tpcap_case_is_planned_directly(ctl, public_data):
    result = ctl("plan", public_data / "parking/Case1.csv", "--plot", "case.png")
    assert (result.exit_code, "1 reversal" in result.stdout) == (0, True)


def test_streets_charts_a_vehicle_and_refuses_an_unknown_one(ctl):
    result = ctl("streets", "scooter", "--max-reversals", 2, "--plot", "streets.svg")
    assert (
        result.exit_code,
        "0 reversal(s) from" in result.stdout,
        Path("streets.svg").exists(),
    ) == (0, True, True)
    assert "Did you mean 'scooter'" in ctl("streets", "scoter").stderr

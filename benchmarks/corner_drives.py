"""Corners driven in the simulator with no fixes and everything a little off, beside the paper's open-loop drive."""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from random import Random

from benchmarks.figure import Figure
from benchmarks.scenes import settings_for
from onboard.config.run_file import load_vehicle
from onboard.planning.corner.planner import Corner, needed_exit_width, plan_corner
from onboard.planning.path import NoPath
from onboard.planning.strokes import Body
from onboard.sim.drive import Simulation
from onboard.sim.score import score

DRIVES = 200
CLEARANCE_M = 0.1
ERRORS = {
    "fixes": False,
    "odometer_error": 0.02,
    "steer_offset_deg": 1,
    "start_error_m": 0.05,
    "start_error_deg": 1,
    "wall_error_m": 0.03,
}


def corner_for(seed: int) -> tuple[str, Corner]:
    """The seeds take turns at 0 to 5 reversals. A corner stays passable however its walls turn out to be off."""
    random = Random(seed)
    while True:
        name = random.choice(["scooter", "micro_ev", "sedan"])
        body = Body.of(load_vehicle(name))
        length = body.front + body.rear
        entry = 2 * (body.half_width + CLEARANCE_M) + length * random.uniform(0.2, 0.45)
        exit_ = (
            needed_exit_width(body, entry, CLEARANCE_M + ERRORS["wall_error_m"])
            + length * 0.3 * random.random() ** 2
        )
        if math.isfinite(exit_):
            corner = Corner(
                random.choice(["left", "right"]), round(entry, 3), round(exit_ + 0.001, 3)
            )
            try:
                if plan_corner(
                    body, corner, CLEARANCE_M, max_reversals=5
                ).strokes.reversals >= _wanted(name, seed):
                    return name, corner
            except NoPath:
                continue


def _wanted(name: str, seed: int) -> int:
    """At least this many reversals. The walls' errors are too large a part of a scooter's corner for many."""
    return min(seed % 6, {"scooter": 1, "micro_ev": 3, "sedan": 5}[name])


def drive(seed: int, open_loop: bool) -> tuple[bool, float, int]:
    name, (turn, entry, exit_) = corner_for(seed)
    mission = {
        "kind": "corner",
        "turn": turn,
        "entry_width_m": entry,
        "exit_width_m": exit_,
        "open_loop": open_loop,
    }
    settings = settings_for(name, mission | {"clearance_m": CLEARANCE_M}, sim=ERRORS)
    outcome, _, scene, trace, _ = Simulation(settings, seed).run()
    figures = score(trace, scene, settings.vehicle)
    parallel = abs(math.sin(trace[-1, 3])) <= 0.05
    return (
        outcome == "completed" and parallel and figures.least_gap_m > 0,
        figures.least_gap_m,
        figures.reversals,
    )


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor() as pool:
        for name, open_loop in (("ours", False), ("open loop", True)):
            completed, gaps, reversals = zip(
                *pool.map(partial(drive, open_loop=open_loop), range(DRIVES)), strict=True
            )
            name, held = f"{name}, {DRIVES} drives", not open_loop
            yield Figure(
                f"{name}: touched a wall",
                sum(gap <= 0 for gap in gaps),
                "",
                at_most=0 if held else None,
            )
            yield Figure(
                f"{name}: completed, parallel and untouched",
                100 * sum(completed) / DRIVES,
                "%",
                at_least=99 if held else None,
            )
            yield Figure(f"{name}: least gap", min(gaps), "m")
            yield Figure(f"{name}: reversals, mean", sum(reversals) / DRIVES, "")

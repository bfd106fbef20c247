"""Corners driven with no fixes and everything a little off, beside the paper's open-loop drive."""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from random import Random
from typing import NamedTuple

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
MOST_REVERSALS = 5
# The walls' errors are too large a part of a small vehicle's corner for many reversals.
MOST_WANTED_REVERSALS = {"scooter": 1, "micro_ev": 3, "sedan": MOST_REVERSALS}
# The widths to spare, in body lengths: of the entry road over a bare lane, and of the exit road
# over the narrowest that is passable.
ENTRY_SPARE = (0.2, 0.45)
MOST_EXIT_SPARE = 0.3
ROUNDING_M = 0.001  # added to a width, so that rounding never narrows it
PARALLEL_SINE = 0.05  # about 3° off the exit road


class Driven(NamedTuple):
    passed: bool  # completed, parallel and untouched
    least_gap_m: float
    reversals: int


def corner_for(seed: int) -> tuple[str, Corner]:
    """A vehicle's name and its corner. The seeds take turns at asking for 0 to 5 reversals."""
    random = Random(seed)
    while True:
        name = random.choice(list(MOST_WANTED_REVERSALS))
        body = Body.of(load_vehicle(name))
        corner = _random_corner(random, body)
        if corner is None:
            continue
        try:
            plan = plan_corner(body, corner, CLEARANCE_M, max_reversals=MOST_REVERSALS)
        except NoPath:
            continue
        wanted = min(seed % (MOST_REVERSALS + 1), MOST_WANTED_REVERSALS[name])
        if plan.strokes.reversals >= wanted:
            return name, corner


def _random_corner(random: Random, body: Body) -> Corner | None:
    """One that stays passable however its walls turn out to be off."""
    entry = 2 * (body.half_width + CLEARANCE_M) + body.length * random.uniform(*ENTRY_SPARE)
    least_exit = needed_exit_width(body, entry, CLEARANCE_M + ERRORS["wall_error_m"])
    exit_ = least_exit + body.length * MOST_EXIT_SPARE * random.random() ** 2  # mostly tight
    if not math.isfinite(exit_):
        return None
    return Corner(random.choice(["left", "right"]), round(entry, 3), round(exit_ + ROUNDING_M, 3))


def drive(seed: int, open_loop: bool) -> Driven:
    name, corner = corner_for(seed)
    mission = {
        "kind": "corner",
        "turn": corner.turn,
        "entry_width_m": corner.entry_width,
        "exit_width_m": corner.exit_width,
        "open_loop": open_loop,
        "clearance_m": CLEARANCE_M,
    }
    settings = settings_for(name, mission, sim=ERRORS)
    result = Simulation(settings, seed).run()
    figures = score(result.trace, result.scene, settings.vehicle)
    *_, heading = result.trace[-1]
    parallel = abs(math.sin(heading)) <= PARALLEL_SINE
    passed = result.outcome == "completed" and parallel and figures.least_gap_m > 0
    return Driven(passed, figures.least_gap_m, figures.reversals)


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor() as pool:
        ours = list(pool.map(partial(drive, open_loop=False), range(DRIVES)))
        yield from _figures("ours", ours, most_touched=0, least_percent=99)
        papers = list(pool.map(partial(drive, open_loop=True), range(DRIVES)))
        yield from _figures("open loop", papers, most_touched=None, least_percent=None)


def _figures(
    name: str, drives: list[Driven], most_touched: int | None, least_percent: float | None
) -> Iterator[Figure]:
    name = f"{name}, {len(drives)} drives"
    touched = [each for each in drives if each.least_gap_m <= 0]
    passed = [each for each in drives if each.passed]
    percent = 100 * len(passed) / len(drives)
    reversals = sum(each.reversals for each in drives)
    yield Figure(f"{name}: touched a wall", len(touched), "", at_most=most_touched)
    yield Figure(f"{name}: completed, parallel and untouched", percent, "%", at_least=least_percent)
    yield Figure(f"{name}: least gap", min(each.least_gap_m for each in drives), "m")
    yield Figure(f"{name}: reversals, mean", reversals / len(drives), "")

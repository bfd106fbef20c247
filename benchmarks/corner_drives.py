"""Corner and parking drives, with and without fixes, beside the paper's open-loop drive."""

import math
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from random import Random
from typing import NamedTuple

from benchmarks.figure import Figure
from benchmarks.scenes import Mission, box, settings_for
from onboard.config.run_file import load_vehicle
from onboard.config.settings import Settings
from onboard.missions.kinds import kind_of
from onboard.planning.corner.planner import Corner, needed_exit_width, plan_corner
from onboard.planning.path import NoPath
from onboard.planning.strokes import Body
from onboard.sim.drive import Simulation
from onboard.sim.score import score
from onboard.vehicle.geometry import Pose, wrap

DRIVES = 200
OPEN_LOOP_DRIVES = 30
LEAST_PERCENT = 99
MOST_EXTRA_WITH_FIXES = 1.5  # reversals more than `plan` shows, on average
MOST_EXTRA_WITHOUT_FIXES = 2.5
CLEARANCE_M = 0.1
ERRORS = {
    "fixes": False,
    "odometer_error": 0.02,
    "steer_offset_deg": 1,
    "start_error_m": 0.05,
    "start_error_deg": 1,
    "wall_error_m": 0.03,
}
# With fixes, the run file is taken as a survey.
ERRORS_WITH_FIXES = ERRORS | {"fixes": True, "wall_error_m": 0}
MOST_REVERSALS = 5
# The walls' errors are too large a part of a small vehicle's corner for many reversals.
MOST_WANTED_REVERSALS = {"scooter": 1, "micro_ev": 3, "sedan": MOST_REVERSALS}
# The widths to spare, in body lengths: of the entry road over a bare lane, and of the exit road
# over the narrowest that is passable.
ENTRY_SPARE = (0.2, 0.45)
MOST_EXIT_SPARE = 0.3
ROUNDING_M = 0.001  # added to a width, so that rounding never narrows it
PARALLEL_SINE = 0.05  # about 3° off the exit road
SLOT_LENGTHS = (1.3, 1.6)  # of a parallel slot, in body lengths, besides the clearance
BAY_SPARE_M = (0.15, 0.35)  # on each side of the body in a bay
AISLE_LENGTHS = (1.1, 1.4)  # the width of the aisle before a bay, in body lengths
KERB_GAP_M = 0.3  # from the parked body to the wall beside or behind it
PASSING_GAP_M = 0.5  # from the parked cars, at the start
# The goal's own tolerance, and as much again for the error of a pose without fixes.
PARKED_M = 0.16
PARKED_RAD = 0.07


class Driven(NamedTuple):
    passed: bool  # completed where it should be, and untouched
    least_gap_m: float
    planned: int  # reversals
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


def corner_mission(seed: int) -> tuple[str, Mission]:
    name, corner = corner_for(seed)
    widths = {"entry_width_m": corner.entry_width, "exit_width_m": corner.exit_width}
    return name, {"kind": "corner", "turn": corner.turn, "clearance_m": CLEARANCE_M, **widths}


def parking_mission(seed: int) -> tuple[str, Mission]:
    random = Random(seed)
    name = random.choice(list(MOST_WANTED_REVERSALS))
    scene = random.choice([_parallel_slot, _bay])(random, Body.of(load_vehicle(name)))
    return name, {"kind": "manoeuvre", "clearance_m": CLEARANCE_M, **scene}


def _parallel_slot(random: Random, body: Body) -> Mission:
    """Between two cars, beside a wall. The slot's middle is the origin."""
    slot = body.length * random.uniform(*SLOT_LENGTHS) + 2 * CLEARANCE_M
    side = body.half_width
    car_x = (slot + body.length) / 2
    cars = [box(x, -side, side, body.length) for x in (-car_x, car_x)]
    wall = box(0, -side - KERB_GAP_M - 1, -side - KERB_GAP_M, 8 * body.length)
    return {
        "start": _pose(slot / 2 + body.rear, 2 * side + PASSING_GAP_M, 0),
        "goal": _pose(body.rear - body.length / 2, 0, 0),
        "obstacles": [*cars, wall],
    }


def _bay(random: Random, body: Body) -> Mission:
    """Entered tail first from an aisle. The middle of its mouth is the origin."""
    half_bay = body.half_width + random.uniform(*BAY_SPARE_M)
    aisle = body.length * random.uniform(*AISLE_LENGTHS)
    depth = body.length + KERB_GAP_M
    row = 4 * body.length
    rows = [box(side * (half_bay + row / 2), -depth, 0, row) for side in (-1, 1)]
    walls = [box(0, -depth - 1, -depth, 2 * row), box(0, aisle, aisle + 1, 2 * row)]
    return {
        "start": _pose(-body.length, body.half_width + PASSING_GAP_M, 0),
        "goal": _pose(0, -body.front, 90),
        "obstacles": rows + walls,
    }


def _pose(x_m: float, y_m: float, heading_deg: float) -> dict[str, float]:
    return {"x_m": x_m, "y_m": y_m, "heading_deg": heading_deg}


def has_fixes(seed: int) -> bool:
    return seed % 2 == 0


def drive(seed: int) -> Driven:
    """Every four seeds drive one corner and one parking scene, each with and without fixes."""
    mission_for = corner_mission if seed % 4 < 2 else parking_mission
    name, mission = mission_for(seed // 4)
    errors = ERRORS_WITH_FIXES if has_fixes(seed) else ERRORS
    return _driven(settings_for(name, mission, sim=errors), mission, seed)


def drive_open_loop(seed: int) -> Driven:
    name, mission = corner_mission(seed)
    return _driven(settings_for(name, mission | {"open_loop": True}, sim=ERRORS), mission, seed)


def _driven(settings: Settings, mission: Mission, seed: int) -> Driven:
    kind = kind_of(settings)
    planned = kind.plan(kind.site().start).reversals
    result = Simulation(settings, seed).run()
    figures = score(result.trace, result.scene, settings.vehicle)
    _, x, y, heading = result.trace[-1]
    arrived = result.outcome == "completed" and _is_at_goal(mission, (x, y, heading))
    passed = arrived and figures.least_gap_m > 0
    return Driven(passed, figures.least_gap_m, planned, figures.reversals)


def _is_at_goal(mission: Mission, pose: Pose) -> bool:
    x, y, heading = pose
    if mission["kind"] == "corner":
        return abs(math.sin(heading)) <= PARALLEL_SINE
    goal = mission["goal"]
    is_near = math.dist((x, y), (goal["x_m"], goal["y_m"])) <= PARKED_M
    return is_near and abs(wrap(heading - math.radians(goal["heading_deg"]))) <= PARKED_RAD


def measure() -> Iterator[Figure]:
    with ProcessPoolExecutor() as pool:
        ours = list(pool.map(drive, range(DRIVES)))
        papers = list(pool.map(drive_open_loop, range(OPEN_LOOP_DRIVES)))
    aided = [each for seed, each in enumerate(ours) if has_fixes(seed)]
    unaided = [each for seed, each in enumerate(ours) if not has_fixes(seed)]
    yield from _outcomes("ours", ours, most_touched=0, least_percent=LEAST_PERCENT)
    yield from _reversals("with fixes", aided, MOST_EXTRA_WITH_FIXES)
    yield from _reversals("without fixes", unaided, MOST_EXTRA_WITHOUT_FIXES)
    yield from _outcomes("open loop", papers, most_touched=None, least_percent=None)


def _outcomes(
    name: str, drives: list[Driven], most_touched: int | None, least_percent: float | None
) -> Iterator[Figure]:
    name = f"{name}, {len(drives)} drives"
    touched = [each for each in drives if each.least_gap_m <= 0]
    passed = [each for each in drives if each.passed]
    percent = 100 * len(passed) / len(drives)
    yield Figure(f"{name}: touched a wall", len(touched), "", at_most=most_touched)
    yield Figure(f"{name}: completed, in place and untouched", percent, "%", at_least=least_percent)
    yield Figure(f"{name}: least gap", min(each.least_gap_m for each in drives), "m")


def _reversals(name: str, drives: list[Driven], most_extra: float) -> Iterator[Figure]:
    name = f"{name}, {len(drives)} drives"
    planned = sum(each.planned for each in drives) / len(drives)
    driven = sum(each.reversals for each in drives) / len(drives)
    yield Figure(f"{name}: reversals planned, mean", planned, "")
    yield Figure(f"{name}: more than planned, mean", driven - planned, "", at_most=most_extra)

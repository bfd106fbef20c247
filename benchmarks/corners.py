"""The corner planner's time and reversals, on a table of corners from roomy to very tight."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import msgspec

from benchmarks.figure import Figure
from onboard.config.vehicle import Vehicle, defaults_for_size
from onboard.planning.corner.planner import Corner, paper_corner, plan_corner
from onboard.planning.corner.streets import survey_streets
from onboard.planning.strokes import Body
from onboard.units import MS_PER_S

CLEARANCE_M = 0.05
REPEATS = 5  # the least time counts, which discounts a busy machine


def vehicle_of(
    wheelbase: float, front: float, rear: float, width: float, steer_deg: float
) -> Vehicle:
    size = {
        "wheelbase_m": wheelbase,
        "front_overhang_m": front,
        "rear_overhang_m": rear,
        "width_m": width,
    }
    return msgspec.convert(defaults_for_size(**size) | size | {"max_steer_deg": steer_deg}, Vehicle)


VEHICLES = {
    "micro_ev": vehicle_of(wheelbase=1.53, front=0.45, rear=0.415, width=1.095, steer_deg=33),
    "sedan": vehicle_of(wheelbase=2.85, front=0.86, rear=1.12, width=1.82, steer_deg=38.5),
    "scooter": vehicle_of(wheelbase=0.85, front=0.17, rear=0.175, width=0.65, steer_deg=42),
}
MICRO_EV = Body.of(VEHICLES["micro_ev"])
SEDAN = Body.of(VEHICLES["sedan"])
SCOOTER = Body.of(VEHICLES["scooter"])


class Case(NamedTuple):
    """A corner, and counts of reversals at CLEARANCE_M that our planner did not make."""

    body: Body
    corner: Corner
    backward_method: int | None  # the paper's construction; None where it finds no way
    best_known: int  # the lower of that and an exhaustive grid search, so an upper bound


CASES = (
    Case(MICRO_EV, Corner("left", 2.3, 2.3), backward_method=0, best_known=0),
    Case(MICRO_EV, Corner("right", 2.05, 2.05), backward_method=1, best_known=1),
    Case(MICRO_EV, Corner("right", 1.97, 1.97), backward_method=2, best_known=2),
    Case(MICRO_EV, Corner("left", 1.92, 1.92), backward_method=None, best_known=5),
    Case(MICRO_EV, Corner("right", 1.87, 1.87), backward_method=None, best_known=16),
    Case(MICRO_EV, Corner("right", 1.6, 2.4), backward_method=1, best_known=1),
    Case(MICRO_EV, Corner("left", 2.4, 1.55), backward_method=None, best_known=25),
    Case(MICRO_EV, Corner("right", 1.45, 2.55), backward_method=1, best_known=1),
    Case(SEDAN, Corner("left", 3.8, 3.8), backward_method=0, best_known=0),
    Case(SEDAN, Corner("right", 3.5, 3.5), backward_method=1, best_known=1),
    Case(SEDAN, Corner("right", 3.4, 3.4), backward_method=None, best_known=4),
    Case(SEDAN, Corner("left", 3.3, 3.3), backward_method=None, best_known=19),
    Case(SEDAN, Corner("right", 2.7, 4.2), backward_method=0, best_known=0),
    Case(SCOOTER, Corner("right", 1.1, 1.1), backward_method=None, best_known=4),
    Case(SCOOTER, Corner("right", 1.06, 1.06), backward_method=None, best_known=14),
    Case(SCOOTER, Corner("left", 0.9, 1.3), backward_method=1, best_known=1),
)


def least_ms(work: Callable[[], object], repeats: int = REPEATS) -> float:
    least = math.inf
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        least = min(least, time.perf_counter() - began)
    return least * MS_PER_S


def planning_ms(planner: Callable[[Body, Corner, float], object], case: Case) -> float:
    return least_ms(partial(planner, case.body, case.corner, CLEARANCE_M))


def time_figures() -> list[Figure]:
    times = {case: planning_ms(plan_corner, case) for case in CASES}
    easy = [case for case in CASES if case.backward_method is not None]
    easy_ms = max(times[case] for case in easy)
    paper_ms = max(planning_ms(paper_corner, case) for case in easy)
    return [
        Figure("corners: slowest that the backward method solves", easy_ms, "ms", at_most=1),
        Figure(f"corners: slowest of all {len(CASES)}", max(times.values()), "ms", at_most=100),
        Figure("corners: the backward method alone, slowest", paper_ms, "ms", at_most=1),
    ]


def reversal_figures() -> list[Figure]:
    plans = {case: plan_corner(case.body, case.corner, CLEARANCE_M) for case in CASES}
    proven = [plan for plan in plans.values() if plan.proven_minimal]
    worse = [case for case, plan in plans.items() if plan.strokes.reversals > case.best_known]
    reversals = sum(plan.strokes.reversals for plan in plans.values())
    return [
        Figure("corners: counts proven minimal", len(proven), "rows"),
        Figure("corners: reversals in all", reversals, ""),
        Figure("corners: best known reversals in all", sum(case.best_known for case in CASES), ""),
        Figure("corners: more reversals than the best known", len(worse), "rows", at_most=0),
    ]


def measure() -> list[Figure]:
    streets_ms = least_ms(partial(survey_streets, MICRO_EV, CLEARANCE_M), repeats=1)
    streets = Figure("streets chart of the micro EV", streets_ms / MS_PER_S, "s", at_most=5)
    return [*time_figures(), *reversal_figures(), streets]

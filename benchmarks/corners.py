"""The corner planner's time and reversals, on the table of corners or else on generated ones."""

import csv
import math
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec

from benchmarks.figure import Figure
from onboard.config.vehicle import Vehicle, defaults_for_size
from onboard.planning.corner.planner import (
    Corner,
    lane_width,
    needed_exit_width,
    paper_corner,
    plan_corner,
)
from onboard.planning.corner.streets import survey_streets
from onboard.planning.path import NoPath
from onboard.planning.strokes import Body

CLEARANCE_M = 0.05
REPEATS = 5  # the least time counts, which discounts a busy machine
# For generated corners, this stands in for the table's column of the backward method.
EASY_REVERSALS = 3
# Generated corners run from tight to roomy. These are the widths to spare, in body lengths: of the
# entry road over a bare lane, and of the exit road over the narrowest that is passable.
ENTRY_SPARES = (0.15, 0.3)
EXIT_SPARES = (0.12, 0.2, 0.28)
MS_PER_S = 1000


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


class Case(NamedTuple):
    body: Body
    corner: Corner
    backward_method: int | None  # reversals, like best_known
    best_known: int | None


def table_cases() -> list[Case]:
    """Empty unless the table lies beside $ONBOARD_TEST_DATA."""
    data = os.environ.get("ONBOARD_TEST_DATA")
    if not data:
        return []
    file = Path(data).parent / "acceptance/corners.csv"
    if not file.exists():
        return []
    cases = []
    for row in csv.DictReader(file.read_text().splitlines()):
        turn: Literal["left", "right"] = "left" if row["turn"] == "left" else "right"
        corner = Corner(turn, float(row["entry_width_m"]), float(row["exit_width_m"]))
        backward = int(row["backward_method"]) if row["backward_method"] else None
        body = Body.of(VEHICLES[row["vehicle"]])
        cases.append(Case(body, corner, backward, int(row["best_known"])))
    return cases


def easy_reversals(body: Body, corner: Corner) -> int | None:
    """The backward method's count, if it solves the corner with few."""
    try:
        reversals = paper_corner(body, corner, CLEARANCE_M).reversals
    except NoPath:
        return None
    return reversals if reversals <= EASY_REVERSALS else None


def generated_cases() -> list[Case]:
    cases = []
    for body in map(Body.of, VEHICLES.values()):
        for entry_spare in ENTRY_SPARES:
            entry_width = lane_width(body, CLEARANCE_M) + entry_spare * body.length
            least_exit = needed_exit_width(body, entry_width, CLEARANCE_M)
            for exit_spare in EXIT_SPARES:
                corner = Corner("right", entry_width, least_exit + exit_spare * body.length)
                cases.append(Case(body, corner, easy_reversals(body, corner), best_known=None))
    return cases


def least_ms(work: Callable[[], object], repeats: int = REPEATS) -> float:
    least = math.inf
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        least = min(least, time.perf_counter() - began)
    return least * MS_PER_S


def planning_ms(planner: Callable[[Body, Corner, float], object], case: Case) -> float:
    return least_ms(partial(planner, case.body, case.corner, CLEARANCE_M))


def time_figures(label: str, cases: list[Case]) -> list[Figure]:
    times = {case: planning_ms(plan_corner, case) for case in cases}
    easy = [case for case in cases if case.backward_method is not None]
    easy_ms = max(times[case] for case in easy)
    paper_ms = max(planning_ms(paper_corner, case) for case in easy)
    return [
        Figure(f"{label}: slowest that the backward method solves", easy_ms, "ms", 1),
        Figure(f"{label}: slowest of all {len(cases)}", max(times.values()), "ms", 100),
        Figure(f"{label}: the backward method alone, slowest", paper_ms, "ms", 1),
    ]


def table_figures(table: list[Case], counts: list[int]) -> list[Figure]:
    known = [case.best_known or 0 for case in table]
    worse = sum(1 for ours, best in zip(counts, known, strict=True) if ours > best)
    return [
        Figure("corners (table): best known reversals in all", sum(known), ""),
        Figure("corners (table): more reversals than the best known", worse, "rows", 0),
    ]


def measure() -> list[Figure]:
    table = table_cases()
    cases = table or generated_cases()
    label = "corners (table)" if table else "corners (generated)"
    plans = [plan_corner(case.body, case.corner, CLEARANCE_M) for case in cases]
    counts = [plan.strokes.reversals for plan in plans]
    proven = sum(1 for plan in plans if plan.proven_minimal)
    micro_ev = Body.of(VEHICLES["micro_ev"])
    streets_ms = least_ms(partial(survey_streets, micro_ev, CLEARANCE_M), repeats=1)
    figures = [
        *time_figures(label, cases),
        Figure(f"{label}: counts proven minimal", proven, "rows"),
        Figure(f"{label}: reversals in all", sum(counts), ""),
        Figure("streets chart of the micro EV", streets_ms / MS_PER_S, "s", 5),
    ]
    if table:
        figures += table_figures(table, counts)
    return figures

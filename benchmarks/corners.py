"""The corner planner's time and reversals, on the table of corners or, without it, on generated ones."""

import csv
import math
import os
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from benchmarks.figure import Figure
from onboard.config.vehicle import Vehicle, defaults_for_size
from onboard.planning.corner.planner import Corner, needed_exit_width, paper_corner, plan_corner
from onboard.planning.corner.streets import survey_streets
from onboard.planning.path import NoPath
from onboard.planning.strokes import Body

CLEARANCE_M = 0.05
REPEATS = 5  # the least time counts, which discounts a busy machine
EASY_REVERSALS = (
    3  # for generated corners, this stands in for the table's column of the backward method
)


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
    "micro_ev": vehicle_of(1.53, 0.45, 0.415, 1.095, 33),
    "sedan": vehicle_of(2.85, 0.86, 1.12, 1.82, 38.5),
    "scooter": vehicle_of(0.85, 0.17, 0.175, 0.65, 42),
}


class Case(NamedTuple):
    body: Body
    corner: Corner
    backward_method: int | None
    best_known: int | None


def table_cases() -> list[Case]:
    """Empty unless the table lies beside $ONBOARD_TEST_DATA."""
    data = os.environ.get("ONBOARD_TEST_DATA")
    if not data or not (file := Path(data).parent / "acceptance/corners.csv").exists():
        return []
    cases = []
    for row in csv.DictReader(file.read_text().splitlines()):
        turn: Literal["left", "right"] = "left" if row["turn"] == "left" else "right"
        corner = Corner(turn, float(row["entry_width_m"]), float(row["exit_width_m"]))
        backward = int(row["backward_method"]) if row["backward_method"] else None
        cases.append(
            Case(Body.of(VEHICLES[row["vehicle"]]), corner, backward, int(row["best_known"]))
        )
    return cases


def paper_reversals(body: Body, corner: Corner) -> int | None:
    try:
        return paper_corner(body, corner, CLEARANCE_M).reversals
    except NoPath:
        return None


def generated_cases() -> list[Case]:
    cases = []
    for body in map(Body.of, VEHICLES.values()):
        length = body.front + body.rear
        for entry in 2 * (body.half_width + CLEARANCE_M) + length * np.array([0.15, 0.3]):
            for spare in (0.12, 0.2, 0.28):
                exit_width = needed_exit_width(body, entry, CLEARANCE_M) + spare * length
                corner = Corner("right", float(entry), exit_width)
                count = paper_reversals(body, corner)
                cases.append(
                    Case(
                        body,
                        corner,
                        count if count is not None and count <= EASY_REVERSALS else None,
                        None,
                    )
                )
    return cases


def least_ms(work: Callable[[], object], repeats: int = REPEATS) -> float:
    least = math.inf
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        least = min(least, time.perf_counter() - began)
    return least * 1000


def measure() -> list[Figure]:
    table = table_cases()
    cases, source = (table, "table") if table else (generated_cases(), "generated")
    plans = [plan_corner(case.body, case.corner, CLEARANCE_M) for case in cases]
    times = [least_ms(partial(plan_corner, case.body, case.corner, CLEARANCE_M)) for case in cases]
    easy = [
        (case, ms)
        for case, ms in zip(cases, times, strict=True)
        if case.backward_method is not None
    ]
    paper_ms = max(
        least_ms(partial(paper_corner, case.body, case.corner, CLEARANCE_M)) for case, _ in easy
    )
    streets_ms = least_ms(partial(survey_streets, Body.of(VEHICLES["micro_ev"]), CLEARANCE_M), 1)
    counts = [plan.strokes.reversals for plan in plans]
    figures = [
        Figure(
            f"corners ({source}): slowest that the backward method solves",
            max(ms for _, ms in easy),
            "ms",
            1,
        ),
        Figure(f"corners ({source}): slowest of all {len(cases)}", max(times), "ms", 100),
        Figure(f"corners ({source}): the backward method alone, slowest", paper_ms, "ms", 1),
        Figure(
            f"corners ({source}): counts proven minimal",
            sum(plan.proven_minimal for plan in plans),
            "rows",
        ),
        Figure(f"corners ({source}): reversals in all", sum(counts), ""),
        Figure("streets chart of the micro EV", streets_ms / 1000, "s", 5),
    ]
    if table:
        known = [case.best_known or 0 for case in table]
        worse = sum(ours > best for ours, best in zip(counts, known, strict=True))
        figures += [
            Figure("corners (table): best known reversals in all", sum(known), ""),
            Figure("corners (table): more reversals than the best known", worse, "rows", 0),
        ]
    return figures

"""From pose to pose among polygons: the fewest reversals first, then a short path of few arcs."""

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np

from cython_kernels.manoeuvre.collision import Scene
from cython_kernels.manoeuvre.polish import polish
from cython_kernels.manoeuvre.proof import enclosed_end
from cython_kernels.manoeuvre.search import search
from onboard.planning.manoeuvre.walls import walls_of
from onboard.planning.path import NoPath
from onboard.planning.polygons import TOUCHING_M, Sides
from onboard.planning.strokes import Arc, Body, Pose, Strokes
from onboard.vehicle.geometry import Array, wrap

MAX_DISTANCE_M = 10_000
FINENESSES = (1, 1.4, 2, 3, 4.5, 7, 10, 15)
# The relaxations that may prove that there is no way, cheapest first: their blur, and whether the body turns.
RELAXATIONS = ((0.2, False), (0.03, False), (0.25, True), (0.1, True), (0.04, True))

# Budgets, in the kernels' units of work. One unit is roughly a wall tested against a box.
SHORTENING_WORK = 400_000
POLISHING_WORK = 600_000
PROOF_WORK = 20_000_000
IMPROVING_WORK = 60_000_000  # in all, once there is a path
TOTAL_WORK = 400_000_000
REFINING_WORK = (
    0,
    1_800_000,
    40_000_000,
)  # no finer round begins after this, with 0, 1 or more reversals

_Arcs = list[tuple[float, float]]
_END_NAMES = ("start", "goal")


class NoWay(NoPath):
    """It is proven that no path keeps the clearance."""


class SearchRanOut(NoPath):
    """The search spent its budget. A path may still exist."""


def plan_manoeuvre(
    body: Body,
    start: Pose,
    goal: Pose,
    obstacles: Sequence[Array],
    clearance: float,
    max_reversals: int | None = None,
) -> Strokes:
    """Arcs from the start to exactly the goal, along which the swept body keeps `clearance` from every obstacle.

    Where the start or the goal is already nearer to an obstacle, the path keeps that gap from it nearby instead.
    Raises NoWay or SearchRanOut, and ValueError for numbers that make no sense.
    """
    if (
        not np.isfinite([*start, *goal, clearance]).all()
        or clearance < 0
        or (max_reversals or 0) < 0
    ):
        raise ValueError(
            "the poses must be finite, and the clearance and max_reversals must not be negative"
        )
    first, last = (
        (0.0, 0.0, wrap(start[2])),
        (goal[0] - start[0], goal[1] - start[1], wrap(goal[2])),
    )
    if (distance := math.hypot(*last[:2])) > MAX_DISTANCE_M:
        raise SearchRanOut(
            f"the goal is {distance:.0f} m away, and the search reaches only {MAX_DISTANCE_M} m"
        )
    scene = _scene(body, first, last, Sides.of(obstacles, start[:2]), len(obstacles), clearance)
    return _strokes(start, _best_arcs(scene, first, last, clearance, max_reversals))


def _scene(
    body: Body, start: Pose, goal: Pose, sides: Sides, count: int, clearance: float
) -> Scene:
    if not np.isfinite(sides.ends).all():
        raise ValueError("the obstacles must be finite")
    ends = [(pose, sides.gaps(body, pose, count)) for pose in (start, goal)]
    for name, (_, gaps) in zip(_END_NAMES, ends, strict=True):
        if (gaps < TOUCHING_M).any():
            raise NoWay(
                f"no way exists: at the {name} the body touches an obstacle, or lies inside one"
            )
    return Scene(walls_of(sides, body, clearance, ends), body[:4])


def _best_arcs(
    scene: Scene, start: Pose, goal: Pose, clearance: float, max_reversals: int | None
) -> _Arcs:
    """Search in ever finer rounds, each of which has to beat the best so far."""
    best, reversals, depth = None, 0, 2
    relaxations = iter(RELAXATIONS)
    allowed = math.inf if max_reversals is None else max_reversals
    for fineness in FINENESSES:
        budget = (
            SHORTENING_WORK,
            IMPROVING_WORK if reversals <= allowed else TOTAL_WORK,
            TOTAL_WORK,
        )
        found = search(scene, start, goal, best, fineness, depth, budget)
        if found is None:
            depth += 1
            for relaxation in islice(relaxations, 2):
                _refuse_if_enclosed(scene, start, goal, clearance, *relaxation)
        else:
            depth = max(depth, 3)
            if found != best:
                best = polish(scene, start, found, POLISHING_WORK * (1 + len(found) // 8))
                reversals = _strokes(start, best).reversals
            if reversals <= allowed and scene.work >= REFINING_WORK[min(reversals, 2)]:
                break
        if scene.work >= TOTAL_WORK:
            break
    if best is None:
        for relaxation in relaxations:
            _refuse_if_enclosed(scene, start, goal, clearance, *relaxation)
        raise SearchRanOut(
            "the search ran out before it found a way; there may be one, and less clearance may help"
        )
    if reversals > allowed:
        raise SearchRanOut(
            f"the search ran out before it found a way within max_reversals = {max_reversals}; "
            f"the best that it found takes {reversals}"
        )
    return best


def _refuse_if_enclosed(
    scene: Scene, start: Pose, goal: Pose, clearance: float, blur: float, turning: bool
) -> None:
    if (end := enclosed_end(scene, start, goal, blur, turning, PROOF_WORK)) is not None:
        cause = (
            "has too little room to turn or pass" if turning else "is too wide for every opening"
        )
        raise NoWay(
            f"no way exists: with {clearance:g} m of clearance, the body {cause} between the "
            f"{_END_NAMES[end]} and the {_END_NAMES[1 - end]}"
        )


def _strokes(start: Pose, arcs: _Arcs) -> Strokes:
    return Strokes(start, tuple(Arc(*arc) for arc in arcs))

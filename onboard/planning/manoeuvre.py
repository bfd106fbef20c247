"""From pose to pose among polygons: the fewest reversals first, then a short path of few arcs."""

import math
from collections.abc import Sequence

import numpy as np

from cython_kernels.collision import Scene
from cython_kernels.manoeuvre_polish import polish
from cython_kernels.manoeuvre_proof import enclosed_end
from cython_kernels.manoeuvre_search import search
from onboard.planning.manoeuvre_walls import walls_of
from onboard.planning.path import NoPath
from onboard.planning.polygons import TOUCHING_M, Sides
from onboard.planning.strokes import Arc, Body, Pose, Strokes
from onboard.vehicle.geometry import Array, wrap

MAX_DISTANCE_M = 10_000
FINENESSES = tuple(2 ** (step / 2) for step in range(11))

# Budgets, in the kernels' units of work. One unit is roughly a wall tested against a box.
SHORTENING_WORK = 400_000
POLISHING_WORK = 600_000
ROUND_WORK = 150_000_000
TOTAL_WORK = 400_000_000
PROOF_WORK = 20_000_000
QUICK_PROOF_WORK = 1_000_000
# With a path in hand, a round is cut off here, and no finer round begins after the work for its count of reversals.
IMPROVING_WORK = 60_000_000
REFINING_WORK = (0, 2_000_000, 10_000_000, 25_000_000)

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
    if not np.isfinite([*start, *goal, clearance]).all() or clearance < 0 or (max_reversals or 0) < 0:
        raise ValueError("the poses must be finite, and the clearance and max_reversals must not be negative")
    first, last = (0.0, 0.0, wrap(start[2])), (goal[0] - start[0], goal[1] - start[1], wrap(goal[2]))
    if (distance := math.hypot(*last[:2])) > MAX_DISTANCE_M:
        raise SearchRanOut(f"the goal is {distance:.0f} m away, and the search reaches only {MAX_DISTANCE_M} m")
    scene = _scene(body, first, last, Sides.of(obstacles, start[:2]), len(obstacles), clearance)
    arcs = _best_arcs(scene, first, last, clearance, math.inf if max_reversals is None else max_reversals)
    return _strokes(start, arcs)


def _scene(body: Body, start: Pose, goal: Pose, sides: Sides, count: int, clearance: float) -> Scene:
    if not np.isfinite(sides.ends).all():
        raise ValueError("the obstacles must be finite")
    ends = [(pose, sides.gaps(body, pose, count)) for pose in (start, goal)]
    for name, (_, gaps) in zip(_END_NAMES, ends, strict=True):
        if (gaps < TOUCHING_M).any():
            raise NoWay(f"no way exists: at the {name} the body touches an obstacle, or lies inside one")
    return Scene(walls_of(sides, body, clearance, ends), body[:4])


def _best_arcs(scene: Scene, start: Pose, goal: Pose, clearance: float, max_reversals: float) -> _Arcs:
    """Search in ever finer rounds, each of which has to beat the best so far."""
    best, reversals = None, math.inf
    for fineness in FINENESSES:
        most = min(ROUND_WORK, TOTAL_WORK - scene.work)
        content = best is not None and reversals <= max_reversals
        improving = IMPROVING_WORK - scene.work if content or max_reversals == math.inf else most
        found, _ = search(scene, start, goal, best, fineness, SHORTENING_WORK, improving, most)
        if found is not None and found != best:
            best = polish(scene, start, found, POLISHING_WORK * (1 + len(found) // 16))
            reversals = _strokes(start, best).reversals
        if best is None:
            if fineness == FINENESSES[1]:
                _refuse_if_enclosed(scene, start, goal, clearance)
        elif reversals <= max_reversals and scene.work >= REFINING_WORK[min(int(reversals), 3)]:
            break
        if scene.work >= TOTAL_WORK:
            break
    if best is None:
        raise SearchRanOut("the search ran out before it found a way; there may be one, and less clearance may help")
    if reversals > max_reversals:
        raise SearchRanOut(
            f"the search ran out before it found a way within max_reversals = {max_reversals}; "
            f"the best that it found takes {reversals}"
        )
    return best


def _refuse_if_enclosed(scene: Scene, start: Pose, goal: Pose, clearance: float) -> None:
    for blur, turning in ((0.2, False), (0.03, False), (0.25, True), (0.1, True), (0.04, True)):
        if (end := enclosed_end(scene, start, goal, blur, turning, PROOF_WORK)) is not None:
            cause = "has no room to turn or pass" if turning else "is too wide for every opening"
            raise NoWay(
                f"no way exists: with {clearance:g} m of clearance, the body {cause} between the "
                f"{_END_NAMES[end]} and the {_END_NAMES[1 - end]}"
            )


def _strokes(start: Pose, arcs: _Arcs) -> Strokes:
    return Strokes(start, tuple(Arc(*arc) for arc in arcs))

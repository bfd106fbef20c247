"""Which streets can a vehicle take? Reversals over a grid of both roads' widths."""

import math
from typing import NamedTuple

from cython_kernels.corner import planner as kernel
from onboard.planning.corner.planner import Corner, needed_equal_width, needed_exit_width
from onboard.planning.strokes import Arc, Body, Strokes

EFFORT = 0.05  # of plan_corner's, which may therefore do with fewer reversals than the grid shows


class Streets(NamedTuple):
    """Plain numbers and lists, so that `_asdict()` is ready for JSON. It holds for left and right turns alike."""

    clearance_m: float
    max_reversals: int
    widths_m: list[float]  # of the entry road and of the exit road
    reversals: list[
        list[int | None]
    ]  # by entry, then exit; None if impassable, max_reversals + 1 for any more
    least_exit_m: list[float]  # by entry: the narrowest exit that is passable at all


def survey_streets(
    body: Body, clearance: float, max_reversals: int = 10, size: int = 40
) -> Streets:
    """Plan from the default start, on a grid of about `size` round widths from a bare lane to a roomy corner."""
    if size < 2 or not 0 <= max_reversals <= kernel.REVERSAL_LIMIT:
        raise ValueError(
            f"size must be 2 or more, and max_reversals from 0 to {kernel.REVERSAL_LIMIT}"
        )
    widths = _widths(body, clearance, size)
    reversals = [
        [
            _reversals(body, Corner("right", entry, exit_), clearance, max_reversals)
            for exit_ in widths
        ]
        for entry in widths
    ]
    least_exits = [needed_exit_width(body, entry, clearance) for entry in widths]
    return Streets(clearance, max_reversals, widths, reversals, least_exits)


def _widths(body: Body, clearance: float, size: int) -> list[float]:
    lane = 2 * (body.half_width + clearance)
    extent = max(3.5 * (needed_equal_width(body, clearance) - lane), 0.8 * (body.front + body.rear))
    decade = 10.0 ** math.floor(math.log10(extent / size))
    step = min(
        (decade * figure for figure in (1, 2, 2.5, 5, 10)),
        key=lambda step: abs(extent / step - size),
    )
    first = math.floor(lane / step + 1e-6) + 1
    return [round((first + index) * step, 6) for index in range(max(round(extent / step), 2))]


def _reversals(body: Body, corner: Corner, clearance: float, most: int) -> int | None:
    start = corner.default_start(body)
    if kernel.limits(body, corner.widths, clearance, 0, start)[0] <= 0:
        return None
    arcs = kernel.plan(body, corner.widths, clearance, 0, start, most, EFFORT)
    return most + 1 if arcs is None else Strokes(start, tuple(Arc(*arc) for arc in arcs)).reversals

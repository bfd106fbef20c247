"""Which streets can a vehicle take? Reversals over a grid of both roads' widths."""

import math
from typing import NamedTuple

from cython_kernels.corner import planner as kernel
from onboard.planning.corner.planner import (
    Corner,
    lane_width,
    needed_equal_width,
    needed_exit_width,
)
from onboard.planning.strokes import Arc, Body, Strokes

# The grid has over a thousand corners, so each gets this share of plan_corner's effort.
# plan_corner may therefore do with fewer reversals than the grid shows.
EFFORT = 0.05
# The widths run from a bare lane to a roomy corner. That is the greater of a multiple of what the
# tightest corner adds to a lane, and a share of the body's length.
EXTENT_IN_TIGHTEST_CORNERS = 3.5
EXTENT_IN_BODY_LENGTHS = 0.8
ROUND_STEPS = (1, 2, 2.5, 5, 10)  # times a power of ten, as on a chart's axis
WIDTH_DECIMALS = 6  # enough for any step, and few enough to hide rounding error


class Streets(NamedTuple):
    """The grid, for left and right turns alike.

    It holds plain numbers and lists, so that `_asdict()` is ready for JSON.
    """

    clearance_m: float
    max_reversals: int
    widths_m: list[float]  # of the entry road and of the exit road
    # By entry, then exit. None if impassable, and max_reversals + 1 for any more than that.
    reversals: list[list[int | None]]
    least_exit_m: list[float]  # by entry: the narrowest exit that is passable at all


def survey_streets(
    body: Body, clearance: float, max_reversals: int = 10, size: int = 40
) -> Streets:
    """Plan from the default start, on a grid of about `size` round widths each way."""
    if size < 2 or not 0 <= max_reversals <= kernel.REVERSAL_LIMIT:
        raise ValueError(
            f"size must be 2 or more, and max_reversals from 0 to {kernel.REVERSAL_LIMIT}"
        )
    widths = _widths(body, clearance, size)
    reversals = []
    for entry_width in widths:
        corners = [Corner("right", entry_width, exit_width) for exit_width in widths]
        reversals.append([_reversals(body, corner, clearance, max_reversals) for corner in corners])
    least_exits = [needed_exit_width(body, entry, clearance) for entry in widths]
    return Streets(clearance, max_reversals, widths, reversals, least_exits)


def _widths(body: Body, clearance: float, size: int) -> list[float]:
    lane = lane_width(body, clearance)
    tightest_extra = needed_equal_width(body, clearance) - lane
    extent = max(EXTENT_IN_TIGHTEST_CORNERS * tightest_extra, EXTENT_IN_BODY_LENGTHS * body.length)
    step = _round_step(extent, size)
    rounding = 1e-6  # a lane of a whole number of steps is itself too narrow
    first = math.floor(lane / step + rounding) + 1
    count = max(round(extent / step), 2)
    return [round((first + index) * step, WIDTH_DECIMALS) for index in range(count)]


def _round_step(extent: float, size: int) -> float:
    """The round step that divides the extent most nearly into `size` parts."""
    decade = 10.0 ** math.floor(math.log10(extent / size))
    steps = [decade * factor for factor in ROUND_STEPS]
    return min(steps, key=lambda step: abs(extent / step - size))


def _reversals(body: Body, corner: Corner, clearance: float, most: int) -> int | None:
    start = corner.default_start(body)
    slack, _ = kernel.limits(body, corner.widths, clearance, give=0, start=start)
    if slack <= 0:
        return None
    arcs = kernel.plan(
        body, corner.widths, clearance, give=0, start=start, most=most, effort=EFFORT
    )
    if arcs is None:
        return most + 1
    return Strokes(start, tuple(map(Arc._make, arcs))).reversals

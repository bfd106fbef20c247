"""The two edges about a centre line. Points are complex here."""

import numpy as np
from numpy.typing import NDArray

from onboard.formats.errors import InputError
from onboard.formats.routes.keys import MAX_EDGE_M, MAX_LINE_POINTS

Line = NDArray[np.complex128]
Widths = NDArray[np.float64]

LEFT = 1
RIGHT = -1

STEPS_PER_WIDTH = 4  # the line is resampled this finely, so that its edges can follow a bend
LONG_LINE_STEPS = MAX_LINE_POINTS // 4  # a long line takes longer steps, to keep within the limits
# The pieces either way that may cut an edge short. A line that crosses itself does so further on.
NEIGHBOURS = 16
SHARP_RAD = 0.6  # outside a sharper turn, one edge point would cut the corner visibly
MIN_MITRE_COSINE = 0.1  # keeps the mitre finite where the line doubles back
# An edge point that is nearer to the centre line than this share of the width is part of a loop.
MIN_WIDTH_SHARE = 0.97
NOTHING_LEFT = "the line is too short, or bends too tightly, for its width"


def least_points(closed: bool) -> int:
    return 3 if closed else 2


def edges_about(centre: Line, to_left: Widths, to_right: Widths, closed: bool) -> tuple[Line, Line]:
    """The left and right edges, which are nowhere further off than their widths.

    Inside a bend that is tighter than its width, an edge makes a corner, not a loop.
    """
    length_m = abs(np.diff(centre)).sum()
    if not length_m <= MAX_EDGE_M:
        problem = (
            f"the line is {length_m / 1000:.0f} km long, and the limit is {MAX_EDGE_M // 1000} km"
        )
        raise InputError(problem, "Check its unit, and that it has no stray point")
    width_m = float(np.median(to_left + to_right))
    step_m = max(width_m / STEPS_PER_WIDTH, length_m / LONG_LINE_STEPS)
    kept = _spaced(centre.tolist(), step_m / 2, closed)
    if len(kept) < least_points(closed):
        raise InputError(NOTHING_LEFT, "Check that it is in metres, and that the width is too")
    if closed:
        kept.append(kept[0])

    # Each piece is cut into equal steps. `at` counts in pieces, so it is whole at a kept point.
    knots = np.arange(len(kept))
    steps = np.ceil(abs(np.diff(centre[kept])) / step_m)
    samples = steps.sum() if closed else steps.sum() + 1
    at = np.interp(np.arange(samples), np.append(0, steps.cumsum()), knots)
    line = np.asarray(np.interp(at, knots, centre[kept]), dtype=complex)
    left = np.asarray(np.interp(at, knots, to_left[kept]), dtype=float)
    right = np.asarray(np.interp(at, knots, to_right[kept]), dtype=float)
    return _edge(line, left, LEFT, closed), _edge(line, right, RIGHT, closed)


def _spaced(points: list[complex], least_m: float, closed: bool) -> list[int]:
    """Which points to keep.

    Those closer together, as where a logger stood still, would point the edges anywhere.
    """
    kept = [0]
    for index, point in enumerate(points):
        if abs(point - points[kept[-1]]) >= least_m:
            kept.append(index)
    while closed and len(kept) > 1 and abs(points[kept[-1]] - points[0]) < least_m:
        kept.pop()
    if not closed and len(kept) > 1 and abs(points[-1] - points[kept[-2]]) >= least_m:
        kept[-1] = len(points) - 1
    return kept


def _edge(line: Line, widths: Widths, side: int, closed: bool) -> Line:
    pieces = np.roll(line, -1) - line
    if not closed:
        pieces[-1] = pieces[-2]
    # The unit directions of the pieces that leave and reach each point.
    after = pieces / abs(pieces)
    before = np.roll(after, 1) if closed else np.append(after[0], after[:-1])
    half_turn = np.angle(after / before) / 2
    is_inside = side * half_turn > 0
    mitre = np.where(is_inside, 1 / np.maximum(np.cos(half_turn), MIN_MITRE_COSINE), 1)
    sideways = 1j * side * widths
    edge = line + sideways * mitre * before * np.exp(1j * half_turn)
    clear = _clear_of_line(edge, line, pieces, widths, closed)
    if clear.sum() < least_points(closed):
        raise InputError(NOTHING_LEFT, "Give a smaller width, or the edges themselves")
    # Outside a sharp corner, a point square to each piece keeps the edge from cutting across.
    rounded = clear & (side * half_turn < -SHARP_RAD / 2)
    points = np.column_stack([line + sideways * before, edge, line + sideways * after])
    return np.asarray(points[np.column_stack([rounded, clear, rounded])], dtype=complex)


def _clear_of_line(
    edge: Line, line: Line, pieces: Line, widths: Widths, closed: bool
) -> NDArray[np.bool_]:
    """Which points of the edge keep their width from all the neighbouring pieces of the line."""
    count = len(line)
    directions = pieces / abs(pieces)
    clear = np.ones(count, dtype=bool)
    for shift in range(-NEIGHBOURS, NEIGHBOURS):
        other = np.arange(count) + shift
        other = other % count if closed else other.clip(0, count - 2)
        offset = edge - line[other]
        along = (offset * directions[other].conj()).real.clip(0, abs(pieces[other]))
        distance = abs(offset - along * directions[other])
        clear &= distance >= MIN_WIDTH_SHARE * np.minimum(widths, widths[other])
    return clear

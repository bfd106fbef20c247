"""The two edges about a centre line. Points are complex here."""

import numpy as np
from numpy.typing import NDArray

from onboard.formats.errors import InputError
from onboard.formats.routes.keys import MAX_EDGE_M, MAX_LINE_POINTS

Line = NDArray[np.complex128]
Widths = NDArray[np.float64]

NEIGHBOURS = 16  # pieces either way that may cut an edge short; a line that crosses itself does so further on
SHARP_RAD = 0.6
NOTHING_LEFT = "the line is too short, or bends too tightly, for its width"


def edges_about(centre: Line, to_left: Widths, to_right: Widths, closed: bool) -> tuple[Line, Line]:
    """No edge is further off than its width. Inside a bend that is tighter than that, it makes a corner, not a loop."""
    length_m = abs(np.diff(centre)).sum()
    if not length_m <= MAX_EDGE_M:
        problem = (
            f"the line is {length_m / 1000:.0f} km long, and the limit is {MAX_EDGE_M // 1000} km"
        )
        raise InputError(problem, "Check its unit, and that it has no stray point")
    step_m = max(float(np.median(to_left + to_right)) / 4, 4 * length_m / MAX_LINE_POINTS)
    kept = _spaced(centre.tolist(), step_m / 2, closed)
    if len(kept) < 2 + closed:
        raise InputError(NOTHING_LEFT, "Check that it is in metres, and that the width is too")
    kept += kept[:1] * closed
    knots = np.arange(len(kept))
    counts = np.ceil(abs(np.diff(centre[kept])) / step_m)
    at = np.interp(np.arange(counts.sum() + (not closed)), np.append(0, counts.cumsum()), knots)
    line = np.asarray(np.interp(at, knots, centre[kept]), dtype=complex)
    left, right = (
        np.asarray(np.interp(at, knots, widths[kept]), dtype=float)
        for widths in (to_left, to_right)
    )
    return _edge(line, left, 1, closed), _edge(line, right, -1, closed)


def _spaced(points: list[complex], least_m: float, closed: bool) -> list[int]:
    """Which points to keep. Those closer together, as where a logger stood still, would point the edges anywhere."""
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
    after = pieces / abs(pieces)
    before = np.roll(after, 1) if closed else np.append(after[0], after[:-1])
    half_turn = np.angle(after / before) / 2
    mitre = np.where(
        side * half_turn > 0, 1 / np.maximum(np.cos(half_turn), 0.1), 1
    )  # on the inside only
    edge = line + 1j * side * widths * mitre * before * np.exp(1j * half_turn)
    clear, count = np.ones(len(line), dtype=bool), len(line)
    for shift in range(-NEIGHBOURS, NEIGHBOURS):
        other = (
            (np.arange(count) + shift) % count
            if closed
            else (np.arange(count) + shift).clip(0, count - 2)
        )
        offset = edge - line[other]
        along = (offset * after[other].conj()).real.clip(0, abs(pieces[other]))
        clear &= abs(offset - along * after[other]) >= 0.97 * np.minimum(widths, widths[other])
    if clear.sum() < 2 + closed:
        raise InputError(NOTHING_LEFT, "Give a smaller width, or the edges themselves")
    # Outside a sharp corner, a point square to each piece keeps the edge from cutting across.
    rounded = clear & (side * half_turn < -SHARP_RAD / 2)
    points = np.column_stack(
        [line + 1j * side * widths * before, edge, line + 1j * side * widths * after]
    )
    return np.asarray(points[np.column_stack([rounded, clear, rounded])], dtype=complex)

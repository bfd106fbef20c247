"""Puts the cones of the two sides in driving order.

In a Delaunay triangulation of all cones, the sides that join a left cone to a right one are rungs across the track.
A triangle has two rungs or none, so the rungs form ladders, and the longest ladder is the track.
"""

from collections import defaultdict

import numpy as np

from onboard.formats.routes.widen import Line

Rung = tuple[int, int]  # a left cone and a right one

LONGEST_RUNG = (
    2.2  # times the usual one; longer ones join the ends of an open track to some other part
)


class StrayCone(Exception):
    def __init__(self, place: complex) -> None:
        self.place = place


def in_driving_order(
    left: Line, right: Line, start: complex | None, closed: bool
) -> tuple[Line, Line]:
    """A lap begins at the cones nearest to `start`, or else to the first left one."""
    start, is_ring = left[0] if start is None else start, False
    if not (_is_ordered(left) and _is_ordered(right)):
        left, right, is_ring = _along_ladder(left, right)
    left, right = _with_other_on(-1, left, right), _with_other_on(1, right, left)
    if closed or is_ring:
        left = np.roll(left, -int(abs(left - start).argmin()))
        right = np.roll(right, -int(abs(right - left[0]).argmin()))
    return left, right


def _nearest(points: Line, others: Line, rank: int = 0) -> Line:
    from scipy.spatial import KDTree

    found = KDTree(np.column_stack([others.real, others.imag])).query(
        np.column_stack([points.real, points.imag]), 2
    )
    return others[np.asarray(found[1])[:, rank]]


def _is_ordered(side: Line) -> bool:
    steps = np.diff(side)
    turns_back = (abs(np.angle(steps[1:] / steps[:-1])) > np.radians(110)).any()
    return not turns_back and bool(
        abs(steps).mean() < 1.4 * abs(_nearest(side, side, 1) - side).mean()
    )


def _with_other_on(hand: int, side: Line, other: Line) -> Line:
    """`side`, in the direction that has the other one on its left (1) or right (-1)."""
    across = ((_nearest(side, other) - side) * np.gradient(side).conj()).imag
    return side if hand * np.sign(across).sum() >= 0 else side[::-1]


def _along_ladder(left: Line, right: Line) -> tuple[Line, Line, bool]:
    cones = np.concatenate([left, right])
    ladder, is_ring = _longest_ladder(_neighbouring_rungs(cones, len(left)))
    lengths = [abs(cones[one] - cones[other]) for one, other in ladder]
    sides = []
    for end, members in enumerate((range(len(left)), range(len(left), len(cones)))):
        # A cone that is met twice, across a narrow island, belongs where its rung is shortest.
        places = {ladder[step][end]: step for step in np.argsort(lengths)[::-1].tolist()}
        side = cones[sorted(places, key=places.__getitem__)]
        for cone in members:
            if cone not in places:
                side = _with_cone(side, cones[cone], is_ring)
        sides.append(side)
    return sides[0], sides[1], is_ring


def _neighbouring_rungs(cones: Line, lefts: int) -> dict[Rung, list[Rung]]:
    from scipy.spatial import Delaunay, QhullError

    try:
        triangles = Delaunay(
            np.column_stack([(cones - cones[0]).real, (cones - cones[0]).imag])
        ).simplices.tolist()
    except QhullError:  # all in one line
        raise StrayCone(cones[-1]) from None
    pairs = [[(a, b) for a in corners for b in corners if a < lefts <= b] for corners in triangles]
    lengths = {rung: abs(cones[rung[0]] - cones[rung[1]]) for pair in pairs for rung in pair}
    longest = LONGEST_RUNG * np.median(list(lengths.values()))
    neighbours = defaultdict(list)
    for one, other in filter(None, pairs):
        if max(lengths[one], lengths[other]) <= longest:
            neighbours[one].append(other)
            neighbours[other].append(one)
    return neighbours


def _longest_ladder(neighbours: dict[Rung, list[Rung]]) -> tuple[list[Rung], bool]:
    """And whether it is a ring."""
    seen: set[Rung] = set()
    longest: list[Rung] = []
    for first in sorted(
        neighbours, key=lambda rung: (len(neighbours[rung]), rung)
    ):  # ends come first
        ladder, onward = [], [first] * (first not in seen)
        while onward:
            ladder.append(onward[0])
            seen.add(onward[0])
            onward = [rung for rung in neighbours[onward[0]] if rung not in seen]
        longest = max(longest, ladder, key=len)
    return longest, bool(longest) and len(neighbours[longest[0]]) == 2


def _with_cone(side: Line, cone: complex, is_ring: bool) -> Line:
    """A cone that has no rung, such as one deep in an outer corner, goes where it lengthens its side least."""
    if len(side) < 2:
        raise StrayCone(cone)
    line = np.append(side, side[:1]) if is_ring else side
    steps, reach = abs(np.diff(line)), abs(line - cone)
    ends = (np.inf, np.inf) if is_ring else reach[[0, -1]]
    detours = np.concatenate([ends[:1], reach[:-1] + reach[1:] - steps, ends[1:]])
    if detours.min() > 1.2 * np.median(steps):
        raise StrayCone(cone)
    return np.insert(side, detours.argmin(), cone)

"""Checks on polygons, and on a body standing among them.

Polygons and vertices are counted from 0.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cython_kernels.manoeuvre.collision import wall_gaps
from onboard.planning.strokes import Body, Pose
from onboard.vehicle.geometry import Array

TOUCHING_M = 5e-5  # a gap that rounding could close
_BLOCK_PAIRS = 2**18  # pairs of sides compared at once, which limits the memory for a long outline
# A vertex is on a line if it is within a few roundings of its coordinates, or within a nanometre.
_ROUNDINGS = 4
_ON_LINE_M = 1e-9

_Points = NDArray[np.complex128]  # x + iy
_Indices = NDArray[np.intp]


class Sides(NamedTuple):
    """The sides of some polygons, in order."""

    ends: Array  # x0, y0, x1, y1
    polygon: NDArray[np.intp]

    @classmethod
    def of(cls, polygons: Sequence[Array], origin: tuple[float, float]) -> "Sides":
        """Coordinates are taken from the origin, so that huge ones lose no more precision."""
        rings = [np.asarray(polygon, dtype=np.float64).reshape(-1, 2) for polygon in polygons]
        counts = np.array([len(ring) for ring in rings], dtype=np.intp)
        points = np.concatenate([np.empty((0, 2)), *rings]) - origin
        owner = np.repeat(np.arange(len(rings)), counts)
        return cls(np.hstack([points, points[following(owner)]]), owner)

    def gaps(self, body: Body, pose: Pose, count: int) -> Array:
        """From the body to each of `count` polygons: 0 if they overlap, or one holds the other."""
        gaps = np.full(count, np.inf)
        np.minimum.at(gaps, self.polygon, wall_gaps(self.ends, _size(body), pose))
        x, y, _ = pose
        gaps[self.holding(x, y, count)] = 0
        return gaps

    def holding(self, x: float, y: float, count: int) -> NDArray[np.bool_]:
        """Which polygons have the point inside them, by the even-odd rule on a ray towards +x."""
        x0, y0, x1, y1 = (self.ends - (x, y, x, y)).T
        spans_the_ray = (y0 > 0) != (y1 > 0)
        passes_to_the_right = (x0 * y1 > x1 * y0) == (y1 > y0)
        crossings = np.bincount(self.polygon[spans_the_ray & passes_to_the_right], minlength=count)
        return (crossings % 2).astype(np.bool_)


class Contact(NamedTuple):
    obstacle: int
    inside: bool  # the whole body is within it, rather than touching its outline


def following(polygon: NDArray[np.intp]) -> NDArray[np.intp]:
    """For rows sorted by their polygon, the next row round the same polygon."""
    after = np.arange(1, len(polygon) + 1)
    first_rows = np.flatnonzero(np.diff(polygon, prepend=-1))
    last_rows = np.flatnonzero(np.diff(polygon, append=-1))
    after[last_rows] = first_rows
    return after


def body_gap(body: Body, pose: Pose, obstacles: Sequence[Array]) -> float:
    """The distance to the nearest obstacle: 0 in contact or inside one, infinite without any."""
    return float(_gaps(body, pose, obstacles).min(initial=np.inf))


def contact(body: Body, pose: Pose, obstacles: Sequence[Array]) -> Contact | None:
    """The first obstacle that the body touches or lies inside."""
    touched = np.flatnonzero(_gaps(body, pose, obstacles) < TOUCHING_M)
    if len(touched) == 0:
        return None
    index = int(touched[0])
    x, y, heading = pose
    outline = Sides.of([obstacles[index]], (x, y)).ends
    gap_to_outline = wall_gaps(outline, _size(body), (0, 0, heading)).min()
    return Contact(index, inside=bool(gap_to_outline >= TOUCHING_M))


def has_extent(polygon: Array) -> bool:
    """Whether it could enclose anything: its vertices are not all on one line."""
    points = _from_first_vertex(polygon)
    if not points.any():
        return False
    furthest = points[np.argmax(abs(points))]
    rounding = _ROUNDINGS * float(np.spacing(np.abs(polygon).max(), dtype=np.float64))
    cross_products = (points * furthest.conjugate()).imag
    return bool(abs(cross_products).max() > max(rounding, _ON_LINE_M) * abs(furthest))


def crossing_sides(polygon: Array) -> tuple[int, int] | None:
    """Two sides that cross, each named by its first vertex. Sides that only touch do not count."""
    points = _from_first_vertex(polygon)
    vertices = np.flatnonzero(points != np.roll(points, -1))  # without the repeated ones
    begin = points[vertices]
    end = np.roll(begin, -1)
    for i, j in _nearby_sides(begin, end):
        j_about_i = _straddle(begin[i], end[i], begin[j], end[j])
        i_about_j = _straddle(begin[j], end[j], begin[i], end[i])
        for pair in np.flatnonzero((j_about_i <= 0) & (i_about_j <= 0)):
            one, other = i[pair], j[pair]
            between_vertices = j_about_i[pair] < 0 and i_about_j[pair] < 0
            if (
                between_vertices
                or _cross_at_vertex(begin, one, other)
                or _cross_at_vertex(begin, other, one)
            ):
                return int(vertices[one]), int(vertices[other])
    return None


def _nearby_sides(begin: _Points, end: _Points) -> Iterator[tuple[_Indices, _Indices]]:
    """Blocks of pairs i < j of sides whose bounding boxes meet, and which are not neighbours."""
    count = len(begin)
    left = np.minimum(begin.real, end.real)
    right = np.maximum(begin.real, end.real)
    low = np.minimum(begin.imag, end.imag)
    high = np.maximum(begin.imag, end.imag)
    block = max(1, _BLOCK_PAIRS // max(count, 1))
    for first in range(0, count, block):
        rows = slice(first, first + block)
        meet_in_x = (left[rows, None] <= right) & (right[rows, None] >= left)
        meet_in_y = (low[rows, None] <= high) & (high[rows, None] >= low)
        i, j = np.nonzero(meet_in_x & meet_in_y)
        i += first
        apart = (j > i + 1) & (j - i < count - 1)
        yield i[apart], j[apart]


def _size(body: Body) -> tuple[float, float, float]:
    return body.front, body.rear, body.half_width


def _gaps(body: Body, pose: Pose, obstacles: Sequence[Array]) -> Array:
    x, y, heading = pose
    return Sides.of(obstacles, (x, y)).gaps(body, (0, 0, heading), len(obstacles))


def _from_first_vertex(polygon: Array) -> _Points:
    points = np.asarray(polygon, dtype=np.float64).reshape(-1, 2)
    return np.ascontiguousarray(points - points[:1]).view(np.complex128).ravel()


def _straddle(begin: _Points, end: _Points, one: _Points, other: _Points) -> Array:
    """-1 where two points lie on opposite sides of a line, 0 where either is on it, else 1."""
    line = (end - begin).conj()
    side_of_one = np.sign((line * (one - begin)).imag)
    side_of_other = np.sign((line * (other - begin)).imag)
    return np.asarray(side_of_one * side_of_other)


def _cross_at_vertex(ring: _Points, vertex: int, side: int) -> bool:
    """Whether the vertex lies on the side, and the outline passes through the side there."""
    at = ring[vertex]
    behind = ring[side] - at
    ahead = ring[(side + 1) % len(ring)] - at
    product = behind.conjugate() * ahead  # real and negative if they point opposite ways
    if behind == 0:  # the side begins at the same point
        behind = ring[side - 1] - at
    elif product.imag != 0 or product.real >= 0:
        return False

    def angle_from_behind(arm: complex) -> float:
        return cmath.phase(arm * behind.conjugate()) % math.tau

    arriving = angle_from_behind(ring[vertex - 1] - at)
    leaving = angle_from_behind(ring[(vertex + 1) % len(ring)] - at)
    return 0 < min(arriving, leaving) < angle_from_behind(ahead) < max(arriving, leaving)

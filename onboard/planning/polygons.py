"""Checks on polygons, and on a body standing among them. Polygons and vertices are counted from 0."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cython_kernels.manoeuvre.collision import wall_gaps
from onboard.planning.strokes import Body, Pose
from onboard.vehicle.geometry import Array

TOUCHING_M = 5e-5  # a gap that rounding could close
_BLOCK_PAIRS = 2**18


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
        """From the body to each of `count` polygons: 0 where they overlap, or one holds the other."""
        gaps = np.full(count, np.inf)
        np.minimum.at(gaps, self.polygon, wall_gaps(self.ends, body[:3], pose))
        gaps[self.holding(pose[0], pose[1], count)] = 0
        return gaps

    def holding(self, x: float, y: float, count: int) -> NDArray[np.bool_]:
        """Which polygons have the point inside them."""
        x0, y0, x1, y1 = (self.ends - (x, y, x, y)).T
        passes_to_the_right = ((y0 > 0) != (y1 > 0)) & ((x0 * y1 > x1 * y0) == (y1 > y0))
        return (np.bincount(self.polygon[passes_to_the_right], minlength=count) % 2).astype(
            np.bool_
        )


class Contact(NamedTuple):
    obstacle: int
    inside: bool  # the whole body is within it, rather than touching its outline


def following(polygon: NDArray[np.intp]) -> NDArray[np.intp]:
    """For rows sorted by their polygon, the next row round the same polygon."""
    after = np.arange(1, len(polygon) + 1)
    after[np.flatnonzero(np.diff(polygon, append=-1))] = np.flatnonzero(
        np.diff(polygon, prepend=-1)
    )
    return after


def body_gap(body: Body, pose: Pose, obstacles: Sequence[Array]) -> float:
    """The distance from the body to the nearest obstacle: 0 in contact or inside one, infinite without any."""
    return float(_gaps(body, pose, obstacles).min(initial=np.inf))


def contact(body: Body, pose: Pose, obstacles: Sequence[Array]) -> Contact | None:
    """The first obstacle that the body touches or lies inside."""
    for index in map(int, np.flatnonzero(_gaps(body, pose, obstacles) < TOUCHING_M)):
        outline = Sides.of([obstacles[index]], pose[:2]).ends
        return Contact(
            index, bool(wall_gaps(outline, body[:3], (0, 0, pose[2])).min() >= TOUCHING_M)
        )
    return None


def has_extent(polygon: Array) -> bool:
    """Whether it could enclose anything: its vertices are not all on one line."""
    points = _complex(polygon)
    if not points.any():
        return False
    furthest = points[np.argmax(abs(points))]
    rounding = 4 * float(np.spacing(np.abs(polygon).max(), dtype=np.float64))
    return bool(
        abs((points * furthest.conjugate()).imag).max() > max(rounding, 1e-9) * abs(furthest)
    )


def crossing_sides(polygon: Array) -> tuple[int, int] | None:
    """Two sides that cross, each named by the vertex at which it begins. Sides that only touch do not count."""
    points = _complex(polygon)
    names = np.flatnonzero(points != np.roll(points, -1))
    begin = points[names]
    end = np.roll(begin, -1)
    count = len(names)
    left, right = np.minimum(begin.real, end.real), np.maximum(begin.real, end.real)
    low, high = np.minimum(begin.imag, end.imag), np.maximum(begin.imag, end.imag)
    block = max(1, _BLOCK_PAIRS // max(count, 1))
    for first in range(0, count, block):
        rows = slice(first, first + block)
        near = (left[rows, None] <= right) & (right[rows, None] >= left)
        i, j = np.nonzero(near & (low[rows, None] <= high) & (high[rows, None] >= low))
        i += first
        apart = (j > i + 1) & (j - i < count - 1)
        i, j = i[apart], j[apart]
        one, other = (
            _straddle(begin[i], end[i], begin[j], end[j]),
            _straddle(begin[j], end[j], begin[i], end[i]),
        )
        for k in np.flatnonzero((one <= 0) & (other <= 0)):
            if (
                (one[k] and other[k])
                or _cross_at_vertex(begin, i[k], j[k])
                or _cross_at_vertex(begin, j[k], i[k])
            ):
                return int(names[i[k]]), int(names[j[k]])
    return None


def _gaps(body: Body, pose: Pose, obstacles: Sequence[Array]) -> Array:
    return Sides.of(obstacles, pose[:2]).gaps(body, (0, 0, pose[2]), len(obstacles))


def _complex(polygon: Array) -> NDArray[np.complex128]:
    points = np.asarray(polygon, dtype=np.float64).reshape(-1, 2)
    return np.ascontiguousarray(points - points[:1]).view(np.complex128).ravel()


def _straddle(*ends: NDArray[np.complex128]) -> Array:
    """-1 where the second side's ends lie on both sides of the first's line, 0 where one is on it, else 1."""
    a, b, c, d = ends
    return np.asarray(
        np.sign(((b - a).conj() * (c - a)).imag) * np.sign(((b - a).conj() * (d - a)).imag)
    )


def _cross_at_vertex(ring: NDArray[np.complex128], vertex: int, side: int) -> bool:
    """Whether the vertex lies on the side, and the outline passes through there from one hand to the other."""
    at = ring[vertex]
    behind, ahead = ring[side] - at, ring[(side + 1) % len(ring)] - at
    along = behind.conjugate() * ahead
    if behind == 0:
        behind = ring[side - 1] - at
    elif along.imag != 0 or along.real >= 0:
        return False
    arms = (ahead, ring[vertex - 1] - at, ring[(vertex + 1) % len(ring)] - at)
    wedge, *angles = (cmath.phase(arm * behind.conjugate()) % math.tau for arm in arms)
    return 0 < min(angles) < wedge < max(angles)

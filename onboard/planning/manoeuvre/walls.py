"""Turn obstacles into the walls that the manoeuvre kernels take, each with its own clearance."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from onboard.planning.polygons import Sides, following
from onboard.planning.strokes import Body, Pose
from onboard.vehicle.geometry import Array

# The contact equations need an outline with some thickness.
LEAST_CLEARANCE_M = 1e-4
# A body parallel to a wall swings its tail towards it when it steers away, however gently.
SWING_M = 5e-4
# A clearance that is reduced for a start or a goal stays so for this many body lengths around it,
# which leaves room to steer away.
REDUCED_LENGTHS = 3


class End(NamedTuple):
    """The start or the goal."""

    pose: Pose
    gaps: Array  # from the body at that pose to each obstacle

    @property
    def position(self) -> complex:
        x, y, _ = self.pose
        return complex(x, y)

    @property
    def clearances(self) -> Array:
        """The most that a path through this pose can keep from each obstacle."""
        return np.maximum(self.gaps - SWING_M, self.gaps / 2)


def walls_of(sides: Sides, body: Body, clearance: float, ends: list[End]) -> Array:
    """Rows for `Scene`. Near an end that is too close to an obstacle, its clearance is reduced."""
    clearance = max(clearance, LEAST_CLEARANCE_M)
    radius = REDUCED_LENGTHS * (body.front + body.rear) + body.half_width + 2 * clearance
    for end in ends:
        sides = _cut_by_circle(sides, end.clearances < clearance, end.position, radius)
    middles = sides.ends.view(np.complex128).mean(axis=1)
    along = np.full(len(middles), clearance)
    for end in ends:
        is_near = abs(middles - end.position) <= radius
        along = np.minimum(along, np.where(is_near, end.clearances[sides.polygon], math.inf))
    around_vertex = np.maximum(along, along[following(sides.polygon)])
    walls = np.column_stack([sides.ends, along, around_vertex])
    return walls[_z_order(middles)]


def _cut_by_circle(
    sides: Sides, chosen: NDArray[np.bool_], centre: complex, radius: float
) -> Sides:
    """Add a vertex wherever a side of a chosen polygon crosses the circle."""
    if not chosen.any():
        return sides
    begin, end = sides.ends.view(np.complex128).T
    span = end - begin
    with np.errstate(all="ignore"):  # a side that misses the circle, or has no length, gives NaN
        local_centre = (centre - begin) / span  # where the side runs from 0 to 1
        half_chord = np.sqrt((radius / abs(span)) ** 2 - local_centre.imag**2)
    # Each side has up to three vertices: where it begins, enters the circle and leaves it.
    foot = local_centre.real
    shares = np.column_stack([np.zeros(len(begin)), foot - half_chord, foot + half_chord])
    kept = (shares > 0) & (shares < 1) & chosen[sides.polygon, None]
    kept[:, 0] = True
    side, _ = np.nonzero(kept)
    points = begin[side] + shares[kept] * span[side]
    polygon = sides.polygon[side]
    return Sides(np.column_stack([points, points[following(polygon)]]).view(np.float64), polygon)


def _z_order(points: NDArray[np.complex128]) -> NDArray[np.intp]:
    """The Morton order of the points' ranks along x and y, which keeps neighbours close."""
    x = _ranks(points.real)
    y = _ranks(points.imag)
    code = np.zeros(len(points), dtype=np.int64)
    for bit in range(len(points).bit_length()):
        code |= ((x >> bit) & 1) << (2 * bit)
        code |= ((y >> bit) & 1) << (2 * bit + 1)
    return np.argsort(code, kind="stable")


def _ranks(values: Array) -> NDArray[np.intp]:
    return np.argsort(np.argsort(values, kind="stable"))

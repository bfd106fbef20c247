"""Turn obstacles into the walls that the manoeuvre kernels take, each with the clearance to keep from it."""

import math

import numpy as np
from numpy.typing import NDArray

from onboard.planning.polygons import Sides, following
from onboard.planning.strokes import Body, Pose
from onboard.vehicle.geometry import Array

LEAST_CLEARANCE_M = 1e-4  # the contact equations need an outline with some thickness
# A body that stands parallel to a wall swings its tail towards it when it steers away, however gently.
SWING_M = 5e-4
EASED_LENGTHS = (
    3  # how far from a start or goal, in body lengths, its obstacle's clearance stays eased
)


def walls_of(sides: Sides, body: Body, clearance: float, ends: list[tuple[Pose, Array]]) -> Array:
    """Rows for `Scene`. `ends` holds the start and the goal, each with its gap to every obstacle."""
    clearance = max(clearance, LEAST_CLEARANCE_M)
    radius = EASED_LENGTHS * (body.front + body.rear) + body.half_width + 2 * clearance
    zones = [(complex(*pose[:2]), np.maximum(gaps - SWING_M, gaps / 2)) for pose, gaps in ends]
    for centre, eased in zones:
        sides = _cut_by_circle(sides, eased < clearance, centre, radius)
    middles = sides.ends.view(np.complex128).mean(axis=1)
    along = np.full(len(middles), clearance)
    for centre, eased in zones:
        along = np.minimum(
            along, np.where(abs(middles - centre) <= radius, eased[sides.polygon], math.inf)
        )
    walls = np.column_stack([sides.ends, along, np.maximum(along, along[following(sides.polygon)])])
    return walls[_z_order(middles)]


def _cut_by_circle(
    sides: Sides, chosen: NDArray[np.bool_], centre: complex, radius: float
) -> Sides:
    """Add a vertex wherever a side of a chosen polygon crosses the circle."""
    if not chosen.any():
        return sides
    begin, end = sides.ends.view(np.complex128).T
    with np.errstate(all="ignore"):  # a side that misses the circle, or has no length, gives NaN
        foot = (centre - begin) / (end - begin)
        half_chord = np.sqrt((radius / abs(end - begin)) ** 2 - foot.imag**2)
    shares = np.column_stack([np.zeros(len(begin)), foot.real - half_chord, foot.real + half_chord])
    kept = (shares > 0) & (shares < 1) & chosen[sides.polygon, None]
    kept[:, 0] = True
    side = np.nonzero(kept)[0]
    points, polygon = begin[side] + shares[kept] * (end - begin)[side], sides.polygon[side]
    return Sides(np.column_stack([points, points[following(polygon)]]).view(np.float64), polygon)


def _z_order(points: NDArray[np.complex128]) -> NDArray[np.intp]:
    """An order in which neighbours tend to be close: the bits of their ranks along x and y, interleaved."""
    x, y = (np.argsort(np.argsort(part, kind="stable")) for part in (points.real, points.imag))
    code = np.zeros(len(points), dtype=np.int64)
    for bit in range(len(points).bit_length()):
        code |= (x >> bit & 1) << 2 * bit | (y >> bit & 1) << 2 * bit + 1
    return np.argsort(code, kind="stable")

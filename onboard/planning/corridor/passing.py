"""Chooses the side on which to pass an obstacle.

Everything here is in the road's coordinates: stations along it, and offsets of the rear axle to
the left of its middle.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from onboard.planning.columns import LEFT, RIGHT

NEIGHBOURS = 4  # the nearest obstacles before and after one that bear on its side

# A gap's cost is in units of a swerve's slope: metres sideways for each metre along.
TOO_NARROW_COST = 1e3  # more than any swerve
TIGHT_COST = 0.05  # of a gap with nothing to spare, which leaves no room for tracking error
TIGHT_WIDTH_M = 0.3  # that cost fades over this much spare width
WIDTH_REWARD = 1e-4  # per metre; it only breaks ties, for the wider gap
MIN_SWERVE_M = 1  # keeps the slope finite where a neighbour is right beside the obstacle

Name = int | str  # an index into the run file's list, or perception's name


class Shadow(NamedTuple):
    """The stations at which an obstacle is beside the body, and the offsets that it rules out."""

    first: int
    last: int
    low: float
    high: float
    room_low: float = 0  # what the edges leave there
    room_high: float = 0


class Gap(NamedTuple):
    """A range of free offsets. One that is too narrow has its low above its high."""

    low: float
    high: float


class _Neighbour(NamedTuple):
    distance_m: float
    gaps: list[Gap]


def choose_side(
    shadow: Shadow,
    vehicle: Shadow,
    shadows: Mapping[Name, Shadow],
    sides: Mapping[Name, int],
    spacing: float,
) -> int:
    """The side of the path, LEFT or RIGHT, that one of `shadows` should be on.

    `sides` holds the choices made so far, and `spacing` is the metres between stations.
    """
    apart = [other for other in shadows.values() if _stations_between(shadow, other) > 0]
    apart.sort(key=lambda other: _stations_between(shadow, other))

    vehicle_m = _stations_between(shadow, vehicle) * spacing
    neighbours = [_Neighbour(vehicle_m, [Gap(vehicle.low, vehicle.high)])]
    for other in apart[:NEIGHBOURS]:
        other_m = _stations_between(shadow, other) * spacing
        neighbours.append(_Neighbour(other_m, _gaps_abreast(other, shadows, sides)))

    best = min(_gaps_abreast(shadow, shadows, sides), key=lambda gap: _cost(gap, neighbours))
    passes_to_its_right = best.low + best.high < shadow.low + shadow.high
    return LEFT if passes_to_its_right else RIGHT


def _gaps_abreast(
    shadow: Shadow, shadows: Mapping[Name, Shadow], sides: Mapping[Name, int]
) -> list[Gap]:
    """The gaps that an obstacle and those abreast of it leave, from right to left."""
    low = shadow.room_low
    high = shadow.room_high
    undecided = []
    for name, other in shadows.items():
        if _stations_between(shadow, other) > 0:
            continue
        if name not in sides:
            undecided.append(other)
        elif sides[name] == RIGHT:
            low = max(low, other.high)
        else:
            high = min(high, other.low)

    gaps = []
    for other in sorted(undecided, key=lambda other: other.low):
        gaps.append(Gap(low, min(other.low, high)))
        low = max(low, other.high)
    gaps.append(Gap(low, high))
    return gaps


def _cost(gap: Gap, neighbours: list[_Neighbour]) -> float:
    """A gap that is too narrow is worst. Then count tightness and the swerves to its neighbours."""
    width = gap.high - gap.low
    if width < 0:
        return TOO_NARROW_COST - width
    swerves = sum(_swerve_slope(gap, neighbour) for neighbour in neighbours)
    return TIGHT_COST * math.exp(-width / TIGHT_WIDTH_M) + swerves - WIDTH_REWARD * width


def _swerve_slope(gap: Gap, neighbour: _Neighbour) -> float:
    """The slope from a gap to the nearest one that is open at a neighbour, or 0 if none is."""
    open_gaps = [other for other in neighbour.gaps if other.low <= other.high]
    shifts = [max(other.low - gap.high, gap.low - other.high, 0) for other in open_gaps]
    return min(shifts, default=0) / max(neighbour.distance_m, MIN_SWERVE_M)


def _stations_between(a: Shadow, b: Shadow) -> int:
    """Zero or less if they are abreast."""
    return max(a.first - b.last, b.first - a.last)

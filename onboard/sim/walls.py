"""What an IR beam meets: the sides of the solids, with doors and hedges that the run file lacks.

A beam goes into a door's recess or a hedge. The body touches the side's own line all the same.
"""

import math
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

import numpy as np

from onboard.sim.flaws import Flaws
from onboard.vehicle.geometry import Array, sides

DOOR_WIDTH_M = 0.9
DOOR_PITCH_M = 4.0  # a door for each room
DOOR_MARGIN_M = 0.2  # from a wall's end
SHORTEST_WALL_M = 5.0  # a shorter side may be a parked car's, and has no door
LEAF_M = 0.04  # along a hedge, the beam meets the same leaf for this far
LEAVES = 251  # their depths repeat after this many


class Doors(NamedTuple):
    first_m: float  # along the wall
    depth_m: float

    def beyond_face_m(self, at_m: float, length_m: float, along: float, across: float) -> float:
        """How much further the beam goes: to the door, or to its jamb.

        It meets the wall at `at_m`. `along` and `across` are the parts of its unit direction.
        """
        into_m = (at_m - self.first_m) % DOOR_PITCH_M
        begins_m = at_m - into_m
        fits = DOOR_MARGIN_M <= begins_m <= length_m - DOOR_WIDTH_M - DOOR_MARGIN_M
        if into_m >= DOOR_WIDTH_M or not fits:
            return 0.0
        to_jamb_m = DOOR_WIDTH_M - into_m if along > 0 else into_m
        if self.depth_m * abs(along) > to_jamb_m * abs(across):
            return to_jamb_m / abs(along)
        return self.depth_m / abs(across)


class Hedge(NamedTuple):
    """Leaves that are scattered evenly stop a beam after an exponentially distributed distance."""

    depths_m: list[float]

    def beyond_face_m(self, at_m: float, length_m: float, along: float, across: float) -> float:
        return self.depths_m[int(at_m / LEAF_M) % len(self.depths_m)]


Surface = Doors | Hedge | None  # None is a plain wall


class Walls:
    def __init__(
        self, listed: Sequence[Array], surprises: Sequence[Array], flaws: Flaws, random: Random
    ) -> None:
        """Of the polygons that the mission lists, one may be a hedge and the rest have doors."""
        polygons = [*listed, *surprises]
        self._sides = np.vstack([np.empty((0, 4)), *map(sides, polygons)])
        self._surfaces: list[Surface] = []
        hedge_index = random.randrange(len(listed)) if listed else None
        for index, polygon in enumerate(listed):
            if flaws.hedge_depth_m and index == hedge_index:
                self._surfaces += [_hedge(flaws.hedge_depth_m, random)] * len(polygon)
            else:
                self._surfaces += [_doors(side, flaws, random) for side in sides(polygon)]
        self._surfaces += [None] * sum(len(polygon) for polygon in surprises)
        self._nearby: list[tuple[list[float], Surface]] = []

    def gather(self, x: float, y: float, reach_m: float) -> None:
        """From now on, `cast` looks only at the sides within this reach."""
        ends = self._sides.reshape(-1, 2, 2) - (x, y)
        to_bounding_box_m = np.maximum(ends.min(axis=1), -ends.max(axis=1)).max(axis=1)
        indices = np.flatnonzero(to_bounding_box_m < reach_m)
        self._nearby = [(self._sides[index].tolist(), self._surfaces[index]) for index in indices]

    @property
    def any_nearby(self) -> bool:
        return bool(self._nearby)

    def cast(self, x: float, y: float, heading: float) -> float:
        """How far a beam goes."""
        cos, sin = math.cos(heading), math.sin(heading)
        nearest = math.inf
        beyond_m = 0.0
        for (x0, y0, x1, y1), surface in self._nearby:
            left0 = cos * (y0 - y) - sin * (x0 - x)
            left1 = cos * (y1 - y) - sin * (x1 - x)
            if (left0 > 0) == (left1 > 0):
                continue
            part = left0 / (left0 - left1)
            range_m = cos * (x0 + part * (x1 - x0) - x) + sin * (y0 + part * (y1 - y0) - y)
            if 0 <= range_m < nearest:
                nearest = range_m
                beyond_m = 0.0
                if surface:
                    length_m = math.hypot(x1 - x0, y1 - y0)
                    along = (cos * (x1 - x0) + sin * (y1 - y0)) / length_m
                    across = (left1 - left0) / length_m
                    beyond_m = surface.beyond_face_m(part * length_m, length_m, along, across)
        return nearest + beyond_m


def _hedge(mean_depth_m: float, random: Random) -> Hedge:
    return Hedge([random.expovariate(1 / mean_depth_m) for _ in range(LEAVES)])


def _doors(side: Array, flaws: Flaws, random: Random) -> Doors | None:
    x0, y0, x1, y1 = side
    if not flaws.door_depth_m or math.hypot(x1 - x0, y1 - y0) < SHORTEST_WALL_M:
        return None
    return Doors(random.uniform(0, DOOR_PITCH_M), flaws.door_depth_m)

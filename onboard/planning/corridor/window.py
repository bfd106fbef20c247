"""The stretch of road that one refit looks at, and the room that it leaves the body."""

import math

import numpy as np

from cython_kernels.corridor import road as kernel
from cython_kernels.corridor import sweep
from onboard.planning.corridor.limits import Limits
from onboard.planning.corridor.obstacles import Obstacles
from onboard.planning.corridor.road import Road
from onboard.vehicle.geometry import Array

# Room is measured with the body along the road's middle. A path may fit where that falls short by this share
# of the body's length.
DOUBT = 0.08
STOP_SHORT_M = (
    1.0  # of a blockage; further than the IR sensors reach, so that they do not brake hard for it
)


class Window:
    def __init__(self, road: Road, obstacles: Obstacles, limits: Limits) -> None:
        self.road, self.obstacles, self.limits = road, obstacles, limits
        self.first = self.here = self.stop = 0
        self.shut: int | None = None  # the station at which the body no longer fits
        self._room = np.empty((limits.behind + limits.ahead + 1, 2))
        self.room = self._room[
            :0
        ]  # the rightmost and leftmost offsets of the rear axle, from `first` on

    def move(self, station: float, offset: float) -> None:
        road, limits = self.road, self.limits
        here = self.here = min(int(station), len(road.stations) - 2)
        first, stop = max(here - limits.behind, 0), min(here + limits.ahead + 1, len(road.stations))
        first, stop = kernel.uncrossed(road.stations, first, here, stop, road.spacing)
        self.obstacles.update(road, first, here, stop, offset)
        room = self._room[: stop - first]
        room[:] = road.room[first:stop]
        kernel.narrow(road.stations[first:stop], self.obstacles.walls, limits.grown_body, room)
        if shut := kernel.first_shut(room, here - first + 2, DOUBT * limits.vehicle.length_m):
            stop = max(first + shut - 1 - math.ceil(STOP_SHORT_M / road.spacing), here + 1)
        self.shut = shut and first + shut
        self.first, self.stop, self.room = first, stop, room[: stop - first]

    def measure(self, rows: Array, station: float) -> None:
        """Fill in the STATION and GAP of path rows that begin near `station`."""
        road, limits = self.road, self.limits
        enough = limits.clearance_m + limits.spare_m
        sweep.gaps(
            rows,
            road.stations,
            station,
            road.walls,
            limits.reach,
            self.obstacles.walls,
            limits.body,
            enough,
        )

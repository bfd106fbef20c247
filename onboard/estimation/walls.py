"""Corrects the pose, and the places of the walls, by comparing IR ranges with the walls in the run file."""

import math
from collections.abc import Sequence

import numpy as np

from onboard.config.vehicle import IrSensor
from onboard.estimation.pose import NO_WALL
from onboard.sensors.ir import RESPONSES
from onboard.sensors.state import SensorState
from onboard.vehicle.geometry import Array

AGE_S = 0.025  # of a reading, on average: half an update of the sensor, and the way here
SQUARE_ENOUGH = 0.45  # the cosine of the steepest incidence at which a reading is trusted
OUTLIER = 12
SURVEY_M = 0.02  # the error of a wall that has no state of its own
# Most of a reading's error is the sensor's gain, which repeats. So readings count per distance moved, not per tick.
FRESH_M = 0.02


class WallMatcher:
    """`walls` are rows of x0, y0, x1, y1. `states` gives each one's wall state in the filter, if it has one;
    such a wall has the road on its left."""

    def __init__(
        self, sensors: Sequence[IrSensor], walls: Array, states: Sequence[int] = ()
    ) -> None:
        self._sensors, self._walls, self._states = sensors, walls, states
        self._used_at = [(math.inf, math.inf)] * len(sensors)
        self._near: list[tuple[int, complex, complex]] = []
        self._gathered_at = (math.inf, math.inf)
        self._reach_m = max((math.hypot(each.x_m, each.y_m) for each in sensors), default=0) + 3
        self._turn = 0

    def correct(self, senses: SensorState) -> None:
        """Two sensors a tick, which keeps up with their updates."""
        for _ in range(2 if self._sensors else 0):
            channel = self._turn = (self._turn + 1) % len(self._sensors)
            if (range_m := senses.ir.ranges_m[channel]) is not None:
                pose = senses.pose.pose_at(senses.now_s - AGE_S)
                if math.dist(pose[:2], self._used_at[channel]) >= FRESH_M:
                    self._used_at[channel] = pose[:2]
                    self._match(senses, self._sensors[channel], range_m, pose)

    def _match(
        self,
        senses: SensorState,
        sensor: IrSensor,
        range_m: float,
        pose: tuple[float, float, float],
    ) -> None:
        at, facing = complex(*pose[:2]), complex(math.cos(pose[2]), math.sin(pose[2]))
        aim = math.radians(sensor.heading_deg)
        origin, beam = (
            at + facing * complex(sensor.x_m, sensor.y_m),
            facing * complex(math.cos(aim), math.sin(aim)),
        )
        hits = self._hits(origin, beam, senses.pose.walls)
        if not hits:
            return
        expected, index, along, to_end_m = min(hits, key=lambda hit: hit[0])
        normal = along * 1j if _cross(along, beam) < 0 else along * -1j  # towards the sensor
        square = -(beam * normal.conjugate()).real
        # What is measured is the sensor's distance from the wall's line, range * square.
        offsets = list(NO_WALL)
        if self._states:
            offsets[self._states[index]] = 1
        lever = origin + range_m * beam - at
        weights = (normal.real, normal.imag, _cross(lever, normal), 0, 0, *offsets)
        sliding = senses.pose.sigma((along.real, along.imag, _cross(lever, along), 0, 0, *NO_WALL))
        if square < SQUARE_ENOUGH or to_end_m < 0.05 + 2 * sliding:
            return  # the beam may be on another wall, or on none
        response = RESPONSES[sensor.model]
        if (
            expected < response.near_m + 0.015
            or expected < (range_m + response.folded_m(range_m)) / 2 < range_m < 0.2
        ):
            return  # a wall this near may read as far
        variance = ((0.004 + 0.03 * range_m + 0.05 * range_m**2) * square) ** 2 + SURVEY_M**2 * (
            not self._states
        )
        senses.pose.observe([(weights, (range_m - expected) * square, variance)], OUTLIER)

    def _hits(
        self, origin: complex, beam: complex, offsets: Sequence[float]
    ) -> list[tuple[float, int, complex, float]]:
        """For each wall in the beam: the range, its index, its direction, and how far the spot is from its ends."""
        hits = []
        for index, start, span in self._nearby(origin):
            along = span / abs(span)
            if self._states:
                start -= 1j * along * offsets[self._states[index]]
            if abs(slant := _cross(beam, along)) > 1e-6:
                distance, place = (
                    _cross(start - origin, along) / slant,
                    _cross(start - origin, beam) / slant,
                )
                if distance > -0.05 and -0.05 <= place <= abs(span) + 0.05:
                    hits.append((distance, index, along, min(place, abs(span) - place)))
        return hits

    def _nearby(self, point: complex) -> list[tuple[int, complex, complex]]:
        if math.dist((point.real, point.imag), self._gathered_at) > self._reach_m:
            self._gathered_at = point.real, point.imag
            ends = self._walls.reshape(-1, 2, 2) - self._gathered_at
            near = np.maximum(ends.min(axis=1), -ends.max(axis=1)).max(axis=1) < self._reach_m + 2
            self._near = [
                (index, complex(x0, y0), complex(x1 - x0, y1 - y0))
                for index in np.flatnonzero(near).tolist()
                for x0, y0, x1, y1 in [self._walls[index].tolist()]
                if (x0, y0) != (x1, y1)
            ]
        return self._near


def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real

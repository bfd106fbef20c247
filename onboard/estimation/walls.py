"""Corrects the pose, and the places of the walls, by comparing IR ranges with the known walls."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from onboard.config.vehicle import IrSensor
from onboard.estimation.pose import PoseFilter
from onboard.estimation.states import WALL_STATES, FilterState, Observation
from onboard.sensors.ir import RESPONSES, Response
from onboard.vehicle.geometry import Array, Pose

AGE_S = 0.025  # of a reading, on average: half an update of the sensor, and the way here
SENSORS_PER_TICK = 2  # keeps up with the updates of eight
SQUARE_ENOUGH = 0.45  # the cosine of the steepest incidence at which a reading is trusted
LONG_SIGMAS = 2.5  # a reading that is longer than expected by more has gone past the wall
LONG_PENALTY = 2.0  # a long reading's own error is taken to be this many times its excess
SHORT_SIGMAS = 3.0  # a reading that is shorter by more shows the filter to be too sure
MAX_SHORTFALL_M = 0.2  # deeper than a door recess; anything further in front is an obstacle
SURVEY_M = 0.02  # the error of a wall that has no state of its own
FRESH_M = 0.02  # most of a reading's error is gain, which repeats; so readings count per distance
WALL_END_M = 0.05  # a beam this near the end of a wall may be on it, or past it
PARALLEL = 1e-6  # the sine below which a beam never meets a wall
FOLD_MARGIN_M = 0.015  # a wall that is expected this near the fold may be inside it
FOLD_CONFUSES_M = 0.2  # readings beyond this come only from a wall that the body is touching
GATHER_EVERY_M = 3  # the nearby walls are sorted out again after this, beyond the body's own size
GATHER_MARGIN_M = 2  # more than any IR sensor's range
# A range's standard deviation: noise, the sensor's gain, and the flattening of its curve.
RANGE_NOISE_M = 0.004
RANGE_GAIN_ERROR = 0.03
RANGE_CURVE_ERROR_PER_M = 0.05


class WallMap(NamedTuple):
    walls: Array  # rows of x0, y0, x1, y1
    # The rows are a corner's four walls, with the road on their left, and their places are learnt.
    movable: bool = False


class _Wall(NamedTuple):
    row: int
    start: complex
    span: complex


class _Hit(NamedTuple):
    range_m: float
    row: int
    along: complex  # the wall's direction
    to_end_m: float  # from the spot to the wall's nearer end


class WallMatcher:
    def __init__(self, sensors: Sequence[IrSensor], wall_map: WallMap, pose: PoseFilter) -> None:
        self.map = wall_map
        self._sensors = sensors
        self._pose = pose
        self._used_at = [(math.inf, math.inf)] * len(sensors)
        self._near: list[_Wall] = []
        self._gathered_at = (math.inf, math.inf)
        furthest_m = max((math.hypot(each.x_m, each.y_m) for each in sensors), default=0)
        self._reach_m = furthest_m + GATHER_EVERY_M
        self._channel = 0

    def correct(self, now_s: float, ranges_m: Sequence[float | None]) -> None:
        if not self._sensors:
            return
        for _ in range(SENSORS_PER_TICK):
            self._channel = (self._channel + 1) % len(self._sensors)
            range_m = ranges_m[self._channel]
            if range_m is None:
                continue
            x, y, heading = self._pose.pose_at(now_s - AGE_S)
            if math.dist((x, y), self._used_at[self._channel]) >= FRESH_M:
                self._used_at[self._channel] = x, y
                self._match(self._sensors[self._channel], range_m, (x, y, heading))

    def _match(self, sensor: IrSensor, range_m: float, pose: Pose) -> None:
        """What is measured is the sensor's distance from the wall's line: range * squareness."""
        x, y, heading = pose
        axle = complex(x, y)
        facing = cmath.rect(1, heading)
        origin = axle + facing * complex(sensor.x_m, sensor.y_m)
        beam = facing * cmath.rect(1, math.radians(sensor.heading_deg))
        hit = min(self._hits(origin, beam), key=lambda each: each.range_m, default=None)
        if hit is None:
            return
        towards_sensor = hit.along * 1j if _cross(hit.along, beam) < 0 else hit.along * -1j
        squareness = -(beam * towards_sensor.conjugate()).real
        lever = origin + range_m * beam - axle
        sliding_m = self._pose.sigma(_spot_weights(lever, hit.along))
        if squareness < SQUARE_ENOUGH or hit.to_end_m < WALL_END_M + 2 * sliding_m:
            return  # the beam may be on another wall, or on none
        if _may_be_folded(RESPONSES[sensor.model], range_m, hit.range_m):
            return
        weights = _spot_weights(lever, towards_sensor)
        variance = (_range_sigma_m(range_m) * squareness) ** 2
        if self.map.movable:
            weights[WALL_STATES[hit.row]] = 1
        else:
            variance += SURVEY_M**2
        innovation = (range_m - hit.range_m) * squareness
        self._weigh(Observation(weights, innovation, variance), hit.row)

    def _weigh(self, seen: Observation, row: int) -> None:
        """It is the nearest surface that the body could touch, so errors are not taken evenly.

        A beam often goes too far: into a door recess, a hedge or a gap. So a long reading counts
        for less, and soon for nothing. A short one that the filter cannot explain shows that it
        has been misled in that way, and must not be dropped as an outlier for good.
        """
        sigma_m = math.sqrt(self._pose.sigma(seen.weights) ** 2 + seen.variance)
        if seen.innovation > 0:
            if seen.innovation > LONG_SIGMAS * sigma_m:
                return
            seen = seen._replace(variance=seen.variance + (LONG_PENALTY * seen.innovation) ** 2)
        elif -seen.innovation > MAX_SHORTFALL_M + SHORT_SIGMAS * sigma_m:
            return  # something stands in front of the wall
        elif -seen.innovation > SHORT_SIGMAS * sigma_m:
            if self.map.movable:
                blamed = {WALL_STATES[row]: 1.0}
            else:
                blamed = {state: seen.weights[state] for state in (FilterState.X, FilterState.Y)}
            self._pose.widen(blamed, seen.innovation / SHORT_SIGMAS)
        self._pose.observe([seen], math.inf)

    def _hits(self, origin: complex, beam: complex) -> list[_Hit]:
        hits = []
        for row, start, span in self._nearby(origin):
            along = span / abs(span)
            if self.map.movable:
                start -= 1j * along * self._pose.walls[row]
            slant = _cross(beam, along)
            if abs(slant) <= PARALLEL:
                continue
            range_m = _cross(start - origin, along) / slant
            spot_m = _cross(start - origin, beam) / slant
            if range_m > -WALL_END_M and -WALL_END_M <= spot_m <= abs(span) + WALL_END_M:
                hits.append(_Hit(range_m, row, along, min(spot_m, abs(span) - spot_m)))
        return hits

    def _nearby(self, point: complex) -> list[_Wall]:
        if math.dist((point.real, point.imag), self._gathered_at) > self._reach_m:
            self._gathered_at = point.real, point.imag
            ends = self.map.walls.reshape(-1, 2, 2) - self._gathered_at
            box_distances = np.maximum(ends.min(axis=1), -ends.max(axis=1)).max(axis=1)
            self._near = []
            for row in np.flatnonzero(box_distances < self._reach_m + GATHER_MARGIN_M).tolist():
                x0, y0, x1, y1 = self.map.walls[row].tolist()
                if (x0, y0) != (x1, y1):
                    self._near.append(_Wall(row, complex(x0, y0), complex(x1 - x0, y1 - y0)))
        return self._near


def _spot_weights(lever: complex, direction: complex) -> dict[FilterState, float]:
    """How far a spot at `lever` from the rear axle moves in a direction, with each state."""
    return {
        FilterState.X: direction.real,
        FilterState.Y: direction.imag,
        FilterState.HEADING: _cross(lever, direction),
    }


def _range_sigma_m(range_m: float) -> float:
    return RANGE_NOISE_M + RANGE_GAIN_ERROR * range_m + RANGE_CURVE_ERROR_PER_M * range_m**2


def _may_be_folded(response: Response, range_m: float, expected_m: float) -> bool:
    """A very near wall reads as far. Of the two ranges that fit, the short one may be true."""
    if expected_m < response.near_m + FOLD_MARGIN_M:
        return True
    halfway_m = (range_m + response.folded_m(range_m)) / 2
    return expected_m < halfway_m < range_m < FOLD_CONFUSES_M


def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real

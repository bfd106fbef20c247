"""Finds what the IR sensors see in the space that the body is about to sweep."""

import math
from collections.abc import Sequence

from onboard.config.vehicle import IrSensor, Vehicle
from onboard.safety.faults import Code, Fault, fault

CONFIRM_TICKS = 5  # longer than one sensor update, so that a single wild reading stops nothing
FACING = 0.5  # the cosine of 60°: a beam within that of the direction of travel counts
SIDE_MARGIN_M = 0.02  # for the sensor's error, beside the body
STRAIGHT_CURVATURE = 1e-3  # per metre; within the sensors' range, a gentler turn is a straight
LEAST_TRAVEL_SHARE = 0.1  # keeps a point near the centre of the turn from counting as unreachable


class Proximity:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._seen_ticks = 0

    def obstacle(
        self, ranges_m: Sequence[float | None], direction: int, curvature: float, travel_m: float
    ) -> Fault | None:
        """What the body would meet within `travel_m`."""
        for channel, range_m in enumerate(ranges_m):
            if range_m is None:
                continue
            if self._in_the_way(self._vehicle.ir[channel], range_m, direction, curvature, travel_m):
                self._seen_ticks += 1
                if self._seen_ticks < CONFIRM_TICKS:
                    return None
                where = "ahead" if direction > 0 else "behind"
                return fault(Code.IR_OBSTACLE, channel=channel, range_m=range_m, where=where)
        self._seen_ticks = 0
        return None

    def _in_the_way(
        self, sensor: IrSensor, range_m: float, direction: int, curvature: float, travel_m: float
    ) -> bool:
        beam = math.radians(sensor.heading_deg)
        if direction * math.cos(beam) < FACING:
            return False
        x = sensor.x_m + range_m * math.cos(beam)
        y = sensor.y_m + range_m * math.sin(beam)
        half_width = self._vehicle.width_m / 2 + SIDE_MARGIN_M
        overhang = self._vehicle.front_m if direction > 0 else self._vehicle.rear_overhang_m
        # The outside of a turn travels further than the rear axle, and the inside less far.
        if direction * x - overhang > travel_m * max(1 - curvature * y, LEAST_TRAVEL_SHARE):
            return False
        if abs(curvature) < STRAIGHT_CURVATURE:
            return abs(y) <= half_width
        # In a turn the body sweeps a ring: from its inner side to its leading outer corner.
        radius = 1 / abs(curvature)
        from_centre = math.hypot(x, y - 1 / curvature)
        return radius - half_width <= from_centre <= math.hypot(radius + half_width, overhang)

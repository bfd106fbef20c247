"""Finds what the IR sensors see in the space that the body is about to sweep."""

import math

from onboard.config.vehicle import IrSensor, Vehicle
from onboard.safety.faults import Code, Fault, fault
from onboard.sensors.ir import RESPONSES, IrState

FACING = 0.5  # the cosine of 60°: a beam within that of the direction of travel counts
SIDE_MARGIN_M = 0.02  # for the sensor's error, beside the body
STRAIGHT_CURVATURE = 1e-3  # per metre; within the sensors' range, a gentler turn is a straight
LEAST_TRAVEL_SHARE = 0.1  # keeps a point near the centre of the turn from counting as unreachable


class Proximity:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._updates_s = [RESPONSES[sensor.model].longest_update_s for sensor in vehicle.ir]
        self._seen_since_s: dict[int, float] = {}  # by channel

    def obstacle(
        self, ir: IrState, direction: int, curvature: float, travel_m: float
    ) -> Fault | None:
        """What the body would meet within `travel_m`, once two updates of a sensor have seen it.

        A reading that may be wild neither counts, nor clears what was seen before it.
        """
        found = None
        for channel, range_m in enumerate(ir.ranges_m):
            if channel in ir.unconfirmed:
                continue
            sensor = self._vehicle.ir[channel]
            if range_m is None or not self._in_the_way(
                sensor, range_m, direction, curvature, travel_m
            ):
                self._seen_since_s.pop(channel, None)
                continue
            seen_s = ir.heard_s - self._seen_since_s.setdefault(channel, ir.heard_s)
            if seen_s > self._updates_s[channel] and not found:
                where = "ahead" if direction > 0 else "behind"
                found = fault(Code.IR_OBSTACLE, channel=channel, range_m=range_m, where=where)
        return found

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

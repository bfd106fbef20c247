"""Stops the vehicle for anything that the IR sensors see in the space that the body is about to sweep."""

import math
from collections.abc import Sequence

from onboard.config.vehicle import IrSensor, Vehicle

CONFIRM_TICKS = 5  # longer than one sensor update, so that a single wild reading stops nothing
FACING = 0.5  # the cosine of 60°: a beam within that of the direction of travel counts
SIDE_MARGIN_M = 0.02


class Proximity:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._ticks = 0

    def obstacle(
        self, ranges_m: Sequence[float | None], direction: int, curvature: float, travel_m: float
    ) -> str:
        """Describes what the body would meet within `travel_m`, or is empty."""
        for channel, range_m in enumerate(ranges_m):
            if range_m is not None and self._in_the_way(
                self._vehicle.ir[channel], range_m, direction, curvature, travel_m
            ):
                self._ticks += 1
                where = "ahead" if direction > 0 else "behind"
                return f"IR sensor {channel} sees an obstacle {range_m:.2f} m {where}" * (
                    self._ticks >= CONFIRM_TICKS
                )
        self._ticks = 0
        return ""

    def _in_the_way(
        self, sensor: IrSensor, range_m: float, direction: int, curvature: float, travel_m: float
    ) -> bool:
        beam = math.radians(sensor.heading_deg)
        if direction * math.cos(beam) < FACING:
            return False
        x, y = sensor.x_m + range_m * math.cos(beam), sensor.y_m + range_m * math.sin(beam)
        half = self._vehicle.width_m / 2 + SIDE_MARGIN_M
        lead = self._vehicle.front_m if direction > 0 else self._vehicle.rear_overhang_m
        if direction * x - lead > travel_m * max(1 - curvature * y, 0.1):
            return False
        if abs(curvature) < 1e-3:
            return abs(y) <= half
        # In a turn the body sweeps a ring: from its inner side to its leading outer corner.
        radius = 1 / abs(curvature)
        return radius - half <= math.hypot(x, y - 1 / curvature) <= math.hypot(radius + half, lead)

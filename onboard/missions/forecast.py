"""What a plan is likely to take when it is driven, worked out without simulating it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from onboard.config.vehicle import Vehicle
from onboard.planning.legs import BRAKE_MPS2, split_leg
from onboard.planning.strokes import Body, Strokes

ARRIVAL_MPS = 0.15  # a leg slows to about this, and is then braked to rest
SETTLING_S = 0.8  # at each stop, until the vehicle is known to be at rest


class Forecast(NamedTuple):
    reversals: int
    time_s: float  # from arming to the end


class Expected(NamedTuple):
    with_fixes: Forecast
    without_fixes: Forecast | None  # None if the mission cannot be driven without them


def in_turn(parts: Sequence[Expected]) -> Expected:
    """Of missions that are driven one after another."""
    with_fixes = _total([part.with_fixes for part in parts])
    without = [part.without_fixes for part in parts if part.without_fixes]
    if len(without) < len(parts):
        return Expected(with_fixes, None)
    return Expected(with_fixes, _total(without))


def _total(forecasts: Sequence[Forecast]) -> Forecast:
    reversals = sum(each.reversals for each in forecasts)
    return Forecast(reversals, sum(each.time_s for each in forecasts))


def of_strokes(plans: Sequence[Strokes], vehicle: Vehicle, speed: float) -> Forecast:
    """Each plan is driven leg by leg, from rest, with the wheels straight at first."""
    body = Body.of(vehicle)
    time_s = 0.0
    steer = 0.0
    for rest in plans:
        while rest.arcs:
            leg, rest = split_leg(rest, body)
            first_steer = math.atan(leg.arcs[0].curvature * vehicle.wheelbase_m)
            time_s += math.degrees(abs(first_steer - steer)) / vehicle.max_steer_rate_deg_s
            time_s += _driving_s(leg.length, speed, vehicle) + SETTLING_S
            steer = math.atan(leg.arcs[-1].curvature * vehicle.wheelbase_m)
    return Forecast(sum(plan.reversals for plan in plans), time_s)


def _driving_s(length_m: float, speed: float, vehicle: Vehicle) -> float:
    """Speeding up from rest, cruising if there is room, and slowing to the speed of arrival."""
    accel = vehicle.accel_mps2
    arrival = min(ARRIVAL_MPS, speed)
    peak_squared = (2 * length_m + arrival**2 / BRAKE_MPS2) / (1 / accel + 1 / BRAKE_MPS2)
    peak = min(math.sqrt(peak_squared), speed)
    # Each change of speed costs this much time over covering the same way at the peak.
    starting_s = vehicle.drive_lag_s + peak / (2 * accel)
    slowing_s = max(peak - arrival, 0) ** 2 / (2 * BRAKE_MPS2 * peak)
    return length_m / peak + starting_s + slowing_s

"""Fits the steering's centre, ratio and understeer, and the odometer's scale, to a drive with pose fixes."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from onboard.config.settings import TICK_S
from onboard.config.vehicle import Vehicle
from onboard.tools.tuning.series import PoorData, Series
from onboard.units import G
from onboard.vehicle.geometry import Array

WINDOW_TICKS = 100
SLOWEST_MPS, LEAST_DISTANCE_M = 0.7, 30
# What is known less well than this, as one standard deviation, is left as it was.
RATIO_SHARE, UNDERSTEER_DEG_PER_G = 0.01, 0.4
WORST_MISFIT_DEG = 1.0  # at the road wheels


class ChassisFit(NamedTuple):
    values: dict[str, float]  # by their keys under `vehicle`
    notes: list[str]
    curvature: Array  # of each window
    speed: Array
    wheel_deg: Array


def wheel_for(vehicle: Vehicle, curvature: Array, speed: Array, **changed: float) -> Array:
    """The steering wheel's angle in a steady turn."""
    centre, ratio, understeer = (
        changed.get(key, getattr(vehicle, key))
        for key in ("steer_centre_deg", "steering_ratio", "understeer_deg_per_g")
    )
    angle = np.arctan((vehicle.wheelbase_m + np.radians(understeer) / G * speed**2) * curvature)
    return np.asarray(centre + ratio * np.degrees(angle))


def fit_chassis(series: Series, vehicle: Vehicle) -> ChassisFit:
    speed, curvature, wheel_deg, scale = _windows(series, vehicle)
    keys, notes = ["steer_centre_deg", "steering_ratio", "understeer_deg_per_g"], []

    def misfits(values: Array) -> Array:
        return (
            wheel_for(vehicle, curvature, speed, **dict(zip(keys, values, strict=True))) - wheel_deg
        )

    while True:
        fit = least_squares(misfits, [float(getattr(vehicle, key)) for key in keys])
        slopes = np.asarray(fit.jac, dtype=np.float64)
        values, misfit = (
            dict(zip(keys, fit.x.tolist(), strict=True)),
            float(np.sqrt(np.mean(fit.fun**2))),
        )
        # A tenth of a degree is added for what repeats from window to window, and so does not average out.
        spread = (
            2
            * (misfit + 0.1)
            * np.sqrt(np.linalg.inv(slopes.T @ slopes + 1e-9 * np.eye(len(keys))).diagonal())
        )
        if len(keys) == 3 and not (spread[2] < UNDERSTEER_DEG_PER_G and 0 <= values[keys[2]] <= 15):
            notes.append(f"{keys.pop()} did not show; it needs bends at clearly different speeds")
        elif len(keys) == 2 and spread[1] > RATIO_SHARE * vehicle.steering_ratio:
            notes.append(f"{keys.pop()} did not show; it needs tighter bends")
        else:
            break
    if values.get("steering_ratio", 1) < 0.5:
        raise PoorData(
            "the vehicle turned against its steering angle; reverse that signal's sign in the port"
        )
    if misfit / values.get("steering_ratio", vehicle.steering_ratio) > WORST_MISFIT_DEG:
        raise PoorData(
            f"the steering angle is {misfit:.0f}° off any model of the turns; check the fixes and the yaw rate"
        )
    return ChassisFit(values | {"odometer_scale": scale}, notes, curvature, speed, wheel_deg)


def _windows(series: Series, vehicle: Vehicle) -> tuple[Array, Array, Array, float]:
    """Speed, curvature and wheel angle over each second of forward driving with fixes, and the odometer's scale."""
    first = np.arange(0, len(series.time_s) - 2 * WINDOW_TICKS, WINDOW_TICKS)
    ticks = first[:, None] + np.arange(WINDOW_TICKS)
    odometer = series.odometer_mps[ticks]
    first = first[
        (odometer.min(axis=1, initial=99) > SLOWEST_MPS) & series.fixed[ticks].any(axis=1)
    ]
    ticks, last = first[:, None] + np.arange(WINDOW_TICKS), first + WINDOW_TICKS
    seconds = series.time_s[last] - series.time_s[first]
    counted_m = series.odometer_mps[ticks + 1].mean(axis=1) * seconds
    if counted_m.sum() < LEAST_DISTANCE_M:
        raise PoorData(
            f"the log holds {counted_m.sum():.0f} m of driving with pose fixes, and {LEAST_DISTANCE_M} m are needed"
        )
    track = series.x_m + 1j * series.y_m
    driven_m = abs(track[ticks[:, ::20] + 20] - track[ticks[:, ::20]]).sum(axis=1)
    scale = float(np.median(driven_m / counted_m))
    if not 0.5 < scale < 2:
        raise PoorData(
            f"the fixes moved {scale:.2f} times as far as the odometer; check its unit in the port"
        )
    speed = scale * counted_m / seconds
    lag = np.round(vehicle.rear_slip * speed / TICK_S).astype(
        int
    )  # of the yaw rate behind the steering
    turned = series.heading[last + lag] - series.heading[first + lag]
    wheel_deg = np.average(series.wheel_deg[ticks], axis=1, weights=series.odometer_mps[ticks])
    return speed, turned / (speed * seconds), wheel_deg, scale

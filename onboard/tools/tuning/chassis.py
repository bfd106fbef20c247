"""Fits the steering's centre, ratio and understeer, and the odometer's scale, to a drive."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from onboard.config.settings import TICK_S
from onboard.config.vehicle import Vehicle
from onboard.tools.tuning.disturbances import Disturbance, disturbances
from onboard.tools.tuning.series import PoorData, Series
from onboard.units import G
from onboard.vehicle.geometry import Array

WINDOW_TICKS = 100  # a second, over which the noise of the fixes averages out
CHORD_TICKS = 20  # short enough to follow a bend, and long enough not to add up the pose's jitter
SLOWEST_MPS = 0.7  # any slower, a second's travel is too short to give a curvature
LEAST_DISTANCE_M = 30  # for the errors of the fixes to be small beside it
# What is known less well than this, as one standard deviation, is left as it was.
RATIO_SHARE = 0.01
UNDERSTEER_DEG_PER_G = 0.4
REPEATING_ERROR_DEG = 0.1  # the same from window to window, so it does not average out
CORRELATION_FACTOR = 2  # neighbouring windows are not independent, which widens the spread
RIDGE = 1e-9  # keeps the matrix invertible when a value has no effect on the drive
MOST_UNDERSTEER_DEG_PER_G = 15  # the most that the settings take
LEAST_RATIO = 0.5  # a fitted ratio below this means that the angle's sign is reversed
USUAL_MISFIT_DEG = 0.1  # at the road wheels; a disturbance of its usual size costs as much
WORST_MISFIT_DEG = 1.0  # at the road wheels
WORST_SCALE = 2  # an odometer that is off by this factor has the wrong unit

CENTRE = "steer_centre_deg"
RATIO = "steering_ratio"
UNDERSTEER = "understeer_deg_per_g"


class ChassisFit(NamedTuple):
    values: dict[str, float]  # by their keys under `vehicle`
    notes: list[str]
    curvature: Array  # of each window
    speed: Array
    wheel_deg: Array  # without the disturbances


class _Windows(NamedTuple):
    """The means over each second of forward driving with fixes."""

    speed: Array
    curvature: Array
    wheel_deg: Array
    odometer_scale: float
    disturbances: list[Disturbance]


class _Solution(NamedTuple):
    values: dict[str, float]
    spreads: dict[str, float]  # one standard deviation
    misfit_deg: float  # RMS, at the steering wheel
    disturbed_deg: Array  # what the disturbances add in each window


def wheel_for(vehicle: Vehicle, curvature: Array, speed: Array, **changed: float) -> Array:
    """The steering wheel's angle in a steady turn."""
    centre = changed.get(CENTRE, vehicle.steer_centre_deg)
    ratio = changed.get(RATIO, vehicle.steering_ratio)
    understeer = changed.get(UNDERSTEER, vehicle.understeer_deg_per_g)
    angle = np.arctan((vehicle.wheelbase_m + np.radians(understeer) / G * speed**2) * curvature)
    return np.asarray(centre + ratio * np.degrees(angle))


def fit_chassis(series: Series, vehicle: Vehicle) -> ChassisFit:
    windows = _windows(series, vehicle)
    solution, notes = _fit_what_shows(windows, vehicle)
    if RATIO in solution.values and solution.values[RATIO] < LEAST_RATIO:
        raise PoorData(
            "the vehicle turned against its steering angle; reverse that signal's sign in the port"
        )
    if solution.misfit_deg / solution.values.get(RATIO, vehicle.steering_ratio) > WORST_MISFIT_DEG:
        raise PoorData(
            f"the steering angle is {solution.misfit_deg:.0f}° off any model of the turns; "
            "check the fixes and the yaw rate"
        )
    values = solution.values | {"odometer_scale": windows.odometer_scale}
    steady_deg = windows.wheel_deg - solution.disturbed_deg
    return ChassisFit(values, notes, windows.curvature, windows.speed, steady_deg)


def _fit_what_shows(windows: _Windows, vehicle: Vehicle) -> tuple[_Solution, list[str]]:
    """Leaves out the understeer, and then the ratio, if the drive does not determine them."""
    solution = _solve(windows, vehicle, [CENTRE, RATIO, UNDERSTEER])
    plausible = 0 <= solution.values[UNDERSTEER] <= MOST_UNDERSTEER_DEG_PER_G
    if plausible and solution.spreads[UNDERSTEER] < UNDERSTEER_DEG_PER_G:
        return solution, []
    notes = [f"{UNDERSTEER} did not show; it needs bends at clearly different speeds"]
    solution = _solve(windows, vehicle, [CENTRE, RATIO])
    if solution.spreads[RATIO] > RATIO_SHARE * vehicle.steering_ratio:
        notes.append(f"{RATIO} did not show; it needs tighter bends")
        solution = _solve(windows, vehicle, [CENTRE])
    return solution, notes


def _solve(windows: _Windows, vehicle: Vehicle, keys: list[str]) -> _Solution:
    """The unknowns are the values of `keys`, and then the size of each disturbance."""
    count = len(keys)
    effects_deg, usual, least, most = map(np.array, zip(*windows.disturbances, strict=True))
    # An error of the heading or the distance matters less, the further a window goes.
    weights = windows.speed / windows.speed.mean()
    restraint_deg = USUAL_MISFIT_DEG * vehicle.steering_ratio / usual

    def by_key(unknowns: Array) -> dict[str, float]:
        return dict(zip(keys, unknowns[:count].tolist(), strict=True))

    def misfits(unknowns: Array) -> Array:
        steady_deg = wheel_for(vehicle, windows.curvature, windows.speed, **by_key(unknowns))
        return np.asarray(steady_deg + unknowns[count:] @ effects_deg - windows.wheel_deg)

    def weighted_misfits(unknowns: Array) -> Array:
        return np.append(weights * misfits(unknowns), restraint_deg * unknowns[count:])

    guess = np.append([getattr(vehicle, key) for key in keys], usual)
    unbounded = np.full(count, np.inf)
    bounds = (np.append(-unbounded, least), np.append(unbounded, most))
    fit = least_squares(weighted_misfits, np.clip(guess, *bounds), bounds=bounds)
    misfit_deg = float(np.sqrt(np.mean(misfits(fit.x) ** 2)))
    jacobian = np.asarray(fit.jac, dtype=np.float64)
    covariance = np.linalg.inv(jacobian.T @ jacobian + RIDGE * np.eye(len(guess)))
    scatter_deg = np.sqrt(np.mean((weights * misfits(fit.x)) ** 2))
    noise_deg = CORRELATION_FACTOR * (scatter_deg + REPEATING_ERROR_DEG)
    spreads = noise_deg * np.sqrt(covariance.diagonal())
    return _Solution(by_key(fit.x), by_key(spreads), misfit_deg, fit.x[count:] @ effects_deg)


def _windows(series: Series, vehicle: Vehicle) -> _Windows:
    first = _usable_starts(series)
    last = first + WINDOW_TICKS
    ticks = first[:, None] + np.arange(WINDOW_TICKS)
    seconds = series.time_s[last] - series.time_s[first]
    counted_m = series.odometer_mps[ticks + 1].mean(axis=1) * seconds
    scale = _odometer_scale(series, ticks, counted_m)
    speed = scale * counted_m / seconds
    yaw_lag_ticks = np.round(vehicle.rear_slip * speed / TICK_S).astype(int)
    turned = series.heading[last + yaw_lag_ticks] - series.heading[first + yaw_lag_ticks]
    wheel_deg = np.average(series.wheel_deg[ticks], axis=1, weights=series.odometer_mps[ticks])
    curvature = turned / (speed * seconds)
    return _Windows(speed, curvature, wheel_deg, scale, disturbances(series, ticks, vehicle))


def _usable_starts(series: Series) -> np.ndarray:
    """The first tick of each window in which the vehicle drove forwards and had a fix."""
    first = np.arange(0, len(series.time_s) - 2 * WINDOW_TICKS, WINDOW_TICKS)
    ticks = first[:, None] + np.arange(WINDOW_TICKS)
    forwards = (series.odometer_mps[ticks] > SLOWEST_MPS).all(axis=1)
    return np.asarray(first[forwards & series.fixed[ticks].any(axis=1)])


def _odometer_scale(series: Series, ticks: np.ndarray, counted_m: Array) -> float:
    if counted_m.sum() < LEAST_DISTANCE_M:
        raise PoorData(
            f"the log holds {counted_m.sum():.0f} m of driving with pose fixes, "
            f"and {LEAST_DISTANCE_M} m are needed"
        )
    track = series.x_m + 1j * series.y_m
    chord_starts = ticks[:, ::CHORD_TICKS]
    driven_m = abs(track[chord_starts + CHORD_TICKS] - track[chord_starts]).sum(axis=1)
    scale = float(np.median(driven_m / counted_m))
    if not 1 / WORST_SCALE < scale < WORST_SCALE:
        raise PoorData(
            f"the fixes moved {scale:.2f} times as far as the odometer; check its unit in the port"
        )
    return scale

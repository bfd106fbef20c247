"""Fits the EPS's model to the steering test: lag * rate' + rate = gain * (delayed current - friction)."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from onboard.config.settings import TICK_S
from onboard.missions.tune import MOVED_DEG
from onboard.tools.tuning.series import PoorData, Series
from onboard.vehicle.geometry import Array

PULSE_TICKS = 125  # looked at, from each pulse's start
FEWEST_PULSES = 8
WORST_MISFIT = 0.05  # RMS, as a share of the wheel's movement
LONGEST_DELAY_S = 0.4


class EpsFit(NamedTuple):
    sign: int
    rate_deg_s_per_a: float
    lag_s: float
    delay_s: float
    friction_a: (
        float  # all that there was at rest: with the tyres' scrub, unless the wheels were raised
    )
    backlash_deg: float | None  # None if it did not show
    measured: Array  # (pulses, ticks) of the wheel's movement
    currents: Array


def fit_eps(series: Series) -> EpsFit:
    current = np.nan_to_num(series.current_a)
    starts = np.flatnonzero((current[:-1] == 0) & (current[1:] != 0))
    starts = starts[starts + PULSE_TICKS < len(current)]
    early_a = abs(current[starts + 4])
    steep = (
        early_a > 1.5 * early_a[:1]
    )  # the first is a ramp, and a port's limit on the rise may slope a pulse too
    pulses, ramps = starts[steep], starts[~steep]
    if len(pulses) < FEWEST_PULSES:
        raise PoorData(
            f"the log holds {len(pulses)} of the test's pulses, and {FEWEST_PULSES} are needed; let it finish"
        )
    ticks = pulses[:, None] + np.arange(PULSE_TICKS)
    if abs(series.odometer_mps[ticks]).max() > 0.1:
        raise PoorData("the vehicle moved during the steering test; hold it at rest")
    currents, moved = current[ticks], series.wheel_deg[ticks] - series.wheel_deg[pulses, None]
    ways = np.sign(currents[:, 8] * moved[:, 60])
    if abs(ways.mean()) < 0.8 or np.median(abs(moved).max(axis=1)) < 5:
        raise PoorData(
            "the wheel hardly moved, or not always the same way for the same current; keep hands off it"
        )
    sign, least_a = int(np.sign(ways.mean())), abs(currents[:, :60]).max(axis=1).min()
    guess = (
        20,
        0.04,
        max(np.median((abs(moved) > 1).argmax(axis=1)) * TICK_S - 0.05, 0.005),
        0.6 * least_a,
    )

    def misfits(model: Array) -> Array:
        return np.ravel(movement(sign * currents, *model) - moved)

    bounds = [0.1, 0.005, 0, 0], [1000, 1, 2 * LONGEST_DELAY_S, least_a]
    fit = least_squares(
        misfits, guess, x_scale=guess, bounds=bounds, diff_step=[1e-2] * 4, max_nfev=100
    )
    gain, lag_s, delay_s, friction_a = fit.x.tolist()
    if (
        misfit := np.sqrt(np.mean(fit.fun**2) / np.mean(moved**2))
    ) > WORST_MISFIT or delay_s > LONGEST_DELAY_S:
        raise PoorData(
            f"the best model is {misfit:.0%} off the wheel's movement; keep hands off it, check its sensor, "
            f"and check that it has under {MOVED_DEG:g}° of play"
        )
    backlash = _backlash(series.wheel_deg, current, ramps[1:], round(delay_s / TICK_S), friction_a)
    return EpsFit(sign, gain, lag_s, delay_s, friction_a, backlash, moved, currents)


def movement(
    currents: Array, gain: float, lag_s: float, delay_s: float, friction_a: float
) -> Array:
    """The model's angle for rows of currents, each from rest. A current that is sent in one tick acts in the next."""
    steps, dt = np.arange(2 * currents.shape[1]), TICK_S / 2
    delayed = np.array(
        [np.interp(steps - delay_s / dt, steps, row.repeat(2), left=0) for row in currents]
    ).T
    rate, angle = np.zeros((2, len(currents)))
    angles = [angle]
    for current in delayed:
        pushed = rate + (gain * current - rate) * dt / (lag_s + dt / 2)
        rate = np.sign(pushed) * np.maximum(
            abs(pushed) - gain * friction_a * dt / (lag_s + dt / 2), 0
        )
        angles.append(angle := angle + rate * dt)
    return np.array(angles[:-1:2]).T


def _backlash(
    wheel_deg: Array, current: Array, ramps: np.ndarray, delay_ticks: int, friction_a: float
) -> float | None:
    """After a reversal, the wheel crosses its play at a low current, and then stands until the tyres slip."""
    plays = []
    for start in ramps:
        level = abs(current[start:])
        level = level[
            : int((np.diff(level) < 0).argmax()) + 1
        ]  # the gate lets it fall through the same values again
        standing = wheel_deg[
            start
            + delay_ticks
            + np.flatnonzero((level > 0.85 * friction_a) & (level < 1.05 * friction_a))
        ]
        if len(standing) >= 3 and np.ptp(standing) < 0.35:
            plays.append(abs(standing.mean() - wheel_deg[start - 10 : start].mean()))
    return float(np.mean(plays)) if plays and min(plays) > 0.1 else None

"""Fits the EPS's model to the steering test.

lag * rate' + rate = gain * (delayed current - friction)
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from onboard.config.settings import TICK_S
from onboard.missions.tune import MOVED_DEG
from onboard.tools.tuning.series import PoorData, Series
from onboard.vehicle.geometry import Array

PULSE_TICKS = 125  # looked at from each pulse's start: the pulse and the pause after it
FEWEST_PULSES = 8  # of the test's twelve
RISE_TICKS = 4  # by now a pulse stands well above a ramp, even where the port limits the rise
STEEPER_THAN_RAMP = 1.5
RISEN_TICKS = 8  # the current has its sign, and no pulse has ended yet
MOVED_TICKS = 60  # the wheel has answered, behind the longest delay
AT_REST_MPS = 0.1  # allows for noise in the speed reading
LEAST_AGREEMENT = 0.8  # between the pulses' directions; one of twelve may disagree
LEAST_MOVEMENT_DEG = 5  # any less is lost in the sensor's steps
WORST_MISFIT = 0.05  # RMS, as a share of the wheel's movement
LONGEST_DELAY_S = 0.4  # beyond it, too little of a pulse's answer is seen

# Where the search starts: an ordinary EPS, with the delay and the friction that the pulses suggest.
GUESSED_GAIN = 20
GUESSED_LAG_S = 0.04
ANSWERED_DEG = 1  # clear of the sensor's noise
ANSWER_S = 0.05  # what the wheel takes to get that far, once the current has arrived
SHORTEST_TIME_S = TICK_S / 2  # the model's step
GUESSED_FRICTION_SHARE = 0.6  # of the weakest pulse
GAIN_RANGE = (0.1, 1000)  # wider than any EPS
LONGEST_LAG_S = 1
DIFFERENCE_STEP = 0.01  # coarse, as the friction makes the model's slopes jump
MOST_EVALUATIONS = 100  # a fit that will converge has done so by then

SLIPPING_SHARES = (0.85, 1.05)  # of the friction; the wheel has crossed its play, and stands
FEWEST_STANDING_TICKS = 3
STANDING_WITHIN_DEG = 0.35  # a few of the sensor's steps
RESTING_TICKS = 10  # averaged for the angle before a ramp
LEAST_PLAY_DEG = 0.1  # one of the sensor's steps


class EpsFit(NamedTuple):
    sign: int
    rate_deg_s_per_a: float
    lag_s: float
    delay_s: float
    friction_a: float  # with the tyres' scrub, unless the wheels were raised
    backlash_deg: float | None  # None if it did not show
    measured: Array  # (pulses, ticks) of the wheel's movement
    currents: Array


class _Model(NamedTuple):
    gain: float
    lag_s: float
    delay_s: float
    friction_a: float


def fit_eps(series: Series) -> EpsFit:
    current = np.nan_to_num(series.current_a)
    pulses, ramps = _pulses_and_ramps(current)
    ticks = pulses[:, None] + np.arange(PULSE_TICKS)
    if abs(series.odometer_mps[ticks]).max() > AT_REST_MPS:
        raise PoorData("the vehicle moved during the steering test; hold it at rest")
    currents = current[ticks]
    moved = series.wheel_deg[ticks] - series.wheel_deg[pulses, None]
    sign = _sign(currents, moved)
    model = _fit_model(sign * currents, moved)
    backlash = _backlash(series.wheel_deg, current, ramps[1:], model)
    return EpsFit(sign, *model, backlash, moved, currents)


def _pulses_and_ramps(current: Array) -> tuple[np.ndarray, np.ndarray]:
    """The ticks at which they start. The test begins with a ramp."""
    starts = np.flatnonzero((current[:-1] == 0) & (current[1:] != 0))
    starts = starts[starts + PULSE_TICKS < len(current)]
    early_a = abs(current[starts + RISE_TICKS])
    steep = early_a > STEEPER_THAN_RAMP * early_a[:1]
    pulses = starts[steep]
    if len(pulses) < FEWEST_PULSES:
        raise PoorData(
            f"the log holds {len(pulses)} of the test's pulses, "
            f"and {FEWEST_PULSES} are needed; let it finish"
        )
    return pulses, starts[~steep]


def _sign(currents: Array, moved: Array) -> int:
    agreement = np.sign(currents[:, RISEN_TICKS] * moved[:, MOVED_TICKS]).mean()
    if abs(agreement) < LEAST_AGREEMENT or np.median(abs(moved).max(axis=1)) < LEAST_MOVEMENT_DEG:
        raise PoorData(
            "the wheel hardly moved, or not always the same way for the same current; "
            "keep hands off it"
        )
    return int(np.sign(agreement))


def _fit_model(currents: Array, moved: Array) -> _Model:
    weakest_a = abs(currents[:, :MOVED_TICKS]).max(axis=1).min()
    answered_s = np.median((abs(moved) > ANSWERED_DEG).argmax(axis=1)) * TICK_S
    delay_s = max(answered_s - ANSWER_S, SHORTEST_TIME_S)
    guess = _Model(GUESSED_GAIN, GUESSED_LAG_S, delay_s, GUESSED_FRICTION_SHARE * weakest_a)
    lowest = _Model(min(GAIN_RANGE), SHORTEST_TIME_S, delay_s=0, friction_a=0)
    highest = _Model(max(GAIN_RANGE), LONGEST_LAG_S, 2 * LONGEST_DELAY_S, weakest_a)

    def misfits(values: Array) -> Array:
        return np.ravel(movement(currents, *values) - moved)

    fit = least_squares(
        misfits,
        guess,
        x_scale=guess,
        bounds=(lowest, highest),
        diff_step=[DIFFERENCE_STEP] * len(guess),
        max_nfev=MOST_EVALUATIONS,
    )
    model = _Model(*fit.x.tolist())
    misfit = np.sqrt(np.mean(fit.fun**2) / np.mean(moved**2))
    if misfit > WORST_MISFIT or model.delay_s > LONGEST_DELAY_S:
        raise PoorData(
            f"the best model is {misfit:.0%} off the wheel's movement; keep hands off it, "
            f"check its sensor, and check that it has under {MOVED_DEG:g}° of play"
        )
    return model


def movement(
    currents: Array, gain: float, lag_s: float, delay_s: float, friction_a: float
) -> Array:
    """The model's angle for rows of currents, each from rest, in two steps a tick.

    A current that is sent in one tick acts in the next.
    """
    dt = TICK_S / 2
    steps = np.arange(2 * currents.shape[1])
    delayed = [np.interp(steps - delay_s / dt, steps, row.repeat(2), left=0) for row in currents]
    lost_to_friction = gain * friction_a * dt / (lag_s + dt / 2)
    rate = np.zeros(len(currents))
    angle = np.zeros(len(currents))
    angles = [angle]
    for current in np.transpose(delayed):
        pushed = rate + (gain * current - rate) * dt / (lag_s + dt / 2)
        rate = np.sign(pushed) * np.maximum(abs(pushed) - lost_to_friction, 0)
        angle = angle + rate * dt
        angles.append(angle)
    return np.array(angles[:-1:2]).T


def _backlash(wheel_deg: Array, current: Array, ramps: np.ndarray, model: _Model) -> float | None:
    """After a reversal, the wheel crosses its play at a low current, and waits for the tyres."""
    low_a, high_a = (share * model.friction_a for share in SLIPPING_SHARES)
    delay_ticks = round(model.delay_s / TICK_S)
    plays = []
    for start in ramps:
        level = abs(current[start:])
        # Only the rise counts, as the gate lets the current fall through the same values again.
        level = level[: int((np.diff(level) < 0).argmax()) + 1]
        about_to_slip = np.flatnonzero((level > low_a) & (level < high_a))
        standing = wheel_deg[start + delay_ticks + about_to_slip]
        if len(standing) >= FEWEST_STANDING_TICKS and np.ptp(standing) < STANDING_WITHIN_DEG:
            plays.append(abs(standing.mean() - wheel_deg[start - RESTING_TICKS : start].mean()))
    if plays and min(plays) > LEAST_PLAY_DEG:
        return float(np.mean(plays))
    return None

"""Fits the EPS together with standing tyres, which wind up like a spring and then slide.

lag * rate' + rate = gain * (delayed current + pull - friction - scrub * twist / wind-up)

The twist is how far the column is from where the tyres point, beyond the play. It stops growing at
the wind-up, where the tyres slide. The pull is that of a slope across the vehicle, through the
caster. It belongs to the site, so it is fitted but not kept.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from onboard.config.settings import TICK_S
from onboard.config.vehicle import MOST_BACKLASH_DEG, MOST_SCRUB_A, MOST_WINDUP_DEG
from onboard.vehicle.geometry import Array

STEP_S = TICK_S / 2  # short beside the period at which the column swings on its tyres
LEAST_WINDUP_DEG = 0.5  # a stiffer spring would need shorter steps
MOST_PULL_A = 10  # a slope of 20%, at twice the usual aligning torque
# The misfit has local minima, so the search starts from the best few of these combinations.
TRIED_BACKLASH_DEG = (1, 8, 20, 45)
TRIED_WINDUP_DEG = (2, 15, 40)
TRIED_SCRUB_SHARES = (0.2, 0.5, 0.8, 1.5)  # of the test's highest current
MOST_STARTS = 5
GOOD_MISFIT = 0.01  # a local minimum, with wind-up taken for play, can fit within twice this
DIFFERENCE_SHARE = 0.005  # of each value's size; coarse, as the friction makes the slopes jump
MOST_EVALUATIONS = 30  # a fit that will converge has done so by then
LEAST_GAIN = 1e-3  # the share by which a step must lower the misfit, for the search to go on
# The sweeps are there to show where the tyres slide. Far from the centre, the steering's geometry
# adds forces that the model lacks, and those must not spoil what the pulses show.
SWEEP_WEIGHT = 0.02
SLID_SHARE = 0.5  # of the wind-up; tyres that slid less than this in all have not shown their limit


class Model(NamedTuple):
    gain: float
    lag_s: float
    delay_s: float
    friction_a: float
    scrub_a: float = 0
    windup_deg: float = LEAST_WINDUP_DEG
    backlash_deg: float = 0
    start_share: float = 0  # where in its play the column began, from -1 to 1
    pull_a: float = 0


LOWEST = Model(0.1, STEP_S, 0, 0, 0, LEAST_WINDUP_DEG, 0, -1, -MOST_PULL_A)
HIGHEST = Model(1000, 1, 0.8, 100, MOST_SCRUB_A, MOST_WINDUP_DEG, MOST_BACKLASH_DEG, 1, MOST_PULL_A)
SIZES = Model(20, 0.05, 0.05, 3, 10, 20, 10, 1, 3)  # of an ordinary vehicle, to scale the search


class Response(NamedTuple):
    wheel_deg: Array  # from where it began, each tick
    most_twist_deg: float
    slid_deg: float


class TyreFit(NamedTuple):
    model: Model
    response: Response
    misfit: float  # RMS, as a share of the wheel's movement

    @property
    def slid(self) -> bool:
        """If not, only the ratio of the scrub to the wind-up is known."""
        return self.response.slid_deg > SLID_SHARE * self.model.windup_deg


def fit_tyres(
    current: Array, wheel_deg: Array, starts: np.ndarray, last_pulse: int, guess: Model
) -> TyreFit:
    """`starts` are the ticks at which a current begins, and `guess` has the EPS's own values.

    Movement is compared from the latest start, so that small errors do not add up over the test.
    """
    ticks = np.arange(starts[0], len(current))
    origins = starts[np.searchsorted(starts, ticks, side="right") - 1]
    moved = wheel_deg[ticks] - wheel_deg[origins]
    weights = np.where(origins > last_pulse, SWEEP_WEIGHT, 1)
    weights /= np.linalg.norm(weights * moved)

    def misfits(values: Array | Model) -> Array:
        modelled = respond(current, Model(*map(float, values))).wheel_deg
        return np.asarray(weights * (modelled[ticks] - modelled[origins] - moved))

    def slopes(values: Array) -> Array:
        here = misfits(values)
        nudges = DIFFERENCE_SHARE * np.diag(SIZES)
        return np.transpose([(misfits(values + each) - here) / each.sum() for each in nudges])

    candidates = _candidates(guess, float(abs(current).max()))
    candidates.sort(key=lambda model: float(np.linalg.norm(misfits(model))))
    fits = []
    for candidate in candidates[:MOST_STARTS]:
        found = least_squares(
            misfits,
            np.clip(candidate, LOWEST, HIGHEST),
            slopes,
            bounds=(LOWEST, HIGHEST),
            x_scale=SIZES,
            ftol=LEAST_GAIN,
            max_nfev=MOST_EVALUATIONS,
        )
        model = Model(*found.x.tolist())
        fits.append(TyreFit(model, respond(current, model), float(np.linalg.norm(found.fun))))
        if fits[-1].misfit < GOOD_MISFIT:
            break
    return min(fits, key=lambda fit: fit.misfit)


def _candidates(guess: Model, highest_a: float) -> list[Model]:
    tried = itertools.product(TRIED_SCRUB_SHARES, TRIED_WINDUP_DEG, TRIED_BACKLASH_DEG)
    return [
        guess._replace(scrub_a=share * highest_a, windup_deg=windup_deg, backlash_deg=backlash_deg)
        for share, windup_deg, backlash_deg in tried
    ]


def respond(current: Array, model: Model) -> Response:
    """The model's answer to a current for each tick, from rest."""
    steps = np.arange(2 * len(current))
    delayed = np.interp(steps - model.delay_s / STEP_S, steps, current.repeat(2), left=0)
    pace = STEP_S / (model.lag_s + STEP_S / 2)
    lost_to_friction = model.gain * model.friction_a * pace
    stiffness = model.gain * model.scrub_a / model.windup_deg
    half_play = model.backlash_deg / 2
    reach = half_play + model.windup_deg
    offset = model.start_share * half_play  # of the column, from where the tyres point
    rate = angle = furthest = slid_deg = 0.0
    angles = []
    # This loop runs millions of times in a fit, so it calls as few functions as it can.
    for free_rate in (model.gain * (delayed + model.pull_a)).tolist():
        angles.append(angle)
        twist = 0.0
        if offset > half_play:
            twist = offset - half_play
        elif offset < -half_play:
            twist = offset + half_play
        rate += (free_rate - stiffness * twist - rate) * pace
        if rate > lost_to_friction:
            rate -= lost_to_friction
        elif rate < -lost_to_friction:
            rate += lost_to_friction
        else:
            rate = 0.0
            continue
        angle += rate * STEP_S
        offset += rate * STEP_S
        distance = abs(offset)
        if distance > furthest:
            furthest = min(distance, reach)
        if distance > reach:
            slid_deg += distance - reach
            offset *= reach / distance
    return Response(np.array(angles[::2]), max(furthest - half_play, 0), slid_deg)

"""The steering servo: from the angle error to an EPS current, in degrees of the steering wheel."""

import math
from collections import deque
from typing import NamedTuple

from onboard.config.settings import TICK_S
from onboard.config.vehicle import Vehicle
from onboard.control.tracking import LOOP_DELAY_S, SteerTarget
from onboard.units import G
from onboard.vehicle.geometry import VehicleState, clip

BANDWIDTH_TIMES_DELAY = 0.45  # leaves about 60° of phase margin
RATE_SMOOTHING = 0.5  # of each tick's rate goes into the smoothed one, against quantisation
FRICTION_SHARE = 0.85  # cancelling more friction than there is makes the wheel hunt
FULL_FRICTION_DEG_S = 5.0  # the wanted rate at which friction is cancelled in full
PLAY_MARGIN_DEG = 0.5  # for what is not known of the backlash
FULL_SCRUB_DEG = 0.45  # this far beyond the play, a slow servo cancels all the scrub all the same
SCRUB_FADES_MPS = 0.5  # a rolling tyre steers by rolling, and no longer scrubs
SCRUB_PACE = 0.3  # the scrub is learnt at this share of the bandwidth, so the loop stays stable
SCRUB_RANGE = 0.4  # and within this share of its setting, so that a jam is not learnt away
INTEGRAL_S = 0.5  # slow beside the bandwidth
INTEGRATE_WITHIN_DEG = 3.0  # a larger error is a move in progress; integrating it would overshoot
INTEGRAL_CURRENT_SHARE = 0.25  # of the most current; it only trims what the model misses


class Currents(NamedTuple):
    """The terms of the current, kept apart for the log."""

    feed_forward: float = 0
    feedback: float = 0
    friction: float = 0
    integral: float = 0


class SteeringServo:
    def __init__(self, vehicle: Vehicle) -> None:
        eps = vehicle.eps
        self._eps = eps
        self._to_wheel_deg = math.degrees(vehicle.steering_ratio)
        self._max_rate = vehicle.max_steer_rate_deg_s * vehicle.steering_ratio
        self._bandwidth = BANDWIDTH_TIMES_DELAY / (eps.delay_s + LOOP_DELAY_S)
        self._full_scrub_rate = min(FULL_FRICTION_DEG_S, self._bandwidth * FULL_SCRUB_DEG)
        stalls_at_deg = (1 - FRICTION_SHARE) * eps.scrub_a * eps.rate_deg_s_per_a / self._bandwidth
        self._learns_scrub = stalls_at_deg > INTEGRATE_WITHIN_DEG  # or else the integral copes
        self._asked_rates: deque[float] = deque(maxlen=round(eps.delay_s / TICK_S) + 2)
        self.rest()

    def rest(self) -> Currents:
        self._integral_a = 0.0
        self._rate = 0.0
        self._last_angle: float | None = None
        self._due_rate = 0.0
        self._more_scrub_a = 0.0
        self._asked_rates.clear()
        return Currents()

    def currents(self, target: SteerTarget, state: VehicleState, dt: float) -> Currents:
        eps = self._eps
        angle = state.steer * self._to_wheel_deg
        if self._last_angle is not None:
            self._rate += ((angle - self._last_angle) / dt - self._rate) * RATE_SMOOTHING
        self._last_angle = angle
        error = target.angle * self._to_wheel_deg - angle
        planned_rate = target.rate * self._to_wheel_deg
        closing_rate = self._bandwidth * (error + eps.lag_s * (planned_rate - self._rate))
        rate = clip(planned_rate + closing_rate, self._max_rate)
        aligning_a = eps.aligning_a_per_g * target.lateral_accel / G
        friction_a = FRICTION_SHARE * eps.friction_a * clip(rate / FULL_FRICTION_DEG_S, 1)
        terms = Currents(
            feed_forward=planned_rate / eps.rate_deg_s_per_a + aligning_a,
            feedback=(rate - planned_rate) / eps.rate_deg_s_per_a,
            friction=friction_a + self._scrub(rate, state.speed, dt),
            integral=self._integral_a,
        )
        # Anti-windup: hold the integral while the rate or the current is at its limit.
        has_current_left = abs(sum(terms)) < eps.max_current_a or error * self._integral_a < 0
        if abs(rate) < self._max_rate and has_current_left:
            self._integrate(error, dt)
        return terms

    def _integrate(self, error: float, dt: float) -> None:
        eps = self._eps
        feedback_a = self._bandwidth * clip(error, INTEGRATE_WITHIN_DEG) / eps.rate_deg_s_per_a
        most_a = eps.max_current_a * INTEGRAL_CURRENT_SHARE
        self._integral_a = clip(self._integral_a + feedback_a / INTEGRAL_S * dt, most_a)

    def _scrub(self, rate: float, speed: float, dt: float) -> float:
        """The current that cancels the scrub, learnt from how far the rate falls short.

        Behind a long delay the feedback is too weak for what a fixed share would leave uncancelled.
        """
        eps = self._eps
        asked = self._asked_rates
        asked.append(rate)
        arrived = asked[0] if len(asked) == asked.maxlen else 0
        self._due_rate += (arrived - self._due_rate) * dt / (dt + eps.lag_s)
        # Within the play the tyres do not resist, and cancelling scrub would rattle the wheel.
        beyond_play = rate - clip(rate, self._bandwidth * (eps.backlash_deg + PLAY_MARGIN_DEG))
        push = clip(beyond_play / self._full_scrub_rate, 1) / (1 + (speed / SCRUB_FADES_MPS) ** 2)
        if self._learns_scrub and push * self._due_rate > 0:
            short_a = push * (self._due_rate - self._rate) / eps.rate_deg_s_per_a
            learnt_a = self._more_scrub_a + short_a * SCRUB_PACE * self._bandwidth * dt
            self._more_scrub_a = clip(learnt_a, SCRUB_RANGE * eps.scrub_a)
        return push * (FRICTION_SHARE * eps.scrub_a + self._more_scrub_a)

"""The steering servo: from the angle error to an EPS current. It works in steering-wheel degrees and amperes."""

import math
from collections import deque
from typing import NamedTuple

from onboard.config.settings import TICK_S
from onboard.config.vehicle import Vehicle
from onboard.control.tracking import SteerTarget
from onboard.units import G
from onboard.vehicle.geometry import VehicleState, clip


class Currents(NamedTuple):
    """The terms of the current, kept apart for the log."""

    feed_forward: float = 0
    feedback: float = 0
    friction: float = 0
    integral: float = 0


class SteeringServo:
    FRICTION_SHARE = 0.85  # cancelling more friction than there is makes the wheel hunt
    FULL_FRICTION_DEG_S = 5.0  # the wanted rate at which friction is cancelled in full
    PLAY_MARGIN_DEG = 0.5  # for what is not known of the backlash
    FULL_SCRUB_DEG = (
        0.45  # this far beyond the play, a slow servo cancels the scrub in full all the same
    )
    SCRUB_FADES_MPS = 0.5
    SCRUB_PACE, SCRUB_RANGE = (
        0.3,
        0.4,
    )  # it is learnt at this share of the bandwidth, and within this share of itself
    INTEGRAL_S = 0.5
    INTEGRATE_WITHIN_DEG = (
        3.0  # a larger error is a move in progress; integrating it would overshoot
    )

    def __init__(self, vehicle: Vehicle) -> None:
        eps = self._eps = vehicle.eps
        self._to_wheel_deg = math.degrees(vehicle.steering_ratio)
        self._max_rate = vehicle.max_steer_rate_deg_s * vehicle.steering_ratio
        self._bandwidth = 0.45 / (eps.delay_s + 0.02)  # leaves about 60° of phase margin
        self._integral = self._rate = 0.0
        self._last_angle: float | None = None
        self._full_scrub_rate = min(self.FULL_FRICTION_DEG_S, self._bandwidth * self.FULL_SCRUB_DEG)
        stalls_at_deg = (
            (1 - self.FRICTION_SHARE) * eps.scrub_a * eps.rate_deg_s_per_a / self._bandwidth
        )
        self._learns_scrub = stalls_at_deg > self.INTEGRATE_WITHIN_DEG  # or else the integral copes
        self._asked_rates: deque[float] = deque(maxlen=round(eps.delay_s / TICK_S) + 2)
        self._due_rate = self._more_scrub_a = 0.0

    def rest(self) -> Currents:
        self._integral, self._rate, self._last_angle = 0.0, 0.0, None
        self._due_rate = self._more_scrub_a = 0.0
        self._asked_rates.clear()
        return Currents()

    def currents(self, target: SteerTarget, motion: VehicleState, dt: float) -> Currents:
        eps, angle = self._eps, motion.steer * self._to_wheel_deg
        if self._last_angle is not None:
            self._rate += ((angle - self._last_angle) / dt - self._rate) * 0.5
        self._last_angle = angle
        error, planned_rate = (
            target.angle * self._to_wheel_deg - angle,
            target.rate * self._to_wheel_deg,
        )
        closing_rate = self._bandwidth * (error + eps.lag_s * (planned_rate - self._rate))
        rate = clip(planned_rate + closing_rate, self._max_rate)
        friction = self.FRICTION_SHARE * eps.friction_a * clip(rate / self.FULL_FRICTION_DEG_S, 1)
        terms = Currents(
            feed_forward=planned_rate / eps.rate_deg_s_per_a
            + eps.aligning_a_per_g * target.lateral_accel / G,
            feedback=(rate - planned_rate) / eps.rate_deg_s_per_a,
            friction=friction + self._scrub(rate, motion.speed, dt),
            integral=self._integral,
        )
        # Anti-windup: hold the integral while the rate or the current is at its limit.
        if abs(rate) < self._max_rate and (
            abs(sum(terms)) < eps.max_current_a or error * self._integral < 0
        ):
            growth = (
                self._bandwidth
                * clip(error, self.INTEGRATE_WITHIN_DEG)
                / eps.rate_deg_s_per_a
                / self.INTEGRAL_S
            )
            self._integral = clip(self._integral + growth * dt, eps.max_current_a / 4)
        return terms

    def _scrub(self, rate: float, speed: float, dt: float) -> float:
        """The current that cancels the tyres' scrub, learnt from how far the wheel falls short of the rate asked for.

        Behind a long delay the feedback is too weak to overcome what a fixed share would leave uncancelled.
        """
        eps, asked = self._eps, self._asked_rates
        asked.append(rate)
        arrived = asked[0] if len(asked) == asked.maxlen else 0
        self._due_rate += (arrived - self._due_rate) * dt / (dt + eps.lag_s)
        # Within the play the tyres do not resist, and cancelling their scrub there would rattle the wheel.
        beyond_play = rate - clip(rate, self._bandwidth * (eps.backlash_deg + self.PLAY_MARGIN_DEG))
        push = clip(beyond_play / self._full_scrub_rate, 1) / (
            1 + (speed / self.SCRUB_FADES_MPS) ** 2
        )
        if self._learns_scrub and push * self._due_rate > 0:
            short_a = push * (self._due_rate - self._rate) / eps.rate_deg_s_per_a
            learnt_a = self._more_scrub_a + short_a * self.SCRUB_PACE * self._bandwidth * dt
            self._more_scrub_a = clip(learnt_a, self.SCRUB_RANGE * eps.scrub_a)
        return push * (self.FRICTION_SHARE * eps.scrub_a + self._more_scrub_a)

"""The steering column behind an EPS motor.

Angles are the steering wheel's, in degrees. Torques are in amperes of motor current.
"""

import math
from collections import deque
from typing import NamedTuple

from onboard.config.vehicle import Eps
from onboard.vehicle.geometry import clip

BREAKAWAY = 1.15  # static friction over sliding friction
SCRUB_FADES_MPS = 0.6  # a rolling tyre turns without sliding, so its scrub falls by e at this speed
ROUNDING_DEG = 1e-9


class Windup(NamedTuple):
    """Standing tyres twist like a spring, until it takes their whole scrub; then they slide."""

    limit_deg: float
    relaxation_m: float  # rolling this far leaves 1/e of a twist


class Column:
    def __init__(self, eps: Eps, lock_deg: float, dt: float, windup: Windup | None = None) -> None:
        """Without `windup` the tyres are rigid, and their scrub is plain friction."""
        self.eps = eps
        self.angle = 0.0  # at the sensor
        self.rack = 0.0  # past the backlash
        self.twist = 0.0  # how far the tyres' contact patches lag behind the rack
        self.scrubs = True  # the wheels are on the ground
        self.jammed = False  # an injected fault
        self.polarity = 1  # -1 is an injected fault
        self._lock_deg = lock_deg
        self._dt = dt
        self._windup = windup
        self._rate = 0.0
        self._delayed_a = deque([0.0] * round(eps.delay_s / dt))

    def step(self, current_a: float, speed: float, front_g: float) -> None:
        eps = self.eps
        self._delayed_a.append(clip(current_a, eps.max_current_a))
        motor = self.polarity * eps.sign * self._delayed_a.popleft()
        torque = motor - eps.aligning_a_per_g * front_g
        windup = self._windup if self.scrubs else None
        if windup:
            torque -= eps.scrub_a * self.twist / windup.limit_deg
        direction = math.copysign(1, self._rate or torque)
        friction = eps.friction_a
        if not windup:
            friction += self._scrub_a(direction, speed)
        stuck = self._rate == 0 and abs(torque) <= BREAKAWAY * friction
        if self.jammed or stuck:
            self._rate = 0.0
        else:
            self._turn(torque - direction * friction)
        if windup:
            self._twist_tyres(windup, speed)
        else:
            self.rack = self.angle + clip(self.rack - self.angle, eps.backlash_deg / 2)

    def _twist_tyres(self, windup: Windup, speed: float) -> None:
        """A twisted tyre holds the rack against one side of the play, until it has unwound."""
        patch = self.rack - self.twist
        self.rack = self.angle + clip(patch - self.angle, self.eps.backlash_deg / 2)
        kept = math.exp(-abs(speed) * self._dt / windup.relaxation_m)
        sliding_deg = windup.limit_deg * math.exp(-abs(speed) / SCRUB_FADES_MPS)
        self.twist = clip((self.rack - patch) * kept, sliding_deg)

    def _scrub_a(self, direction: float, speed: float) -> float:
        """The tyres resist only once the play has been taken up."""
        taken_up_deg = (self.angle - self.rack) * direction
        if not self.scrubs or taken_up_deg < self.eps.backlash_deg / 2 - ROUNDING_DEG:
            return 0.0
        return self.eps.scrub_a * math.exp(-abs(speed) / SCRUB_FADES_MPS)

    def _turn(self, net_torque: float) -> None:
        eps = self.eps
        steady_rate = net_torque * eps.rate_deg_s_per_a
        rate = self._rate + (steady_rate - self._rate) * self._dt / (eps.lag_s + self._dt / 2)
        # It comes to rest before it turns back, so that it has to break away again.
        self._rate = 0.0 if rate * self._rate < 0 else rate
        self.angle += self._rate * self._dt
        if abs(self.angle) > self._lock_deg:
            self.angle = clip(self.angle, self._lock_deg)
            self._rate = 0.0

"""The steering column behind an EPS motor. Angles are the steering wheel's, in degrees; torques are in amperes."""

import math
from collections import deque

from onboard.config.vehicle import Eps
from onboard.vehicle.geometry import clip

BREAKAWAY = 1.15  # static friction over sliding friction
SCRUB_FADES_MPS = 0.6


class Column:
    def __init__(self, eps: Eps, lock_deg: float, dt: float) -> None:
        self.angle = 0.0  # at the sensor
        self.rack = 0.0  # past the backlash
        self.eps, self._lock, self._dt = eps, lock_deg, dt
        self.scrubs = True  # the wheels are on the ground
        self.jammed, self.polarity = False, 1  # faults
        self._rate = 0.0
        self._on_the_way = deque([0.0] * round(eps.delay_s / dt))

    def step(self, current_a: float, speed: float, front_g: float) -> None:
        eps = self.eps
        self._on_the_way.append(clip(current_a, eps.max_current_a))
        torque = (
            self.polarity * eps.sign * self._on_the_way.popleft() - eps.aligning_a_per_g * front_g
        )
        # The tyres resist only once the play has been taken up.
        engaged = (self.angle - self.rack) * math.copysign(
            1, self._rate or torque
        ) >= eps.backlash_deg / 2 - 1e-9
        friction = eps.friction_a + self.scrubs * engaged * eps.scrub_a * math.exp(
            -abs(speed) / SCRUB_FADES_MPS
        )
        if self.jammed or (self._rate == 0 and abs(torque) <= BREAKAWAY * friction):
            self._rate = 0.0
            return
        settled = (torque - math.copysign(friction, self._rate or torque)) * eps.rate_deg_s_per_a
        rate = self._rate + (settled - self._rate) * self._dt / (eps.lag_s + self._dt / 2)
        self._rate = 0.0 if rate * self._rate < 0 else rate
        self.angle += self._rate * self._dt
        if abs(self.angle) > self._lock:
            self.angle, self._rate = clip(self.angle, self._lock), 0.0
        self.rack = self.angle + clip(self.rack - self.angle, eps.backlash_deg / 2)

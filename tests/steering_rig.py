"""A small steering system for tests: a motor, some play, and tyres that wind up and then slide."""

import math
from collections import deque

from msgspec.structs import replace

from benchmarks.scenes import settings_for
from onboard.config.settings import TICK_S

STEPS = 10
ROLLING_LENGTH_M = 0.12  # a rolling tyre loses its twist over this


def settings_with(name="sedan", **eps):
    settings = settings_for(name, {"kind": "tune"})
    vehicle = settings.vehicle
    return replace(settings, vehicle=replace(vehicle, eps=replace(vehicle.eps, **eps)))


class Steering:
    """Angles are the steering wheel's, in degrees."""

    def __init__(self, eps, stop_deg=math.inf):
        self.eps = eps
        self.stop_deg = stop_deg
        self.jammed = False
        self.angle = 0.0
        self._rate = 0.0
        self._tread = 0.0  # where the contact patch points
        self._sent = deque([0.0] * round(eps.delay_s / TICK_S))

    @property
    def reading(self):
        return round(self.angle, 1)

    @property
    def twist(self):
        gap = self.angle - self._tread
        return math.copysign(max(abs(gap) - self.eps.backlash_deg / 2, 0), gap)

    def tick(self, current_a, speed=0):
        self._sent.append(self.eps.sign * current_a)
        current_a = self._sent.popleft()
        for _ in range(STEPS):
            self._step(current_a, speed, TICK_S / STEPS)

    def _step(self, current_a, speed, dt):
        eps = self.eps
        torque = current_a - eps.scrub_a * self.twist / eps.windup_deg
        if self.jammed or (self._rate == 0 and abs(torque) <= eps.friction_a):
            self._rate = 0.0
        else:
            torque -= math.copysign(eps.friction_a, self._rate or torque)
            rate = self._rate + (torque * eps.rate_deg_s_per_a - self._rate) * dt / eps.lag_s
            self._rate = 0.0 if rate * self._rate < 0 else rate
        self.angle += self._rate * dt
        if abs(self.angle) > self.stop_deg:
            self.angle = math.copysign(self.stop_deg, self.angle)
            self._rate = 0.0
        self._tread += math.copysign(max(abs(self.twist) - eps.windup_deg, 0), self.twist)
        self._tread += self.twist * abs(speed) * dt / ROLLING_LENGTH_M

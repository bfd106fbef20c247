"""The vehicle's speed sensor, and the distance that it has counted."""

import math
from collections import deque
from typing import NamedTuple

from onboard.config.settings import TICK_S
from onboard.sim.flaws import Flaws

TIMEOUT_S = 1.0  # with no pulse for this long, even a sensor without a floor reads zero
FINE_PULSE_M = 0.001  # what a sensor without teeth counts in


class OdometerReading(NamedTuple):
    """In true metres, before the error of the odometer's scale."""

    speed_mps: float = 0.0
    distance_m: float = 0.0  # it has the sign of the speed, and counts below the floor too


class ToothedWheel:
    """Times the edges of its teeth as they pass."""

    def __init__(self, pulse_m: float) -> None:
        self._pulse_m = pulse_m
        self._position = 0.5  # in pulses; there is an edge at each whole number
        self._edge = 0  # the last that passed
        self._edge_age_s = math.inf
        self._timed_mps = 0.0

    @property
    def speed_mps(self) -> float:
        """From the last edges. When the next is overdue, the wheel must have slowed that much."""
        if self._edge_age_s > TIMEOUT_S:
            return 0.0
        if abs(self._timed_mps) * self._edge_age_s > self._pulse_m:
            return math.copysign(self._pulse_m / self._edge_age_s, self._timed_mps)
        return self._timed_mps

    def roll(self, travel_m: float) -> int:
        """One tick. Returns how many edges passed, negative in reverse."""
        before = self._position
        self._position += travel_m / self._pulse_m
        self._edge_age_s += TICK_S
        pulses = math.floor(self._position) - math.floor(before)
        if pulses:
            edge = math.floor(self._position) if pulses > 0 else math.floor(self._position) + 1
            age_s = TICK_S * (self._position - edge) / (self._position - before)
            if edge == self._edge:  # it has turned back
                self._timed_mps = 0.0
            else:
                self._timed_mps = (edge - self._edge) * self._pulse_m / (self._edge_age_s - age_s)
            self._edge = edge
            self._edge_age_s = age_s
        return pulses


class Odometer:
    def __init__(self, flaws: Flaws) -> None:
        self.reading = OdometerReading()
        self._flaws = flaws
        self._pulse_m = flaws.pulse_m or FINE_PULSE_M
        self._wheel = ToothedWheel(self._pulse_m)
        self._net_pulses = 0
        self._delayed = deque([self.reading] * round(flaws.speed_delay_s / TICK_S))

    def tick(self, travel_m: float, speed: float, gear: int) -> None:
        flaws = self._flaws
        pulses = self._wheel.roll(travel_m)
        if flaws.pulse_m:
            speed = self._wheel.speed_mps
        if abs(speed) < flaws.speed_floor_mps:
            speed = 0.0
        if flaws.speed_unsigned:
            sign = -1 if gear < 0 else 1
            speed = sign * abs(speed)
            pulses = sign * abs(pulses)
        self._net_pulses += pulses
        distance_m = self._net_pulses * self._pulse_m
        self._delayed.append(OdometerReading(speed, distance_m))
        self.reading = self._delayed.popleft()

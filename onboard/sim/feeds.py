"""The programs that would write to the input socket: a localiser and an obstacle detector."""

import math
from collections import deque
from random import Random
from typing import NamedTuple

import msgspec

from onboard.config.settings import TICK_S
from onboard.config.sim import Sim
from onboard.sensors.messages import Fix, Message, Obstacles
from onboard.sim.wander import Wander
from onboard.vehicle.geometry import Pose

PERIOD_TICKS = 10  # 10 Hz
DETECTOR_PHASE_TICKS = 3  # the two programs do not run in step
LATE_TICKS = 5  # 50 ms
FIX_SIGMA_M = 0.02  # an RTK localiser's noise
FIX_SIGMA_DEG = 0.3  # likewise, with two antennas
DETECTION_SIGMA_M = 0.01  # a lidar's noise


class _Delayed(NamedTuple):
    due_tick: int
    message: Message


class Feeds:
    def __init__(self, sim: Sim, wander: Wander, random: Random, localiser: bool) -> None:
        self._surprises = {
            f"surprise {index}": each
            for index, each in enumerate(sim.surprises)
            if each.seen_within_m
        }
        self._wander = wander
        self._random = random
        self._has_localiser = localiser
        self._delayed: deque[_Delayed] = deque()
        self._ticks = 0

    def report(self, now_s: float, pose: Pose) -> list[bytes]:
        self._ticks += 1
        phase = self._ticks % PERIOD_TICKS
        if phase == 0 and self._has_localiser:
            self._send(self._fix(now_s, pose))
        if phase == DETECTOR_PHASE_TICKS and self._surprises:
            self._send(self._detections(now_s, pose))
        due = []
        while self._delayed and self._delayed[0].due_tick <= self._ticks:
            due.append(msgspec.json.encode(self._delayed.popleft().message))
        return due

    def _fix(self, now_s: float, pose: Pose) -> Fix:
        x, y, heading = pose
        drift = self._wander.advance(PERIOD_TICKS * TICK_S)
        noisy = self._random.gauss
        return Fix(
            stamp_s=now_s,
            x_m=noisy(x + drift.real, FIX_SIGMA_M),
            y_m=noisy(y + drift.imag, FIX_SIGMA_M),
            heading_deg=noisy(math.degrees(heading), FIX_SIGMA_DEG),
        )

    def _detections(self, now_s: float, pose: Pose) -> Obstacles:
        x, y, _ = pose
        polygons = {}
        for name, surprise in self._surprises.items():
            distance_m = min(math.dist((x, y), point) for point in surprise.polygon)
            if distance_m <= surprise.seen_within_m:
                polygons[name] = tuple(self._detected(*point) for point in surprise.polygon)
        return Obstacles(stamp_s=now_s, polygons=polygons)

    def _detected(self, x: float, y: float) -> tuple[float, float]:
        return self._random.gauss(x, DETECTION_SIGMA_M), self._random.gauss(y, DETECTION_SIGMA_M)

    def _send(self, message: Message) -> None:
        self._delayed.append(_Delayed(self._ticks + LATE_TICKS, message))

"""The programs that would write to the input socket: a localiser and an obstacle detector."""

import math
from collections import deque
from random import Random

import msgspec

from onboard.config.settings import Sim
from onboard.sensors.messages import Fix, Message, Obstacles

PERIOD_TICKS = 10  # 10 Hz
LATE_TICKS = 5  # 50 ms
FIX_SIGMA_M, FIX_SIGMA_DEG = 0.02, 0.3
DETECTION_SIGMA_M = 0.01


class Feeds:
    def __init__(self, sim: Sim, random: Random, localiser: bool) -> None:
        self._surprises = {
            f"surprise {index}": each
            for index, each in enumerate(sim.surprises)
            if each.seen_within_m
        }
        self._random, self._fixes = random, localiser
        self._on_the_way: deque[tuple[int, Message]] = deque()
        self._ticks = 0

    def report(self, now_s: float, pose: tuple[float, float, float]) -> list[bytes]:
        noise, (x, y, heading) = self._random.gauss, pose
        self._ticks += 1
        if self._ticks % PERIOD_TICKS == 0 and self._fixes:
            self._send(
                Fix(
                    stamp_s=now_s,
                    x_m=noise(x, FIX_SIGMA_M),
                    y_m=noise(y, FIX_SIGMA_M),
                    heading_deg=noise(math.degrees(heading), FIX_SIGMA_DEG),
                )
            )
        if self._ticks % PERIOD_TICKS == 3 and self._surprises:
            self._send(
                Obstacles(
                    stamp_s=now_s,
                    polygons={
                        name: tuple(
                            (noise(px, DETECTION_SIGMA_M), noise(py, DETECTION_SIGMA_M))
                            for px, py in each.polygon
                        )
                        for name, each in self._surprises.items()
                        if min(math.dist((x, y), point) for point in each.polygon)
                        <= each.seen_within_m
                    },
                )
            )
        due = []
        while self._on_the_way and self._on_the_way[0][0] <= self._ticks:
            due.append(msgspec.json.encode(self._on_the_way.popleft()[1]))
        return due

    def _send(self, message: Message) -> None:
        self._on_the_way.append((self._ticks + LATE_TICKS, message))

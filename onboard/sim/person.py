"""A driver who follows the prompts of assist mode: slow to react, and a little early or late at each stop."""

from collections import deque
from random import Random

from onboard.config.settings import TICK_S
from onboard.vehicle.port import Command

TOP_MPS, CRAWL_MPS = 0.45, 0.07


class Person:
    def __init__(self, error_m: float, random: Random) -> None:
        self._error_m, self._random = error_m, random
        self._unread = deque([(0, 0.0)] * round(random.uniform(0.25, 0.45) / TICK_S))
        self._gear = self._seen = 0
        self._late_m = self._speed = 0.0
        self._hesitation = 0

    def drive(self, command: Command) -> Command:
        self._unread.append((command.prompt, command.prompt_m))
        prompt, left_m = self._unread.popleft()
        if prompt and not self._seen:
            self._gear, self._late_m = prompt, self._random.uniform(-self._error_m, self._error_m)
        self._seen = prompt
        if prompt and left_m < -self._late_m:  # early: they stop, and go on only when the prompt stays
            self._late_m, self._hesitation = 0.0, round(1.5 / TICK_S)
        self._hesitation = max(self._hesitation - 1, 0)
        if prompt and not self._hesitation:
            self._speed = min(TOP_MPS, CRAWL_MPS + 0.35 * left_m)
        elif self._late_m > 0 and self._speed:  # late: they roll on
            self._late_m -= self._speed * TICK_S
        else:
            self._speed = 0.0
        return command._replace(drive_enable=True, speed_mps=self._speed, accel_mps2=0, gear=self._gear)

"""A driver who follows the prompts of assist mode: slow to react, and a little early or late at each stop."""

from collections import deque
from random import Random

from onboard.config.settings import TICK_S, Settings
from onboard.vehicle.port import Command

CRAWL_MPS = 0.07


class Person:
    def __init__(self, settings: Settings, random: Random) -> None:
        self.screen = ""  # the status page's prompt, read where the port has none
        self._error_m, self._random = settings.sim.driver_error_m, random
        self._top_speed, self._has_panel = (
            0.8 * settings.mission.speed_kmh / 3.6,
            settings.port.offers_prompt,
        )
        self._unread = deque([(0, 0.0)] * round(random.uniform(0.25, 0.45) / TICK_S))
        self._gear = self._seen = 0
        self._late_m = self._speed = 0.0
        self._hesitation = 0

    def drive(self, command: Command) -> Command:
        word, _, distance = self.screen.removesuffix(" m").partition(" ")
        shown = {"forward": 1, "reverse": -1}.get(word, 0), float(distance or 0)
        self._unread.append((command.prompt, command.prompt_m) if self._has_panel else shown)
        prompt, left_m = self._unread.popleft()
        if prompt and not self._seen:
            self._gear, self._late_m = prompt, self._random.uniform(-self._error_m, self._error_m)
        self._seen = prompt
        if (
            prompt and left_m < -self._late_m
        ):  # early: they stop, and go on only when the prompt stays
            self._late_m, self._hesitation = 0.0, round(1.5 / TICK_S)
        self._hesitation = max(self._hesitation - 1, 0)
        if prompt and not self._hesitation:
            self._speed = min(
                self._top_speed,
                CRAWL_MPS + 0.35 * left_m,
                (0.8 * left_m) ** 0.5 + CRAWL_MPS,
                self._speed + 0.03,
            )
        elif self._late_m > 0 and self._speed:  # late: they roll on
            self._late_m -= self._speed * TICK_S
        else:
            self._speed = 0.0
        return command._replace(
            drive_enable=True, speed_mps=self._speed, accel_mps2=0, gear=self._gear
        )

"""A driver who follows the prompts of assist mode: slow to react, and a little early or late."""

from collections import deque
from random import Random
from typing import NamedTuple

from onboard.config.settings import TICK_S, Settings
from onboard.units import KMH_PER_MPS
from onboard.vehicle.port import Command

# A careful driver.
REACTION_S = (0.25, 0.45)
HESITATION_S = 1.5  # after stopping early, before they believe the prompt and go on
TOP_SPEED_SHARE = 0.8  # of the mission's speed
CRAWL_MPS = 0.07  # the slowest that they can drive
APPROACH_PER_S = 0.35  # speed per metre left, close to the stop
BRAKE_MPS2 = 0.4  # further from the stop
SPEED_STEP_MPS = 0.03  # the most that they add in a tick

GEARS = {"forward": 1, "reverse": -1}


class _Prompt(NamedTuple):
    gear: int = 0  # 0 says stop
    left_m: float = 0.0


class Person:
    def __init__(self, settings: Settings, random: Random) -> None:
        self.screen = ""  # the status page's prompt, read where the port has none
        self._error_m = settings.sim.driver_error_m
        self._random = random
        self._top_speed = TOP_SPEED_SHARE * settings.mission.speed_kmh / KMH_PER_MPS
        self._has_panel = settings.port.offers_prompt
        self._unread = deque([_Prompt()] * round(random.uniform(*REACTION_S) / TICK_S))
        self._last_read = _Prompt()
        self._gear = 0
        self._late_m = 0.0  # how far past the mark they will stop; negative is short of it
        self._speed = 0.0
        self._hesitation_ticks = 0

    def drive(self, command: Command) -> Command:
        self._unread.append(self._shown(command))
        prompt = self._unread.popleft()
        self._react(prompt)
        if prompt.gear and not self._hesitation_ticks:
            self._speed = self._approach_speed(prompt.left_m)
        elif self._late_m > 0 and self._speed:
            self._late_m -= self._speed * TICK_S
        else:
            self._speed = 0.0
        return command._replace(
            drive_enable=True, speed_mps=self._speed, accel_mps2=0, gear=self._gear
        )

    def _shown(self, command: Command) -> _Prompt:
        if self._has_panel:
            return _Prompt(command.prompt, command.prompt_m)
        word, _, distance = self.screen.removesuffix(" m").partition(" ")
        return _Prompt(GEARS.get(word, 0), float(distance or 0))

    def _react(self, prompt: _Prompt) -> None:
        if prompt.gear and not self._last_read.gear:
            self._gear = prompt.gear
            self._late_m = self._random.uniform(-self._error_m, self._error_m)
        self._last_read = prompt
        stops_early = prompt.gear and prompt.left_m < -self._late_m
        if stops_early:
            self._late_m = 0.0
            self._hesitation_ticks = round(HESITATION_S / TICK_S)
        self._hesitation_ticks = max(self._hesitation_ticks - 1, 0)

    def _approach_speed(self, left_m: float) -> float:
        closing_mps = CRAWL_MPS + APPROACH_PER_S * left_m
        stoppable_mps: float = (2 * BRAKE_MPS2 * left_m) ** 0.5 + CRAWL_MPS
        return min(self._top_speed, closing_mps, stoppable_mps, self._speed + SPEED_STEP_MPS)

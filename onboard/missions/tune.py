"""Tries the steering at rest with open-loop currents, so that `onboardctl tune` can fit its model to the log."""

import math
from collections.abc import Generator, Sequence

from onboard.config.settings import TICK_S, Settings
from onboard.missions.base import Disengagement, MissionOutput, Requirements
from onboard.missions.searches import PlanResult
from onboard.sensors.state import SensorState

RAMP_S = 2.5  # from no current to full
MOVED_DEG = 4.0  # of the steering wheel; more than any backlash that can be driven with
TRAVEL_DEG, PULSE_S, PAUSE_S = 50.0, 0.7, 0.6
PULSES = (0.03, 0.1, 0.2)  # shares of the full current, beyond what first moved the wheel
ROOM = 0.6  # of full lock; the test ends if the wheel gets further than this

Steps = Generator[float, None, float]


class _Unfit(Exception):
    pass


class TuneMission:
    """Slow ramps find the sign, the friction and the play. Then pulses, each towards the centre, find the dynamics."""

    def __init__(self, settings: Settings) -> None:
        vehicle = settings.vehicle
        self.needs = Requirements(ir=False, drive=settings.port.offers_drive)
        self._full_a = min(
            vehicle.eps.max_current_a, settings.port.limits.max_current_a or math.inf
        )
        self._ratio, self._lock_deg = (
            vehicle.steering_ratio,
            vehicle.max_steer_deg * vehicle.steering_ratio,
        )
        self._wheel_deg = 0.0
        self._steps: Steps | None = None
        self._ending: Disengagement | None = None

    def step(
        self, senses: SensorState, answers: Sequence[PlanResult], driving: bool
    ) -> MissionOutput:
        self._wheel_deg = math.degrees(senses.pose.motion.steer) * self._ratio
        if not driving:
            self._steps = self._ending = None
            if abs(self._wheel_deg) > 0.2 * self._lock_deg:
                return MissionOutput(
                    note="the steering wheel is not near its centre", lookout_m=-math.inf
                )
            return MissionOutput(current_a=0, lookout_m=-math.inf)
        self._steps, current_a = self._steps or self._test(), 0.0
        try:
            if abs(self._wheel_deg) > ROOM * self._lock_deg:
                raise _Unfit("the wheel turned too far; lower eps.max_current_a")
            current_a = 0 if self._ending else next(self._steps)
        except StopIteration:
            self._ending = Disengagement("completed", "finished the steering test")
        except _Unfit as why:
            self._ending = Disengagement("blocked", str(why))
        return MissionOutput(
            ending=self._ending,
            note="trying the steering",
            current_a=current_a,
            lookout_m=-math.inf,
        )

    def _test(self) -> Steps:
        began_deg = self._wheel_deg
        moving_a = yield from self._ramp(1)
        sign = math.copysign(1, self._wheel_deg - began_deg)
        for direction in (-1, 1):
            moving_a = min(moving_a, (yield from self._ramp(direction)))
        for share in PULSES:
            for _ in range(4):
                yield from self._pulse(
                    -sign * math.copysign(moving_a + share * self._full_a, self._wheel_deg)
                )
        return moving_a

    def _ramp(self, direction: int) -> Steps:
        """Returns the current at which the wheel was seen to move."""
        began_deg, current_a = self._wheel_deg, 0.0
        while abs(self._wheel_deg - began_deg) < MOVED_DEG:
            if current_a > 1.1 * self._full_a:
                raise _Unfit(
                    f"the wheel did not move at {self._full_a:g} A; raise the wheels, or eps.max_current_a"
                )
            current_a += self._full_a * TICK_S / RAMP_S
            yield direction * current_a
        yield from [0.0] * round(PAUSE_S / TICK_S)
        return current_a

    def _pulse(self, current_a: float) -> Steps:
        began_deg = self._wheel_deg
        for _ in range(round(PULSE_S / TICK_S)):
            if abs(self._wheel_deg - began_deg) > min(TRAVEL_DEG, self._lock_deg / 8):
                break
            yield current_a
        yield from [0.0] * round(PAUSE_S / TICK_S)
        return current_a

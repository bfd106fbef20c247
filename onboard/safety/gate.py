"""The last word on every command."""

import math

from onboard.config.settings import TICK_S, Settings
from onboard.safety.monitors import AT_REST_MPS
from onboard.sensing.senses import Senses
from onboard.vehicle.geometry import clip, steer_for
from onboard.vehicle.port import Command

GRIP_MPS2 = 7.0  # no target angle may ask for more than tyres give on dry asphalt
CURRENT_RISE_S = 0.05  # from none to full; a step would hammer the column and the wiring
RELEASE_TICKS = 5  # "let go" is said this often, in case a frame is lost; then the bus is left alone


class Gate:
    def __init__(self, settings: Settings) -> None:
        self._vehicle, self._top_speed = settings.vehicle, 1.1 * settings.mission.speed_kmh / 3.6
        self._current = 0.0
        self._releases = self._gear = 0

    def angle(self, wanted: float, speed: float) -> float:
        """The target road-wheel angle, within the steering's lock and the tyres' grip."""
        gripping = steer_for(self._vehicle, GRIP_MPS2 / max(speed**2, 0.01), abs(speed))
        return clip(wanted, min(self._vehicle.max_steer, gripping))

    def admit(self, wanted: Command | None, senses: Senses) -> Command | None:
        """What may be sent. `wanted` is None when not engaged, and the result is None when nothing is to be sent."""
        if wanted is None:
            self._current, self._releases = 0.0, max(self._releases - 1, -1)
            return Command() if self._releases >= 0 else None
        self._releases = RELEASE_TICKS
        vehicle, limit = self._vehicle, self._vehicle.eps.max_current_a
        if not all(map(math.isfinite, wanted)):
            wanted = Command(drive_enable=True, accel_mps2=-vehicle.hard_brake_mps2)
        # Without its angle, or with a failed EPS, any current could be the wrong one.
        steering = (
            wanted.eps_enable and "steering_wheel_deg" not in senses.bus.missing and not senses.readings.eps_fault
        )
        step = clip(clip(wanted.eps_current_a, limit) - self._current, limit * TICK_S / CURRENT_RISE_S)
        self._current = self._current + step if steering else 0.0
        speed = min(max(wanted.speed_mps, 0), self._top_speed)
        accel = min(max(wanted.accel_mps2, -vehicle.hard_brake_mps2), vehicle.accel_mps2)
        if wanted.gear != self._gear and abs(senses.readings.speed_mps) > AT_REST_MPS:
            speed, accel = 0, min(accel, -vehicle.brake_mps2)  # the gear changes at rest only
        else:
            self._gear = wanted.gear
        return Command(steering, self._current, wanted.drive_enable, speed, accel, self._gear, *wanted[6:])

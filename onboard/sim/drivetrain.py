"""The motor, the brakes and the gear, with the speed loop of their own ECU."""

from onboard.vehicle.geometry import clip
from onboard.vehicle.port import Command

COAST_MPS2 = 0.15  # rolling resistance
SHIFT_BELOW_MPS = 0.02  # the gear changes only at rest
LEAST_BRAKE_MPS2 = 0.5  # at a wanted speed of zero, so that it stops in a finite time


class Drivetrain:
    def __init__(
        self, lag_s: float, gain_per_s: float, max_accel_mps2: float, odometer_scale: float
    ) -> None:
        self.gear = 0
        self.surge_mps2 = 0.0  # an injected fault: it accelerates, whatever speed is wanted
        self._lag_s = lag_s
        self._gain_per_s = gain_per_s
        self._max_accel = max_accel_mps2
        self._odometer_scale = odometer_scale
        self._accel = 0.0

    def shift(self, command: Command, speed: float) -> None:
        if abs(speed) < SHIFT_BELOW_MPS and command.drive_enable:
            self.gear = command.gear

    def step(self, command: Command, speed: float, dt: float) -> float:
        """Returns the new speed."""
        self._accel += (self._wanted_accel(command, speed) - self._accel) * dt / self._lag_s
        return self.gear * max(abs(speed) + self._accel * dt, 0)

    def _wanted_accel(self, command: Command, speed: float) -> float:
        if not command.drive_enable:
            return -COAST_MPS2
        wanted = command.speed_mps if command.gear == self.gear else 0
        error = wanted - abs(speed) * self._odometer_scale
        accel = command.accel_mps2 + self._gain_per_s * error
        if wanted == 0:
            return max(min(accel, -LEAST_BRAKE_MPS2), -self._max_accel)
        if self.surge_mps2:
            return self.surge_mps2
        return clip(accel, self._max_accel)

"""The wanted speed: the path's profile, read early by the drive's lag, within the vehicle's accelerations."""

from onboard.config.vehicle import Vehicle
from onboard.planning.path import FrenetPoint, Path

CREEP_MPS = 0.04


class SpeedRamp:
    def __init__(self, vehicle: Vehicle) -> None:
        self.speed = self.accel = 0.0
        self._vehicle = vehicle

    def rest(self) -> None:
        self.speed = self.accel = 0.0

    def follow(self, path: Path, place: FrenetPoint, dt: float) -> None:
        self._approach(self._allowed(path, place), dt)

    def accelerate(self, accel: float, speed: float) -> None:
        """Gets an acceleration out of the drive's speed loop, by asking for a speed that far from the present one."""
        gain = self._vehicle.drive_gain_per_s
        accel = min(max(accel, -self._vehicle.hard_brake_mps2), 2 * self._vehicle.accel_mps2)
        self.speed = max(speed + accel / gain, 0)
        self.accel = accel - gain * (self.speed - speed)

    def brake(self, path: Path | None, place: FrenetPoint, hard: bool, dt: float) -> None:
        gentle = min(
            self.speed - self._vehicle.brake_mps2 * dt,
            self._allowed(path, place) if path else self.speed,
        )
        self._approach(0 if hard else gentle, dt)

    def _allowed(self, path: Path, place: FrenetPoint) -> float:
        lag_s, left_m = self._vehicle.drive_lag_s, path.end_s - place.s
        # The last stretch is eased off in proportion to what is left, so that the lag carries us no further.
        easing = max(left_m / (4 * lag_s), CREEP_MPS) if left_m > 0 else 0
        return min(path.speed_at(place.s), path.speed_at(place.s + self.speed * lag_s), easing)

    def _approach(self, wanted: float, dt: float) -> None:
        slowest = max(self.speed - self._vehicle.hard_brake_mps2 * dt, 0)
        # Acceleration fades out near the wanted speed, or the drive's lag would carry on past it.
        accel = min(
            self._vehicle.accel_mps2,
            max((wanted - self.speed) / (4 * self._vehicle.drive_lag_s), 0.05),
        )
        speed = min(max(wanted, slowest), self.speed + accel * dt)
        self.speed, self.accel = speed, (speed - self.speed) / dt

"""The wanted speed: the path's profile, read early by the drive's lag, within the vehicle's accelerations."""

from onboard.config.vehicle import Vehicle
from onboard.planning.path import Path, Place


class SpeedRamp:
    def __init__(self, vehicle: Vehicle) -> None:
        self.speed = self.accel = 0.0
        self._vehicle = vehicle

    def rest(self) -> None:
        self.speed = self.accel = 0.0

    def follow(self, path: Path, place: Place, dt: float) -> None:
        self._approach(self._allowed(path, place), dt)

    def brake(self, path: Path, place: Place, hard: bool, dt: float) -> None:
        self._approach(0 if hard else min(self.speed - self._vehicle.brake_mps2 * dt, self._allowed(path, place)), dt)

    def _allowed(self, path: Path, place: Place) -> float:
        return min(path.speed_at(place.s), path.speed_at(place.s + self.speed * self._vehicle.drive_lag_s))

    def _approach(self, wanted: float, dt: float) -> None:
        slowest = max(self.speed - self._vehicle.hard_brake_mps2 * dt, 0)
        speed = min(max(wanted, slowest), self.speed + self._vehicle.accel_mps2 * dt)
        self.speed, self.accel = speed, (speed - self.speed) / dt

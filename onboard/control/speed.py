"""The wanted speed: the path's profile, read early by the drive's lag, within limits."""

from onboard.config.vehicle import Vehicle
from onboard.planning.path import FrenetPoint, Path

CREEP_MPS = 0.04  # the least that is asked for, so that the end of a path is reached
EASING_LAGS = 4  # a first-order approach this many lags long does not overshoot
LEAST_ACCEL_MPS2 = 0.05  # so that the wanted speed is reached, and not only approached
FOLLOWER_ACCEL_FACTOR = 2  # a follower must outdo its leader, to close a gap


class SpeedRamp:
    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self.rest()

    def rest(self) -> None:
        self.speed = 0.0
        self.accel = 0.0

    def follow(self, path: Path, place: FrenetPoint, dt: float) -> None:
        self._approach(self._allowed(path, place), dt)

    def accelerate(self, accel: float, speed: float) -> None:
        """Gets an acceleration out of the drive's speed loop, by asking for an offset speed."""
        vehicle = self._vehicle
        most = FOLLOWER_ACCEL_FACTOR * vehicle.accel_mps2
        accel = min(max(accel, -vehicle.hard_brake_mps2), most)
        self.speed = max(speed + accel / vehicle.drive_gain_per_s, 0)
        self.accel = accel - vehicle.drive_gain_per_s * (self.speed - speed)

    def brake_gently(self, path: Path | None, place: FrenetPoint, dt: float) -> None:
        wanted = self.speed - self._vehicle.brake_mps2 * dt
        if path:
            wanted = min(wanted, self._allowed(path, place))
        self._approach(wanted, dt)

    def brake_hard(self, dt: float) -> None:
        self._approach(0, dt)

    def keep_below(self, speed: float) -> None:
        self.speed = min(self.speed, speed)

    def _allowed(self, path: Path, place: FrenetPoint) -> float:
        lag_s = self._vehicle.drive_lag_s
        left_m = path.end_s - place.s
        # The last stretch is eased off in proportion to what is left, or the lag would overshoot.
        easing = max(left_m / (EASING_LAGS * lag_s), CREEP_MPS) if left_m > 0 else 0
        return min(path.speed_at(place.s), path.speed_at(place.s + self.speed * lag_s), easing)

    def _approach(self, wanted: float, dt: float) -> None:
        vehicle = self._vehicle
        slowest = max(self.speed - vehicle.hard_brake_mps2 * dt, 0)
        # Acceleration fades out near the wanted speed, or the drive's lag would carry on past it.
        fading = (wanted - self.speed) / (EASING_LAGS * vehicle.drive_lag_s)
        accel = min(vehicle.accel_mps2, max(fading, LEAST_ACCEL_MPS2))
        speed = min(max(wanted, slowest), self.speed + accel * dt)
        self.accel = (speed - self.speed) / dt
        self.speed = speed

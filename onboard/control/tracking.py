"""Path trackers: from a path and the vehicle's motion to a road-wheel angle."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from onboard.config.vehicle import Vehicle
from onboard.control.steering import Steering
from onboard.planning.path import FrenetPoint, Path
from onboard.units import G
from onboard.vehicle.geometry import VehicleState, clip, steer_for, wrap


class SteerTarget(NamedTuple):
    angle: float
    rate: float = 0  # of its planned part, for the servo's feed-forward
    lateral_accel: float = 0


class Tracker(Protocol):
    def target(
        self, path: Path, place: FrenetPoint, motion: VehicleState, dt: float
    ) -> SteerTarget: ...


class PreviewDriver:
    """The paper's driver model: steer for the point of the path that is `preview_s` ahead. It cuts corners."""

    def __init__(self, vehicle: Vehicle, preview_s: float) -> None:
        self._vehicle, self._preview_s = vehicle, preview_s

    def target(
        self, path: Path, place: FrenetPoint, motion: VehicleState, dt: float
    ) -> SteerTarget:
        ahead = max(motion.speed * self._preview_s, 1.5 * self._vehicle.wheelbase_m)
        x, y, _ = path.pose_at(place.s + ahead)
        bearing = wrap(math.atan2(y - motion.y, x - motion.x) - motion.heading)
        curvature = 2 * math.sin(bearing) / max(math.hypot(x - motion.x, y - motion.y), ahead / 2)
        return SteerTarget(
            steer_for(self._vehicle, curvature, motion.speed), 0, curvature * motion.speed**2
        )


class OpenLoop:
    """The K-turn paper's drive: the planned angle and nothing else."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle

    def target(
        self, path: Path, place: FrenetPoint, motion: VehicleState, dt: float
    ) -> SteerTarget:
        return SteerTarget(path.direction * steer_for(self._vehicle, path.curvature_at(place.s), 0))


def lqr_gains(wave_number: float, lag_m: float) -> tuple[float, float, float]:
    """Gains on offset e, slope e' and curvature error e'', for the plant lag * e''' = u - e'' along the path.

    They minimise the integral of w⁴ e² + w² e'² + u². With one input, the optimal poles are the stable roots of
    s⁴ (1 - lag² s²) - w² s² + w⁴, so no Riccati equation needs solving.
    """
    poles = -np.sqrt(np.roots([-(lag_m**2), 1, -(wave_number**2), wave_number**4]).astype(complex))
    _, second, first, zeroth = (lag_m * np.poly(poles).real).tolist()
    return zeroth, first, second - 1


class LqrTracker:
    """Feeds the path's curvature forward, early by the vehicle's lag, and corrects the predicted error with LQR."""

    BANDWIDTH_RAD_S = (
        1.0  # higher tracks closer, but turns the noise of fixes into lateral acceleration
    )
    SCHEDULE_MPS = 0.1
    FREE_OFFSET_M = 0.1  # within this, corrections stay inside the comfort budget; beyond it the path matters more

    def __init__(self, vehicle: Vehicle, steering: Steering, max_lateral_g: float) -> None:
        self._vehicle, self._steering, self._budget = vehicle, steering, max_lateral_g * G
        self._dead_time_s = vehicle.eps.delay_s + 0.02  # a tick to hear the angle, a tick to answer
        self._gains = [
            self._gains_at(index * self.SCHEDULE_MPS)
            for index in range(1, round(30 / self.SCHEDULE_MPS))
        ]

    def target(
        self, path: Path, place: FrenetPoint, motion: VehicleState, dt: float
    ) -> SteerTarget:
        vehicle, speed = self._vehicle, abs(motion.speed)
        self._steering.learn(motion, dt)
        early = speed * (2 * self._steering.yaw_lag_s(speed) + self._dead_time_s / 2)
        planned = path.curvature_at(place.s + early)
        wanted = planned - self._correction(path, place, motion)
        allowed = (
            0.94
            * self._budget
            * (1 + max(abs(place.offset) - self.FREE_OFFSET_M, 0) / self.FREE_OFFSET_M)
        )
        wanted = clip(wanted, max(allowed / max(speed**2, 1e-6), abs(planned)))
        span = 0.05
        later = steer_for(vehicle, path.curvature_at(place.s + early + speed * span), speed)
        rate = (later - steer_for(vehicle, planned, speed)) / span
        angle = self._steering.angle_for(path.direction * wanted, speed)
        return SteerTarget(
            angle, path.direction * self._steering.gain * rate, path.direction * wanted * speed**2
        )

    def _correction(self, path: Path, place: FrenetPoint, motion: VehicleState) -> float:
        vehicle, speed = self._vehicle, abs(motion.speed)
        turning = path.direction * self._steering.turning(speed)
        course = (
            motion.heading + math.pi * (path.direction < 0) - vehicle.rear_slip * speed**2 * turning
        )
        bend = turning - path.curvature_at(place.s + speed * self._steering.yaw_lag_s(speed))
        slope = math.sin(course - place.heading)
        blind = speed * self._dead_time_s
        offset, slope = place.offset + blind * (slope + blind * bend / 2), slope + blind * bend
        k_offset, k_slope, k_bend = self._gains[
            min(int(speed / self.SCHEDULE_MPS), len(self._gains) - 1)
        ]
        return k_offset * offset + k_slope * slope + k_bend * bend

    def _gains_at(self, speed: float) -> tuple[float, float, float]:
        wave_number = min(0.8 / self._vehicle.wheelbase_m, self.BANDWIDTH_RAD_S / speed)
        return lqr_gains(
            wave_number, speed * (2 * self._vehicle.eps.lag_s + 2 * self._steering.yaw_lag_s(speed))
        )

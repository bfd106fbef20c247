"""Tracks the vehicle in front from the pin's pose in the ring."""

import math
from typing import NamedTuple

from cython_kernels.estimation.kalman import Covariance
from onboard.platoon.pose.pin import PinPose
from onboard.vehicle.geometry import VehicleState

# Successive estimates share most of their readings, and a table's errors repeat, so each counts for less.
POSITION_M, YAW_RAD = 0.003, 0.06
SPEED_DRIFT = 0.03  # (m/s)² per second; how freely the leader is taken to change its speed
BEND_DRIFT = 0.03  # (1/m)² per metre, for its curvature
AGE_S = 0.025  # of the readings, on average


class Lead(NamedTuple):
    """What a platoon's leader broadcasts: its own demand."""

    speed_mps: float
    accel_mps2: float


class LeaderTracker:
    """Two small Kalman filters. Along: the pin's x and speed. Across: its y and yaw, the leader's curvature, and the
    table's error in yaw."""

    def __init__(self, ring_m: float, pin_m: float) -> None:
        self._ring_m, self._pin_m = (
            ring_m,
            pin_m,
        )  # from the rear axles: ours forwards, the leader's backwards
        self.reset(None)

    def reset(self, pin: PinPose | None) -> None:
        self.x, self.y, self.yaw = pin[:3] if pin else (0.0, 0.0, 0.0)
        self.speed = self.curvature = self._yaw_error = 0.0
        self._along, self._across = Covariance([1e-4, 1e-2]), Covariance([1e-4, 1e-3, 1e-4, 1e-3])

    @property
    def swing(self) -> float:
        """In a turn, the pin travels at this angle outwards from the leader's heading."""
        return math.atan(self._pin_m * self.curvature)

    def advance(self, motion: VehicleState, expected_accel: float, dt: float) -> None:
        moved = self.speed * dt
        self.x += moved + (motion.yaw_rate * self.y - motion.speed) * dt
        self.y += (
            moved * math.tan(self.yaw - self.swing) - motion.yaw_rate * (self._ring_m + self.x) * dt
        )
        self.yaw += moved * self.curvature - motion.yaw_rate * dt
        self.speed += expected_accel * dt
        self._along.advance([(0, 1, dt)], (1e-7 * dt, SPEED_DRIFT * dt))
        self._across.advance(
            [(0, 1, moved), (0, 2, -moved * self._pin_m), (1, 2, moved)],
            (1e-6 * dt, 1e-6 * dt, BEND_DRIFT * abs(moved), 1e-5 * dt),
        )

    def correct(self, pin: PinPose, motion: VehicleState) -> None:
        x_then = self.x - (self.speed - motion.speed) * AGE_S
        if shift := self._along.update(
            [((1, -AGE_S), pin.x - x_then, POSITION_M**2 + pin.x_sd**2)], math.inf
        ):
            self.x, self.speed = self.x + shift[0], self.speed + shift[1]
        seen = (
            ((1, 0, 0, 0), pin.y - self.y, POSITION_M**2 + pin.y_sd**2),
            ((0, 1, 0, 1), pin.yaw - self.yaw - self._yaw_error, YAW_RAD**2 + pin.yaw_sd**2),
        )
        if shift := self._across.update(seen, math.inf):
            self.y, self.yaw = self.y + shift[0], self.yaw + shift[1]
            self.curvature, self._yaw_error = self.curvature + shift[2], self._yaw_error + shift[3]

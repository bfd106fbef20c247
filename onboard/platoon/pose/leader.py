"""Tracks the vehicle in front from the pin's pose in the ring, with two small Kalman filters."""

import math
from enum import IntEnum

from cython_kernels.estimation.kalman import Covariance
from onboard.platoon.pose.pin import PinPose
from onboard.vehicle.geometry import VehicleState

# Successive estimates share most of their readings, and a table's errors repeat. So each counts
# for less than its own standard deviation says, by these.
POSITION_M = 0.003
YAW_RAD = 0.06
AGE_S = 0.025  # of the readings, on average
SPEED_DRIFT = 0.03  # (m/s)² per second; how freely the leader is taken to change its speed
CURVATURE_DRIFT = 0.03  # (1/m)² per metre; likewise
# Per second, for the tyres' slip and for a table's error, which changes with the pose.
X_DRIFT = 1e-7
Y_DRIFT = 1e-6
YAW_DRIFT = 1e-6
YAW_ERROR_DRIFT = 1e-5
# At first sight: a centimetre, 0.1 m/s, about two degrees, and a leader that stands straight.
FIRST_ALONG_VARIANCES = (1e-4, 1e-2)
FIRST_ACROSS_VARIANCES = (1e-4, 1e-3, 1e-4, 1e-3)


class Along(IntEnum):
    X = 0
    SPEED = 1


class Across(IntEnum):
    Y = 0
    YAW = 1
    CURVATURE = 2
    YAW_ERROR = 3  # of the table


class LeaderTracker:
    def __init__(self, ring_m: float, pin_m: float) -> None:
        """The ring is ahead of our rear axle, and the pin behind the leader's."""
        self._ring_m = ring_m
        self._pin_m = pin_m
        self.reset(None)

    def reset(self, pin: PinPose | None) -> None:
        self.x = pin.x if pin else 0.0
        self.y = pin.y if pin else 0.0
        self.yaw = pin.yaw if pin else 0.0
        self.speed = 0.0
        self.curvature = 0.0
        self._yaw_error = 0.0
        self._along = Covariance(FIRST_ALONG_VARIANCES)
        self._across = Covariance(FIRST_ACROSS_VARIANCES)

    @property
    def swing(self) -> float:
        """In a turn, the pin travels at this angle outwards from the leader's heading."""
        return math.atan(self._pin_m * self.curvature)

    def advance(self, own: VehicleState, expected_accel: float, dt: float) -> None:
        moved = self.speed * dt
        self.x += moved + (own.yaw_rate * self.y - own.speed) * dt
        ring_swing = own.yaw_rate * (self._ring_m + self.x) * dt
        self.y += moved * math.tan(self.yaw - self.swing) - ring_swing
        self.yaw += moved * self.curvature - own.yaw_rate * dt
        self.speed += expected_accel * dt
        self._along.advance([(Along.X, Along.SPEED, dt)], (X_DRIFT * dt, SPEED_DRIFT * dt))
        jacobian = [
            (Across.Y, Across.YAW, moved),
            (Across.Y, Across.CURVATURE, -moved * self._pin_m),
            (Across.YAW, Across.CURVATURE, moved),
        ]
        drift = Y_DRIFT * dt, YAW_DRIFT * dt, CURVATURE_DRIFT * abs(moved), YAW_ERROR_DRIFT * dt
        self._across.advance(jacobian, drift)

    def correct(self, pin: PinPose, own: VehicleState) -> None:
        x_then = self.x - (self.speed - own.speed) * AGE_S
        x_seen = (1, -AGE_S), pin.x - x_then, POSITION_M**2 + pin.x_sd**2
        if shift := self._along.update([x_seen], math.inf):
            self.x += shift[Along.X]
            self.speed += shift[Along.SPEED]
        y_seen = _weights(Across.Y), pin.y - self.y, POSITION_M**2 + pin.y_sd**2
        yaw_seen = (
            _weights(Across.YAW, Across.YAW_ERROR),
            pin.yaw - self.yaw - self._yaw_error,
            YAW_RAD**2 + pin.yaw_sd**2,
        )
        if shift := self._across.update([y_seen, yaw_seen], math.inf):
            self.y += shift[Across.Y]
            self.yaw += shift[Across.YAW]
            self.curvature += shift[Across.CURVATURE]
            self._yaw_error += shift[Across.YAW_ERROR]


def _weights(*summed: Across) -> list[float]:
    row = [0.0] * len(Across)
    for state in summed:
        row[state] = 1.0
    return row

"""How the steering angle turns this very vehicle: its centre and gain, learnt from the yaw rate while it moves."""

import math

from onboard.config.vehicle import Vehicle
from onboard.vehicle.geometry import VehicleState, clip, curvature_for, steer_for

LEARN_S = 1.0
SMALL_ANGLE = 0.06  # below it a surprise is put down to the centre, above it to the gain


class Steering:
    def __init__(self, vehicle: Vehicle) -> None:
        self.centre, self.gain = (
            0.0,
            1.0,
        )  # the sensor shows centre + gain * the angle that the model needs
        self._vehicle = vehicle
        self._yawing_steer = 0.0  # the angle that the yaw rate has caught up with

    def angle_for(self, curvature: float, speed: float) -> float:
        return self.centre + self.gain * steer_for(self._vehicle, curvature, abs(speed))

    def turning(self, speed: float) -> float:
        """The curvature that the vehicle has now."""
        return curvature_for(
            self._vehicle, (self._yawing_steer - self.centre) / self.gain, abs(speed)
        )

    def yaw_lag_s(self, speed: float) -> float:
        """The yaw rate lags the steering by about this, and the rear axle's course lags the yaw by as much again."""
        return self._vehicle.rear_slip * abs(speed)

    def learn(self, motion: VehicleState, dt: float) -> None:
        speed = abs(motion.speed)
        self._yawing_steer += (
            (motion.steer - self._yawing_steer) * dt / (dt + self.yaw_lag_s(speed))
        )
        if speed > 0.1:
            explained = steer_for(self._vehicle, motion.yaw_rate / motion.speed, speed)
            pace = min(1 / LEARN_S, 2 * speed / self._vehicle.wheelbase_m)
            surprise = (self._yawing_steer - self.centre - self.gain * explained) * min(
                pace * dt, 1
            )
            surprise /= SMALL_ANGLE**2 + explained**2
            self.centre = clip(self.centre + surprise * SMALL_ANGLE**2, math.radians(4))
            self.gain = 1 + clip(self.gain - 1 + surprise * explained, 0.25)

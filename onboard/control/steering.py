"""How the steering angle turns this very vehicle, learnt from the yaw rate while it moves."""

import math

from onboard.config.vehicle import Vehicle
from onboard.vehicle.geometry import VehicleState, clip, curvature_for, steer_for

LEARN_S = 1.0  # slow beside the yaw's lag, so that transients average out
LEARN_WHEELBASES = 0.5  # when creeping, it learns over this distance instead
LEARN_FROM_MPS = 0.1  # any slower, the yaw rate is mostly the gyro's noise
SMALL_ANGLE = 0.06  # below it an innovation is put down to the centre, above it to the gain
MAX_CENTRE_RAD = math.radians(4)  # more than this is a fault, and must not be learnt away
MAX_GAIN_ERROR = 0.25  # likewise


class SteeringModel:
    """The angle sensor shows centre + gain * the angle that the bicycle model needs."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.centre = 0.0
        self.gain = 1.0
        self._vehicle = vehicle
        self._yawing_steer = 0.0  # the angle that the yaw rate has caught up with

    def angle_for(self, curvature: float, speed: float) -> float:
        return self.centre + self.gain * steer_for(self._vehicle, curvature, abs(speed))

    def curvature(self, speed: float) -> float:
        """The curvature that the vehicle has now."""
        steer = (self._yawing_steer - self.centre) / self.gain
        return curvature_for(self._vehicle, steer, abs(speed))

    def yaw_lag_s(self, speed: float) -> float:
        """The yaw rate lags the steering by this, and the rear axle's course by as much again."""
        return self._vehicle.rear_slip * abs(speed)

    def learn(self, state: VehicleState, dt: float) -> None:
        """One step of normalised least mean squares."""
        speed = abs(state.speed)
        self._yawing_steer += (state.steer - self._yawing_steer) * dt / (dt + self.yaw_lag_s(speed))
        if not speed > LEARN_FROM_MPS:
            return
        needed = steer_for(self._vehicle, state.yaw_rate / state.speed, speed)
        innovation = self._yawing_steer - self.centre - self.gain * needed
        pace = min(1 / LEARN_S, speed / LEARN_WHEELBASES / self._vehicle.wheelbase_m)
        step = innovation * min(pace * dt, 1) / (SMALL_ANGLE**2 + needed**2)
        self.centre = clip(self.centre + step * SMALL_ANGLE**2, MAX_CENTRE_RAD)
        self.gain = 1 + clip(self.gain - 1 + step * needed, MAX_GAIN_ERROR)

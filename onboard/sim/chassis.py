"""A single-track vehicle with tyre slip, valid from reverse through rest to motorway speed."""

import math
from typing import NamedTuple

from onboard.config.vehicle import Vehicle
from onboard.units import G

GRIP = 0.9  # tyres on dry asphalt
LEAST_ROLLING_MPS = 1e-3  # keeps a standing tyre's damping finite

# The centre of mass, as shares of the wheelbase. Most vehicles are a little heavier in front.
SHARE_TO_FRONT = 0.46
SHARE_TO_REAR = 0.54


class Build(NamedTuple):
    """Stiffnesses are per unit of the axle's load, so the mass drops out."""

    to_front_m: float  # from the centre of mass
    to_rear_m: float
    gyration_m2: float  # yaw inertia per mass
    front_stiffness: float  # lateral force per load per radian of slip
    rear_stiffness: float


def nominal_build(vehicle: Vehicle) -> Build:
    to_front_m = SHARE_TO_FRONT * vehicle.wheelbase_m
    to_rear_m = SHARE_TO_REAR * vehicle.wheelbase_m
    return Build(
        to_front_m=to_front_m,
        to_rear_m=to_rear_m,
        gyration_m2=to_front_m * to_rear_m,
        front_stiffness=1 / (G * (vehicle.rear_slip + vehicle.understeer)),
        rear_stiffness=1 / (G * vehicle.rear_slip),
    )


class Chassis:
    """x, y and speed are those of the middle of the rear axle."""

    def __init__(
        self, build: Build, x: float, y: float, heading: float, grip: float = GRIP
    ) -> None:
        self.build = build
        self.grip = grip
        self.x = x
        self.y = y
        self.heading = heading
        self.speed = 0.0
        self.sideways = 0.0  # the lateral speed of the centre of mass
        self.yaw_rate = 0.0
        self.front_g = 0.0  # the front axle's lateral force per load, which loads the steering

    def step(self, speed: float, steer: float, dt: float, gravity_left: float = 0.0) -> None:
        """`gravity_left` is the pull of a slope across the body, in m/s²."""
        self.speed = speed
        self._solve_lateral(speed, steer, gravity_left, dt)
        rear_lateral = self.sideways - self.build.to_rear_m * self.yaw_rate
        course = self.heading + self.yaw_rate * dt / 2
        cos, sin = math.cos(course), math.sin(course)
        self.x += (speed * cos - rear_lateral * sin) * dt
        self.y += (speed * sin + rear_lateral * cos) * dt
        self.heading += self.yaw_rate * dt

    def _solve_lateral(self, speed: float, steer: float, gravity_left: float, dt: float) -> None:
        """Advances the sideways speed and the yaw rate by one backward Euler step.

        Each tyre damps its own sliding, ever harder towards rest, so an explicit step would be
        unstable. At rest this leaves exactly the rolling constraints of the kinematic model, with
        no switch between models.
        """
        a, b, gyration, front_stiffness, rear_stiffness = self.build
        cos, sin = math.cos(steer), math.sin(steer)
        front_lateral = self.sideways + a * self.yaw_rate
        rear_lateral = self.sideways - b * self.yaw_rate
        front_sliding = front_lateral * cos - speed * sin
        front_rolling = speed * cos + front_lateral * sin
        front_damping = _damping(front_stiffness, front_sliding, front_rolling, self.grip)
        rear_damping = _damping(rear_stiffness, rear_lateral, speed, self.grip)

        # Each axle's impulse across the body, per mass and per m/s of sliding.
        front = dt * G * b / (a + b) * front_damping * cos
        rear = dt * G * a / (a + b) * rear_damping

        # The balances of lateral momentum and of yaw: M (sideways, yaw_rate) = r.
        m11 = 1 + front * cos + rear
        m21 = front * cos * a - rear * b
        m12 = m21 + dt * speed
        m22 = gyration + front * cos * a * a + rear * b * b
        r1 = self.sideways + front * speed * sin + gravity_left * dt
        r2 = gyration * self.yaw_rate + front * a * speed * sin
        determinant = m11 * m22 - m12 * m21
        self.sideways = (r1 * m22 - m12 * r2) / determinant
        self.yaw_rate = (m11 * r2 - m21 * r1) / determinant
        self.front_g = -front_damping * ((self.sideways + a * self.yaw_rate) * cos - speed * sin)


def _damping(stiffness: float, sliding: float, rolling: float, grip: float) -> float:
    """Lateral force per load per m/s of sliding: linear in the slip angle, up to the grip."""
    return stiffness / math.hypot(rolling, stiffness * sliding / grip, LEAST_ROLLING_MPS)

"""A single-track vehicle with tyre slip, valid from reverse through rest to motorway speed."""

import math
from typing import NamedTuple

from onboard.config.vehicle import Vehicle
from onboard.units import G

GRIP = 0.9  # tyres on dry asphalt


class Build(NamedTuple):
    """Stiffnesses are per unit of the axle's load, so the mass drops out."""

    to_front_m: float  # from the centre of mass
    to_rear_m: float
    gyration_m2: float  # yaw inertia per mass
    front_stiffness: float  # lateral force per load per radian of slip
    rear_stiffness: float


def nominal_build(vehicle: Vehicle) -> Build:
    front, rear = 0.46 * vehicle.wheelbase_m, 0.54 * vehicle.wheelbase_m
    return Build(
        front,
        rear,
        front * rear,
        1 / (G * (vehicle.rear_slip + vehicle.understeer)),
        1 / (G * vehicle.rear_slip),
    )


class Chassis:
    """x, y and speed are the rear axle's; `sideways` is the lateral speed of the centre of mass."""

    def __init__(self, build: Build, x: float, y: float, heading: float) -> None:
        self.build = build
        self.x, self.y, self.heading = x, y, heading
        self.speed = self.sideways = self.yaw_rate = 0.0
        self.front_g = 0.0  # the front axle's lateral force per load, which loads the steering

    def step(self, speed: float, steer: float, dt: float) -> None:
        """Each tyre damps its own sideways speed, ever harder towards rest, so that part is solved implicitly.

        At rest this leaves exactly the rolling constraints of the kinematic model, with no switch between models.
        """
        a, b, gyration, front_stiffness, rear_stiffness = self.build
        cos, sin = math.cos(steer), math.sin(steer)
        front_lateral = self.sideways + a * self.yaw_rate
        rear_lateral = self.sideways - b * self.yaw_rate
        front_damping = _damping(
            front_stiffness, front_lateral * cos - speed * sin, speed * cos + front_lateral * sin
        )
        front = dt * G * b / (a + b) * front_damping * cos
        rear = dt * G * a / (a + b) * _damping(rear_stiffness, rear_lateral, speed)
        m11, m12 = 1 + front * cos + rear, front * cos * a - rear * b + dt * speed
        m21, m22 = front * cos * a - rear * b, gyration + front * cos * a * a + rear * b * b
        r1, r2 = (
            self.sideways + front * speed * sin,
            gyration * self.yaw_rate + front * a * speed * sin,
        )
        determinant = m11 * m22 - m12 * m21
        self.sideways, self.yaw_rate = (
            (r1 * m22 - m12 * r2) / determinant,
            (m11 * r2 - m21 * r1) / determinant,
        )
        self.front_g = -front_damping * ((self.sideways + a * self.yaw_rate) * cos - speed * sin)
        self.speed, rear_lateral = speed, self.sideways - b * self.yaw_rate
        course = self.heading + self.yaw_rate * dt / 2
        cos, sin = math.cos(course), math.sin(course)
        self.x += (speed * cos - rear_lateral * sin) * dt
        self.y += (speed * sin + rear_lateral * cos) * dt
        self.heading += self.yaw_rate * dt


def _damping(stiffness: float, sliding: float, rolling: float) -> float:
    """Lateral force per load per m/s of sliding: linear in the slip angle at first, then saturating at GRIP."""
    return stiffness / math.hypot(rolling, stiffness * sliding / GRIP, 1e-3)

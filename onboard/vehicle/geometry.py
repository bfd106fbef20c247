"""The bicycle model and the body's outline."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from onboard.config.vehicle import Vehicle

Array = NDArray[np.float64]


class VehicleState(NamedTuple):
    """The state of the middle of the rear axle."""

    x: float
    y: float
    heading: float
    speed: float = 0  # negative in reverse
    yaw_rate: float = 0
    steer: float = 0  # road-wheel angle, as the steering wheel's sensor gives it


def wrap(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


def clip(value: float, limit: float) -> float:
    return -limit if value < -limit else limit if value > limit else value


def steer_for(vehicle: Vehicle, curvature: float, speed: float) -> float:
    """The road-wheel angle that holds a steady turn."""
    return math.atan((vehicle.wheelbase_m + vehicle.understeer * speed * abs(speed)) * curvature)


def curvature_for(vehicle: Vehicle, steer: float, speed: float) -> float:
    return math.tan(steer) / max(
        vehicle.wheelbase_m + vehicle.understeer * speed * abs(speed), vehicle.wheelbase_m / 2
    )


def to_map(points: Array, x: float, y: float, heading: float) -> Array:
    """Points (n, 2) in the frame of a vehicle at that pose, in the map's frame."""
    cos, sin = math.cos(heading), math.sin(heading)
    return np.column_stack(
        [x + cos * points[:, 0] - sin * points[:, 1], y + sin * points[:, 0] + cos * points[:, 1]]
    )


def outline(vehicle: Vehicle) -> Array:
    """The body's four corners, anticlockwise from the front left."""
    nose, tail, side = vehicle.front_m, -vehicle.rear_overhang_m, vehicle.width_m / 2
    return np.array([(nose, side), (tail, side), (tail, -side), (nose, -side)])


def sides(polygon: Array) -> Array:
    """A polygon's sides as (n, 4) rows of x0, y0, x1, y1."""
    return np.hstack([polygon, np.roll(polygon, -1, axis=0)])


def compose(
    frame: tuple[float, float, float], pose: tuple[float, float, float]
) -> tuple[float, float, float]:
    """A pose given in a frame, in the map."""
    at = complex(*frame[:2]) + complex(*pose[:2]) * cmath.rect(1, frame[2])
    return at.real, at.imag, frame[2] + pose[2]


def relative(
    frame: tuple[float, float, float], pose: tuple[float, float, float]
) -> tuple[float, float, float]:
    """A pose given in the map, in a frame."""
    at = (complex(*pose[:2]) - complex(*frame[:2])) * cmath.rect(1, -frame[2])
    return at.real, at.imag, pose[2] - frame[2]

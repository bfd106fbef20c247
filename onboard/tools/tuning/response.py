"""The servo's step response on a simulated EPS."""

import math
from random import Random

import numpy as np

from onboard.config.settings import TICK_S, Sim
from onboard.config.vehicle import Vehicle
from onboard.control.servo import SteeringServo
from onboard.control.tracking import SteerTarget
from onboard.sim.plant import Plant
from onboard.vehicle.geometry import Array, VehicleState
from onboard.vehicle.port import Command

STEP_DEG, SECONDS = 3.0, 4.0  # at the road wheels


def step_response(settings: Vehicle, truth: Vehicle, rolling: bool) -> Array:
    """The sensor's angle as a share of the step, each tick. Rolling, the tyres do not scrub."""
    plant, servo, shares = (
        Plant(truth, (0, 0, 0), Sim(plant_spread=0), Random(0)),
        SteeringServo(settings),
        [],
    )
    plant.column.scrubs = not rolling
    for _ in range(round(SECONDS / TICK_S)):
        shares.append(plant.column.angle / settings.steering_ratio / STEP_DEG)
        motion = VehicleState(
            0,
            0,
            0,
            speed=10 * rolling,
            steer=math.radians(round(plant.column.angle, 1) / settings.steering_ratio),
        )
        current_a = sum(servo.currents(SteerTarget(math.radians(STEP_DEG)), motion, TICK_S))
        plant.tick(Command(True, settings.eps.sign * current_a))
    return np.array(shares)

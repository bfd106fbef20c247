from random import Random

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

from benchmarks.scenes import lane, settings_for
from onboard.config.settings import Sim
from onboard.control.servo import SteeringServo
from onboard.control.tracking import SteerTarget, lqr_gains
from onboard.sim.plant import Plant
from onboard.vehicle.geometry import VehicleState
from onboard.vehicle.port import Command

VEHICLE = settings_for("sedan", lane(0, 10)).vehicle


def step_response(seed, target_deg, jammed_ticks=0):
    plant, servo, angles = (
        Plant(VEHICLE, (0, 0, 0), Sim(), Random(seed)),
        SteeringServo(VEHICLE),
        [],
    )
    for tick in range(300 + jammed_ticks):
        angles.append(plant.column.angle / VEHICLE.steering_ratio)
        terms = servo.currents(
            SteerTarget(np.radians(target_deg)),
            VehicleState(0, 0, 0, steer=np.radians(angles[-1])),
            0.01,
        )
        plant.tick(Command(tick >= jammed_ticks, sum(terms)))
    return np.array(angles)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("target_deg", [3, 30])
def test_a_step_at_rest_settles_against_the_tyres_scrub(seed, target_deg):
    angles = step_response(seed, target_deg)
    assert abs(angles[-50:] - target_deg).max() < 0.1
    assert angles.max() < target_deg + 0.5


def test_a_jam_winds_nothing_up():
    assert step_response(0, 30, jammed_ticks=500).max() < 30.5


def test_the_gains_are_those_of_the_riccati_equation():
    wave, lag = 0.2, 1.5
    a, b = np.array([[0, 1, 0], [0, 0, 1], [0, 0, -1 / lag]]), np.array([[0], [0], [1 / lag]])
    assert lqr_gains(wave, lag) == pytest.approx(
        (b.T @ solve_continuous_are(a, b, np.diag([wave**4, wave**2, 0]), 1))[0]
    )

from random import Random

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

from benchmarks.scenes import lane, settings_for
from onboard.config.settings import TICK_NS
from onboard.config.sim import Sim
from onboard.config.vehicle import Eps
from onboard.sim.chassis import Build, Chassis, nominal_build
from onboard.sim.ecus import Ecus
from onboard.sim.eps import Column
from onboard.sim.plant import Plant
from onboard.units import G
from onboard.vehicle.port import CanPacker, Command

SETTINGS = settings_for("sedan", lane(0, 10))


@pytest.mark.parametrize(("speed", "amplitude"), [(3, 0.1), (14, 0.02), (25, 0.006)])
def test_the_chassis_agrees_with_commonroads_single_track_model(speed, amplitude):
    car = parameters_vehicle2()
    times = np.arange(0, 6, 0.005)
    steer_rad_s = 1.5

    def derivative(time_s, state):
        steer_rate = steer_rad_s * amplitude * np.cos(steer_rad_s * time_s)
        return vehicle_dynamics_st(state, [steer_rate, 0], car)

    start = [car.b, 0, 0, speed, 0, 0, 0]
    peer = solve_ivp(derivative, (0, 6), start, t_eval=times, rtol=1e-8, atol=1e-10)
    _, peer_y, _, _, peer_heading, peer_yaw_rate, _ = peer.y
    peer_rear_y = peer_y - car.b * np.sin(peer_heading)

    stiffness = -car.tire.p_ky1
    chassis = Chassis(Build(car.a, car.b, car.I_z / car.m, stiffness, stiffness), 0, 0, 0)
    rear_y = []
    yaw_rate = []
    for time_s in times:
        rear_y.append(chassis.y)
        yaw_rate.append(chassis.yaw_rate)
        chassis.step(speed, amplitude * np.sin(steer_rad_s * (time_s + 0.005)), 0.005)
    assert yaw_rate == pytest.approx(peer_yaw_rate, abs=0.02 * abs(peer_yaw_rate).max())
    assert rear_y == pytest.approx(peer_rear_y, abs=0.01 * abs(peer_rear_y).max())


@pytest.mark.parametrize("speed", [0.01, 0.3, -0.01, -0.3, 0])
def test_at_a_crawl_in_either_direction_the_wheels_just_roll(speed):
    chassis = Chassis(nominal_build(SETTINGS.vehicle), 0, 0, 0)
    for _ in range(2000):
        chassis.step(speed, 0.6, 0.005)
    radius = 2.85 / np.tan(0.6)
    assert chassis.heading == pytest.approx(10 * speed / radius, rel=0.005)
    assert np.hypot(chassis.x, chassis.y - radius) == pytest.approx(radius, rel=0.002)


def test_the_understeer_is_what_the_settings_say():
    chassis = Chassis(nominal_build(SETTINGS.vehicle), 0, 0, 0)
    for _ in range(1000):
        chassis.step(20, 0.01, 0.005)
    lateral_g = 20 * chassis.yaw_rate / G
    assert np.degrees(0.01 - 2.85 * chassis.yaw_rate / 20) / lateral_g == pytest.approx(2, rel=0.02)


def turned(current_a, speed=10, front_g=0, steps=200):
    column = Column(Eps(), 1e4, 0.005)
    for _ in range(steps):
        column.step(current_a, speed, front_g)
    return column


def test_the_column_has_friction_delay_backlash_a_current_limit_and_self_aligning():
    assert turned(2.2).angle == turned(40, steps=4).angle == 0
    # At rest it crosses the play, and goes no further.
    assert 0.25 < turned(9, speed=0).angle == turned(9, speed=0, steps=400).angle < 2
    assert turned(7).angle == pytest.approx(100 * (1 - 0.06), rel=0.02)
    assert turned(7).angle - turned(7).rack == pytest.approx(0.25)
    assert turned(400).angle == turned(40).angle
    assert turned(0, front_g=0.2).angle < 0


def test_seeds_put_the_plant_up_to_15_percent_off():
    nominal = nominal_build(SETTINGS.vehicle).gyration_m2
    plants = [Plant(SETTINGS.vehicle, (0, 0, 0), Sim(), Random(seed)) for seed in range(99)]
    ratios = [plant.chassis.build.gyration_m2 / nominal for plant in plants]
    assert 0.85 <= min(ratios) < 0.87
    assert 1.13 < max(ratios) <= 1.15


def damaged(frame):
    return frame._replace(data=bytes([frame.data[0] ^ 1]) + frame.data[1:])


@pytest.mark.parametrize("afterwards", ["silence", "the same frames again", "damaged frames"])
def test_the_eps_lets_go_and_the_drive_brakes_100_ms_after_the_last_valid_command(afterwards):
    ecus = Ecus(SETTINGS, Random(0))
    sender = CanPacker(SETTINGS.port, SETTINGS.port.commands)
    wanted = Command(True, 5, True, 3, 0, 1)._asdict()
    first = sender.frames(wanted)
    assert ecus.command(0, first).eps_enable
    acted = []
    for tick in range(1, 11):
        frames = {
            "silence": [],
            "the same frames again": first,
            "damaged frames": [damaged(frame) for frame in sender.frames(wanted)],
        }
        acted.append(ecus.command(tick * TICK_NS, frames[afterwards]))
    assert [bool(each.eps_enable) for each in acted] == [True] * 9 + [False]
    assert (acted[-1].speed_mps, acted[-1].accel_mps2) == (0, -5)

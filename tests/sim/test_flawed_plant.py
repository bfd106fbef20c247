"""Each flaw of the vehicle alone, against physics or a closed form."""

import math
from random import Random

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.scenes import lane, settings_for
from onboard.config.settings import TICK_S
from onboard.config.sim import Sim
from onboard.config.vehicle import Eps
from onboard.sim.ecus import Ecus
from onboard.sim.eps import Column, Windup
from onboard.sim.flaws import Flaws
from onboard.sim.odometer import Odometer
from onboard.sim.plant import STEP_S, Plant
from onboard.units import G
from onboard.vehicle.port import Command

SETTINGS = settings_for("sedan", lane(0, 10))
VEHICLE = SETTINGS.vehicle
SINE = 0.1 / math.hypot(1, 0.1)  # of a slope of 10%
LET_GO = Command()


def plant_with(heading=0, **flaws):
    return Plant(VEHICLE, (0, 0, heading), Sim(plant_spread=0), Random(0), Flaws(**flaws))


def go(speed, gear=1, accel=0):
    return Command(drive_enable=True, speed_mps=speed, accel_mps2=accel, gear=gear)


def speeds(plant, command, seconds, **options):
    result = []
    for _ in range(round(seconds / TICK_S)):
        plant.tick(command, **options)
        result.append(plant.chassis.speed)
    return np.array(result)


def readings(odometer, speed, seconds, gear=1):
    result = []
    for _ in range(round(seconds / TICK_S)):
        odometer.tick(speed * TICK_S, speed, gear)
        result.append(odometer.reading.speed_mps)
    return np.array(result)


def turn(column, current_a, seconds, speed=0):
    for _ in range(round(seconds / STEP_S)):
        column.step(current_a, speed, 0)


@pytest.mark.parametrize("speed", [0.07, -0.3, 14])
def test_a_toothed_wheel_reads_a_steady_speed_and_counts_whole_pulses(speed):
    odometer = Odometer(Flaws(pulse_m=0.02))
    assert readings(odometer, speed, 4)[100:] == pytest.approx(speed)
    assert odometer.reading.distance_m == pytest.approx(speed * 4)


def test_a_toothed_wheel_needs_two_pulses_to_see_a_start_and_a_wait_to_see_a_stop():
    odometer = Odometer(Flaws(pulse_m=0.02, speed_floor_mps=0.05))
    assert np.argmax(readings(odometer, 0.1, 1.1) > 0) == pytest.approx(30, abs=1)
    assert np.count_nonzero(readings(odometer, 0, 1)) * TICK_S == pytest.approx(0.4, abs=0.21)


def test_below_the_floor_the_speed_reads_zero_but_the_distance_is_counted():
    odometer = Odometer(Flaws(pulse_m=0.02, speed_floor_mps=0.15))
    assert not readings(odometer, 0.14, 10).any()
    assert odometer.reading.distance_m == pytest.approx(1.4)


def test_rocking_on_one_edge_reads_no_speed():
    odometer = Odometer(Flaws(pulse_m=0.02))
    readings(odometer, 0.01, 0.99)
    for speed in [0.02, -0.02] * 5:
        assert not readings(odometer, speed, TICK_S).any()
    assert odometer.reading.distance_m == 0


def test_the_reading_is_late():
    assert list(readings(Odometer(Flaws(speed_delay_s=0.03)), 1, 0.05)) == [0, 0, 0, 1, 1]


def test_an_unsigned_reading_takes_rolling_back_for_progress():
    odometer = Odometer(Flaws(speed_unsigned=True))
    assert readings(odometer, -0.2, 1, gear=1) == pytest.approx(0.2)
    assert odometer.reading.distance_m == pytest.approx(0.2)
    assert readings(odometer, 0.2, 1, gear=-1) == pytest.approx(-0.2)


def test_the_ecus_offer_the_counted_distance(monkeypatch):
    plant = plant_with(pulse_m=0.02)
    speeds(plant, go(1), 3)
    ecus = Ecus(SETTINGS, Random(0))
    monkeypatch.setattr(ecus._packer, "frames", dict)
    values = ecus.report(plant)
    assert values["distance_m"] == pytest.approx(plant.chassis.x, abs=0.011)


def test_a_drive_delay_shifts_the_whole_response():
    prompt = speeds(plant_with(), go(1), 2)
    late = speeds(plant_with(drive_delay_s=0.3), go(1), 2.3)
    assert not late[:30].any()
    assert late[30:] == pytest.approx(prompt, abs=0.03)


@pytest.mark.parametrize(("wanted", "driven"), [(0, 0), (0.09, 0), (0.11, 0.25), (0.4, 0.4)])
def test_the_dead_band_and_the_least_speed(wanted, driven):
    plant = plant_with(dead_band_mps=0.1, least_speed_mps=0.25)
    assert speeds(plant, go(wanted), 5)[-1] == pytest.approx(driven, abs=1e-4)


def test_a_person_at_the_pedals_can_crawl():
    plant = plant_with(dead_band_mps=0.1, drive_uses_reading=True, speed_floor_mps=0.2)
    assert speeds(plant, go(0.07), 5, by_pedal=True)[-1] == pytest.approx(0.07, abs=1e-4)


def test_a_loop_on_a_reading_with_a_floor_cannot_crawl():
    plant = plant_with(drive_uses_reading=True, speed_floor_mps=0.2)
    assert speeds(plant, go(0.05), 5).max() > 0.2


@pytest.mark.parametrize("gear", [1, -1])
def test_slope_drag_and_load_leave_a_speed_error_that_the_integral_removes(gear):
    flaws = {"slope": (0.1, 0), "rolling_drag_mps2": 0.2, "load": 0.5}
    error = 1.5 * (gear * G * SINE + 0.2) / VEHICLE.drive_gain_per_s
    proportional = speeds(plant_with(**flaws), go(2, gear), 15)
    assert proportional[-1] == pytest.approx(gear * (2 - error), abs=1e-3)
    integrating = speeds(plant_with(drive_integral_per_s=0.5, **flaws), go(2, gear), 20)
    assert integrating[-1] == pytest.approx(gear * 2, abs=1e-3)


@pytest.mark.parametrize(
    ("flaws", "expected"), [({}, 6.5), ({"load": 0.3}, 5), ({"grip": 0.3}, 0.3 * G)]
)
def test_load_and_grip_weaken_the_hardest_stop(flaws, expected):
    plant = plant_with(**flaws)
    speeds(plant, go(15), 12)
    braking = speeds(plant, go(0, accel=-9), 2)
    assert -np.diff(braking).min() / TICK_S == pytest.approx(expected, rel=0.01)


def test_it_rolls_back_at_a_start_uphill_and_then_climbs():
    plant = plant_with(slope=(0.1, 0), drive_integral_per_s=0.5)
    assert not speeds(plant, go(0), 2).any()
    start = speeds(plant, go(0.2), 15)
    assert -G * SINE / VEHICLE.drive_gain_per_s < start.min() < -0.05
    assert start[-1] == pytest.approx(0.2, abs=0.005)


@pytest.mark.parametrize("command", [go(0), LET_GO])
@pytest.mark.parametrize("gradient", [0.1, -0.1])
def test_on_a_slope_it_stops_and_holds(command, gradient):
    plant = plant_with(slope=(gradient, 0.05), load=0.5, drive_integral_per_s=0.5)
    speeds(plant, go(1), 10)
    assert speeds(plant, command, 10).min() == 0
    stopped_at = plant.pose
    assert not speeds(plant, command, 30).any()
    assert plant.pose == pytest.approx(stopped_at, abs=1e-3)


def test_a_vehicle_that_freewheels_runs_away_once_it_is_let_go():
    plant = plant_with(heading=math.pi / 2, slope=(0, 0.1), freewheels=True)
    assert not speeds(plant, LET_GO, 1).any()  # it starts in park
    assert not speeds(plant, go(0), 1).any()
    rolling = speeds(plant, LET_GO, 3)
    assert (rolling[-1] - rolling[-2]) / TICK_S == pytest.approx(0.15 - G * SINE, rel=0.001)


def test_across_a_slope_it_crabs_downhill_by_the_tyres_slip_angle():
    plant = plant_with(slope=(0, 0.1))
    plant.column.jammed = True
    speeds(plant, go(1), 5)
    chassis = plant.chassis
    rear_lateral = chassis.sideways - chassis.build.to_rear_m * chassis.yaw_rate
    slip_deg = math.degrees(rear_lateral / chassis.speed)
    assert slip_deg == pytest.approx(-VEHICLE.rear_slip_deg_per_g * SINE, rel=0.02)


def test_grip_limits_cornering():
    plant = plant_with(grip=0.3)
    for _ in range(2000):
        plant.chassis.step(15, 0.2, STEP_S)
    assert 0.27 < 15 * plant.chassis.yaw_rate / G <= 0.3


def wound_column():
    """Its spring takes 0.5 A a degree, and it is too well damped to overshoot."""
    return Column(Eps(scrub_a=20, lag_s=0.01), 1e4, STEP_S, Windup(limit_deg=40, relaxation_m=0.3))


def test_standing_tyres_wind_up_like_a_spring_and_spring_back():
    column = wound_column()
    turn(column, 12, 3)
    assert column.angle == pytest.approx((12 - 2) / 0.5 + 0.25, rel=0.01)
    assert column.rack - column.twist == pytest.approx(0, abs=1e-9)
    turn(column, 0, 3)
    assert column.angle == pytest.approx(2 / 0.5 + 0.25, rel=0.01)


def test_beyond_their_scrub_they_slide():
    column = wound_column()
    turn(column, 25, 2)
    before = column.angle
    turn(column, 25, 1)
    assert column.twist == 40
    assert column.angle - before == pytest.approx((25 - 20 - 2) * 20, rel=0.01)


@pytest.mark.parametrize("speed", [0.1, -0.2])
def test_a_twist_relaxes_with_the_distance_rolled(speed):
    column = wound_column()
    turn(column, 12, 3)
    twist = column.twist
    column.jammed = True
    turn(column, 0, 0.3 / abs(speed), speed)
    assert column.twist == pytest.approx(twist / math.e, rel=0.001)


@pytest.mark.parametrize("windup_deg", [0, 2])
def test_the_road_wheels_lag_by_half_the_backlash_each_way(windup_deg):
    plant = plant_with(road_backlash_deg=3, road_windup_deg=windup_deg)
    for sign in (1, -1):
        turn(plant.column, sign * 10, 1.5, speed=10)
        lag_deg = plant.column.angle / plant.ratio - math.degrees(plant.steer)
        assert lag_deg == pytest.approx(sign * 1.5, abs=1e-3)


def test_a_weak_eps_turns_as_a_sound_one_does_on_less_current():
    weak = plant_with(eps_strength=0.5).column
    sound = plant_with().column
    turn(weak, 30, 1)
    turn(sound, 15, 1)
    assert weak.angle == pytest.approx(sound.angle)


def test_more_scrub_stalls_the_eps():
    column = plant_with(scrub_factor=5).column
    turn(column, 40, 1)
    assert column.angle < 10


def test_a_late_eps_does_the_same_later():
    late = plant_with(eps_extra_delay_s=0.1).column
    prompt = plant_with().column
    turn(late, 15, 0.6)
    turn(prompt, 15, 0.5)
    assert late.angle == prompt.angle > 0


def test_the_antenna_leans_downhill_and_out_of_a_bend():
    assert plant_with(slope=(0, 0.1), mast_m=2).antenna_lean == pytest.approx(-2j * SINE)
    plant = plant_with(mast_m=2, roll_deg_per_g=5)
    plant.chassis.speed = 10
    plant.chassis.yaw_rate = 0.2 * G / 10
    assert plant.antenna_lean == pytest.approx(-2j * math.sin(math.radians(1)))


def test_a_plant_has_no_flaws_but_those_that_it_is_handed():
    sim = replace(SETTINGS.sim, load=1)
    assert Plant(VEHICLE, (0, 0, 0), sim, Random(0)).flaws == Flaws()

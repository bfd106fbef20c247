import math

import pytest
from pytest import approx  # noqa: PT013

from onboard.control.tracking import SteerTarget
from onboard.safety.gate import Gate
from onboard.vehicle.port import Command
from tests.safety.unit.stubs import SensorState, settings

UNDERSTEER = {"understeer_deg_per_g": math.degrees(0.005) * 9.81}  # 0.005 rad per m/s²
BOTH_WAYS = pytest.mark.parametrize("sign", [1, -1])


def gate_at(speed=0, steer=0, **changes):
    senses = SensorState(speed=speed, steer=steer)
    return Gate(settings(**changes), senses), senses


def currents(gate, wanted, ticks):
    return [gate.admit(Command(True, wanted), True).eps_current_a for _ in range(ticks)]


def settled(gate, wanted):
    return [gate.target(wanted) for _ in range(130)][-1]


@BOTH_WAYS
@pytest.mark.parametrize(
    ("speed", "changes", "most"),
    [
        (0, {}, 0.6),
        (0, {"limits": {"max_wheel_deg": 90}}, math.radians(9)),
        (10, {}, math.atan(2 * 7 / 100)),
        (-10, UNDERSTEER, math.atan(2.5 * 7 / 100)),
    ],
)
def test_the_target_angle_stays_within_the_lock_the_port_and_the_tyres_grip(
    speed, changes, most, sign
):
    assert settled(gate_at(speed, **changes)[0], SteerTarget(sign)).angle == approx(sign * most)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("speed", "changes", "rate"), [(0, {}, 0.5), (10, {}, 0.2), (10, UNDERSTEER, 0.25)]
)
def test_the_target_turns_more_slowly_at_speed(speed, changes, rate, sign):
    gate, _ = gate_at(speed, **changes)
    targets = [gate.target(SteerTarget(sign, 9 * sign))[:2] for _ in range(2)]
    assert targets == [approx((sign * rate * time_s, sign * rate)) for time_s in (0.01, 0.02)]


def test_a_modest_target_passes_unchanged():
    assert gate_at(10)[0].target(SteerTarget(0.001, 0.1, 0.5)) == approx((0.001, 0.1, 0.5))


@BOTH_WAYS
def test_the_feed_forward_cannot_ask_for_more_than_the_target_angle_gives(sign):
    gate, _ = gate_at(-10, **UNDERSTEER)
    assert settled(gate, SteerTarget(math.atan(0.075), 0, 99 * sign)).lateral_accel == approx(
        3 + 2 * sign
    )


@pytest.mark.parametrize("bad", [math.nan, math.inf])
@pytest.mark.parametrize("field", SteerTarget._fields)
def test_a_target_that_is_not_finite_holds_the_last_angle(field, bad):
    gate, _ = gate_at()
    gate.target(SteerTarget(0.004))
    assert gate.target(SteerTarget(0.3, 0.1)._replace(**{field: bad})) == (0.004, 0, 0)


@pytest.mark.parametrize("command", [None, Command(True, 5)])
def test_steering_sets_off_from_where_the_wheel_is(command):
    gate, _ = gate_at(steer=0.2)
    gate.admit(command, False)
    assert gate.target(SteerTarget(0)).angle == approx(0.195)


def test_an_angle_port_is_sent_the_gated_angle_and_not_the_one_asked_for():
    gate, _ = gate_at()
    gate.target(SteerTarget(0.3))
    assert gate.admit(Command(True, steering_wheel_deg=400), True).steering_wheel_deg == approx(
        math.degrees(0.05)
    )


def test_even_a_release_names_no_angle_beyond_the_ports():
    gate, _ = gate_at(steer=0.5, limits={"max_wheel_deg": 90})
    assert gate.admit(Command(), True).steering_wheel_deg == approx(90)


AT_20_MPS_A = 1.5 * (math.degrees(10 * 2 / 400) * 10 / 20 + 2 + 8 / 401 + 25 * 7 / 9.81)


@BOTH_WAYS
@pytest.mark.parametrize(
    ("speed", "changes", "most"),
    [
        (0, {}, 40),
        (0, {"limits": {"max_current_a": 12}}, 12),
        (
            0,
            {"eps": {"max_current_a": 300}},
            1.5 * (math.degrees(5) / 20 + 2 + 8 / 1.01 + 25 * 7 / 9.81),
        ),
        (20, {}, AT_20_MPS_A),
    ],
)
def test_the_current_stays_within_the_eps_the_port_and_what_the_speed_calls_for(
    speed, changes, most, sign
):
    assert currents(gate_at(speed, **changes)[0], 999 * sign, 20)[-1] == approx(sign * most)


def test_the_limits_do_not_widen_when_the_speed_reading_is_lost():
    gate, senses = gate_at(20)
    currents(gate, 0, 1)
    senses.bus.missing = {"speed_mps"}
    senses.move(speed=0)
    assert currents(gate, 999, 20)[-1] == approx(AT_20_MPS_A)
    assert settled(gate, SteerTarget(1)) == approx((math.atan(14 / 400), 0, 0))


@BOTH_WAYS
@pytest.mark.parametrize(("speed", "step"), [(0, 0.4 / 0.0505), (10, 4)])
def test_the_current_changes_more_slowly_at_speed(speed, step, sign):
    gate, _ = gate_at(speed)
    seen = currents(gate, 99 * sign, 2) + currents(gate, -99 * sign, 3)
    assert seen == approx([sign * step * count for count in (1, 2, 1, 0, -1)])


@BOTH_WAYS
@pytest.mark.parametrize(
    ("rise", "fall", "start", "expected"),
    [
        (40, 100, 1.2, [0.2, -0.4, -0.8]),
        (40, 100, 1.9, [0.9, -0.1, -0.5]),
        (100, 40, 0.5, [0.1, -0.3, -1.3]),
        (100, 40, 0, [-1, -2, -3]),
    ],
)
def test_through_zero_the_current_keeps_both_of_the_ports_rates(rise, fall, start, expected, sign):
    gate, _ = gate_at(limits={"rise_a_per_s": rise, "fall_a_per_s": fall})
    currents(gate, start * sign, 5)
    assert currents(gate, -30 * sign, 3) == approx([sign * each for each in expected])


def test_a_current_that_its_limit_pushes_down_keeps_the_ports_rate_of_fall():
    gate, senses = gate_at(limits={"fall_a_per_s": 40})
    currents(gate, 40, 6)
    senses.move(speed=20)
    assert currents(gate, 99, 1) == approx([39.6])


@BOTH_WAYS
@pytest.mark.parametrize(("steer", "wanted", "sent"), [(0.61, 1, 0), (0.61, -1, -1), (0.6, 1, 1)])
def test_past_its_limit_the_wheel_is_only_pushed_back(steer, wanted, sent, sign):
    assert currents(gate_at(steer=steer * sign)[0], wanted * sign, 1) == [sent * sign]


@pytest.mark.parametrize(("asked", "works"), [(True, False), (False, True)])
def test_steering_is_let_go_at_once_while_braking_goes_on(asked, works):
    gate, _ = gate_at()
    currents(gate, 30, 5)
    assert gate.admit(Command(asked, 30, True, 2, -5), works) == Command(False, 0, True, 2, -5)


def test_nothing_is_sent_before_the_first_drive():
    assert gate_at()[0].admit(None, True) is None


def test_after_a_drive_it_lets_go_five_times_and_falls_silent():
    gate, _ = gate_at()
    gate.admit(Command(True, 5, True, 1, 1, 1), True)
    assert [gate.admit(None, True) for _ in range(8)] == [Command()] * 5 + [None] * 3


@pytest.mark.parametrize(
    ("wanted", "sent"),
    [((3, 1), (3, 1)), ((3, 9), (3, 1.5)), ((-1, -9), (0, -5)), ((99, 1), (11, 0))],
)
def test_speed_and_acceleration_stay_within_the_mission_and_the_vehicle(wanted, sent):
    assert gate_at()[0].admit(Command(True, 0, True, *wanted), True)[3:5] == approx(sent)


@pytest.mark.parametrize(
    ("speed", "gear", "accel", "sent"),
    [
        (0.03, -1, 1, (2, 1, -1)),
        (0.031, -1, 1, (0, -2, 1)),
        (-0.031, 0, -4, (0, -4, 1)),
        (5, 1, 1, (2, 1, 1)),
    ],
)
def test_the_gear_changes_at_rest_only_and_until_then_the_vehicle_brakes(speed, gear, accel, sent):
    gate, senses = gate_at()
    gate.admit(Command(gear=1), True)
    senses.move(speed=speed)
    assert gate.admit(Command(True, 0, True, 2, accel, gear), True)[3:6] == sent


@pytest.mark.parametrize("drives", [True, False])
@pytest.mark.parametrize("field", ["eps_current_a", "speed_mps", "accel_mps2", "prompt_m"])
def test_a_command_that_is_not_finite_becomes_a_hard_stop(field, drives):
    gate, senses = gate_at()
    gate.admit(Command(gear=1), True)
    senses.move(speed=5)
    sent = gate.admit(Command(True, 5, drives, 5, 1, 1, 1)._replace(**{field: math.nan}), True)
    assert sent == Command(False, 0, drives, 0, -5, 1)

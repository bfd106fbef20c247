import math

import pytest

from onboard.missions.base import Requirements
from onboard.safety.inputs import InputMonitor
from tests.safety.unit.stubs import SensorState, settings

ALL, NONE = Requirements(ir=True, fixes_within_m=0.25, perception=True), Requirements(ir=False)


def faults(senses, needs=ALL, **safety):
    return InputMonitor(settings(safety=safety)).faults(needs, senses)


@pytest.mark.parametrize("now_s", [0, 100])
def test_healthy_inputs_raise_nothing(now_s):
    monitor, senses = InputMonitor(settings()), SensorState(now_s)
    assert (monitor.faults(ALL, senses), list(monitor.arming_blockers(ALL, senses))) == ([], [])


def test_what_a_mission_does_not_need_may_be_silent():
    senses = SensorState()
    senses.now_s += 5
    monitor = InputMonitor(settings())
    assert (monitor.faults(NONE, senses), list(monitor.arming_blockers(NONE, senses))) == ([], [])


def test_every_fault_is_listed_at_once():
    senses = SensorState()
    senses.bus.stale, senses.bus.replayed, senses.bus.missing = (
        ["A", "B"],
        {"D", "C"},
        {"steering_wheel_deg"},
    )
    senses.now_s += 11
    senses.read(eps_fault=1)
    assert faults(senses) == [
        "no valid A message on CAN: A is silent",
        "no valid B message on CAN: B is silent",
        "old C frames are being replayed on CAN",
        "old D frames are being replayed on CAN",
        "the EPS reports a fault",
        "no valid frame from the IR board",
        "no usable pose fix",
        "no message from perception",
    ]


def test_one_invalid_steering_angle_is_a_fault():
    senses = SensorState()
    senses.bus.missing = {"steering_wheel_deg"}
    assert faults(senses) == ["the steering angle on CAN is invalid"]


@pytest.mark.parametrize("bad", [{"x": math.nan}, {"heading": math.inf}, {"speed": math.nan}])
def test_a_pose_that_is_not_finite_is_a_fault(bad):
    senses = SensorState()
    senses.move(**bad)
    assert faults(senses) == ["the pose estimate is not finite"]


@pytest.mark.parametrize(
    ("part", "name", "value", "words"),
    [
        (None, "period_s", 0.9, "the loop stalled for 900 ms"),
        ("bus", "foreign", 1, "another device is sending on the id of our commands"),
        ("ir", "restarted_s", 100, "the IR board has restarted"),
    ],
)
def test_a_one_off_event_blocks_for_a_second(part, name, value, words):
    monitor, senses = InputMonitor(settings()), SensorState()
    setattr(getattr(senses, part) if part else senses, name, value)
    seen = []
    for now_s in (100, 100.99, 101):
        senses.at(now_s)
        seen.append(monitor.faults(ALL, senses))
        senses.period_s = 0.01
    assert seen == [[words], [words], []]


@pytest.mark.parametrize(("period_s", "count"), [(0.1, 0), (0.101, 1)])
def test_a_tick_may_be_up_to_100_ms_after_the_last(period_s, count):
    senses = SensorState()
    senses.period_s = period_s
    assert len(faults(senses)) == count


@pytest.mark.parametrize("past", [False, True])
@pytest.mark.parametrize(
    ("age", "timeout_s", "needs", "safety", "words"),
    [
        (
            lambda s, t: setattr(s.ir, "heard_s", t),
            0.25,
            ALL,
            {"ir_timeout_s": 0.25},
            "no valid frame from the IR board",
        ),
        (
            lambda s, t: setattr(s.ir, "changed_s", [100, t]),
            1,
            ALL,
            {},
            "IR sensor 1 is stuck at 400 mV",
        ),
        (lambda s, t: setattr(s.pose, "fixed_s", t), 10, ALL, {}, "no usable pose fix"),
        (lambda s, t: setattr(s, "perceived_s", t), 1, ALL, {}, "no message from perception"),
        (
            lambda s, t: setattr(s, "perceived_s", t),
            3,
            NONE,
            {"perception_timeout_s": 3},
            "no message from perception",
        ),
    ],
)
def test_an_input_is_at_fault_just_after_its_timeout(age, timeout_s, needs, safety, words, past):
    senses = SensorState()
    age(senses, 100 - timeout_s - 0.001 * past)
    assert faults(senses, needs, **safety) == [words] * past


@pytest.mark.parametrize(
    ("needs", "stuck_s"), [(ALL, None), (ALL._replace(every_ir_channel=False), 1)]
)
def test_a_stuck_sensor_is_borne_where_the_settings_or_the_mission_allow(needs, stuck_s):
    senses = SensorState()
    senses.ir.changed_s = [0, 0]
    assert faults(senses, needs, ir_stuck_s=stuck_s) == []


def test_a_silence_comes_with_its_likely_cause():
    senses = SensorState()
    senses.now_s += 11
    senses.ir.decoder.wrong_version, senses.inbox.last_problem = 3, "too old"
    assert faults(senses) == [
        "no valid frame from the IR board; its firmware is of another version",
        "no usable pose fix (last message refused: too old)",
        "no message from perception (last message refused: too old)",
    ]


@pytest.mark.parametrize("count", [3, 4])
def test_four_wild_fixes_in_a_row_are_a_jump(count):
    senses = SensorState()
    senses.pose.outliers_in_a_row = count
    assert faults(senses) == ["the pose fixes have jumped away from where the vehicle was"] * (
        count == 4
    )


def doubting(senses, along_m, across_m, heading=0.5):
    def sigma(weights):
        x, y, *others = weights
        assert others == [0] * 7
        cos, sin = math.cos(heading), math.sin(heading)
        return math.hypot(along_m * (x * cos + y * sin), across_m * (y * cos - x * sin))

    senses.move(heading=heading)
    senses.pose.sigma = sigma
    return senses


def adrift(metres):
    return f"without a good pose fix, the position may be {metres} m off: more than the clearance"


@pytest.mark.parametrize(
    ("along_m", "across_m", "heading", "clearance_m", "found"),
    [
        (0, 0.125, 0, 0.375, []),
        (0, 0.09, 0.5, 0.25, [adrift("0.27")]),
        (0.16, 0, 0.5, 0.25, []),
        (0.18, 0, 0.5, 0.25, [adrift("0.27")]),
        (0, 0.033, 0.5, 0, []),
        (0, 0.034, 0.5, 0, [adrift("0.10")]),
        (0, math.nan, 0.5, 0.25, [adrift("nan")]),
    ],
)
def test_the_positions_doubt_must_fit_in_the_clearance(
    along_m, across_m, heading, clearance_m, found
):
    senses = doubting(SensorState(0), along_m, across_m, heading)
    assert faults(senses, ALL._replace(fixes_within_m=clearance_m)) == found


def test_the_doubt_is_worked_out_ten_times_a_second():
    monitor, senses, seen = InputMonitor(settings()), SensorState(), []
    for now_s in (0, 0.09, 0.1):
        senses.at(now_s)
        seen.append(monitor.faults(ALL, senses))
        doubting(senses, 0, 1)
    assert seen == [[], [], [adrift("3.00")]]


@pytest.mark.parametrize(
    ("readings", "needs", "limits", "words"),
    [
        ({"emergency_stop": 1}, NONE._replace(drive=False), {}, "the emergency stop is pressed"),
        ({"driver_torque_nm": 2}, NONE, {}, ""),
        ({"driver_torque_nm": -2.1}, NONE, {}, "the driver is turning the wheel"),
        ({"driver_torque_nm": 1.1}, NONE, {"hands_on_nm": 1}, "the driver is turning the wheel"),
        ({"brake": 1}, NONE, {}, "the driver is braking"),
        ({"brake": 1}, NONE._replace(drive=False), {}, ""),
    ],
)
def test_what_takes_over_also_blocks_arming(readings, needs, limits, words):
    monitor, senses = InputMonitor(settings(limits)), SensorState()
    senses.read(**readings)
    assert monitor.takeover(needs, senses) == words
    assert list(monitor.arming_blockers(needs, senses)) == [words] * bool(words)


@pytest.mark.parametrize(
    ("speed", "fix_age_s", "found"),
    [
        (0.03, 1.2, []),
        (-0.031, 0, ["the vehicle is moving"]),
        (0, 1.21, ["the last pose fix is too old to start on"]),
        (0, 10, ["the last pose fix is too old to start on"]),
        (0, 10.01, []),  # a fault by then, which is listed already
    ],
)
def test_a_drive_starts_at_rest_and_on_a_fresh_fix(speed, fix_age_s, found):
    senses = SensorState(fix_age_s / 2, speed=speed)
    senses.pose.fixed_s = -fix_age_s / 2
    assert list(InputMonitor(settings()).arming_blockers(ALL, senses)) == found

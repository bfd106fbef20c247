import math

import pytest
from msgspec.structs import replace

from onboard.safety.response import ResponseMonitor
from tests.safety.unit.stubs import SensorState, settings

AWAY = "the steering moves against its command: the EPS has run away, or its sign is reversed"
STUCK = "the steering does not follow its command: it is jammed, or its angle is frozen"
WRONG_TURN = (
    "the vehicle does not turn as its steering says: a skid, or a sensor's sign is reversed"
)
NEVER = (None, [])
EPS = {"delay_s": 0.025, "lag_s": 0.04}  # the time allowed then falls between two ticks


def first_fault(
    error_deg=0, rate_deg_s=0, speed=0, yaw_error=0, steer=0.02, current_a=0, chosen=None, **changes
):
    """The tick and the faults, with the wheel that far from its target and turning at that rate."""
    chosen, senses = chosen or settings(eps=EPS, **changes), SensorState(speed=speed)
    monitor, vehicle = ResponseMonitor(chosen), chosen.vehicle
    for tick in range(60):
        angle = steer + math.radians(rate_deg_s) * tick / 100
        senses.at(tick / 100)
        turning = math.tan(angle) / (2 + vehicle.understeer * speed * abs(speed))
        senses.move(steer=angle, yaw_rate=speed * turning + yaw_error)
        if faults := monitor.faults(senses, angle + math.radians(error_deg), current_a, 0):
            assert not monitor.steering_works(senses)
            return tick, faults
        assert monitor.steering_works(senses)
    return NEVER


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("error_deg", "rate_deg_s", "found"),
    [
        (2.9, -20, NEVER),
        (3.1, 0.75, NEVER),
        (3.1, 0.65, (51, [STUCK])),
        (3.1, -1.45, (51, [STUCK])),
        (3.1, -1.6, (25, [AWAY])),
        (3.1, -20, (18, [AWAY])),
    ],
)
def test_a_wheel_that_is_far_from_its_target_must_be_closing_on_it(
    error_deg, rate_deg_s, found, sign
):
    assert first_fault(sign * error_deg, sign * rate_deg_s) == found


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("current_a", "rate_deg_s", "found"),
    [(20, 0, NEVER), (20.1, 0, (51, [STUCK])), (20.1, 0.65, (51, [STUCK])), (20.1, 0.75, NEVER)],
)
def test_a_wheel_that_is_pushed_hard_must_move_however_near_its_target(
    current_a, rate_deg_s, found, sign
):
    assert first_fault(0, sign * rate_deg_s, current_a=sign * current_a) == found


@pytest.mark.parametrize(("current_a", "found"), [(33.7, NEVER), (33.8, (51, [STUCK]))])
def test_the_current_that_holds_a_bend_of_half_a_g_is_no_strain(current_a, found):
    assert first_fault(speed=10, steer=-math.atan(9.81 / 100), current_a=current_a) == found


def test_a_current_that_an_angle_port_never_sends_is_no_strain():
    chosen = settings()
    commands = replace(
        chosen.port.commands,
        steering_wheel_deg=chosen.port.commands.eps_current_a,
        eps_current_a=None,
    )
    assert (
        first_fault(
            current_a=40, chosen=replace(chosen, port=replace(chosen.port, commands=commands))
        )
        == NEVER
    )


@pytest.mark.parametrize("speed", [10, -10])
@pytest.mark.parametrize(("error_deg", "found"), [(1.4, NEVER), (1.46, (51, [STUCK]))])
def test_at_speed_an_error_worth_one_m_s2_counts(error_deg, found, speed):
    assert (
        first_fault(error_deg, speed=speed, understeer_deg_per_g=math.degrees(0.005) * 9.81)
        == found
    )


@pytest.mark.parametrize(("speed", "found"), [(4.9, NEVER), (5, (51, [STUCK]))])
def test_an_eps_need_not_follow_below_its_least_speed(speed, found):
    assert first_fault(9, speed=speed, limits={"min_speed_kmh": 18}) == found


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("share", "found"), [(0.99, NEVER), (1.01, (30, [WRONG_TURN]))])
@pytest.mark.parametrize("speed", [8, -8])
def test_the_vehicle_must_turn_as_its_steering_says(speed, share, found, sign):
    allowed = 4 * math.tan(0.1) / 2 + 4 * math.tan(math.radians(3)) + 0.04
    assert first_fault(speed=speed, steer=0.1, yaw_error=sign * share * allowed) == found


def test_a_break_starts_the_count_again():
    monitor, senses, found = ResponseMonitor(settings()), SensorState(), []
    for error in ([0.1] * 45 + [0]) * 2:
        senses.tick()
        found += monitor.faults(senses, error, 0, 0)
    assert found == []


def test_a_steering_fault_stays_though_the_wheel_recovers():
    monitor, senses = ResponseMonitor(settings()), SensorState()
    for error in [0.1] * 60 + [0] * 5:
        senses.tick()
        found = monitor.faults(senses, error, 0, 0)
    assert (found, monitor.steering_works(senses)) == ([STUCK], False)


def test_an_eps_that_has_reported_a_fault_is_not_trusted_again():
    monitor, senses = ResponseMonitor(settings()), SensorState()
    for flag in (1, 0):
        senses.read(eps_fault=flag)
        monitor.faults(senses, 0, 0, 0)
    assert not monitor.steering_works(senses)


def test_steering_pauses_without_its_angle_and_the_gap_is_not_taken_for_a_runaway():
    monitor, senses, works = ResponseMonitor(settings()), SensorState(), []
    for tick in range(45):
        senses.bus.missing = {"steering_wheel_deg"} if tick == 1 else set()
        senses.tick(steer=-0.5 * (tick > 1))
        assert monitor.faults(senses, 0, 0, 0) == []
        works.append(monitor.steering_works(senses))
    assert works == [True, False] + [True] * 43


@pytest.mark.parametrize(("offset_m", "shown"), [(0.5, ""), (-0.51, "0.51"), (math.nan, "nan")])
def test_leaving_the_path_is_a_fault_that_keeps_the_steering(offset_m, shown):
    monitor, senses = ResponseMonitor(settings()), SensorState()
    assert monitor.faults(senses, 0, 0, offset_m) == [
        f"the vehicle is {shown} m off its path"
    ] * bool(shown)
    assert monitor.steering_works(senses)


@pytest.mark.parametrize(
    ("speed", "for_s", "found"),
    [
        (1.15 * 36 / 3.6 + 0.3, 1, False),
        (11.81, 0.09, False),
        (11.81, 0.1, True),
        (-11.81, 0.1, True),
    ],
)
def test_overspeed_counts_after_a_tenth_of_a_second(speed, for_s, found):
    monitor, senses = ResponseMonitor(settings()), SensorState(0, speed=speed)
    monitor.faults(senses, 0, 0, 0)
    senses.at(for_s)
    assert (
        monitor.faults(senses, 0, 0, 0) == ["the vehicle is going too fast, at 42.5 km/h"] * found
    )


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("short_deg", "moving_ticks", "found"),
    [(2.9, 3, (18, [AWAY])), (3.1, 3, (51, [STUCK])), (0, 0, (51, [STUCK]))],
)
def test_a_runaway_that_meets_the_end_stop_is_still_one(short_deg, moving_ticks, found, sign):
    chosen, senses = settings(eps=EPS), SensorState()
    monitor, end = ResponseMonitor(chosen), chosen.vehicle.max_steer - math.radians(short_deg)
    for tick in range(60):
        senses.at(tick / 100)
        senses.move(steer=sign * (end - math.radians(0.1) * max(moving_ticks - tick, 0)))
        if faults := monitor.faults(senses, 0, 0, 0):
            break
    assert (tick, faults) == found

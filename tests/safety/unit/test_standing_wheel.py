"""A wheel that does not move under a high current: held back by its tyres, or jammed?"""

import pytest

from onboard.safety.response import StandingWheel
from tests.safety.unit.builders import settings, vehicle_state

FULL_A = 40
MID_LOCK = 0.2
NEAR_END_STOP = 0.55


def held_back_ticks(steer, speed, currents_a, **eps):
    """For how many of the ticks the wheel counts as held back."""
    wheel = StandingWheel(settings(eps=eps), response_s=0.1)
    state = vehicle_state(steer=steer, speed=speed)
    held = []
    for current_a in currents_a:
        wheel.watch(state, current_a, lagging=True, dt=0.01)
        held.append(wheel.is_held_back(state, current_a))
    return held.count(True)


@pytest.mark.parametrize(
    ("eps", "is_held_throughout"),
    [
        ({"windup_deg": 30, "scrub_a": 60}, False),
        ({"windup_deg": 0, "scrub_a": 8}, False),
        ({"windup_deg": 0, "scrub_a": 60}, True),
    ],
)
def test_only_rubbing_tyres_that_beat_the_motor_give_nothing(eps, is_held_throughout):
    assert (held_back_ticks(MID_LOCK, 0, [FULL_A] * 100, **eps) == 100) == is_held_throughout


@pytest.mark.parametrize("side", [1, -1])
def test_at_its_end_stop_a_wheel_is_held_back_until_the_vehicle_has_rolled_on(side):
    pushing = [side * FULL_A] * 1000
    assert held_back_ticks(side * NEAR_END_STOP, 0, pushing) == 1000
    assert 0 < held_back_ticks(side * NEAR_END_STOP, 0.2, pushing) < 500


def test_a_wheel_that_will_not_come_back_from_its_end_stop_is_jammed():
    assert held_back_ticks(NEAR_END_STOP, 0, [-FULL_A] * 100) < 20

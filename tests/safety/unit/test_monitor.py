import math

import pytest
from msgspec.structs import replace

from onboard.control.motion import Setpoint
from onboard.missions.base import Disengagement, MissionOutput, Requirements
from onboard.safety.monitor import SafetyMonitor
from tests.safety.unit.stubs import SensorState, settings

READY, NEEDS = MissionOutput(direct=Setpoint(0, 0)), Requirements(ir=True)
NOTHING = {"offset_m": 0, "current_a": 0, "wanted_speed": 0}
OBSTACLE = "IR sensor 0 sees an obstacle 0.70 m ahead"


class Bench:
    def __init__(self, armed=False, chosen=None):
        self.senses = SensorState()
        self.guard = SafetyMonitor(chosen or settings(), self.senses)
        if armed:
            self.tick("arm")

    def tick(self, *asked, demand=READY, trouble=(), times=1, **told):
        for _ in range(times):
            self.senses.tick()
            told = {"direction": 1, "target": self.senses.pose.motion.steer} | NOTHING | told
            self.ending = self.guard.watch(NEEDS, demand, trouble, **told)
            events = self.guard.decide(asked, self.ending)
        return events


def test_only_a_change_or_a_refusal_is_logged():
    bench = Bench()
    assert [bench.tick(*asked) for asked in ([], ["arm"], ["arm"], ["stop"], [])] == [
        (),
        ("driving: armed",),
        (),
        ("stopping: stopped by the operator",),
        (),
    ]


def test_arming_is_refused_for_every_kind_of_reason_at_once():
    bench = Bench(chosen=settings({"min_speed_kmh": 40}))
    bench.senses.read(eps_fault=1, brake=1)
    bench.senses.ir.ranges_m[0] = 0.7
    reasons = [
        "this port cannot steer below 40 km/h",
        "the disk is full",
        "the EPS reports a fault",
        "the driver is braking",
        OBSTACLE,
        "no path",
    ]
    events = bench.tick(
        "arm", demand=MissionOutput(note="no path"), trouble=["the disk is full"], times=5
    )
    assert (events, bench.guard.blockers, bench.ending) == (
        (f"not armed: {'; '.join(reasons)}",),
        reasons,
        None,
    )


@pytest.mark.parametrize(
    ("demand", "trouble", "blockers"),
    [
        (MissionOutput(), [], ["the mission has nothing to drive"]),
        (MissionOutput(), ["no fix"], ["no fix"]),
        (READY._replace(note="for your information"), [], []),
    ],
)
def test_a_mission_that_is_not_ready_blocks_arming_even_if_it_does_not_say_why(
    demand, trouble, blockers
):
    bench = Bench()
    bench.tick("arm", demand=demand, trouble=trouble)
    assert (bench.guard.blockers, bench.guard.supervisor.engaged) == (blockers, not blockers)


@pytest.mark.parametrize(
    ("brake", "trouble", "range_m", "own", "found"),
    [
        (0, [], None, None, None),
        (0, [], None, ("completed", "done"), ("completed", "done")),
        (0, [], None, ("blocked", "shut"), ("blocked", "shut")),
        (0, [], None, ("obstacle", "near"), ("obstacle", "near")),
        (0, [], None, ("takeover", "let go"), ("fault", "let go")),
        (0, [], 0.7, ("completed", "done"), ("obstacle", OBSTACLE)),
        (0, [], 0.7, ("fault", "lost"), ("fault", "lost")),
        (0, ["a"], 0.7, ("fault", "b"), ("fault", "a; b")),
        (1, ["a"], 0.7, None, ("takeover", "the driver is braking; a")),
    ],
)
def test_the_most_urgent_finding_ends_the_drive(brake, trouble, range_m, own, found):
    bench = Bench(armed=True)
    bench.senses.ir.ranges_m[0] = range_m
    bench.tick(times=4)
    bench.senses.read(brake=brake)
    bench.tick(demand=READY._replace(ending=own and Disengagement(*own)), trouble=trouble)
    assert bench.ending == found


def test_a_later_fault_is_shown_while_stopping():
    bench = Bench(armed=True)
    bench.tick(trouble=["first"])
    bench.tick(trouble=["second"], offset_m=0.7)
    assert bench.guard.supervisor.summary == "stopping: first"
    assert bench.guard.blockers == ["second", "the vehicle is 0.70 m off its path"]


@pytest.mark.parametrize(
    ("steer", "direction", "lookout_m", "stops"),
    [
        (0, 1, math.inf, True),
        (0, -1, math.inf, False),
        (0, 1, 0.6, False),
        (0.6, 1, math.inf, False),
    ],
)
def test_obstacles_are_judged_by_the_present_turn_direction_and_lookout(
    steer, direction, lookout_m, stops
):
    bench = Bench(armed=True, chosen=settings(ir=(replace(settings().vehicle.ir[0], y_m=-0.7),)))
    bench.senses.move(steer=steer)
    bench.senses.ir.ranges_m = [0.7]
    bench.tick(demand=READY._replace(lookout_m=lookout_m), direction=direction, times=5)
    assert bool(bench.ending) == stops


def test_failed_steering_is_trusted_again_only_on_the_next_drive():
    bench = Bench(armed=True)
    bench.tick(target=0.2, times=55)
    assert (bench.guard.supervisor.state, bench.guard.steering_works) == ("stopping", False)
    bench.tick(times=20)
    assert (bench.guard.supervisor.state, bench.guard.steering_works) == ("fault", False)
    bench.tick("arm")
    assert (bench.guard.supervisor.state, bench.guard.steering_works) == ("driving", True)


@pytest.mark.parametrize(
    ("speed", "wanted_speed", "at_rest"), [(0.03, 0, True), (-0.031, 0, False), (0, 0.01, False)]
)
def test_it_lets_go_only_when_the_vehicle_stands_and_is_meant_to(speed, wanted_speed, at_rest):
    bench = Bench(armed=True)
    bench.senses.move(speed=speed)
    bench.tick("stop", wanted_speed=wanted_speed, times=21)
    assert (bench.guard.at_rest, bench.guard.supervisor.engaged) == (at_rest, not at_rest)


def test_without_a_speed_reading_the_brake_is_held_a_second_longer():
    bench = Bench(armed=True)
    bench.senses.bus.missing = {"speed_mps"}
    bench.tick(wanted_speed=1)
    bench.tick(times=99)
    assert not bench.guard.at_rest
    bench.tick(times=2)
    assert bench.guard.at_rest


@pytest.mark.parametrize(("missing", "state"), [(set(), "driving"), ({"arm_switch"}, "standby")])
def test_the_switch_arms_only_if_it_was_really_seen_off(missing, state):
    bench = Bench()
    bench.senses.bus.missing = missing
    bench.tick()
    bench.senses.bus.missing = set()
    bench.senses.read(arm_switch=1)
    bench.tick()
    assert bench.guard.supervisor.state == state


def test_a_new_guard_takes_the_vehicle_to_stand_with_working_steering():
    guard = Bench().guard
    assert (guard.at_rest, guard.steering_works, guard.blockers) == (True, True, [])

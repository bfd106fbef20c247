"""Whatever a mission asks, and whatever fails beside it, what reaches the bus is safe."""

import math

import numpy as np
import pytest

from benchmarks.scenes import lane, settings_for
from onboard.control.motion import MotionController, Setpoint
from onboard.missions.base import Disengagement, MissionOutput, Requirements
from onboard.planning.columns import SPEED, S, X
from onboard.planning.path import Path
from tests.safety.bench import Bench

MOTION = 0x111
SETTINGS = {assist: settings_for("sedan", lane(0, 9, assist=assist)) for assist in (False, True)}


def straight():
    rows = np.zeros((200, 8))
    rows[:, X] = rows[:, S] = np.arange(200)
    rows[:, SPEED] = 10
    return Path(rows)


class Scripted:
    def __init__(self, demand, drive):
        self.demand, self.needs = demand, Requirements(ir=False, drive=drive)

    def step(self, *_):
        return self.demand


def armed(demand, speed=0, assist=False):
    bench = Bench(SETTINGS[assist])
    mission = bench.controller.mission = Scripted(demand, not assist)
    bench.pose = None
    assert bench.tick("arm").status.state == "driving"
    bench.values["speed_mps"] = speed
    bench.tick()
    return bench, mission


def test_a_wild_direct_demand_gets_no_more_than_the_gate_allows():
    bench, _ = armed(MissionOutput(direct=Setpoint(1e6, 1e6)), speed=15)
    commands = bench.run(1)
    assert (
        bench.status.currents_a[0] < 25 * 3 / 9.81
    )  # it braces for less than 3 m/s² while the wheels are straight
    assert (commands[-1].speed_mps, commands[-1].accel_mps2) == (
        pytest.approx(1.1 * 50 / 3.6, abs=1e-3),
        0,
    )


@pytest.mark.parametrize(
    "beside", [MissionOutput(), MissionOutput(straight()), MissionOutput(direct=Setpoint(0, 1))]
)
def test_a_tried_current_is_limited_and_the_vehicle_is_held(beside):
    commands = armed(beside._replace(current_a=999))[0].run(10)
    assert commands[-1].eps_current_a == 40
    assert not any(each.speed_mps for each in commands)


def test_a_current_is_not_tried_on_a_moving_vehicle_which_keeps_its_steering():
    bench, mission = armed(MissionOutput(straight()), speed=5)
    mission.demand, bench.values["steering_wheel_deg"] = MissionOutput(current_a=30), 10
    command = bench.run(5)[-1]
    assert (command.eps_enable, command.eps_current_a < 0, command.speed_mps) == (True, True, 0)


def test_a_current_is_not_tried_once_the_drive_is_ending():
    bench, _ = armed(MissionOutput(current_a=30))
    bench.tick("stop")
    assert bench.run(5)[-1].eps_current_a == 0


@pytest.mark.parametrize(
    "demand", [MissionOutput(), MissionOutput(direct=Setpoint(0, 1), hold=True)]
)
def test_a_mission_that_holds_or_offers_nothing_is_not_driven_on(demand):
    bench, mission = armed(MissionOutput(straight()))
    assert bench.run(10)[-1].speed_mps > 0
    mission.demand = demand
    assert bench.run(10)[-1].speed_mps == 0


def swap_rows(demand):
    demand.path.rows[:] = math.nan
    demand.path.rows = demand.path.rows[:]
    return demand


@pytest.mark.parametrize(
    "spoil",
    [
        swap_rows,
        lambda _: MissionOutput(Path(np.zeros((0, 8)))),
        lambda _: MissionOutput(Path(np.zeros((5, 3)))),
        lambda _: MissionOutput(current_a=math.nan),
        lambda _: MissionOutput(direct=Setpoint(math.inf, 0)),
        lambda _: None,
    ],
)
def test_an_unsound_demand_is_a_stop_that_keeps_the_steering(spoil):
    bench, mission = armed(MissionOutput(straight()), speed=5)
    mission.demand = spoil(mission.demand)
    commands = bench.run(3)
    assert (bench.status.state, bench.status.reason[:18]) == ("stopping", "the mission failed")
    assert all(each.eps_enable and each.drive_enable for each in commands)


def test_a_failure_of_the_control_law_is_not_hidden_by_a_gentle_ending(monkeypatch):
    bench, mission = armed(MissionOutput(straight()), speed=5)
    mission.demand = mission.demand._replace(ending=Disengagement("completed", "done"))
    with monkeypatch.context() as patch:
        patch.setattr(MotionController, "aim", lambda *_: 1 / 0)
        assert bench.run(1)[0][:6] == (False, 0, True, 0, -5, 1)
    assert "ZeroDivisionError" in bench.tick().status.reason


@pytest.mark.parametrize(
    ("name", "value", "outcome"),
    [
        ("eps_fault", 1, "fault"),
        ("brake", 1, "takeover"),
        ("emergency_stop", 1, "takeover"),
        ("driver_torque_nm", -3, "takeover"),
    ],
)
def test_an_alarm_counts_though_a_later_frame_of_the_same_tick_clears_it(name, value, outcome):
    bench, _ = armed(MissionOutput(straight()), speed=5)
    assert bench.tick(can=bench.frames(**{name: value}) + bench.frames()).status.outcome == outcome


def test_a_vehicle_that_braked_during_a_stall_is_not_sped_up_again():
    bench, _ = armed(MissionOutput(direct=Setpoint(0, 0)), speed=10)
    bench.ticks += 80
    bench.values["speed_mps"] = 6
    assert bench.run(1)[0].speed_mps < 6


def test_a_request_that_waited_out_a_stall_does_not_arm():
    bench = Bench(SETTINGS[False])
    bench.controller.mission = Scripted(MissionOutput(straight()), True)
    bench.tick()
    bench.ticks += 500
    assert [bench.tick("arm").can for _ in range(3)] == [()] * 3


def test_without_a_speed_reading_an_assisted_driver_is_steered_for_as_long_as_a_gentle_stop_takes():
    bench, _ = armed(MissionOutput(straight()), speed=3, assist=True)
    bench.silent = {MOTION}
    steered_s = sum(each.eps_enable for each in bench.run(400)) / 100
    assert steered_s == pytest.approx(0.1 + 3 / 1.5 + 1 + 0.2, abs=0.06)
    assert bench.status.x_m == pytest.approx(0.3 + 3, abs=0.1)

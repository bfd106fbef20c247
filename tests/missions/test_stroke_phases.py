"""The stroke sequence's table of transitions, and the ways that real drives take through it."""

import itertools

import pytest
from msgspec.structs import replace

from benchmarks.corner_drives import ERRORS
from benchmarks.scenes import settings_for
from onboard.missions.strokes import TRANSITIONS, Event, Phase, StrokesMission
from onboard.sim.drive import Simulation
from tests.judging import Driven


def corner(width_m, **more):
    mission = {"kind": "corner", "turn": "right", "entry_width_m": width_m, "exit_width_m": width_m}
    return settings_for("micro_ev", mission, **more)


@pytest.fixture
def phases(monkeypatch):
    """Fills with each phase that a mission enters."""
    entered = []
    on_event = StrokesMission._on

    def watched(mission, event):
        on_event(mission, event)
        entered.append(mission._phase)

    monkeypatch.setattr(StrokesMission, "_on", watched)
    return entered


@pytest.mark.parametrize("phase", Phase)
def test_disarming_gives_up_the_plan_in_every_phase(phase):
    assert TRANSITIONS[phase, Event.DISARMED] is Phase.NEEDS_PLAN


def test_a_leg_begins_only_from_a_new_plan_or_after_a_halt():
    sources = {phase for (phase, _), after in TRANSITIONS.items() if after is Phase.ON_LEG}
    assert sources == {Phase.PLANNING, Phase.HALTING}


def test_no_second_request_is_made_while_one_is_out():
    assert (Phase.PLANNING, Event.PLAN_REQUESTED) not in TRANSITIONS


def test_a_k_turn_halts_after_every_leg(phases):
    drive = Driven(corner(2.15))
    assert drive.outcome == "completed", drive.reason
    assert phases[:2] == [Phase.PLANNING, Phase.ON_LEG]
    after_legs = [after for phase, after in itertools.pairwise(phases) if phase is Phase.ON_LEG]
    assert len(after_legs) >= 3
    assert set(after_legs) == {Phase.HALTING}


def test_a_vehicle_off_its_plan_stands_to_plan_again_and_its_status_says_so(phases):
    drive = Driven(corner(2.15, sim=ERRORS), seed=0)
    assert drive.outcome == "completed", drive.reason
    assert (Phase.HALTING, Phase.PLANNING) in itertools.pairwise(phases)
    waiting = drive.column("waiting") != ""
    assert all("planning" in words for words in drive.column("waiting")[waiting])
    assert set(drive.column("state")[waiting]) == {"driving"}
    assert abs(drive.column("speed_mps")[waiting]).max() < 0.01


def test_a_stop_during_a_leg_gives_up_the_plan(phases):
    def stop(time_s, inputs, _):
        return replace(inputs, requests=("stop",)) if time_s == 4 else inputs

    drive = Driven(corner(2.15), tamper=stop)
    assert drive.outcome == "stopped"
    drive.simulation.tick()  # a mission learns the state a tick later
    assert phases[:3] == [Phase.PLANNING, Phase.ON_LEG, Phase.NEEDS_PLAN]


@pytest.mark.parametrize(("width_m", "planned"), [(2.15, Phase.ON_LEG), (1.5, Phase.NO_PATH)])
def test_in_standby_it_plans_once_and_again_only_if_it_is_moved(phases, width_m, planned):
    simulation = Simulation(corner(width_m), 1)
    simulation.operator.wants_to_arm = lambda *_: False
    for _ in range(300):
        _, _, outputs = simulation.tick()
        assert outputs.status.waiting == ""  # only an armed vehicle waits
    assert phases == [Phase.PLANNING, planned]

    simulation.world.plant.chassis.y += 0.5
    for _ in range(300):
        simulation.tick()
    assert phases[2:4] == [Phase.PLANNING, planned]

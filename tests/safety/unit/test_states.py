import pytest

from onboard.missions.base import Disengagement
from onboard.safety.states import State, StateMachine


def ending(outcome, reason=None):
    return Disengagement(outcome, reason or f"why {outcome}")


def after(*endings):
    supervisor = StateMachine()
    supervisor.update(["arm"], [], None, True)
    for each in endings:
        supervisor.update([], [], each, False)
    return supervisor


def ticks_to_let_go(supervisor, still=None):
    for count in range(1, 99):
        supervisor.update([], [], still, True)
        if not supervisor.engaged:
            return count
    return None


def test_it_starts_in_standby_and_stays_there_unless_asked():
    supervisor = StateMachine()
    for requests in ([], ["stop"]):
        supervisor.update(requests, [], ending("fault"), True)
    assert (supervisor.summary, supervisor.engaged, supervisor.braking_hard) == (
        "standby: ready",
        False,
        False,
    )
    assert (supervisor.ending, supervisor.refusal) == (None, "")


def test_a_drive_goes_on_while_nothing_ends_it():
    supervisor = after()
    assert (ticks_to_let_go(supervisor), supervisor.summary) == (None, "driving: armed")


@pytest.mark.parametrize(
    ("requests", "blockers", "refusal"),
    [(["arm"], ["a", "b"], "a; b"), (["stop", "arm"], [], "a stop was asked for at the same time")],
)
def test_a_refused_request_is_explained_and_not_remembered(requests, blockers, refusal):
    supervisor = StateMachine()
    supervisor.update(requests, blockers, None, True)
    supervisor.update([], [], None, True)
    assert (supervisor.state, supervisor.refusal) == (State.STANDBY, refusal)


@pytest.mark.parametrize(
    ("outcome", "hard", "end"),
    [
        ("completed", False, State.STANDBY),
        ("blocked", False, State.STANDBY),
        ("stopped", False, State.STANDBY),
        ("obstacle", True, State.STANDBY),
        ("fault", True, State.FAULT),
    ],
)
@pytest.mark.parametrize("lasts", [True, False])
def test_each_ending_brakes_to_rest_before_it_lets_go(outcome, hard, end, lasts):
    supervisor = after(ending(outcome), *[None] * 30)
    assert (supervisor.summary, supervisor.braking_hard) == (f"stopping: why {outcome}", hard)
    assert ticks_to_let_go(supervisor, ending(outcome) if lasts else None) == 20
    assert (supervisor.state, supervisor.ending) == (end, ending(outcome))


def test_the_wait_at_rest_starts_again_if_the_vehicle_moves():
    supervisor = after(ending("fault"))
    for at_rest in [True] * 19 + [False]:
        supervisor.update([], [], None, at_rest)
    assert ticks_to_let_go(supervisor) == 20


@pytest.mark.parametrize(
    ("found", "kept"),
    [
        (None, Disengagement("stopped", "stopped by the operator")),
        (ending("fault"), ending("fault")),
    ],
)
def test_a_request_to_stop_ends_the_drive_but_hides_no_fault(found, kept):
    supervisor = after()
    supervisor.update(["stop"], [], found, False)
    assert (supervisor.state, supervisor.ending) == (State.STOPPING, kept)


@pytest.mark.parametrize(
    ("first", "second", "kept"),
    [
        ("completed", "obstacle", "second"),
        ("stopped", "fault", "second"),
        ("obstacle", "fault", "second"),
        ("fault", "obstacle", "first"),
        ("obstacle", "stopped", "first"),
        ("fault", "fault", "first"),
        ("blocked", "completed", "first"),
    ],
)
def test_only_a_more_urgent_ending_replaces_the_first(first, second, kept):
    assert after(ending(first, "first"), ending(second, "second")).summary == f"stopping: {kept}"


@pytest.mark.parametrize(
    ("before", "summary"),
    [
        (None, "standby: why takeover"),
        (ending("obstacle"), "standby: why takeover"),
        (ending("fault"), "fault: why fault"),
    ],
)
def test_a_takeover_lets_go_at_once_even_while_stopping_and_a_fault_stays_latched(before, summary):
    assert after(before, ending("takeover")).summary == summary


def test_arming_does_not_cancel_a_stop():
    supervisor = after(ending("fault"))
    supervisor.update(["arm"], [], None, True)
    assert supervisor.state is State.STOPPING


def test_a_fault_is_left_only_by_arming_and_the_next_drive_starts_afresh():
    supervisor = after(ending("fault"))
    ticks_to_let_go(supervisor)
    supervisor.update(["stop"], [], None, True)
    assert supervisor.state is State.FAULT
    supervisor.update(["arm"], [], None, True)
    assert supervisor.summary == "driving: armed"
    supervisor.update(["stop"], [], None, True)
    assert ticks_to_let_go(supervisor) == 20


def test_the_switch_asks_only_by_a_change_that_was_seen():
    supervisor = StateMachine()
    levels = [True, True, False, True, None, True, False, None, True]
    assert [supervisor.switched(on) for on in levels] == [
        [],
        [],
        ["stop"],
        ["arm"],
        [],
        [],
        ["stop"],
        [],
        [],
    ]

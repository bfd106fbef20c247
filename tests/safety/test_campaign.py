"""A short fault campaign, and proof that its checks can fail. `make bench ONLY=campaign` runs the whole."""

import pytest

from benchmarks.campaign import KINDS, violations
from onboard.safety import gate, response, states
from onboard.safety import inputs as monitors


@pytest.mark.parametrize("kind", KINDS)
def test_each_fault_gets_its_reaction_in_time(kind):
    index = KINDS.index(kind)
    assert violations(index) + violations(index + len(KINDS) * (1 + index % 4)) == []


@pytest.mark.parametrize(
    ("kind", "owner", "name", "value", "words"),
    [
        ("driver_torque", monitors, "HANDS_ON_NM", 99, "kept the EPS enabled"),
        (
            "eps_runaway",
            response.ResponseMonitor,
            "_steering",
            lambda *_: "",
            "kept the EPS enabled",
        ),
        ("ir_silent", states.StateMachine, "braking_hard", False, "not braking in time"),
        (
            "eps_jam",
            gate.Gate,
            "_limited",
            lambda _, wanted: max(min(9 * wanted, 99), -99),
            "the current",
        ),
        (
            "sigterm",
            gate.Gate,
            "admit",
            lambda _, wanted, *__: wanted or gate.Command(),
            "before it was armed",
        ),
    ],
)
def test_the_campaign_notices_a_broken_guard(monkeypatch, kind, owner, name, value, words):
    monkeypatch.setattr(owner, name, value)
    assert any(words in line for line in violations(KINDS.index(kind)))


@pytest.mark.parametrize(
    "seed", [900, 1602], ids=["a runaway into the end stop", "a follower's skid short of its ring"]
)
def test_a_fault_that_barely_shows_gets_its_reaction_too(seed):
    assert violations(seed) == []

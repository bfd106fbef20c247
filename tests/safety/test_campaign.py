"""A short fault campaign, and proof that its checks can fail.

`make bench ONLY=campaign` runs the whole of it.
"""

import pytest

from benchmarks.campaign import violations
from benchmarks.campaign_cases import KINDS
from onboard.safety import inputs
from onboard.safety.disengagement import Disengagement
from onboard.safety.faults import Reaction
from onboard.safety.gate import Gate
from onboard.safety.response import SteeringMonitor
from onboard.vehicle.geometry import clip
from onboard.vehicle.port import Command


@pytest.mark.parametrize("kind", KINDS)
def test_each_fault_gets_its_reaction_in_time(kind):
    in_a_corridor = KINDS.index(kind)
    in_another_mission = in_a_corridor + len(KINDS) * (1 + in_a_corridor % 4)
    assert violations(in_a_corridor) == []
    assert violations(in_another_mission) == []


def never_a_fault(*_):
    return None


def amplified_current(_gate, wanted_a, *_):
    return clip(9 * wanted_a, 99)


def never_silent(_gate, wanted, *_):
    return wanted or Command()


@pytest.mark.parametrize(
    ("kind", "owner", "name", "value", "words"),
    [
        ("driver_torque", inputs, "HANDS_ON_NM", 99, "kept the EPS enabled"),
        ("eps_runaway", SteeringMonitor, "check", never_a_fault, "kept the EPS enabled"),
        ("ir_silent", Disengagement, "reaction", Reaction.STOP_GENTLY, "not braking in time"),
        ("eps_jam", Gate, "_limited_current", amplified_current, "the current"),
        ("sigterm", Gate, "admit", never_silent, "before it was armed"),
    ],
)
def test_the_campaign_notices_a_broken_safety_layer(monkeypatch, kind, owner, name, value, words):
    monkeypatch.setattr(owner, name, value)
    assert any(words in line for line in violations(KINDS.index(kind)))


@pytest.mark.parametrize(
    "seed", [900, 1602], ids=["a runaway into the end stop", "a follower's skid short of its ring"]
)
def test_a_fault_that_barely_shows_gets_its_reaction_too(seed):
    assert violations(seed) == []

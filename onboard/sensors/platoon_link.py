"""What a platoon's leader has broadcast."""

import math
from typing import NamedTuple


class Lead(NamedTuple):
    """The leader's own demand."""

    speed_mps: float
    accel_mps2: float


class LeadState(NamedTuple):
    lead: Lead = Lead(0, 0)
    heard_s: float = -math.inf


class LeaderLink:
    def __init__(self) -> None:
        self._state = LeadState()

    def read(self, now_s: float, lead: Lead | None) -> LeadState:
        if lead:
            self._state = LeadState(lead, now_s)
        return self._state

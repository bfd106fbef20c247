"""What the controller asks of a mission."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

from onboard.control.motion import Setpoint
from onboard.missions.searches import PlanRequest, PlanResult
from onboard.planning.path import Path
from onboard.sensors.state import SensorState


class Requirements(NamedTuple):
    """What a mission cannot do without. The monitors stop the vehicle when one of these falls silent."""

    ir: bool
    every_ir_channel: bool = True
    fixes_within_m: float | None = (
        None  # how well the position must be known; None if fixes are not needed
    )
    perception: bool = False
    drive: bool = True  # false where a driver works the pedals and the gear


class Disengagement(NamedTuple):
    """Why a drive ends."""

    outcome: str  # completed, blocked, obstacle, stopped, takeover or fault
    reason: str


class MissionOutput(NamedTuple):
    path: Path | None = None  # None while there is nothing to drive
    ending: Disengagement | None = None
    note: str = ""  # what the operator should know; without a path, why the vehicle cannot be armed
    hold: bool = False  # stop, and stay at rest
    lookout_m: float = math.inf  # an obstacle further on than this is not yet a reason to stop
    search: PlanRequest | None = None
    direct: Setpoint | None = None  # in place of a path
    current_a: float | None = (
        None  # in place of either: try this EPS current, with the vehicle held at rest
    )

    @property
    def ready(self) -> bool:
        return bool(self.path or self.direct) or self.current_a is not None


class Mission(Protocol):
    @property
    def needs(self) -> Requirements: ...

    def step(
        self, senses: SensorState, answers: Sequence[PlanResult], driving: bool
    ) -> MissionOutput:
        """Called every tick. While not driving, it prepares to start from where the vehicle stands."""

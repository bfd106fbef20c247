"""What the controller asks of a mission."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from onboard.planning.path import Path
from onboard.sensing.messages import Sighting
from onboard.vehicle.geometry import Motion


class Ending(NamedTuple):
    """Why a drive ends."""

    outcome: str  # completed, blocked, obstacle, stopped, takeover or fault
    reason: str


class Demand(NamedTuple):
    path: Path | None = None  # None while there is nothing to drive
    ending: Ending | None = None
    note: str = ""  # what the operator should know; without a path, why the vehicle cannot be armed


class Mission(Protocol):
    def step(self, motion: Motion, sightings: Sequence[Sighting], driving: bool) -> Demand:
        """Called every tick once the pose is known. While not driving, it prepares to start from where it stands."""

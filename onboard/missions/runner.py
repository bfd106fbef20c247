"""The mission box. A bug in a mission must not take the steering away at speed."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from cython_kernels.corridor import paths
from onboard.control.motion import Reference
from onboard.estimation.estimator import Estimate, Prior
from onboard.missions.base import Mission, MissionOutput, Requirements
from onboard.planning.columns import X, Y
from onboard.planning.path import FrenetPoint, Path
from onboard.planning.requests import PlanResult
from onboard.safety.disengagement import Disengagement
from onboard.safety.faults import Code, fault
from onboard.sensors.state import SensorState
from onboard.vehicle.geometry import Array


class Guidance(NamedTuple):
    output: MissionOutput
    needs: Requirements
    path: Path | None  # the last sound one, to follow or to brake along
    place: FrenetPoint  # of the vehicle, on that path

    @property
    def reference(self) -> Reference:
        output = self.output
        hold = output.hold or output.current_a is not None or not output.ready
        return Reference(self.path, self.place, hold, output.setpoint, output.current_a)


class MissionRunner:
    """Takes a mission's output only if it is sound, and keeps a copy of its last good path."""

    def __init__(self, mission: Mission) -> None:
        self.mission = mission
        self._path: Path | None = None
        self._offered_rows: Array | None = None  # the mission's own, of which that is a copy
        self._place = FrenetPoint(0, 0, 0)

    def prior(self, driving: bool) -> Prior:
        return self.mission.prior(driving)

    def step(
        self, sensors: SensorState, estimate: Estimate, plans: Sequence[PlanResult], driving: bool
    ) -> Guidance:
        try:
            output = self.mission.step(sensors, estimate, plans, driving)
            self._accept(output)
        except Exception as error:
            failure = fault(Code.MISSION_FAILED, error=repr(error))
            output = MissionOutput(ending=Disengagement.caused_by(failure), blocker=failure)
        if self._path:
            self._place = self._path.locate(estimate.vehicle.x, estimate.vehicle.y)
        return Guidance(output, self.mission.needs, self._path, self._place)

    def _accept(self, output: MissionOutput) -> None:
        if not math.isfinite(sum(output.setpoint or ()) + (output.current_a or 0)):
            raise ValueError("its demand is not finite")
        if output.path and output.path.rows is not self._offered_rows:
            self._path = _sound_copy(output.path)
            self._offered_rows = output.path.rows


def _sound_copy(path: Path) -> Path:
    """A planner reuses its buffers, and one that fails may leave them half written."""
    copy = Path(path.rows.copy(), path.row, path.direction)
    if not paths.finite(copy.rows):
        raise ValueError("its path is not finite")
    # This raises for rows of the wrong shape.
    copy.locate(copy.rows.item(copy.row, X), copy.rows.item(copy.row, Y))
    return copy

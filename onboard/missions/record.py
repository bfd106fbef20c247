"""Stand by while a person drives, so that the pose is estimated and logged."""

from collections.abc import Iterator, Sequence

from onboard.config import missions
from onboard.config.run_file import Run
from onboard.estimation.estimator import Estimate
from onboard.formats.document import KeyPath
from onboard.missions.base import Mission, MissionOutput, Requirements
from onboard.missions.kind import Kind, Summary
from onboard.planning.requests import PlanResult
from onboard.safety.faults import Code, fault
from onboard.sensors.state import SensorState

POSITION_WITHIN_M = 0.5  # the operator is told when a route would be recorded any worse


class RecordMission(Mission):
    """It never has a path, so it can never be armed."""

    needs = Requirements(ir=False, fixes_within_m=POSITION_WITHIN_M, drive=False)

    def step(
        self, sensors: SensorState, estimate: Estimate, plans: Sequence[PlanResult], driving: bool
    ) -> MissionOutput:
        return MissionOutput(blocker=fault(Code.RECORD_ONLY))


class RecordKind(Kind[missions.Record]):
    instead_of_planning = "Make a route with 'onboardctl record'"
    has_plot = False

    def create(self) -> Mission:
        return RecordMission()

    @property
    def needs_ir_board(self) -> bool:
        return False

    def shortfalls(self) -> Iterator[str]:
        return iter(())

    def validate(self, run: Run, at: KeyPath) -> Summary:
        return Summary("record a route that is driven by hand; it cannot be armed")

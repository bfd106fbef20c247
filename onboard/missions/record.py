"""Stand by while a person drives, so that the pose is estimated and logged."""

from collections.abc import Sequence

from onboard.missions.base import MissionOutput, Requirements
from onboard.missions.searches import PlanResult
from onboard.sensors.state import SensorState

ONLY_RECORDS = "this run only records; drive by hand, and make the route with 'onboardctl record'"


class RecordMission:
    """It never has a path, so it can never be armed."""

    needs = Requirements(ir=False, fixes_within_m=0.5, drive=False)

    def step(
        self, senses: SensorState, answers: Sequence[PlanResult], driving: bool
    ) -> MissionOutput:
        return MissionOutput(note=ONLY_RECORDS)

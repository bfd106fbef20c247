"""Missions one after another. Each ends at rest, and the next starts from where the vehicle then stands."""

from collections.abc import Sequence

from onboard.missions.base import Disengagement, Mission, MissionOutput, Requirements
from onboard.missions.searches import PlanResult
from onboard.missions.strokes import PLANNING
from onboard.sensors.state import SensorState

READY_WITHIN_S = 8.0


class ChainMission:
    def __init__(self, parts: Sequence[Mission]) -> None:
        self.part = 0
        self._parts = parts
        self._waiting_since_s: float | None = (
            None  # for the present part to get ready, while still armed
        )

    @property
    def needs(self) -> Requirements:
        return self._parts[self.part].needs

    def step(
        self, senses: SensorState, answers: Sequence[PlanResult], driving: bool
    ) -> MissionOutput:
        if not driving:
            self._waiting_since_s = None
        waiting = self._waiting_since_s is not None
        demand = self._parts[self.part].step(senses, answers, driving and not waiting)
        if waiting:
            return self._handing_over(demand, senses)
        if (
            demand.ending
            and demand.ending.outcome == "completed"
            and self.part < len(self._parts) - 1
        ):
            if senses.pose.motion.speed == 0:
                self.part, self._waiting_since_s = self.part + 1, senses.now_s
            return demand._replace(ending=None, hold=True)
        return demand

    def _handing_over(self, demand: MissionOutput, senses: SensorState) -> MissionOutput:
        assert self._waiting_since_s is not None
        note = f"starting mission {self.part + 1} of {len(self._parts)}"
        if demand.ready:
            self._waiting_since_s = None
        elif demand.note != PLANNING and senses.now_s - self._waiting_since_s > READY_WITHIN_S:
            return MissionOutput(
                ending=Disengagement("blocked", f"{note} failed: {demand.note}"),
                hold=True,
                lookout_m=0,
            )
        return demand._replace(note=note, hold=True, lookout_m=0)

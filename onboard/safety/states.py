"""The state machine. Only an explicit request arms it, and every drive ends with a reason.

    standby --arm--> driving --any ending--> stopping --at rest--> standby, or fault

A takeover skips `stopping`: the driver has the vehicle at once. `fault` is left by arming again.
"""

from collections.abc import Sequence
from enum import StrEnum
from typing import Literal

from onboard.missions.base import Disengagement

Request = Literal["arm", "stop"]

GENTLE = ("completed", "blocked", "stopped")  # other endings brake hard
SETTLE_TICKS = 20  # at rest before letting go, so that the drive has parked


class State(StrEnum):
    STANDBY = "standby"
    DRIVING = "driving"
    STOPPING = "stopping"
    FAULT = "fault"


class StateMachine:
    def __init__(self) -> None:
        self.state = State.STANDBY
        self.ending: Disengagement | None = (
            None  # of the drive that is stopping, or of the last one
        )
        self.refusal = ""  # why the last request to arm failed
        self._switch_on: bool | None = None
        self._rest_ticks = 0

    @property
    def engaged(self) -> bool:
        return self.state in (State.DRIVING, State.STOPPING)

    @property
    def braking_hard(self) -> bool:
        return self.ending is not None and self.ending.outcome not in GENTLE

    @property
    def summary(self) -> str:
        return f"{self.state}: {self.ending.reason if self.ending else 'armed' if self.engaged else 'ready'}"

    def switched(self, on: bool | None) -> list[Request]:
        """The arm switch asks by changing, never by its level. After None (unknown) it must be seen off."""
        changed, self._switch_on = None not in (on, self._switch_on) and on != self._switch_on, on
        return ["arm" if on else "stop"] if changed else []

    def update(
        self,
        requests: Sequence[Request],
        blockers: Sequence[str],
        ending: Disengagement | None,
        at_rest: bool,
    ) -> None:
        if not self.engaged:
            if "arm" in requests:
                self._arm(
                    ["a stop was asked for at the same time"] if "stop" in requests else blockers
                )
            return
        if ending is None and "stop" in requests:
            ending = Disengagement("stopped", "stopped by the operator")
        if ending and ending.outcome == "takeover":
            self.state = (
                State.FAULT if self.ending and self.ending.outcome == "fault" else State.STANDBY
            )
            self.ending = self.ending if self.state is State.FAULT else ending
        elif ending and (self.ending is None or (_urgency(ending) > _urgency(self.ending))):
            self.state, self.ending = State.STOPPING, ending
        elif self.ending:
            self._rest_ticks = self._rest_ticks + 1 if at_rest else 0
            if self._rest_ticks >= SETTLE_TICKS:
                self.state = State.FAULT if self.ending.outcome == "fault" else State.STANDBY

    def _arm(self, blockers: Sequence[str]) -> None:
        self.refusal = "; ".join(blockers)
        if not blockers:
            self.state, self.ending, self._rest_ticks = State.DRIVING, None, 0


def _urgency(ending: Disengagement) -> int:
    return 2 if ending.outcome == "fault" else int(ending.outcome not in GENTLE)

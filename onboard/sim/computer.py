"""Stands in for the daemon on the virtual clock, with the faults that would befall its process."""

import contextlib
import math
import time
from typing import Any
from unittest import mock

from msgspec.structs import replace

from onboard.config.settings import Settings
from onboard.controller import Controller
from onboard.missions.base import MissionOutput
from onboard.planning.columns import CURVATURE
from onboard.planning.path import Path
from onboard.planning.requests import PlanRequest
from onboard.records import Inputs, Outputs
from onboard.safety.faults import Code, fault
from onboard.sim.faults import Faults

DAEMON_FAULTS = {
    "bus_off": fault(Code.CAN_BUS_OFF),
    "tx_full": fault(Code.CAN_TRANSMIT_FULL),
    "helper_dead": fault(Code.LOG_FAILED, problem="the log writer has died"),
    "disk_full": fault(Code.LOG_FAILED, problem="the log's disk is full"),
    "disk_stalled": fault(Code.LOG_FAILED, problem="the log's disk has stalled"),
}
CLOCK_JUMP_S = -86_400 * 365


class Computer:
    def __init__(self, settings: Settings, faults: Faults) -> None:
        self.controller = Controller(settings)
        self._settings, self._faults = settings, faults
        self._search: PlanRequest | None = None

    def step(self, now_ns: int, inputs: Inputs) -> tuple[Inputs, Outputs] | None:
        """The inputs as the controller got them, and its outputs; or None if the process did not run."""
        faults = self._faults
        if any(faults.beginning("sigkill")):
            self.controller, self._search = Controller(self._settings), None
        if "sigkill" in faults or "sigstop" in faults or "late_tick" in faults:
            return None
        answers = (self.controller.answer(self._search),) if self._search else ()
        trouble = tuple(words for kind, words in DAEMON_FAULTS.items() if kind in faults)
        if answers or trouble or "sigterm" in faults:
            stop = ("stop",) if "sigterm" in faults else ()
            inputs = replace(
                inputs, answers=answers, faults=trouble, requests=(*inputs.requests, *stop)
            )
        with contextlib.ExitStack() as stack:
            self._sabotage(stack)
            outputs = self.controller.step(now_ns, inputs)
        self._search = outputs.search
        return inputs, outputs

    def _sabotage(self, stack: contextlib.ExitStack) -> None:
        mission = self.controller.mission
        sound_step = mission.step

        def poisoned(*given: Any) -> MissionOutput:
            demand = sound_step(*given)
            path = demand.path and Path(
                demand.path.rows.copy(), demand.path.row, demand.path.direction
            )
            if path:
                path.rows[:, CURVATURE] = math.nan
            return demand._replace(
                path=path, setpoint=demand.setpoint and demand.setpoint._replace(accel=math.nan)
            )

        if "mission_exception" in self._faults:
            stack.enter_context(
                mock.patch.object(mission, "step", side_effect=RuntimeError("an injected fault"))
            )
        elif "non_finite" in self._faults:
            stack.enter_context(mock.patch.object(mission, "step", poisoned))
        if "clock_jump" in self._faults:
            jumped_s = time.time() + CLOCK_JUMP_S
            stack.enter_context(
                mock.patch.multiple(
                    time, time=lambda: jumped_s, time_ns=lambda: int(jumped_s * 1e9)
                )
            )

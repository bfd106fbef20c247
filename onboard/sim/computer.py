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
from onboard.units import NS_PER_S

# What the daemon would tell the controller of each injected fault.
DAEMON_FAULTS = {
    "bus_off": fault(Code.CAN_BUS_OFF),
    "tx_full": fault(Code.CAN_TRANSMIT_FULL),
    "helper_dead": fault(Code.LOG_FAILED, problem="the log writer has died"),
    "disk_full": fault(Code.LOG_FAILED, problem="the log's disk is full"),
    "disk_stalled": fault(Code.LOG_FAILED, problem="the log's disk has stalled"),
}
CLOCK_JUMP_S = -86_400 * 365  # a year back, so that any use of the wall clock would show


class Computer:
    def __init__(self, settings: Settings, faults: Faults) -> None:
        self.controller = Controller(settings)
        self._settings = settings
        self._faults = faults
        self._plan_request: PlanRequest | None = None

    def step(self, now_ns: int, inputs: Inputs) -> tuple[Inputs, Outputs] | None:
        """The inputs as the controller got them, and its outputs; or None if it did not run."""
        faults = self._faults
        if faults.beginning("sigkill"):
            self.controller = Controller(self._settings)
            self._plan_request = None
        if "sigkill" in faults or "sigstop" in faults or "late_tick" in faults:
            return None
        inputs = self._add_daemon_inputs(inputs)
        with contextlib.ExitStack() as stack:
            self._patch_in_faults(stack)
            outputs = self.controller.step(now_ns, inputs)
        self._plan_request = outputs.search
        return inputs, outputs

    def _add_daemon_inputs(self, inputs: Inputs) -> Inputs:
        if self._plan_request:
            inputs = replace(inputs, answers=(self.controller.answer(self._plan_request),))
        noticed = tuple(each for kind, each in DAEMON_FAULTS.items() if kind in self._faults)
        if noticed:
            inputs = replace(inputs, faults=noticed)
        if "sigterm" in self._faults:
            inputs = replace(inputs, requests=(*inputs.requests, "stop"))
        return inputs

    def _patch_in_faults(self, stack: contextlib.ExitStack) -> None:
        """The faults that arise inside the process. They last until `stack` closes."""
        mission = self.controller.mission
        if "mission_exception" in self._faults:
            error = RuntimeError("an injected fault")
            stack.enter_context(mock.patch.object(mission, "step", side_effect=error))
        elif "non_finite" in self._faults:
            sound_step = mission.step

            def faulty_step(*given: Any) -> MissionOutput:
                return _with_nans(sound_step(*given))

            stack.enter_context(mock.patch.object(mission, "step", faulty_step))
        if "clock_jump" in self._faults:
            jumped_s = time.time() + CLOCK_JUMP_S
            jumped_ns = int(jumped_s * NS_PER_S)
            clocks = mock.patch.multiple(time, time=lambda: jumped_s, time_ns=lambda: jumped_ns)
            stack.enter_context(clocks)


def _with_nans(output: MissionOutput) -> MissionOutput:
    if output.path:
        path = Path(output.path.rows.copy(), output.path.row, output.path.direction)
        path.rows[:, CURVATURE] = math.nan
        output = output._replace(path=path)
    if output.setpoint:
        output = output._replace(setpoint=output.setpoint._replace(accel=math.nan))
    return output

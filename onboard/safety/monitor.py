"""Puts the monitors' findings to the state machine, most urgent first."""

import math
from collections.abc import Sequence

from onboard.config.settings import Settings
from onboard.missions.base import Disengagement, MissionOutput, Requirements
from onboard.missions.capabilities import beyond_the_port
from onboard.safety.inputs import AT_REST_MPS, InputMonitor
from onboard.safety.proximity import Proximity
from onboard.safety.response import ResponseMonitor
from onboard.safety.states import Request, StateMachine
from onboard.sensors.state import SensorState
from onboard.vehicle.geometry import curvature_for

BLIND_STOP_S = 1.0  # with no speed reading, the brake is held this long after the wanted speed has reached zero
MISSION_OUTCOMES = (
    "completed",
    "blocked",
    "obstacle",
)  # any other is a fault: a mission must not let go at speed


class SafetyMonitor:
    def __init__(self, settings: Settings, senses: SensorState) -> None:
        self.supervisor = StateMachine()
        self.blockers: list[
            str
        ] = []  # why it cannot be armed; while engaged, the faults that are present
        self.at_rest = True
        self._settings, self._senses, self._unfit = settings, senses, beyond_the_port(settings)
        self._inputs, self._proximity = InputMonitor(settings), Proximity(settings.vehicle)
        self._response = ResponseMonitor(settings)
        self._moving_s = -math.inf

    @property
    def steering_works(self) -> bool:
        return self._response.steering_works(self._senses)

    def watch(
        self,
        needs: Requirements,
        demand: MissionOutput,
        trouble: Sequence[str],
        *,
        direction: int,
        offset_m: float,
        target: float,
        current_a: float,
        wanted_speed: float,
    ) -> Disengagement | None:
        """Looks at everything, and returns what should end the drive, if anything."""
        senses, motion = self._senses, self._senses.pose.motion
        faults = [*trouble, *self._inputs.faults(needs, senses)]
        turning = curvature_for(self._settings.vehicle, motion.steer, motion.speed)
        obstacle = self._proximity.obstacle(
            senses.ir.ranges_m, direction, turning, demand.lookout_m
        )
        if wanted_speed or abs(motion.speed) > AT_REST_MPS:
            self._moving_s = senses.now_s
        self.at_rest = senses.now_s - self._moving_s > BLIND_STOP_S * (
            "speed_mps" in senses.bus.missing
        )
        if not self.supervisor.engaged:
            found = [
                *self._unfit,
                *faults,
                *self._inputs.arming_blockers(needs, senses),
                *filter(None, [obstacle]),
            ]
            if not demand.ready and (demand.note or not found):
                found.append(demand.note or "the mission has nothing to drive")
            self.blockers = found
            return None
        faults += self._response.faults(senses, target, current_a, offset_m)
        if demand.ending and demand.ending.outcome not in MISSION_OUTCOMES:
            faults.append(demand.ending.reason)
        self.blockers = faults
        if driver := self._inputs.takeover(needs, senses):
            return Disengagement("takeover", "; ".join([driver, *faults]))
        if faults:
            return Disengagement("fault", "; ".join(faults))
        return Disengagement("obstacle", obstacle) if obstacle else demand.ending

    def decide(self, asked: Sequence[Request], ending: Disengagement | None) -> tuple[str, ...]:
        """Moves the state on, and returns a line for the log if anything happened."""
        supervisor, senses = self.supervisor, self._senses
        switch = None if "arm_switch" in senses.bus.missing else bool(senses.readings.arm_switch)
        requests, before, was_engaged = (
            [*asked, *supervisor.switched(switch)],
            supervisor.summary,
            supervisor.engaged,
        )
        supervisor.update(requests, self.blockers, ending, self.at_rest)
        if supervisor.engaged and not was_engaged:
            self._response = ResponseMonitor(self._settings)
        if supervisor.summary != before:
            return (supervisor.summary,)
        return (
            (f"not armed: {supervisor.refusal}",)
            if "arm" in requests and not supervisor.engaged
            else ()
        )

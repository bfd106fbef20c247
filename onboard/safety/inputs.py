"""What is wrong with the inputs, in an operator's words. Any of it blocks arming, and ends a drive."""

import math
from collections.abc import Iterator

from onboard.config.settings import Settings
from onboard.estimation.pose import NO_WALL
from onboard.missions.base import Requirements
from onboard.sensors.state import SensorState

AT_REST_MPS = 0.03
HANDS_ON_NM = 2.0  # well above what the wheel's own inertia shows, and easy to reach with one hand
MAX_PERIOD_S = 0.1  # after this the EPS has let go, and what was waiting on the bus is old
FRESH_FIX_S = 1.2  # to arm; a drive rides out a longer dropout
JUMPED_FIXES = 4  # in a row; fewer are taken as outliers
LEAST_DOUBT_M = 0.1  # the position may always be this uncertain, however small the clearance
REMEMBER_S = 1.0  # a one-off event stays on show, and blocks arming, this long


class InputMonitor:
    def __init__(self, settings: Settings) -> None:
        self._safety, self._hands_on_nm = (
            settings.safety,
            settings.port.limits.hands_on_nm or HANDS_ON_NM,
        )
        self._foreign, self._foreign_s = 0, -math.inf
        self._stall_s, self._stalled_s = 0.0, -math.inf
        self._doubt_m, self._doubt_due_s = 0.0, -math.inf

    def faults(self, needs: Requirements, senses: SensorState) -> list[str]:
        faults = list(self._bus(senses))
        if senses.period_s > MAX_PERIOD_S:
            self._stall_s, self._stalled_s = senses.period_s, senses.now_s
        if (
            senses.now_s - self._stalled_s < REMEMBER_S
        ):  # a request to arm may have waited out the stall in a queue
            faults.append(f"the loop stalled for {self._stall_s * 1000:.0f} ms")
        if not math.isfinite(sum(senses.pose.motion)):
            return [*faults, "the pose estimate is not finite"]
        if needs.ir:
            faults += self._ir(needs, senses)
        if needs.fixes_within_m is not None:
            faults += self._fixes(needs.fixes_within_m, senses)
        timeout_s = self._safety.perception_timeout_s or (1.0 if needs.perception else math.inf)
        if senses.now_s - senses.perceived_s > timeout_s:
            faults.append(_with_hint("no message from perception", senses))
        return faults

    def takeover(self, needs: Requirements, senses: SensorState) -> str:
        readings = senses.readings
        if readings.emergency_stop:
            return "the emergency stop is pressed"
        if abs(readings.driver_torque_nm) > self._hands_on_nm:
            return "the driver is turning the wheel"
        return "the driver is braking" if readings.brake and needs.drive else ""

    def arming_blockers(self, needs: Requirements, senses: SensorState) -> Iterator[str]:
        """What is allowed during or after a drive, but not at its start."""
        if driver := self.takeover(needs, senses):
            yield driver
        if abs(senses.pose.motion.speed) > AT_REST_MPS:
            yield "the vehicle is moving"
        if (
            needs.fixes_within_m is not None
            and FRESH_FIX_S < senses.now_s - senses.pose.fixed_s <= self._safety.fix_timeout_s
        ):
            yield "the last pose fix is too old to start on"

    def _bus(self, senses: SensorState) -> Iterator[str]:
        bus = senses.bus
        for name in bus.stale:
            yield f"no valid {name} message on CAN: {bus.why_stale(name)}"
        if (
            "steering_wheel_deg" in bus.missing and not bus.stale
        ):  # the gate lets go, so the drive cannot go on
            yield "the steering angle on CAN is invalid"
        for name in sorted(bus.replayed):
            yield f"old {name} frames are being replayed on CAN"
        if bus.foreign > self._foreign:
            self._foreign, self._foreign_s = bus.foreign, senses.now_s
        if senses.now_s - self._foreign_s < REMEMBER_S:
            yield "another device is sending on the id of our commands"
        if senses.readings.eps_fault:
            yield "the EPS reports a fault"

    def _ir(self, needs: Requirements, senses: SensorState) -> Iterator[str]:
        ir, now_s = senses.ir, senses.now_s
        if now_s - ir.heard_s > self._safety.ir_timeout_s:
            yield (
                "no valid frame from the IR board"
                + "; its firmware is of another version" * bool(ir.decoder.wrong_version)
            )
        elif now_s - ir.restarted_s < REMEMBER_S:
            yield "the IR board has restarted"
        elif needs.every_ir_channel and (stuck_s := self._safety.ir_stuck_s):
            for channel, changed_s in enumerate(ir.changed_s):
                if now_s - changed_s > stuck_s:
                    yield f"IR sensor {channel} is stuck at {ir.millivolts[channel]} mV"

    def _fixes(self, within_m: float, senses: SensorState) -> Iterator[str]:
        pose, now_s = senses.pose, senses.now_s
        if now_s >= self._doubt_due_s:
            cos, sin = math.cos(pose.motion.heading), math.sin(pose.motion.heading)
            across, along = (
                pose.sigma((*way, 0, 0, 0, *NO_WALL)) for way in ((-sin, cos), (cos, sin))
            )
            self._doubt_m, self._doubt_due_s = 3 * max(across, along / 2), now_s + 0.1
        if pose.outliers_in_a_row >= JUMPED_FIXES:
            yield "the pose fixes have jumped away from where the vehicle was"
        elif now_s - pose.fixed_s > self._safety.fix_timeout_s:
            yield _with_hint("no usable pose fix", senses)
        elif not self._doubt_m <= max(within_m, LEAST_DOUBT_M):
            yield f"without a good pose fix, the position may be {self._doubt_m:.2f} m off: more than the clearance"


def _with_hint(fault: str, senses: SensorState) -> str:
    problem = senses.inbox.last_problem
    return f"{fault} (last message refused: {problem})" if problem else fault

"""What is wrong with the inputs, in an operator's words. Any of it blocks arming, and ends a drive."""

from collections.abc import Iterable

from onboard.config.settings import Settings
from onboard.missions.base import Needs
from onboard.planning.path import Place
from onboard.sensing.senses import Senses

AT_REST_MPS = 0.03
HANDS_ON_NM = 2.0  # well above what the wheel's own inertia shows, and easy to reach with one hand
MAX_PERIOD_S = 0.1  # after this the EPS has let go, and what was waiting on the bus is old


def input_faults(settings: Settings, needs: Needs, senses: Senses) -> list[str]:
    safety, now_s = settings.safety, senses.now_s
    faults = [f"no valid {name} message on CAN" for name in senses.bus.stale]
    if senses.period_s > MAX_PERIOD_S:
        faults.append(f"the loop stalled for {senses.period_s * 1000:.0f} ms")
    if senses.readings.eps_fault:
        faults.append("the EPS reports a fault")
    if needs.ir and now_s - senses.ir.heard_s > safety.ir_timeout_s:
        other = "; its firmware is of another version" if senses.ir.decoder.wrong_version else ""
        faults.append(f"no valid frame from the IR board{other}")
    if needs.fixes and now_s - senses.pose.fixed_s > safety.fix_timeout_s:
        faults.append(_with_hint("no usable pose fix", senses))
    timeout_s = safety.perception_timeout_s or (1.0 if needs.perception else None)
    if timeout_s and now_s - senses.perceived_s > timeout_s:
        faults.append(_with_hint("no message from perception", senses))
    return faults


def path_faults(settings: Settings, place: Place) -> Iterable[str]:
    if not abs(place.offset) <= settings.safety.max_path_error_m:
        yield f"the vehicle is {abs(place.offset):.2f} m off its path"


def takeover(needs: Needs, senses: Senses) -> str:
    readings = senses.readings
    if readings.emergency_stop:
        return "the emergency stop is pressed"
    if abs(readings.driver_torque_nm) > HANDS_ON_NM:
        return "the driver is turning the wheel"
    return "the driver is braking" if readings.brake and needs.drive else ""


def arming_blockers(needs: Needs, senses: Senses) -> Iterable[str]:
    """What is normal during or after a drive, but not at its start."""
    if driver := takeover(needs, senses):
        yield driver
    if abs(senses.readings.speed_mps) > AT_REST_MPS and "speed_mps" not in senses.bus.missing:
        yield "the vehicle is moving"


def _with_hint(fault: str, senses: Senses) -> str:
    problem = senses.inbox.last_problem
    return f"{fault} (last message refused: {problem})" if problem else fault

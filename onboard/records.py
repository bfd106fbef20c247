"""What goes into and comes out of one tick. The log holds exactly these."""

from msgspec import Struct

from onboard.missions.searches import PlanRequest, PlanResult
from onboard.platoon.pose.leader import Lead
from onboard.safety.states import Request, State
from onboard.vehicle.messages import CanFrame


class Inputs(Struct, frozen=True, omit_defaults=True):
    """What arrived since the last tick."""

    can: tuple[CanFrame, ...] = ()
    serial: bytes = b""
    datagrams: tuple[bytes, ...] = ()
    requests: tuple[Request, ...] = ()
    answers: tuple[PlanResult, ...] = ()  # to earlier searches
    lead: Lead | None = None  # from a platoon's leader, already authenticated
    unreadable_can: int = 0  # error frames, and what the adapter garbled
    trouble: tuple[
        str, ...
    ] = ()  # what only the daemon can see to be wrong, such as a bus that is off
    nmea: bytes = b""  # from a satellite receiver


class Dropped(Struct, frozen=True, omit_defaults=True):
    """Counts of damaged input since the start."""

    can_frames: int = 0
    ir_frames: int = 0
    messages: int = 0
    fixes: int = 0
    nmea_sentences: int = 0


class Status(Struct, frozen=True, kw_only=True, omit_defaults=True):
    state: State
    outcome: str = ""  # of the drive that is stopping, or of the last one
    reason: str = ""
    prompt: str = ""  # to the driver, in assist mode
    blockers: tuple[str, ...] = ()  # why it cannot be armed
    x_m: float
    y_m: float
    heading_rad: float
    speed_mps: float
    target_speed_mps: float
    target_accel_mps2: float
    steer_rad: float
    target_steer_rad: float
    path_error_m: float
    currents_a: tuple[float, float, float, float]  # feed-forward, feedback, friction, integral
    ranges_m: tuple[float | None, ...]
    dropped: Dropped


class Outputs(Struct, frozen=True, omit_defaults=True):
    can: tuple[CanFrame, ...]
    status: Status
    search: PlanRequest | None = None  # to be run beside the loop
    events: tuple[str, ...] = ()  # a line for each change of state
    path: tuple[tuple[float, float], ...] = ()  # now and then, a sketch of the path ahead

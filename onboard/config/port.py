"""A vehicle's CAN port: which signals of which DBC carry what the controller reads and commands."""

from typing import Annotated, Literal

from msgspec import Meta

from onboard.config.base import Section


class Checksum(Section, frozen=True, kw_only=True):
    signal: str
    kind: Literal["crc8_j1850"]


class Protection(Section, frozen=True, kw_only=True):
    """How one message proves that it is whole, new and on time."""

    counter: str | None = None
    checksum: Checksum | None = None
    timeout_s: Annotated[float, Meta(ge=0.02, le=2)] = 0.1


class Reads(Section, frozen=True, kw_only=True):
    """Each value is `MESSAGE.SIGNAL`. Left and anticlockwise are positive; speed is negative in reverse."""

    steering_wheel_deg: str
    eps_fault: str
    speed_mps: str
    yaw_rate_deg_s: str
    gear: str
    arm_switch: str
    driver_torque_nm: str
    brake: str
    emergency_stop: str


class Commands(Section, frozen=True, kw_only=True):
    eps_enable: str
    eps_current_a: str
    drive_enable: str
    speed_mps: str
    accel_mps2: str
    gear: str
    prompt: str
    prompt_m: str


class Port(Section, frozen=True, kw_only=True):
    dbc: str  # a path in the file; the DBC's text once loaded, so that a log replays by itself
    messages: dict[str, Protection]
    reads: Reads
    commands: Commands

"""A vehicle's CAN port: which signals of which DBC carry what the controller reads and commands."""

import math
import re
from typing import Annotated, Literal

from msgspec import Meta, field
from msgspec.structs import asdict

from onboard.formats.errors import InputError, show
from onboard.formats.schema import Section

Positive = Annotated[float, Meta(gt=0, le=1e6)]

# For each unit that a bus may use: the ending of the names that it suits, and one of it in their unit.
UNITS = {
    "km/h": ("_mps", 1 / 3.6),
    "mph": ("_mps", 0.44704),
    "rad": ("_deg", math.degrees(1)),
    "rad/s": ("_deg_s", math.degrees(1)),
}


class Checksum(Section, frozen=True, kw_only=True):
    kind: Literal["crc8_j1850", "crc8_j1850_data", "toyota", "sum8", "xor8", "xor4"]
    signal: str | None = None
    byte: Annotated[int, Meta(ge=0, le=7)] | None = None  # where the DBC has no signal for it

    def __post_init__(self) -> None:
        if (self.signal is None) == (self.byte is None):
            raise InputError("a checksum has one place", "Give either 'signal' or 'byte'")

    @property
    def bits(self) -> int:
        return 4 if self.kind == "xor4" else 8


class Protection(Section, frozen=True, kw_only=True):
    """How one message proves that it is whole, new and on time."""

    counter: str | None = None
    checksum: Checksum | None = None
    constants: dict[str, float] = field(default_factory=dict)
    rate_hz: Annotated[float, Meta(ge=0.5, le=1000)] = 100
    timeout_s: Annotated[float, Meta(ge=0.02, le=5)] | None = (
        0.1  # None: a command that its ECU holds for ever
    )
    optional: bool = False  # not overdue before it has been heard once

    def __post_init__(self) -> None:
        if self.timeout_s is not None and self.timeout_s * self.rate_hz < 2:
            problem = f"at {self.rate_hz:g} Hz, one lost frame would outlast {self.timeout_s:g} s"
            raise InputError(problem, f"Give at least {2 / self.rate_hz:g}", key="timeout_s")

    @property
    def signals(self) -> list[str]:
        names = (self.counter, self.checksum.signal if self.checksum else None, *self.constants)
        return [name for name in names if name]


class Link(Section, frozen=True, kw_only=True):
    """How one of our values travels. A reading is its signals' sum times `scale`. A command times `scale` goes
    into each of its signals."""

    signal: str | Annotated[tuple[str, ...], Meta(min_length=1, max_length=8)]
    scale: Annotated[float, Meta(ge=-1e9, le=1e9)] = 1
    unit: Literal["km/h", "mph", "rad", "rad/s"] | None = None
    values: dict[str, float] = field(default_factory=dict)  # from the raw number to ours
    otherwise: float | None = (
        None  # for raw numbers that `values` lacks; without it they are invalid
    )
    invalid: tuple[int, ...] = ()  # raw numbers
    unsigned: bool = False  # a speed that takes its sign from the gear

    def __post_init__(self) -> None:
        if abs(self.scale) < 1e-9:
            raise InputError(
                "a scale of zero carries nothing",
                "Give the factor, or -1 to change sign",
                key="scale",
            )
        if len({name.partition(".")[0] for name in self._names}) > 1 or len(set(self._names)) < len(
            self._names
        ):
            raise InputError("these must be different signals of one message", key="signal")
        for raw in self.values:
            if not re.fullmatch(r"-?(0|[1-9]\d{0,19})|0x[\da-fA-F]{1,16}", raw, re.ASCII):
                raise InputError(
                    f"{show(raw)} is not a whole number",
                    "Write 'raw number: our value'",
                    key="values",
                )
        if self.values and (self.scale != 1 or self.unit or len(self._names) > 1):
            raise InputError("a value map takes one signal, and no scale or unit", key="values")
        if self.otherwise is not None and not self.values:
            raise InputError(
                "this belongs to a value map", "Add 'values', or remove it", key="otherwise"
            )

    @property
    def _names(self) -> tuple[str, ...]:
        return (self.signal,) if isinstance(self.signal, str) else self.signal

    @property
    def message(self) -> str:
        return self._names[0].partition(".")[0]

    @property
    def signals(self) -> list[str]:
        return [name.partition(".")[2] for name in self._names]

    @property
    def table(self) -> dict[int, float]:
        return {int(raw, 0): ours for raw, ours in self.values.items()}

    def factor(self, command: bool) -> float:
        """Our value for a signal's value of one."""
        return (UNITS[self.unit][1] if self.unit else 1) * (
            1 / self.scale if command else self.scale
        )


class Links(Section, frozen=True, kw_only=True):
    @property
    def links(self) -> dict[str, Link]:
        """What is mapped, by key. Plain text is short for a link with only `signal`."""
        mapped = {key: each for key, each in asdict(self).items() if isinstance(each, str | Link)}
        return {
            key: Link(signal=each) if isinstance(each, str) else each
            for key, each in mapped.items()
        }


class Reads(Links, frozen=True, kw_only=True):
    """Left and anticlockwise are positive; speed is negative in reverse."""

    steering_wheel_deg: str | Link
    eps_fault: str | Link | None = None
    speed_mps: str | Link
    yaw_rate_deg_s: str | Link | None = None
    gear: str | Link | None = None
    arm_switch: str | Link | None = None
    driver_torque_nm: str | Link | None = None
    brake: str | Link | None = None
    emergency_stop: str | Link | None = None


class Switch(Section, frozen=True, kw_only=True):
    """Two messages that turn an EPS on and off, where its command has no enable bit."""

    enable: str
    disable: str


class Commands(Links, frozen=True, kw_only=True):
    eps_enable: str | Link | None = None
    eps_switch: Switch | None = None
    eps_current_a: str | Link | None = None
    eps_torque: str | Link | None = None  # our amperes times the link's scale
    steering_wheel_deg: str | Link | None = None
    drive_enable: str | Link | None = None
    speed_mps: str | Link | None = None
    accel_mps2: str | Link | None = None
    gear: str | Link | None = None
    prompt: str | Link | None = None
    prompt_m: str | Link | None = None

    def __post_init__(self) -> None:
        if (
            sum(
                each is not None
                for each in (self.eps_current_a, self.eps_torque, self.steering_wheel_deg)
            )
            != 1
        ):
            raise InputError(
                "a port has one steering command",
                "Give eps_current_a, eps_torque or steering_wheel_deg",
            )
        if self.eps_enable and self.eps_switch:
            raise InputError(
                "eps_enable does this already", "Keep one of the two", key="eps_switch"
            )
        if self.steering_wheel_deg and not (self.eps_enable or self.eps_switch):
            raise InputError(
                "an angle alone could never let go of the wheel", "Add eps_enable or eps_switch"
            )
        if (self.speed_mps or self.accel_mps2 or self.gear) and not self.drive_enable:
            raise InputError("these commands could never let go of the drive", "Add drive_enable")

    @property
    def switches(self) -> tuple[str, ...]:
        return (self.eps_switch.enable, self.eps_switch.disable) if self.eps_switch else ()


class Limits(Section, frozen=True, kw_only=True):
    """What the vehicle's own ECUs put up with. A torque is given in our amperes."""

    max_current_a: Positive | None = None
    rise_a_per_s: Positive | None = None  # away from zero
    fall_a_per_s: Positive | None = None  # towards zero
    max_wheel_deg: Positive | None = None
    min_speed_kmh: Positive | None = None  # below it, the EPS ignores commands
    hands_on_nm: Positive | None = None  # the driver's torque that counts as a takeover


class PortFile(Section, frozen=True, kw_only=True):
    version: Literal[1] = 1
    dbc: str = ""  # a path, unless the user supplies the file
    extra_dbc: str = ""  # a path, for messages that the user's file lacks
    bus: str | int | None = None  # in a log of several buses
    messages: dict[str, Protection]
    reads: Reads
    commands: Commands
    limits: Limits = Limits()


class Port(PortFile, frozen=True, kw_only=True):
    """Once loaded, `dbc` is the text of the messages in use, so that a log replays by itself."""

    ids: tuple[int, ...] = ()  # of all that we read or send; a 29-bit id has the bit EXTENDED
    warnings: tuple[str, ...] = ()

    @property
    def steering(self) -> Literal["current", "torque", "angle"]:
        return (
            "angle"
            if self.commands.steering_wheel_deg
            else "torque"
            if self.commands.eps_torque
            else "current"
        )

    @property
    def offers_drive(self) -> bool:
        return bool(self.commands.speed_mps and self.commands.gear)

    @property
    def offers_prompt(self) -> bool:
        return bool(self.commands.prompt)

    @property
    def senses_reverse(self) -> bool:
        """Without it, odometry runs forwards while the vehicle backs."""
        return bool(self.reads.gear) or not self.reads.links["speed_mps"].unsigned

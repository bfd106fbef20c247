"""Frames to readings and commands to frames, as a port file maps them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from onboard.config.port import Commands, Link, Port, Reads
from onboard.config.settings import TICK_S
from onboard.formats.dbc import parse_dbc
from onboard.vehicle.counters import Sequence
from onboard.vehicle.messages import CanFrame, ProtectedMessage

NEVER_NS = 1 << 62
ENABLE_REPEATS = (
    3  # in case a frame is lost. Repeating for ever would turn on again an EPS that has let go
)
ALARMS = {
    "eps_fault",
    "driver_torque_nm",
    "brake",
    "emergency_stop",
}  # a later frame must not hide these
# What a caller may leave out as a whole. A message waits only for its names in the first group that it carries.
COMMAND_GROUPS = (
    {"eps_enable", "eps_current_a", "steering_wheel_deg"},
    {"drive_enable", "speed_mps", "accel_mps2", "gear"},
    {"prompt", "prompt_m"},
)


class Readings(NamedTuple):
    """The latest values from the bus, in the port's units."""

    steering_wheel_deg: float = 0
    eps_fault: float = 0
    speed_mps: float = 0
    yaw_rate_deg_s: float = 0
    gear: float = 0
    arm_switch: float = 1  # on until seen off, so that a switch left on at boot arms nothing
    driver_torque_nm: float = 0
    brake: float = 0
    emergency_stop: float = 0


class Command(NamedTuple):
    """The default lets go of the vehicle."""

    eps_enable: bool = False
    eps_current_a: float = 0
    drive_enable: bool = False
    speed_mps: float = 0
    accel_mps2: float = 0
    gear: int = 0
    prompt: int = 0  # to a driver who works the pedals: 1 forward, -1 reverse, 0 stop
    prompt_m: float = 0
    steering_wheel_deg: float = 0  # the target, which an angle port sends in place of the current


def messages_of(port: Port, mapping: Reads | Commands) -> list[ProtectedMessage]:
    """The messages that carry values."""
    links: dict[str, dict[str, Link]] = {}
    for key, link in mapping.links.items():
        links.setdefault(link.message, {})["eps_current_a" if key == "eps_torque" else key] = link
    return [
        _message(port, name, each, isinstance(mapping, Commands)) for name, each in links.items()
    ]


def switches_of(port: Port, mapping: Reads | Commands) -> list[ProtectedMessage]:
    """The messages that turn the EPS on and off, in that order, if there are any."""
    return (
        [_message(port, name, {}, True) for name in mapping.switches]
        if isinstance(mapping, Commands)
        else []
    )


def _message(port: Port, name: str, links: Mapping[str, Link], command: bool) -> ProtectedMessage:
    return ProtectedMessage(
        parse_dbc(port.dbc).get_message_by_name(name), port.messages[name], links, command
    )


def unsigned_speed(mapping: Reads | Commands) -> bool:
    return isinstance(mapping.speed_mps, Link) and mapping.speed_mps.unsigned


class _Watch:
    """What is known of one incoming message."""

    def __init__(self, message: ProtectedMessage) -> None:
        timeout_s = message.protection.timeout_s
        self.message, self.timeout_ns = message, round(timeout_s * 1e9) if timeout_s else NEVER_NS
        self.sequence = (
            Sequence(message.counter.mask, message.protection) if message.counter else None
        )
        self.fresh_until_ns = self.refused_ns = -1
        self.refusal = ""


class CanParser:
    """Keeps the latest valid value of each mapped signal, and which messages cannot be trusted."""

    def __init__(self, port: Port, mapping: Reads | Commands) -> None:
        self._watches = {message.id: _Watch(message) for message in messages_of(port, mapping)}
        self._switches = {
            each.id: (each, not index) for index, each in enumerate(switches_of(port, mapping))
        }
        self._ours = set(port.ids) - self._watches.keys() if isinstance(mapping, Reads) else set()
        self._unmapped = set(
            Readings._fields if isinstance(mapping, Reads) else Command._fields
        ).difference(
            ["eps_enable"] if self._switches else [],
            *(watch.message.names for watch in self._watches.values()),
        )
        self._unsigned_speed = unsigned_speed(mapping)
        self._invalid: set[str] = set()
        self._now_ns = self._review_ns = -1
        self.values: dict[str, float] = {}
        self.peaks: dict[
            str, float
        ] = {}  # the largest of each of ALARMS in the last `take`, if not zero
        self.corrupt = 0  # frames dropped as damaged or old
        self.foreign = 0  # frames with the id of one of our own commands
        self.stale: list[
            str
        ] = []  # messages without a whole, new and valid frame within their timeout
        self.replayed: set[str] = set()  # messages whose counter has lately jumped back
        self.missing = set(
            self._unmapped
        )  # values that are not mapped, invalid, or in a stale message

    def take(self, now_ns: int, frames: Iterable[CanFrame]) -> None:
        self._now_ns, self.peaks = now_ns, {}
        for frame_id, data in frames:
            if watch := self._watches.get(frame_id):
                self._take(now_ns, watch, data)
            elif frame_id in self._ours:
                self.foreign += 1
            elif frame_id in self._switches:
                message, on = self._switches[frame_id]
                if not message.damage(data):
                    self.values["eps_enable"] = on
        if self._unsigned_speed and "speed_mps" in self.values:
            self.values["speed_mps"] = abs(self.values["speed_mps"]) * (
                -1 if self.values.get("gear", 0) < 0 else 1
            )
        if now_ns >= self._review_ns:
            self._review(now_ns)

    def why_stale(self, name: str) -> str:
        """Why the message of that name cannot be trusted, as a clause to follow a colon."""
        watch = next(each for each in self._watches.values() if each.message.name == name)
        if watch.refusal and self._now_ns - watch.refused_ns < watch.timeout_ns:
            return watch.refusal
        return (
            "it has fallen silent"
            if watch.refusal or watch.fresh_until_ns >= 0
            else "it has been silent from the start"
        )

    def _take(self, now_ns: int, watch: _Watch, data: bytes) -> None:
        message = watch.message
        if damage := message.damage(data):
            self.corrupt += 1
            return self._refuse(watch, f"its frames are corrupt (wrong {damage})")
        if (
            watch.sequence
            and message.counter
            and not watch.sequence.is_new(now_ns, message.counter.raw(data))
        ):
            self.corrupt += 1
            return self._refuse(watch, "its counter is frozen, or old frames are being replayed")
        if self._invalid:
            self._invalid -= message.names
        valid = True
        for name, codec in message.codecs:
            if (value := codec.read(data)) is None:
                valid = False
                self._invalid.add(name)
                self._refuse(watch, f"it carries an invalid value for {name}")
            else:
                self.values[name] = value
                if name in ALARMS and abs(value) > abs(self.peaks.get(name, 0)):
                    self.peaks[name] = value
        if valid:
            watch.fresh_until_ns = now_ns + watch.timeout_ns
        return None

    def _refuse(self, watch: _Watch, why: str) -> None:
        watch.refusal, watch.refused_ns, self._review_ns = why, self._now_ns, -1

    def _review(self, now_ns: int) -> None:
        """While all is well, nothing here can change before the first timeout or the next refused frame."""
        watches = self._watches.values()
        overdue = [watch for watch in watches if now_ns >= watch.fresh_until_ns]
        self.stale = [
            watch.message.name
            for watch in overdue
            if not watch.message.protection.optional or watch.fresh_until_ns >= 0 or watch.refusal
        ]
        self.missing = self._unmapped.union(
            self._invalid, *(watch.message.names for watch in overdue)
        )
        self.replayed = {
            watch.message.name
            for watch in watches
            if watch.sequence and now_ns < watch.sequence.replayed_until_ns
        }
        self._review_ns = (
            -1 if self._invalid or self.replayed else min(watch.fresh_until_ns for watch in watches)
        )


class _Slot:
    """One outgoing message's counter and turn."""

    def __init__(self, message: ProtectedMessage, command: bool) -> None:
        self.message, self.count = message, -1
        self.per_tick, self.credit = message.protection.rate_hz * TICK_S, 1.0
        groups = (message.names & group for group in COMMAND_GROUPS)
        self.needs = next(filter(None, groups), message.names) if command else message.names
        self._states = sorted(message.names & {"eps_enable", "drive_enable", "prompt"})
        self._told: list[float | None] = []

    def due(self, values: Mapping[str, float]) -> bool:
        """A slow message goes out of turn when it enables, disables or prompts, so that letting go is never late."""
        states, told = [values.get(name) for name in self._states], self._told
        self._told, credit = states, self.credit if states == told else 1.0
        due = credit > 1 - 1e-9
        self.credit = credit + self.per_tick - due
        return due

    def pack(self, values: Mapping[str, float]) -> CanFrame:
        self.count += 1
        return self.message.pack(values, self.count)


class CanPacker:
    def __init__(self, port: Port, mapping: Reads | Commands) -> None:
        self._slots = [
            _Slot(message, isinstance(mapping, Commands)) for message in messages_of(port, mapping)
        ]
        self._switches = [_Slot(message, True) for message in switches_of(port, mapping)]
        self._unsigned_speed = unsigned_speed(mapping)
        self._enabled_ticks = 0

    def frames(self, values: Mapping[str, float]) -> list[CanFrame]:
        """This tick's frames: one of each message that is due and whose values are given. Call it once a tick."""
        if self._unsigned_speed and "speed_mps" in values:
            values = {**values, "speed_mps": abs(values["speed_mps"])}
        given = values.keys()
        frames = [
            slot.pack(values)
            for slot in self._slots
            if given >= slot.needs and (slot.per_tick >= 1 or slot.due(values))
        ]
        if self._switches and "eps_enable" in values:
            self._enabled_ticks = self._enabled_ticks + 1 if values["eps_enable"] else 0
            if self._enabled_ticks <= ENABLE_REPEATS:
                frames.insert(0, self._switches[not values["eps_enable"]].pack(values))
        return frames

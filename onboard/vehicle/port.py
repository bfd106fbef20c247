"""Frames to readings and commands to frames, as a port file maps them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from msgspec.structs import asdict

from onboard.config.port import Commands, Port, Reads
from onboard.config.port_file import parse_dbc
from onboard.vehicle.messages import CanFrame, ProtectedMessage


class Readings(NamedTuple):
    """The latest values from the bus, in the port's units."""

    steering_wheel_deg: float = 0
    eps_fault: float = 0
    speed_mps: float = 0
    yaw_rate_deg_s: float = 0
    gear: float = 0
    arm_switch: float = 1  # on until seen off, so that a switch left on at boot arms nothing
    takeover: float = 0


class Command(NamedTuple):
    """The default lets go of the vehicle."""

    eps_enable: bool = False
    eps_current_a: float = 0
    drive_enable: bool = False
    speed_mps: float = 0
    accel_mps2: float = 0
    gear: int = 0


def _by_message(port: Port, mapping: Reads | Commands) -> list[tuple[ProtectedMessage, dict[str, str]]]:
    """Each message that the mapping uses, with our names for its signals."""
    signals: dict[str, dict[str, str]] = {}
    for ours, theirs in asdict(mapping).items():
        message, _, signal = theirs.partition(".")
        signals.setdefault(message, {})[ours] = signal
    database = parse_dbc(port.dbc)
    return [(ProtectedMessage(database.get_message_by_name(name), port.messages[name]), names)
            for name, names in signals.items()]


class Receiver:
    """Keeps the latest valid value of each mapped signal, and when its message last came."""

    def __init__(self, port: Port, mapping: Reads | Commands) -> None:
        self.values: dict[str, float] = {}
        self.corrupt = 0
        self._messages = {message.id: (message, names) for message, names in _by_message(port, mapping)}
        self._fresh_until_ns = dict.fromkeys(self._messages, -1)

    def take(self, now_ns: int, frames: Iterable[CanFrame]) -> None:
        for frame_id, data in frames:
            if frame_id not in self._messages:
                continue
            message, names = self._messages[frame_id]
            signals = message.unpack(data)
            if signals is None:
                self.corrupt += 1
                continue
            self._fresh_until_ns[frame_id] = now_ns + message.timeout_ns
            for ours, theirs in names.items():
                self.values[ours] = signals[theirs]

    def stale(self, now_ns: int) -> dict[str, dict[str, str]]:
        """The overdue messages by name, each with the signals that it should have brought."""
        return {message.name: names for frame_id, (message, names) in self._messages.items()
                if now_ns >= self._fresh_until_ns[frame_id]}


class Sender:
    def __init__(self, port: Port, mapping: Reads | Commands) -> None:
        self._messages = _by_message(port, mapping)

    def frames(self, values: Mapping[str, float]) -> list[CanFrame]:
        """One frame of each message whose signals are all among the values."""
        return [message.pack({theirs: values[ours] for ours, theirs in names.items()})
                for message, names in self._messages if names.keys() <= values.keys()]

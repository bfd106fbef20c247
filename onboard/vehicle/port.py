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


def _messages(port: Port, mapping: Reads | Commands) -> list[ProtectedMessage]:
    signals: dict[str, dict[str, str]] = {}
    for ours, theirs in asdict(mapping).items():
        message, _, signal = theirs.partition(".")
        signals.setdefault(message, {})[ours] = signal
    database = parse_dbc(port.dbc)
    return [
        ProtectedMessage(database.get_message_by_name(name), port.messages[name], names)
        for name, names in signals.items()
    ]


class Receiver:
    """Keeps the latest valid value of each mapped signal, and which messages are overdue."""

    def __init__(self, port: Port, mapping: Reads | Commands) -> None:
        self.values: dict[str, float] = {}
        self.corrupt = 0
        self._messages = {message.id: message for message in _messages(port, mapping)}
        self._fresh_until_ns = dict.fromkeys(self._messages.values(), -1)
        self.stale: list[str] = []
        self.missing: set[str] = set()  # the values that the stale messages should have brought

    def take(self, now_ns: int, frames: Iterable[CanFrame]) -> None:
        for frame_id, data in frames:
            if message := self._messages.get(frame_id):
                if message.unpack(data, self.values):
                    self._fresh_until_ns[message] = now_ns + message.timeout_ns
                else:
                    self.corrupt += 1
        if self.stale or now_ns >= min(self._fresh_until_ns.values()):
            stale = [message for message, until_ns in self._fresh_until_ns.items() if now_ns >= until_ns]
            self.stale, self.missing = [each.name for each in stale], {name for each in stale for name in each.names}


class Sender:
    def __init__(self, port: Port, mapping: Reads | Commands) -> None:
        self._messages = _messages(port, mapping)

    def frames(self, values: Mapping[str, float]) -> list[CanFrame]:
        """One frame of each message whose signals are all among the values."""
        return [message.pack(values) for message in self._messages if values.keys() >= message.names]

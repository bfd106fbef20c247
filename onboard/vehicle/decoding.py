"""A recording as a port sees it: every value, and how each message behaved."""

from collections import Counter
from dataclasses import dataclass, field

from onboard.config.port import Port
from onboard.formats.can_logs import Record, Recording
from onboard.formats.errors import InputError
from onboard.vehicle.counters import Sequence
from onboard.vehicle.messages import ProtectedMessage
from onboard.vehicle.port import messages_of, switches_of, unsigned_speed

Series = dict[str, list[tuple[float, float]]]  # by name: times and values


@dataclass
class Tally:
    """The frames of one message."""

    frames: int = 0
    rate_hz: float = 0
    longest_gap_s: float = 0
    bad_checksums: int = 0
    bad_lengths: int = 0
    bad_constants: int = 0
    out_of_order: int = 0
    invalid_values: int = 0


@dataclass
class Decoded:
    reads: Series = field(default_factory=dict)
    commands: Series = field(default_factory=dict)
    messages: dict[str, Tally] = field(default_factory=dict)


class _Track:
    def __init__(self, message: ProtectedMessage, series: Series) -> None:
        self.message, self.tally, self._series = message, Tally(), series
        self._sequence = (
            Sequence(message.counter.mask, message.protection) if message.counter else None
        )
        self._first_s = self._last_s = 0.0
        series.update({name: [] for name, _ in message.codecs})

    def take(self, record: Record) -> None:
        """A frame that is whole gives its values even when it is out of order."""
        message, tally, data = self.message, self.tally, record.frame.data
        self._time(record.time_s)
        if damage := message.damage(data):
            tally.bad_checksums += damage == "checksum"
            tally.bad_lengths += damage == "length"
            tally.bad_constants += damage == "constant"
            return
        if self._sequence and message.counter:
            tally.out_of_order += not self._sequence.is_new(
                round(record.time_s * 1e9), message.counter.raw(data)
            )
        for name, codec in message.codecs:
            if (value := codec.read(data)) is None:
                tally.invalid_values += 1
            else:
                self._series[name].append((record.time_s, round(value, 9)))

    def _time(self, time_s: float) -> None:
        tally = self.tally
        if not tally.frames:
            self._first_s = time_s
        elif time_s > self._first_s:
            tally.longest_gap_s = max(tally.longest_gap_s, round(time_s - self._last_s, 6))
            tally.rate_hz = round(tally.frames / (time_s - self._first_s), 1)
        tally.frames, self._last_s = tally.frames + 1, time_s


def decode(recording: Recording, port: Port, bus: str | None) -> Decoded:
    """Without `bus`, the port's messages must all be on one."""
    decoded, buses = Decoded(), Counter[str]()  # every bus, with its number of the port's frames
    commands = messages_of(port, port.commands) + switches_of(port, port.commands)
    tracks = {
        message.id: _Track(message, decoded.reads) for message in messages_of(port, port.reads)
    }
    tracks |= {message.id: _Track(message, decoded.commands) for message in commands}
    for record in recording:
        track = tracks.get(record.frame.id)
        buses[record.bus] += track is not None
        if track and bus in (None, record.bus):
            track.take(record)
    _check_buses(recording, buses, bus)
    if unsigned_speed(port.reads):
        decoded.reads["speed_mps"] = _signed(
            decoded.reads["speed_mps"], decoded.reads.get("gear", [])
        )
    decoded.messages = {track.message.name: track.tally for track in tracks.values()}
    return decoded


def _check_buses(recording: Recording, buses: Counter[str], bus: str | None) -> None:
    if not buses:
        raise InputError(
            "it holds no CAN frame", "Name a candump, ASC or BLF file", file=recording.path
        )
    if bus is not None and bus not in buses:
        raise InputError(
            f"it has no bus '{bus}'",
            f"Give --bus, one of: {', '.join(sorted(buses))}",
            file=recording.path,
        )
    if bus is None and len(+buses) > 1:
        problem = f"the port's messages are on several buses: {', '.join(sorted(+buses))}"
        raise InputError(
            problem, "Choose one with --bus, or with 'bus' in the port file", file=recording.path
        )


def _signed(
    speeds: list[tuple[float, float]], gears: list[tuple[float, float]]
) -> list[tuple[float, float]]:
    signed, gear, waiting = [], 0.0, gears[::-1]
    for time_s, speed in speeds:
        while waiting and waiting[-1][0] <= time_s:
            gear = waiting.pop()[1]
        signed.append((time_s, -abs(speed) if gear < 0 else abs(speed)))
    return signed

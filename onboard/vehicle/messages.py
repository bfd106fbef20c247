"""One CAN message with its counter and checksum, packed and checked through cantools."""

from collections.abc import Mapping
from typing import NamedTuple, cast

from cantools.database.can import Message

from onboard.config.port import Protection
from onboard.vehicle.checksums import CHECKSUMS

EXTENDED = 1 << 31  # marks a 29-bit id, as in DBC files and SocketCAN


class CanFrame(NamedTuple):
    id: int
    data: bytes


class ProtectedMessage:
    """Holds the last counter value, so one instance serves one direction."""

    def __init__(self, message: Message, protection: Protection) -> None:
        self.name = message.name
        self.id = message.frame_id | (EXTENDED if message.is_extended_frame else 0)
        self.timeout_ns = round(protection.timeout_s * 1e9)
        self._message = message
        self._signals = {signal.name: signal for signal in message.signals}
        self._counter = protection.counter
        self._counter_period = 1 << self._signals[self._counter].length if self._counter else 1
        self._count: int | None = None
        checksum = protection.checksum
        self._checksum = CHECKSUMS[checksum.kind] if checksum else None
        self._checksum_at = self._signals[checksum.signal].start // 8 if checksum else 0

    def pack(self, values: Mapping[str, float]) -> CanFrame:
        """Signals that are not given are zero. A value that does not fit raises OverflowError; it never wraps."""
        raw: dict[str, int | float] = dict.fromkeys(self._signals, 0)
        for name, value in values.items():
            raw[name] = self._signals[name].conversion.numeric_scaled_to_raw(value)
        if self._counter:
            self._count = raw[self._counter] = 0 if self._count is None else (self._count + 1) % self._counter_period
        data = self._message.encode(raw, scaling=False, strict=False)
        if self._checksum:
            before, after = data[: self._checksum_at], data[self._checksum_at + 1 :]
            data = before + bytes([self._checksum(self._message.frame_id, before + after)]) + after
        return CanFrame(self.id, data)

    def unpack(self, data: bytes) -> dict[str, float] | None:
        """The signals, or None if the frame is damaged or its counter has not moved forwards."""
        if len(data) != self._message.length:
            return None
        at = self._checksum_at
        if self._checksum and data[at] != self._checksum(self._message.frame_id, data[:at] + data[at + 1 :]):
            return None
        values = cast(dict[str, float], self._message.decode_simple(data, decode_choices=False))
        if self._counter:
            last, self._count = self._count, int(values[self._counter])
            if last is not None and not 0 < (self._count - last) % self._counter_period <= self._counter_period // 2:
                return None
        return values

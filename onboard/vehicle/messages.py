"""One CAN message with its counter and checksum.

cantools reads the DBC, and each signal that we use is then reduced to a shift and a mask. Its own packer handles
every signal of a message every time, which took a quarter of a tick; the tests hold the two to the same bytes.
"""

import struct
from collections.abc import Mapping
from typing import Literal, NamedTuple

from cantools.database.can import Message, Signal

from onboard.config.port import Protection
from onboard.vehicle.checksums import CHECKSUMS

EXTENDED = 1 << 31  # marks a 29-bit id, as in DBC files and SocketCAN


class CanFrame(NamedTuple):
    id: int
    data: bytes


class Field:
    """A signal's place in the data, read as one integer of the signal's own byte order."""

    __slots__ = ("float_format", "lowest", "mask", "offset", "order", "scale", "shift", "size")

    def __init__(self, signal: Signal, size: int) -> None:
        self.order: Literal["little", "big"] = "little" if signal.byte_order == "little_endian" else "big"
        top_bit = 8 * (size - 1 - signal.start // 8) + signal.start % 8
        self.shift = signal.start if self.order == "little" else top_bit - signal.length + 1
        self.mask, self.size = (1 << signal.length) - 1, size
        self.lowest = -(1 << signal.length - 1) if signal.is_signed else 0
        self.scale, self.offset = signal.scale, signal.offset
        self.float_format = struct.Struct(">f" if signal.length == 32 else ">d") if signal.is_float else None

    def read(self, data: bytes) -> float:
        bits = int.from_bytes(data, self.order) >> self.shift & self.mask
        raw: float = bits + self.lowest * 2 if bits & -self.lowest else bits
        if self.float_format:
            (raw,) = self.float_format.unpack(bits.to_bytes(self.float_format.size))
        return raw * self.scale + self.offset

    def bits(self, value: float) -> int:
        """To be OR-ed into the data as a little-endian integer. A value that does not fit never wraps."""
        raw = (value - self.offset) / self.scale
        if self.float_format:
            bits = int.from_bytes(self.float_format.pack(raw))
        elif not 0 <= (bits := round(raw)) - self.lowest <= self.mask:
            raise OverflowError(f"{value} does not fit its signal")
        bits = (bits & self.mask) << self.shift
        return bits if self.order == "little" else int.from_bytes(bits.to_bytes(self.size), "little")


class ProtectedMessage:
    """`names` maps our names to the DBC's. It holds the last counter value, so one instance serves one direction."""

    def __init__(self, message: Message, protection: Protection, names: Mapping[str, str]) -> None:
        def field(name: str) -> Field:
            return Field(message.get_signal_by_name(name), message.length)

        self.name, self.names = message.name, frozenset(names)
        self.id = message.frame_id | (EXTENDED if message.is_extended_frame else 0)
        self.timeout_ns = round(protection.timeout_s * 1e9)
        self._bare_id, self._size = message.frame_id, message.length
        self._fields = [(ours, field(theirs)) for ours, theirs in names.items()]
        self._counter = field(protection.counter) if protection.counter else None
        self._count: int | None = None
        checksum = protection.checksum
        self._checksum = CHECKSUMS[checksum.kind] if checksum else None
        self._checksum_at = message.get_signal_by_name(checksum.signal).start // 8 if checksum else 0

    def pack(self, values: Mapping[str, float]) -> CanFrame:
        """Signals that we have no name for are zero."""
        whole = 0
        for name, field in self._fields:
            whole |= field.bits(values[name])
        if self._counter:
            self._count = 0 if self._count is None else self._count + 1 & self._counter.mask
            whole |= self._counter.bits(self._count)
        data = whole.to_bytes(self._size, "little")
        if self._checksum:
            before, after = data[: self._checksum_at], data[self._checksum_at + 1 :]
            data = before + self._checksum(self._bare_id, before + after).to_bytes() + after
        return CanFrame(self.id, data)

    def unpack(self, data: bytes, values: dict[str, float]) -> bool:
        """Update `values`, unless the frame is damaged or its counter has not moved forwards."""
        at = self._checksum_at
        if len(data) != self._size:
            return False
        if self._checksum and data[at] != self._checksum(self._bare_id, data[:at] + data[at + 1 :]):
            return False
        if counter := self._counter:
            last, self._count = self._count, int(counter.read(data))
            if last is not None and not 0 < (self._count - last) & counter.mask <= (counter.mask + 1) // 2:
                return False
        for name, field in self._fields:
            values[name] = field.read(data)
        return True

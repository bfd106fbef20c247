"""One of our values in a frame's data.

cantools reads the DBC, and each signal that we use is then reduced to a shift and a mask. Its own packer handles
every signal of a message every time, which took a quarter of a tick; the tests hold the two to the same bytes.
"""

import struct
from itertools import count
from typing import Literal

from cantools.database.can import Message, Signal

from onboard.config.port import Link
from onboard.config.port_file import raw_range

MAX_FLOAT = 1e9  # no reading is this large, and the estimator would overflow on a much larger one


class Field:
    """A signal's place in the data, read as one integer of the signal's own byte order."""

    __slots__ = ("float_format", "highest", "lowest", "mask", "offset", "order", "scale", "shift", "size")

    def __init__(self, signal: Signal, size: int, factor: float = 1) -> None:
        self.order: Literal["little", "big"] = "little" if signal.byte_order == "little_endian" else "big"
        top_bit = 8 * (size - 1 - signal.start // 8) + signal.start % 8
        self.shift = signal.start if self.order == "little" else top_bit - signal.length + 1
        self.mask, self.size = (1 << signal.length) - 1, size
        self.lowest, self.highest = raw_range(signal)
        self.scale, self.offset = signal.scale * factor, signal.offset * factor
        self.float_format = struct.Struct(">f" if signal.length == 32 else ">d") if signal.is_float else None

    def raw(self, data: bytes) -> int:
        return int.from_bytes(data, self.order) >> self.shift & self.mask

    def place(self, raw: int) -> int:
        """To be OR-ed into the data as a little-endian integer."""
        bits = (raw & self.mask) << self.shift
        return bits if self.order == "little" else int.from_bytes(bits.to_bytes(self.size), "little")

    def read(self, data: bytes) -> float | None:
        """None for a float that is not finite, or is absurdly large."""
        raw: float
        raw = bits = int.from_bytes(data, self.order) >> self.shift & self.mask
        if self.float_format:
            (raw,) = self.float_format.unpack(bits.to_bytes(self.float_format.size))
            if not abs(raw) < MAX_FLOAT:
                return None
        elif bits > self.highest:
            raw = bits - self.mask - 1
        return raw * self.scale + self.offset

    def bits(self, value: float) -> int:
        """As `place`. A value that does not fit stops at the signal's end, and one that is not finite raises."""
        raw = (value - self.offset) / self.scale
        bits = round(raw)
        if self.float_format:
            bits = int.from_bytes(self.float_format.pack(raw))
        elif not self.lowest <= bits <= self.highest:
            bits = self.lowest if bits < self.lowest else self.highest
        bits = (bits & self.mask) << self.shift
        return bits if self.order == "little" else int.from_bytes(bits.to_bytes(self.size), "little")


class Group:
    """Signals with invalid values. A reading is their sum; a command is the same in each."""

    def __init__(self, fields: list[Field], link: Link, command: bool) -> None:
        self._fields, self._command = sorted(fields, key=lambda field: -abs(field.scale)), command
        self._invalid = [(field, {raw & field.mask for raw in link.invalid}) for field in fields if link.invalid]
        self._terms = fields[:1] if command else fields

    def read(self, data: bytes) -> float | None:
        total = 0.0
        for field, invalid in self._invalid:
            if field.raw(data) in invalid:
                return None
        for field in self._terms:
            if (term := field.read(data)) is None:
                return None
            total += term
        return total

    def bits(self, value: float) -> int:
        """A sum is dealt out from the coarsest signal to the finest, and evenly among signals that are alike."""
        whole = 0
        for index, field in enumerate(self._fields):
            if self._command:
                whole |= field.bits(value)
            else:
                whole |= field.bits(value / sum(other.scale == field.scale for other in self._fields[index:]))
                value -= field.read(whole.to_bytes(field.size, "little")) or 0
        return whole


class Table:
    """A signal whose raw numbers stand for states."""

    def __init__(self, field: Field, link: Link) -> None:
        self._field, self._otherwise = field, link.otherwise
        listed = {raw & field.mask: ours for raw, ours in link.table.items()}
        self._ours: dict[int, float | None] = {**listed, **{raw & field.mask: None for raw in link.invalid}}
        self._raw = {ours: raw for raw, ours in reversed(listed.items())}
        if link.otherwise is not None:
            self._raw.setdefault(link.otherwise, next(raw for raw in count() if raw not in self._ours))

    def read(self, data: bytes) -> float | None:
        return self._ours.get(self._field.raw(data), self._otherwise)

    def bits(self, value: float) -> int:
        """The first raw number that is listed for the nearest value."""
        nearest = value if value in self._raw else min(self._raw, key=lambda ours: abs(ours - value))
        return self._field.place(self._raw[nearest])


Codec = Field | Group | Table


def codec_for(message: Message, link: Link, command: bool) -> Codec:
    fields = [Field(message.get_signal_by_name(name), message.length, link.factor(command)) for name in link.signals]
    if link.values:
        return Table(fields[0], link)
    return Group(fields, link, command) if link.invalid or len(fields) > 1 else fields[0]

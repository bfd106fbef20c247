"""One CAN message with its constants, counter and checksum."""

from collections.abc import Mapping
from typing import NamedTuple

from cantools.database.can import Message

from onboard.config.dbc import bits_of
from onboard.config.port import EXTENDED, Link, Protection
from onboard.vehicle.checksums import CHECKSUMS
from onboard.vehicle.signals import Field, codec_for

__all__ = ["EXTENDED", "CanFrame", "ProtectedMessage"]


class CanFrame(NamedTuple):
    id: int
    data: bytes


class ProtectedMessage:
    """The layout of a message, without state. `links` says which of our values it carries, and how."""

    def __init__(self, message: Message, protection: Protection, links: Mapping[str, Link], command: bool) -> None:
        def field(name: str) -> Field:
            return Field(message.get_signal_by_name(name), message.length)

        self.name, self.names, self.protection = message.name, frozenset(links), protection
        self.id = message.frame_id | (EXTENDED if message.is_extended_frame else 0)
        self.size, self._bare_id = message.length, message.frame_id
        self.codecs = [(name, codec_for(message, link, command)) for name, link in links.items()]
        self.counter = field(protection.counter) if protection.counter else None
        self._constants = sum(field(name).bits(value) for name, value in protection.constants.items())
        self._constant_mask = sum(field(name).place(-1) for name in protection.constants)
        self._checksum, self._half_byte, first_bit = None, False, 0
        if checksum := protection.checksum:
            self._checksum, self._half_byte = CHECKSUMS[checksum.kind], checksum.bits == 4
            signal = checksum.signal and message.get_signal_by_name(checksum.signal)
            first_bit = min(bits_of(signal)) if signal else 8 * (checksum.byte or 0)
        self._checksum_at, self._checksum_shift = divmod(first_bit, 8)

    def pack(self, values: Mapping[str, float], count: int) -> CanFrame:
        """Signals that we have no name or no value for are zero."""
        whole = self._constants
        for name, codec in self.codecs:
            whole |= codec.bits(values.get(name, 0))
        if self.counter:
            whole |= self.counter.place(count)
        data, at = whole.to_bytes(self.size, "little"), self._checksum_at
        if self._checksum:
            data = data[:at] + self._checksum_byte(data).to_bytes() + data[at + 1 :]
        return CanFrame(self.id, data)

    def damage(self, data: bytes) -> str:
        """What is wrong with a frame: its `length`, `checksum` or `constant`, or nothing."""
        if len(data) != self.size:
            return "length"
        if self._checksum and data[self._checksum_at] != self._checksum_byte(data):
            return "checksum"
        if self._constant_mask and int.from_bytes(data, "little") & self._constant_mask != self._constants:
            return "constant"
        return ""

    def _checksum_byte(self, data: bytes) -> int:
        """What the byte that holds the checksum should be."""
        at = self._checksum_at
        assert self._checksum
        if not self._half_byte:
            return self._checksum(self._bare_id, data[:at] + data[at + 1 :])
        rest = data[at] & 0xF0 >> self._checksum_shift
        return (
            rest | self._checksum(self._bare_id, data[:at] + rest.to_bytes() + data[at + 1 :]) << self._checksum_shift
        )

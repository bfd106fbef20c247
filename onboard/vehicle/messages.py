"""One CAN message with its constants, counter and checksum."""

from collections.abc import Mapping

from cantools.database.can import Message

from cython_kernels.can_data import Checksum, Field
from onboard.config.port import Link, Protection
from onboard.formats.can_frame import EXTENDED, CanFrame
from onboard.formats.dbc import bits_of
from onboard.vehicle.signals import codec_for, field_of

__all__ = ["EXTENDED", "CanFrame", "ProtectedMessage"]


class ProtectedMessage:
    """The layout of a message, without state. `links` says which of our values it carries, and how."""

    def __init__(
        self, message: Message, protection: Protection, links: Mapping[str, Link], command: bool
    ) -> None:
        def field(name: str) -> Field:
            return field_of(message.get_signal_by_name(name))

        self.name, self.names, self.protection = message.name, frozenset(links), protection
        self.id = message.frame_id | (EXTENDED if message.is_extended_frame else 0)
        self.size = message.length
        self.codecs = [(name, codec_for(message, link, command)) for name, link in links.items()]
        self.counter = field(protection.counter) if protection.counter else None
        self._blank = bytearray(self.size)
        for name, value in protection.constants.items():
            field(name).write(self._blank, value)
        self._constants = [
            (each, each.raw(bytes(self._blank))) for each in map(field, protection.constants)
        ]
        self._checksum = None
        if checksum := protection.checksum:
            signal = checksum.signal and message.get_signal_by_name(checksum.signal)
            first_bit = min(bits_of(signal)) if signal else 8 * (checksum.byte or 0)
            self._checksum = Checksum(checksum.kind, message.frame_id, first_bit)

    def pack(self, values: Mapping[str, float], count: int) -> CanFrame:
        """Signals that we have no name or no value for are zero."""
        data = self._blank.copy()
        for name, codec in self.codecs:
            codec.write(data, values.get(name, 0))
        if self.counter:
            self.counter.put(data, count)
        if self._checksum:
            self._checksum.seal(data)
        return CanFrame(self.id, bytes(data))

    def damage(self, data: bytes) -> str:
        """What is wrong with a frame: its `length`, `checksum` or `constant`, or nothing."""
        if len(data) != self.size:
            return "length"
        if self._checksum and not self._checksum.holds(data):
            return "checksum"
        for field, raw in self._constants:
            if field.raw(data) != raw:
                return "constant"
        return ""

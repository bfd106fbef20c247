"""One CAN message with its constants, counter and checksum."""

from collections.abc import Mapping
from typing import Literal

from cantools.database.can import Message

from cython_kernels.can_data import Checksum, Field
from onboard.config.port import Link, Protection
from onboard.formats.can_frame import EXTENDED, CanFrame, marked_id
from onboard.formats.dbc import bits_of
from onboard.vehicle.counters import RollingCounter
from onboard.vehicle.signals import codec_for, field_of

__all__ = ["EXTENDED", "CanFrame", "ProtectedMessage"]

Damage = Literal["length", "checksum", "constant", ""]


class ProtectedMessage:
    """The layout of a message, without state. `links` says which of our values it carries."""

    def __init__(
        self, message: Message, protection: Protection, links: Mapping[str, Link], command: bool
    ) -> None:
        self.name = message.name
        self.names = frozenset(links)
        self.protection = protection
        self.id = marked_id(message.frame_id, message.is_extended_frame)
        self.size = message.length
        self.codecs = [(name, codec_for(message, link, command)) for name, link in links.items()]
        self.counter = _field(message, protection.counter) if protection.counter else None
        self._blank = bytearray(self.size)
        for name, value in protection.constants.items():
            _field(message, name).write(self._blank, value)
        constants = [_field(message, name) for name in protection.constants]
        self._constants = [(field, field.raw(bytes(self._blank))) for field in constants]
        self._checksum = _checksum(message, protection)

    def rolling_counter(self) -> RollingCounter | None:
        """A new checker of this message's counter, if it has one."""
        if not self.counter:
            return None
        return RollingCounter(self.counter.mask, self.protection)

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

    def damage(self, data: bytes) -> Damage:
        """What is wrong with a frame: its `length`, `checksum` or `constant`, or nothing."""
        if len(data) != self.size:
            return "length"
        if self._checksum and not self._checksum.holds(data):
            return "checksum"
        for field, raw in self._constants:
            if field.raw(data) != raw:
                return "constant"
        return ""


def _field(message: Message, name: str) -> Field:
    return field_of(message.get_signal_by_name(name))


def _checksum(message: Message, protection: Protection) -> Checksum | None:
    checksum = protection.checksum
    if not checksum:
        return None
    if checksum.signal:
        first_bit = min(bits_of(message.get_signal_by_name(checksum.signal)))
    else:
        first_bit = 8 * (checksum.byte or 0)
    return Checksum(checksum.kind, message.frame_id, first_bit)

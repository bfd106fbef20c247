"""A CAN frame, as the bus and its recordings carry it."""

from typing import NamedTuple

EXTENDED = 1 << 31  # marks a 29-bit id, as in DBC files and SocketCAN


class CanFrame(NamedTuple):
    id: int
    data: bytes


def marked_id(frame_id: int, is_extended: bool) -> int:
    """The id as a CanFrame holds it."""
    return frame_id | EXTENDED if is_extended else frame_id

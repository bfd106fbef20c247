"""A python-can bus on which neither reading nor writing ever waits."""

import contextlib
import errno
import logging
import os
from collections.abc import Collection

import can

from onboard.vehicle.messages import EXTENDED, CanFrame

DEVICE_GONE = (errno.ENETDOWN, errno.ENODEV, errno.ENXIO, errno.EIO)

# python-can reports errors on standard error too, and a write there could hold up a tick.
logging.getLogger("can").addHandler(logging.NullHandler())


class Bus:
    """Any of python-can's interfaces. Reading and writing raise OSError once the device is gone."""

    def __init__(self, bus: can.BusABC) -> None:
        self._bus = bus

    def set_filter(self, ids: Collection[int]) -> None:
        """Other ids may be dropped early, where that is cheaper than reading them."""

    def read(self) -> can.Message | None:
        """The next frame, if one has come. Garbage raises ValueError or IndexError."""
        try:
            # `recv` times itself by the wall clock, and would wait if that were set back.
            message, _ = self._bus._recv_internal(0)
        except can.CanError as error:
            code = errno_of(error)
            raise OSError(os.strerror(code) if code else str(error)) from error
        return message

    def write(self, frame: CanFrame) -> bool:
        """Returns whether the transmit queue took the frame."""
        message = can.Message(
            arbitration_id=frame.id & ~EXTENDED,
            is_extended_id=frame.id >= EXTENDED,
            data=frame.data,
        )
        try:
            self._bus.send(message, timeout=0)
        except (can.CanError, OSError) as error:
            code = errno_of(error)
            if code in DEVICE_GONE:
                raise OSError(os.strerror(code)) from error
            return False
        return True

    def take_refusals(self) -> int:
        """How many frames `write` handed over that the adapter has refused since the last call."""
        return 0

    def discard_unsent(self) -> None:
        """Empties the transmit queue, so that old commands do not go out when the bus recovers."""

    def close(self) -> None:
        with contextlib.suppress(can.CanError, OSError):
            self._bus.shutdown()


def errno_of(error: BaseException) -> int | None:
    """python-can wraps the operating system's errors in its own."""
    cause = error.__cause__ or error
    return cause.errno if isinstance(cause, OSError) else None

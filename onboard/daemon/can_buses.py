"""python-can's buses, made so that neither reading nor writing ever waits."""

import contextlib
import errno
import fcntl
import logging
import os
import select
import socket
import struct
import termios
from collections import deque
from collections.abc import Collection
from typing import Any

import can
from can.interfaces.slcan import slcanBus

from onboard.config.settings import Can
from onboard.vehicle.messages import EXTENDED, CanFrame

SIOCGIFFLAGS, IFF_UP, IFF_RUNNING = 0x8913, 0x1, 0x40
SLCAN_READ_BYTES, SLCAN_READS = 4096, 16  # one read holds 45 ms of a saturated 500 kbit/s bus

# python-can reports trouble on standard error too, and a write there could hold up a tick.
logging.getLogger("can").addHandler(logging.NullHandler())


class Bus:
    """Any interface. `read` raises ValueError or IndexError for garbage, and OSError when the device has gone."""

    def __init__(self, bus: can.BusABC) -> None:
        self._bus = bus

    def want(self, ids: Collection[int]) -> None:
        """Other ids may be dropped early, where that is cheaper than reading them."""

    def read(self) -> can.Message | None:
        try:
            # `recv` times itself by the wall clock, and would wait if that were set back.
            return self._bus._recv_internal(0)[0]
        except can.CanError as error:
            raise OSError(os.strerror(code) if (code := _errno(error)) else str(error)) from error

    def write(self, frame: CanFrame) -> bool:
        message = can.Message(
            arbitration_id=frame.id & ~EXTENDED,
            is_extended_id=frame.id >= EXTENDED,
            data=frame.data,
        )
        try:
            self._bus.send(message, timeout=0)
        except (can.CanError, OSError) as error:
            if (code := _errno(error)) in (errno.ENETDOWN, errno.ENODEV, errno.ENXIO, errno.EIO):
                raise OSError(os.strerror(code)) from error
            return False
        return True

    def refused_since(self) -> int:
        """Frames that `write` handed over and the adapter has since refused."""
        return 0

    def forget_unsent(self) -> None:
        """So that old commands do not go out when the bus recovers."""

    def close(self) -> None:
        with contextlib.suppress(can.CanError, OSError):
            self._bus.shutdown()


class SocketCan(Bus):
    def want(self, ids: Collection[int]) -> None:
        """The kernel filters. Error frames pass whatever the filters are."""
        self._bus.set_filters(
            [
                {"can_id": each & ~EXTENDED, "can_mask": 0x1FFFFFFF, "extended": each >= EXTENDED}
                for each in ids
            ]
        )


class _BulkSlcan(slcanBus):
    """python-can's slcan, with its serial I/O replaced.

    The original reads byte by byte, waits for each write to drain, and is wedged by one byte that is not UTF-8.
    """

    def __init__(self, **options: Any) -> None:
        self.wanted: set[bytes] = set()  # how the lines of the wanted ids begin
        self.refusals = 0
        self._lines: deque[bytes] = deque()
        self._partial = self._unwritten = b""
        self._emptied = (
            False  # the last read took all there was, so asking again at once would be wasted
        )
        self._poll: select.poll | None = None
        super().__init__(**options)

    def forget_unsent(self) -> None:
        with contextlib.suppress(termios.error):
            termios.tcflush(self.serialPortOrig.fileno(), termios.TCOFLUSH)
        self._unwritten = b"\r"  # ends a line that was cut short, which the adapter then rejects

    def _read(self, timeout: float | None) -> str | None:
        for _ in range(SLCAN_READS):
            if self._lines or self._emptied:
                break
            self._fill()
        if not self._lines:
            self._emptied = False
            return None
        line = self._lines.popleft().decode("latin-1")
        if line[0] not in "tTxrRdDbB":
            raise ValueError("not a frame")
        return line

    def _fill(self) -> None:
        data, wanted = b"", self.wanted
        if self._poll and self._poll.poll(0):
            with contextlib.suppress(BlockingIOError):
                if not (data := os.read(self.serialPortOrig.fileno(), SLCAN_READ_BYTES)):
                    raise OSError("the adapter was unplugged")
        self._emptied = len(data) < SLCAN_READ_BYTES // 2
        self.refusals += data.count(b"\a")
        *lines, partial = (self._partial + data).replace(b"\a", b"\r").split(b"\r")
        self._partial = partial[-200:]
        for line in lines:
            head = line[: 4 if line[:1] == b"t" else 9]
            if line[:1] in b"tT" and len(line) > len(head):
                if head.upper() in wanted:
                    self._lines.append(line)
            elif len(line) > 1:  # the rest are acknowledgements
                self._lines.append(line)

    def _write(self, string: str) -> None:
        port = self.serialPortOrig.fileno()
        if self._poll is None:
            self._take(port)
        if self._unwritten:
            self._unwritten = self._unwritten[os.write(port, self._unwritten) :]
        if self._unwritten:
            raise BlockingIOError
        line = string.encode() + self.LINE_TERMINATOR
        self._unwritten = line[os.write(port, line) :]

    def _take(self, port: int) -> None:
        try:
            fcntl.flock(port, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError("another program is using it") from None
        self._poll = select.poll()
        self._poll.register(port, select.POLLIN)
        self._unwritten = b"\rC\r"  # an adapter that was left open would refuse to change its mode

    def shutdown(self) -> None:
        if not hasattr(self, "serialPortOrig"):  # it was never opened
            return
        try:
            super().shutdown()
        finally:
            self.serialPortOrig.close()


class Slcan(Bus):
    _bus: _BulkSlcan

    def want(self, ids: Collection[int]) -> None:
        self._bus.wanted = {
            b"T%08X" % (each & ~EXTENDED) if each >= EXTENDED else b"T%03X" % each for each in ids
        }

    def refused_since(self) -> int:
        refusals, self._bus.refusals = self._bus.refusals, 0
        return refusals

    def forget_unsent(self) -> None:
        self._bus.forget_unsent()


def open_bus(settings: Can, listen_only: bool) -> Bus:
    """Raises OSError if it cannot be opened, or is of no use as it stands."""
    options: dict[str, Any] = {"channel": settings.channel, **settings.options}
    if settings.bitrate:
        options["bitrate"] = settings.bitrate
    try:
        if settings.interface == "slcan":
            return Slcan(
                _BulkSlcan(**{"sleep_after_open": 0} | options | {"listen_only": listen_only})
            )
        if settings.interface == "socketcan":
            _require_running(str(settings.channel))
        bus = can.Bus(interface=settings.interface, ignore_config=True, **options)
    except Exception as error:  # each of python-can's backends fails in its own way
        raise OSError(
            f"cannot open {settings.interface} channel {settings.channel}: {_cause(error)}"
        ) from error
    return SocketCan(bus) if settings.interface == "socketcan" else Bus(bus)


def _require_running(name: str) -> None:
    """A socket binds to a link that is down or bus-off without complaint."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as any_socket:
        (flags,) = struct.unpack_from(
            "H", fcntl.ioctl(any_socket, SIOCGIFFLAGS, struct.pack("40s", name.encode())), 16
        )
    if not flags & IFF_RUNNING:
        raise OSError("it is bus-off" if flags & IFF_UP else "it is down")


def _errno(error: BaseException) -> int | None:
    cause = error.__cause__ or error
    return cause.errno if isinstance(cause, OSError) else None


def _cause(error: BaseException) -> str:
    return os.strerror(code).lower() if (code := _errno(error)) else str(error.__cause__ or error)

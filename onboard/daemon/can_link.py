"""A python-can bus that never makes the loop wait."""

import contextlib
import os
from collections import deque
from collections.abc import Iterable
from typing import Any

import can
from can.interfaces.slcan import slcanBus

from onboard.config.settings import Can
from onboard.vehicle.messages import EXTENDED, CanFrame

MAX_FRAMES_PER_TICK = 200  # more than a saturated 1 Mbit/s bus brings in 10 ms
BUS_ERRORS = (can.CanError, OSError, ValueError, IndexError)  # slcan raises the last two for a garbled line


class _BulkSlcan(slcanBus):
    """python-can's slcan, with its serial I/O replaced.

    The original reads byte by byte, waits for each write to drain, and is wedged by one byte that is not UTF-8.
    """

    def __init__(self, **options: Any) -> None:
        self._lines: deque[bytes] = deque()
        self._partial = b""
        self._emptied = False  # the last read took all there was, so asking again at once would be wasted
        super().__init__(**options)

    def _read(self, timeout: float | None) -> str | None:
        if not self._lines and not self._emptied:
            with contextlib.suppress(BlockingIOError):
                data = self._partial + os.read(self.serialPortOrig.fileno(), 4096)
                self._emptied = len(data) < 2048
                *lines, partial = data.replace(b"\a", b"\r").split(b"\r")
                self._partial = partial[-200:]
                self._lines.extend(line for line in lines if len(line) > 1)  # the rest are acknowledgements
        if not self._lines:
            self._emptied = False
            return None
        line = self._lines.popleft().decode("latin-1")
        if line[0] not in "tTxrRdDbB":
            raise ValueError("not a frame")
        return line

    def _write(self, string: str) -> None:
        os.write(self.serialPortOrig.fileno(), string.encode() + self.LINE_TERMINATOR)


class CanLink:
    def __init__(self, settings: Can) -> None:
        """Raises OSError if the bus cannot be opened."""
        options: dict[str, Any] = {"channel": settings.channel, **settings.options}
        if settings.bitrate:
            options["bitrate"] = settings.bitrate
        self.unsent = 0
        try:
            self._bus: can.BusABC = (
                _BulkSlcan(**{"sleep_after_open": 0} | options)
                if settings.interface == "slcan"
                else can.Bus(interface=settings.interface, ignore_config=True, **options)
            )
        except Exception as error:  # each of python-can's backends fails in its own way
            raise OSError(f"cannot open {settings.interface} channel {settings.channel}: {error}") from error

    def receive(self) -> tuple[tuple[CanFrame, ...], int]:
        """The frames that are waiting, and a count of error frames and garbage."""
        frames: list[CanFrame] = []
        unreadable = 0
        for _ in range(MAX_FRAMES_PER_TICK):
            try:
                message = self._bus.recv(0)
            except (ValueError, IndexError):
                unreadable += 1
                continue
            except (can.CanError, OSError):
                return tuple(frames), unreadable + 1
            if message is None:
                break
            if message.is_error_frame:
                unreadable += 1
            elif not message.is_remote_frame:
                frames.append(CanFrame(message.arbitration_id | EXTENDED * message.is_extended_id, bytes(message.data)))
        return tuple(frames), unreadable

    def send(self, frames: Iterable[CanFrame]) -> None:
        """A frame that cannot go at once is dropped: the next tick has a better one."""
        for frame_id, data in frames:
            message = can.Message(arbitration_id=frame_id & ~EXTENDED, is_extended_id=frame_id >= EXTENDED, data=data)
            try:
                self._bus.send(message, timeout=0)
            except BUS_ERRORS:
                self.unsent += 1

    def close(self) -> None:
        with contextlib.suppress(*BUS_ERRORS):
            self._bus.shutdown()

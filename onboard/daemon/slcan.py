"""Serial CAN adapters that speak slcan: one line of text, ended by a carriage return, a frame."""

import contextlib
import fcntl
import os
import select
import termios
from collections import deque
from collections.abc import Collection
from typing import Any

from can.interfaces.slcan import slcanBus

from onboard.daemon.bus import Bus
from onboard.vehicle.messages import EXTENDED

READ_BYTES = 4096  # one read holds 45 ms of a saturated 500 kbit/s bus
MAX_READS = 16  # bounds the time spent on a backlog of unwanted frames
MAX_LINE_BYTES = 200  # longer than any frame's line, so endless garbage cannot fill the memory

END_OF_LINE = b"\r"
REFUSAL = b"\a"  # the adapter's answer to a command that it did not take
CLOSE_CHANNEL = b"\rC\r"
FRAME_LETTERS = "tTxrRdDbB"  # how the lines of data, remote and CAN FD frames begin
STANDARD_HEAD_BYTES = 4  # "t" and three hex digits of id
EXTENDED_HEAD_BYTES = 9  # "T" and eight hex digits of id


class Slcan(Bus):
    _bus: "_NonBlockingSlcan"

    def __init__(self, options: dict[str, Any], listen_only: bool) -> None:
        options = {"sleep_after_open": 0, **options, "listen_only": listen_only}
        super().__init__(_NonBlockingSlcan(**options))

    def set_filter(self, ids: Collection[int]) -> None:
        self._bus.wanted_heads = {_upper_case_head(frame_id) for frame_id in ids}

    def take_refusals(self) -> int:
        refusals = self._bus.refusals
        self._bus.refusals = 0
        return refusals

    def discard_unsent(self) -> None:
        self._bus.discard_unsent()


def _upper_case_head(frame_id: int) -> bytes:
    """How the line of a data frame begins. Adapters write hex digits in either case."""
    if frame_id >= EXTENDED:
        return b"T%08X" % (frame_id & ~EXTENDED)
    return b"T%03X" % frame_id


class _NonBlockingSlcan(slcanBus):
    """python-can's slcan, with its serial I/O replaced.

    The original reads byte by byte, waits for each write to drain, and is wedged by one byte that
    is not UTF-8.
    """

    def __init__(self, **options: Any) -> None:
        self.wanted_heads: set[bytes] = set()
        self.refusals = 0
        self._lines: deque[bytes] = deque()
        self._partial_line = b""
        self._unwritten = b""
        self._drained = False  # the last read took all there was, so another would be wasted
        self._poll: select.poll | None = None
        super().__init__(**options)

    def discard_unsent(self) -> None:
        with contextlib.suppress(termios.error):
            termios.tcflush(self.serialPortOrig.fileno(), termios.TCOFLUSH)
        self._unwritten = END_OF_LINE  # ends a line that was cut short, which the adapter rejects

    def shutdown(self) -> None:
        if not hasattr(self, "serialPortOrig"):  # it was never opened
            return
        try:
            super().shutdown()
        finally:
            self.serialPortOrig.close()

    def _read(self, timeout: float | None) -> str | None:
        for _ in range(MAX_READS):
            if self._lines or self._drained:
                break
            self._take_bytes(self._read_port())
        if not self._lines:
            self._drained = False
            return None
        line = self._lines.popleft().decode("latin-1")
        if line[0] not in FRAME_LETTERS:
            raise ValueError("not a frame")
        return line

    def _read_port(self) -> bytes:
        if not (self._poll and self._poll.poll(0)):
            return b""
        try:
            data = os.read(self.serialPortOrig.fileno(), READ_BYTES)
        except BlockingIOError:
            return b""
        if not data:
            raise OSError("the adapter was unplugged")
        return data

    def _take_bytes(self, data: bytes) -> None:
        """Queues the wanted data frames, and whatever else is not an acknowledgement."""
        self._drained = len(data) < READ_BYTES // 2
        self.refusals += data.count(REFUSAL)
        text = (self._partial_line + data).replace(REFUSAL, END_OF_LINE)
        *lines, partial_line = text.split(END_OF_LINE)
        self._partial_line = partial_line[-MAX_LINE_BYTES:]
        for line in lines:
            letter = line[:1]
            head_bytes = STANDARD_HEAD_BYTES if letter == b"t" else EXTENDED_HEAD_BYTES
            if letter in b"tT" and len(line) > head_bytes:
                if line[:head_bytes].upper() in self.wanted_heads:
                    self._lines.append(line)
            elif len(line) > 1:  # an acknowledgement is empty, or one letter
                self._lines.append(line)

    def _write(self, string: str) -> None:
        port = self.serialPortOrig.fileno()
        if self._poll is None:
            self._claim(port)
        if self._unwritten:
            written = os.write(port, self._unwritten)
            self._unwritten = self._unwritten[written:]
        if self._unwritten:
            raise BlockingIOError
        line = string.encode() + self.LINE_TERMINATOR
        written = os.write(port, line)
        self._unwritten = line[written:]

    def _claim(self, port: int) -> None:
        try:
            fcntl.flock(port, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError("another program is using it") from None
        self._poll = select.poll()
        self._poll.register(port, select.POLLIN)
        self._unwritten = CLOSE_CHANNEL  # an adapter that was left open would not change its mode

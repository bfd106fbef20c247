"""A USB CAN adapter that speaks the slcan protocol, on the device's end of a pty."""

import contextlib
import os
from collections.abc import Iterable

from onboard.vehicle.messages import EXTENDED, CanFrame

# The commands that set the mode.
CLOSED = b"C"
OPEN = b"O"
LISTEN_ONLY = b"L"

# The first letter of a frame's line, by the length of its id.
STANDARD_FRAME = b"t"
EXTENDED_FRAME = b"T"

ACCEPTED = b"\r"
REFUSED = b"\a"
TRANSMITTED = {STANDARD_FRAME: b"z\r", EXTENDED_FRAME: b"Z\r"}

READ_BYTES = 65_536  # more than a pty holds


class SlcanAdapter:
    def __init__(self, fd: int) -> None:
        self.fd = fd
        self.heard = 0  # frames that the host has asked it to send, ever
        self.mode = CLOSED
        self.jammed = False  # its transmit queue is full, as when nobody acknowledges
        self._partial = b""

    def receive(self) -> list[CanFrame]:
        try:
            *lines, self._partial = (self._partial + os.read(self.fd, READ_BYTES)).split(b"\r")
        except BlockingIOError:
            return []
        frames = []
        replies = []
        for line in lines:
            letter = line[:1]
            if letter not in (STANDARD_FRAME, EXTENDED_FRAME):
                self._configure(line)
                replies.append(ACCEPTED)
                continue
            self.heard += 1
            frame = _parse(line)
            if frame and self.mode == OPEN and not self.jammed:
                frames.append(frame)
                replies.append(TRANSMITTED[letter])
            else:
                replies.append(REFUSED)
        self._write(b"".join(replies))
        return frames

    def send(self, frames: Iterable[CanFrame]) -> None:
        if self.mode != CLOSED:
            self._write(b"".join(_line(frame) for frame in frames))

    def _configure(self, line: bytes) -> None:
        """Only a closed channel can be opened. Other commands, such as a bit rate, do nothing."""
        opens = line in (OPEN, LISTEN_ONLY) and self.mode == CLOSED
        if opens or line == CLOSED:
            self.mode = line

    def _write(self, data: bytes) -> None:
        # As a real adapter does, it drops what the host does not take.
        with contextlib.suppress(BlockingIOError):
            os.write(self.fd, data)


def _line(frame: CanFrame) -> bytes:
    head = f"T{frame.id & ~EXTENDED:08X}" if frame.id & EXTENDED else f"t{frame.id:03X}"
    return f"{head}{len(frame.data)}{frame.data.hex().upper()}\r".encode()


def _parse(line: bytes) -> CanFrame | None:
    """A line is a letter, the id, one digit of length, and the data. None if it is damaged."""
    extended = line.startswith(EXTENDED_FRAME)
    id_digits = 8 if extended else 3
    length_at = 1 + id_digits
    try:
        frame_id = int(line[1:length_at], 16)
        length = int(line[length_at : length_at + 1])
        data = bytes.fromhex(line[length_at + 1 :].decode())
    except ValueError:
        return None
    if len(data) != length:
        return None
    return CanFrame(frame_id | EXTENDED if extended else frame_id, data)

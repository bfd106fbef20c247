"""A USB CAN adapter that speaks the slcan protocol, on the device's end of a pty."""

import contextlib
import os
from collections.abc import Iterable

from onboard.vehicle.messages import EXTENDED, CanFrame


class SlcanAdapter:
    def __init__(self, fd: int) -> None:
        self.fd = fd
        self.heard = 0  # frames that the host has asked it to send, ever
        self.mode = b"C"  # closed; or O, open; or L, listening only
        self.jammed = False  # its transmit queue is full, as when nobody acknowledges
        self._partial = b""

    def receive(self) -> list[CanFrame]:
        try:
            *lines, self._partial = (self._partial + os.read(self.fd, 65_536)).split(b"\r")
        except BlockingIOError:
            return []
        frames, replies = [], []
        for line in lines:
            if line[:1] not in (b"t", b"T"):
                self.mode = (
                    line
                    if line == b"C" or (line in (b"O", b"L") and self.mode == b"C")
                    else self.mode
                )
                replies.append(b"\r")
                continue
            self.heard += 1
            if self.mode == b"O" and not self.jammed and (frame := _frame(line)):
                frames.append(frame)
                replies.append(b"z\r" if line[:1] == b"t" else b"Z\r")
            else:
                replies.append(b"\a")
        self._write(b"".join(replies))
        return frames

    def send(self, frames: Iterable[CanFrame]) -> None:
        if self.mode != b"C":
            self._write(
                "".join(
                    (f"T{frame_id & ~EXTENDED:08X}" if frame_id & EXTENDED else f"t{frame_id:03X}")
                    + f"{len(data)}{data.hex().upper()}\r"
                    for frame_id, data in frames
                ).encode()
            )

    def _write(self, data: bytes) -> None:
        with contextlib.suppress(
            BlockingIOError
        ):  # as a real adapter does, it drops what the host does not take
            os.write(self.fd, data)


def _frame(line: bytes) -> CanFrame | None:
    digits, flag = (3, 0) if line[:1] == b"t" else (8, EXTENDED)
    with contextlib.suppress(ValueError):
        if len(data := bytes.fromhex(line[2 + digits :].decode())) == int(
            line[1 + digits : 2 + digits]
        ):
            return CanFrame(int(line[1 : 1 + digits], 16) | flag, data)
    return None

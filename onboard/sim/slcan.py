"""A USB CAN adapter that speaks the slcan protocol, on the device's end of a pty."""

import contextlib
import os
from collections.abc import Iterable

from onboard.vehicle.messages import EXTENDED, CanFrame


class SlcanAdapter:
    def __init__(self, fd: int) -> None:
        self.fd = fd
        self.heard = 0  # frames from the host, ever
        self._open, self._partial = False, b""

    def receive(self) -> list[CanFrame]:
        try:
            *lines, self._partial = (self._partial + os.read(self.fd, 65_536)).split(b"\r")
        except BlockingIOError:
            return []
        frames = []
        for line in lines:
            if line[:1] in (b"t", b"T") and self._open:
                digits, flag = (3, 0) if line[:1] == b"t" else (8, EXTENDED)
                frames.append(
                    CanFrame(int(line[1 : 1 + digits], 16) | flag, bytes.fromhex(line[2 + digits :].decode()))
                )
            elif line in (b"O", b"L", b"C"):
                self._open = line != b"C"
        self._write(b"".join({b"t": b"z\r", b"T": b"Z\r"}.get(line[:1], b"\r") for line in lines))
        self.heard += len(frames)
        return frames

    def send(self, frames: Iterable[CanFrame]) -> None:
        if self._open:
            self._write(
                "".join(
                    (f"T{frame_id & ~EXTENDED:08X}" if frame_id & EXTENDED else f"t{frame_id:03X}")
                    + f"{len(data)}{data.hex().upper()}\r"
                    for frame_id, data in frames
                ).encode()
            )

    def _write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):  # as a real adapter does, it drops what the host does not take
            os.write(self.fd, data)

"""A pty that stands in for the board's USB port."""

import fcntl
import os
import struct
import termios
import time
from pathlib import Path


class Cable:
    """A pty behind a stable symlink, as in /dev/serial/by-id. The board's end is `board_fd`."""

    def __init__(self, link: Path) -> None:
        self.path = str(link)
        self.plugged = False
        self.plug()

    def plug(self) -> None:
        self.board_fd, self.host_fd = os.openpty()
        os.symlink(os.ttyname(self.host_fd), self.path)
        self.plugged = True

    def unplug(self) -> None:
        if self.plugged:
            os.unlink(self.path)
            os.close(self.board_fd)
            os.close(self.host_fd)
            self.plugged = False

    def send(self, data: bytes) -> None:
        """Write as the board would, and return once the host could read it all."""
        expected = _waiting(self.host_fd) + len(data)
        os.write(self.board_fd, data)
        deadline = time.monotonic() + 30
        while _waiting(self.host_fd) < expected:
            assert time.monotonic() < deadline, "the pty did not deliver"
            time.sleep(0.001)


def _waiting(fd: int) -> int:
    return int(struct.unpack("i", fcntl.ioctl(fd, termios.FIONREAD, bytes(4)))[0])

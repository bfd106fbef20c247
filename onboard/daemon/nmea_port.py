"""Moves bytes from a GNSS receiver's serial port into the loop. Nothing is written to it."""

import errno
import termios

import serial

MAX_READ_BYTES = 2048  # two ticks at the highest baud rate; more than this is a backlog

_REASONS = {
    errno.ENOENT: "no such device; plug it in and look in /dev/serial/by-id",
    errno.EACCES: "permission denied; add this user to the port's group, usually dialout",
    errno.EAGAIN: "another program, such as gpsd, is using it",
    errno.EBUSY: "another program, such as gpsd, is using it",
}


class NmeaPort:
    """Opening and reading raise OSError."""

    def __init__(self, path: str, baud: int) -> None:
        try:
            self._port = serial.Serial(path, baud, timeout=0, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            code = getattr(error, "errno", None) or 0
            reason = _REASONS.get(code, f"it is not a serial port that takes {baud} baud")
            raise OSError(f"cannot open the receiver at {path}: {reason}") from error

    def read(self) -> bytes:
        """What has just arrived. It never waits, and a backlog is dropped."""
        data = self._port.read(MAX_READ_BYTES)
        if len(data) < MAX_READ_BYTES:
            return data
        try:
            self._port.reset_input_buffer()
        except termios.error as error:
            raise OSError(*error.args) from error
        return b""

    def close(self) -> None:
        self._port.close()

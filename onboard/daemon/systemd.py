"""systemd's notification protocol (sd_notify). Outside systemd it does nothing."""

import contextlib
import os
import socket


class Notifier:
    def __init__(self) -> None:
        # Taken out of the environment, so that no helper process can feed the watchdog.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._feed_every_ns = int(os.environ.pop("WATCHDOG_USEC", 0)) * 1000 // 4
        self._fed_ns = 0
        self._status = ""

    def send(self, message: str) -> None:
        if self._address:
            with contextlib.suppress(OSError):
                self._socket.sendto(message.encode(), self._address)

    def tick_completed(self, now_ns: int, status: str) -> None:
        """The only thing that feeds the watchdog."""
        if self._feed_every_ns and now_ns - self._fed_ns >= self._feed_every_ns:
            self._fed_ns = now_ns
            self.send("WATCHDOG=1")
        if status != self._status:
            self._status = status
            self.send(f"STATUS={' '.join(status.split())}")

    def close(self) -> None:
        self._socket.close()

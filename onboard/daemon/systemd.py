"""systemd's notification protocol (sd_notify). Outside systemd it does nothing."""

import os
import socket

STATUS_EVERY_NS = 100_000_000
MAX_STATUS_CHARS = 900  # systemd ignores a message of over 4 KiB


class Notifier:
    def __init__(self) -> None:
        # Taken out of the environment, so that no helper process can feed the watchdog.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        self._feed_every_ns = int(os.environ.pop("WATCHDOG_USEC", 0)) * 1000 // 4
        self._fed_ns = self._told_ns = 0
        self._ready, self._status = False, ""

    @property
    def supervised(self) -> bool:
        return bool(self._address)

    def send(self, message: str) -> bool:
        """Whether it went. At boot systemd's queue can be full."""
        try:
            return self.supervised and bool(
                self._socket.sendto(message.encode(errors="replace"), self._address)
            )
        except OSError:
            return False

    def tick_completed(self, now_ns: int, status: str) -> None:
        """The only thing that feeds the watchdog. What could not be sent is tried again after the next tick."""
        self._ready = self._ready or self.send("READY=1")
        if (
            self._feed_every_ns
            and now_ns - self._fed_ns >= self._feed_every_ns
            and self.send("WATCHDOG=1")
        ):
            self._fed_ns = now_ns
        if status != self._status and now_ns - self._told_ns >= STATUS_EVERY_NS:
            self._told_ns = now_ns
            if self.send(f"STATUS={' '.join(status.split())[:MAX_STATUS_CHARS]}"):
                self._status = status

    def close(self) -> None:
        self._socket.close()

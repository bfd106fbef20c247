"""systemd's notification protocol (sd_notify). Outside systemd it does nothing."""

import os
import socket

from onboard.units import NS_PER_US

FEEDS_PER_TIMEOUT = 4  # so that a late or lost message does not trip the watchdog
STATUS_EVERY_NS = 100_000_000  # a status that changes in every tick must not flood systemd
MAX_STATUS_CHARS = 900  # systemd ignores a message of over 4 KiB


class Notifier:
    def __init__(self) -> None:
        # Taken out of the environment, so that no helper process can feed the watchdog.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        if address.startswith("@"):  # in the abstract namespace
            address = "\0" + address[1:]
        self._address = address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        timeout_ns = int(os.environ.pop("WATCHDOG_USEC", 0)) * NS_PER_US
        self._feed_every_ns = timeout_ns // FEEDS_PER_TIMEOUT
        self._fed_ns = 0
        self._ready = False
        self._status = ""
        self._status_ns = 0

    @property
    def supervised(self) -> bool:
        return bool(self._address)

    def send(self, message: str) -> bool:
        """Whether it went. At boot systemd's queue can be full."""
        if not self.supervised:
            return False
        try:
            return self._socket.sendto(message.encode(errors="replace"), self._address) > 0
        except OSError:
            return False

    def tick_completed(self, now_ns: int, status: str) -> None:
        """Only this feeds the watchdog. What could not be sent is tried after the next tick."""
        if not self._ready:
            self._ready = self.send("READY=1")
        self._feed_watchdog(now_ns)
        self._show_status(now_ns, status)

    def close(self) -> None:
        self._socket.close()

    def _feed_watchdog(self, now_ns: int) -> None:
        if not self._feed_every_ns or now_ns - self._fed_ns < self._feed_every_ns:
            return
        if self.send("WATCHDOG=1"):
            self._fed_ns = now_ns

    def _show_status(self, now_ns: int, status: str) -> None:
        if status == self._status or now_ns - self._status_ns < STATUS_EVERY_NS:
            return
        self._status_ns = now_ns
        one_line = " ".join(status.split())
        if self.send(f"STATUS={one_line[:MAX_STATUS_CHARS]}"):
            self._status = status

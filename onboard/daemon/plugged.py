"""A device that may come and go."""

import contextlib
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Generic, Protocol, TypeVar

RETRY_S = 0.25


class Closable(Protocol):
    def close(self) -> None: ...


Device = TypeVar("Device", bound=Closable)


class Plugged(Generic[Device]):
    """Opening or closing a USB device can take seconds, so after the first try a thread does both.

    `opener` raises OSError while the device is absent. So does the constructor, unless told to `wait`.
    """

    def __init__(self, opener: Callable[[], Device], wait: bool) -> None:
        self.device: Device | None = None
        self.problem = ""  # why there is no device
        self._opener, self._closed = opener, threading.Event()
        self._lost: SimpleQueue[Device | None] = SimpleQueue()
        try:
            self.device = opener()
        except OSError as error:
            if not wait:
                raise
            self.problem = error.strerror or str(error)
            self._lost.put(None)
        self._thread = threading.Thread(target=self._reopen, name="reopen", daemon=True)
        self._thread.start()

    def lose(self, problem: str) -> None:
        device, self.problem, self.device = self.device, problem, None
        if device:
            self._lost.put(device)

    def close(self) -> None:
        self._closed.set()
        self._lost.put(None)
        self._thread.join(2)
        if self.device:
            self.device.close()

    def _reopen(self) -> None:
        while not self._closed.is_set():
            if lost := self._lost.get():
                with contextlib.suppress(OSError):
                    lost.close()  # at once: a tty that is held open keeps its name, and comes back under another
            while self.device is None and not self._closed.wait(RETRY_S):
                try:
                    self.device = self._opener()
                    break
                except OSError as error:
                    self.problem = error.strerror or str(error)

"""Answers a mission's plan requests beside the loop. The planners release the GIL to search."""

import sys
import threading
from collections.abc import Callable
from queue import SimpleQueue

from onboard.planning.requests import PlanRequest, PlanResult

# How long the loop may wait for the GIL while the thread runs Python. The default is half a tick.
SWITCH_INTERVAL_S = 0.0002


class PlannerThread:
    """Start it before the loop is pinned and given its priority, so that it inherits neither."""

    def __init__(self, answer: Callable[[PlanRequest], PlanResult]) -> None:
        self._answer = answer
        self._requests: SimpleQueue[PlanRequest | None] = SimpleQueue()  # None ends the thread
        self._results: SimpleQueue[PlanResult] = SimpleQueue()
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        self._thread = threading.Thread(target=self._work, name="search", daemon=True)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def submit(self, request: PlanRequest) -> None:
        self._requests.put(request)

    def results(self) -> tuple[PlanResult, ...]:
        """At most one result a tick."""
        if self._results.empty():
            return ()
        return (self._results.get(),)

    def close(self) -> None:
        self._requests.put(None)

    def _work(self) -> None:
        while request := self._requests.get():
            superseded = not self._requests.empty()
            if not superseded:
                self._results.put(self._answer(request))

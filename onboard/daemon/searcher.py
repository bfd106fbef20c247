"""Runs a mission's searches in a thread beside the loop. The planners let go of the GIL while they search."""

import sys
import threading
from collections.abc import Callable
from queue import SimpleQueue

from onboard.planning.requests import PlanRequest, PlanResult


class Searcher:
    """Start it before the loop is pinned and given its priority, so that the thread inherits neither."""

    def __init__(self, answer: Callable[[PlanRequest], PlanResult]) -> None:
        self._asked: SimpleQueue[PlanRequest | None] = SimpleQueue()
        self._answered: SimpleQueue[PlanResult] = SimpleQueue()
        sys.setswitchinterval(
            0.0002
        )  # how long the loop may wait for the GIL while the thread runs Python
        self._thread = threading.Thread(
            target=self._work, args=(answer,), name="search", daemon=True
        )
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def ask(self, search: PlanRequest) -> None:
        self._asked.put(search)

    def answers(self) -> tuple[PlanResult, ...]:
        return () if self._answered.empty() else (self._answered.get(),)

    def close(self) -> None:
        self._asked.put(None)

    def _work(self, answer: Callable[[PlanRequest], PlanResult]) -> None:
        while search := self._asked.get():
            if not self._asked.empty():
                continue  # a newer one has replaced it
            self._answered.put(answer(search))

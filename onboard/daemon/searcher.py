"""Runs a mission's searches in a thread beside the loop. The planners let go of the GIL while they search."""

import sys
import threading
from queue import SimpleQueue

from onboard.config.settings import Settings
from onboard.missions.searches import PlanRequest, PlanResult, answer


class Searcher:
    """Start it before the loop is pinned and given its priority, so that the thread inherits neither."""

    def __init__(self, settings: Settings) -> None:
        self._asked: SimpleQueue[PlanRequest | None] = SimpleQueue()
        self._answered: SimpleQueue[PlanResult] = SimpleQueue()
        sys.setswitchinterval(
            0.0002
        )  # how long the loop may wait for the GIL while the thread runs Python
        self._thread = threading.Thread(
            target=self._work, args=(settings,), name="search", daemon=True
        )
        self._thread.start()

    @property
    def trouble(self) -> str:
        return "" if self._thread.is_alive() else "the planner's thread has died"

    def ask(self, search: PlanRequest) -> None:
        self._asked.put(search)

    def answers(self) -> tuple[PlanResult, ...]:
        return () if self._answered.empty() else (self._answered.get(),)

    def close(self) -> None:
        self._asked.put(None)

    def _work(self, settings: Settings) -> None:
        while search := self._asked.get():
            if not self._asked.empty():
                continue  # a newer one has replaced it
            try:
                self._answered.put(answer(settings, search))
            except Exception as error:  # the mission is waiting, and must hear of it
                self._answered.put(
                    PlanResult(search.number, reason=f"the planner failed: {error!r}")
                )

"""What keeps a loop on time: its deadlines, and what it asks of the kernel."""

import ctypes
import gc
import os
import time
from collections.abc import Iterator
from typing import NamedTuple

from onboard.config.settings import TICK_NS
from onboard.units import NS_PER_S

# From <sys/mman.h>.
MCL_CURRENT = 1
MCL_FUTURE = 2
MCL_ONFAULT = 4
# Pages are locked as they are first touched. Locking all that is mapped would pin unused libraries.
LOCK_FLAGS = MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT

COLLECT_AFTER_OBJECTS = 2000  # few enough for a collection to fit between two ticks


class Refusal(NamedTuple):
    problem: str
    remedy: str

    def __str__(self) -> str:
        return f"{self.problem}; {self.remedy}"


def ask_for_real_time(cpu: int | None, priority: int) -> list[Refusal]:
    """Asks for a core, a priority and locked memory. The default core is the last one."""
    refusals = []
    if cpu is None:
        cpu = max(os.sched_getaffinity(0))
    try:
        os.sched_setaffinity(0, {cpu})
    except OSError as error:
        problem = f"pinning to core {cpu} was refused ({error.strerror})"
        refusals.append(Refusal(problem, "set hardware.cpu to a core that exists"))
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
    except OSError as error:
        problem = f"real-time priority was refused ({error.strerror})"
        refusals.append(Refusal(problem, "raise LimitRTPRIO or 'ulimit -r'"))
    if ctypes.CDLL(None, use_errno=True).mlockall(LOCK_FLAGS) != 0:
        problem = f"locking memory was refused ({os.strerror(ctypes.get_errno())})"
        refusals.append(Refusal(problem, "raise LimitMEMLOCK or 'ulimit -l'"))
    return refusals


def give_up_real_time(cpus: set[int]) -> None:
    os.sched_setscheduler(0, os.SCHED_OTHER | os.SCHED_RESET_ON_FORK, os.sched_param(0))
    os.sched_setaffinity(0, cpus)
    ctypes.CDLL(None).munlockall()


def freeze_memory() -> None:
    """Hides all that is alive from later collections. It takes several ticks' time."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()


def deadlines(catch_up: bool = False, first_ns: int | None = None) -> Iterator[int]:
    """Sleeps until each deadline on one fixed grid, so that errors never add up, and yields it.

    Missed deadlines are skipped unless `catch_up`. Garbage is collected here only, between two
    ticks. What existed before the loop is frozen, so a collection has next to nothing to look at.
    """
    freeze_memory()
    gc.disable()
    try:
        deadline_ns = first_ns or time.monotonic_ns()
        while True:
            early_ns = deadline_ns - time.monotonic_ns()
            if early_ns > 0:
                time.sleep(early_ns / NS_PER_S)
            elif not catch_up:
                missed_ticks = -early_ns // TICK_NS
                deadline_ns += missed_ticks * TICK_NS
            yield deadline_ns
            new_objects, _, _ = gc.get_count()
            if new_objects > COLLECT_AFTER_OBJECTS:
                gc.collect()
            deadline_ns += TICK_NS
    finally:
        gc.enable()
        gc.unfreeze()

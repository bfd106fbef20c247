"""What keeps a loop on time: its deadlines, and what it asks of the kernel."""

import ctypes
import gc
import os
import time
from collections.abc import Iterator

from onboard.config.settings import TICK_NS

# Pages are locked as they are first touched. Locking all that is mapped would pin libraries that we never use.
MCL_CURRENT, MCL_FUTURE, MCL_ONFAULT = 1, 2, 4
COLLECT_AFTER_OBJECTS = 2000


def ask_for_real_time(cpu: int | None, priority: int) -> list[str]:
    """Returns what was refused, each with its remedy."""
    refused = []
    cpu = max(os.sched_getaffinity(0)) if cpu is None else cpu
    try:
        os.sched_setaffinity(0, {cpu})
    except OSError as error:
        refused.append(
            f"pinning to core {cpu} was refused ({error.strerror}); set hardware.cpu to a core that exists"
        )
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
    except OSError as error:
        refused.append(
            f"real-time priority was refused ({error.strerror}); raise LimitRTPRIO or 'ulimit -r'"
        )
    if ctypes.CDLL(None, use_errno=True).mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT):
        refused.append(
            f"locking memory was refused ({os.strerror(ctypes.get_errno())}); raise LimitMEMLOCK or 'ulimit -l'"
        )
    return refused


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

    Missed deadlines are skipped unless `catch_up`. Garbage is collected here only, between two ticks; what existed
    before the loop is frozen, so that a collection has next to nothing to look at.
    """
    freeze_memory()
    gc.disable()
    try:
        deadline = first_ns or time.monotonic_ns()
        while True:
            early = deadline - time.monotonic_ns()
            if early > 0:
                time.sleep(early / 1e9)
            elif not catch_up:
                deadline += -early // TICK_NS * TICK_NS
            yield deadline
            if gc.get_count()[0] > COLLECT_AFTER_OBJECTS:
                gc.collect()
            deadline += TICK_NS
    finally:
        gc.enable()
        gc.unfreeze()

"""The faults of `sim.faults` that befall the real daemon's processes in real time."""

import contextlib
import os
import resource
import signal
import termios
from pathlib import Path

from onboard.config.run_file import Run
from onboard.sim.faults import Faults

INSIDE_THE_PROCESS = ("non_finite", "mission_exception", "clock_jump")
LASTING = ("sigstop", "late_tick", "disk_stalled", "disk_full", "tx_full")


def refuse_unreachable(run: Run) -> None:
    for index, fault in enumerate(run.settings.sim.faults):
        if fault.kind in INSIDE_THE_PROCESS:
            problem = f"{fault.kind} cannot be done to the real daemon from outside"
            raise run.document.error(
                ("sim", "faults", index, "kind"), problem, "Leave out --realtime"
            )


class ProcessFaults:
    def __init__(self, faults: Faults, can_link: Path) -> None:
        self._faults, self._can_link, self._on = faults, can_link, set[str]()

    def apply(self, daemon: int) -> None:
        """Call it every tick, with the id of a daemon that has not ended."""
        for fault in self._faults.beginning("sigterm", "sigkill", "helper_dead"):
            for pid in _writers(daemon) if fault.kind == "helper_dead" else [daemon]:
                os.kill(pid, signal.SIGTERM if fault.kind == "sigterm" else signal.SIGKILL)
        self._switch(daemon, {kind for kind in LASTING if kind in self._faults})

    def lift(self, daemon: int) -> None:
        self._switch(daemon, set())

    def _switch(self, daemon: int, kinds: set[str]) -> None:
        for kind in kinds ^ self._on:
            on = kind in kinds
            if kind == "tx_full":
                port = os.open(self._can_link, os.O_RDWR | os.O_NOCTTY)
                termios.tcflow(port, termios.TCOOFF if on else termios.TCOON)
                os.close(port)
            elif kind == "disk_full":
                for pid in _writers(daemon):
                    _, most = resource.prlimit(pid, resource.RLIMIT_FSIZE)
                    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0 if on else most, most))
            else:
                for pid in _writers(daemon) if kind == "disk_stalled" else [daemon]:
                    os.kill(pid, signal.SIGSTOP if on else signal.SIGCONT)
        self._on = kinds


def _writers(daemon: int) -> list[int]:
    children: list[str] = []
    for thread in Path(f"/proc/{daemon}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            children += thread.read_text().split()
    return list(map(int, children))

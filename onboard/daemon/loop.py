"""The daemon: read, step, send, record, and tell systemd, a hundred times a second."""

import contextlib
import os
import signal
import sys
import time
from pathlib import Path
from typing import Any

import msgspec

from onboard.config.missions import Follow
from onboard.config.run_file import Run
from onboard.controller import Controller
from onboard.daemon.devices import Devices
from onboard.daemon.realtime import ask_for_real_time, deadlines
from onboard.daemon.searcher import Searcher
from onboard.daemon.systemd import Notifier
from onboard.logs.record import PipedRecorder, new_run_folder
from onboard.missions.survey import survey
from onboard.records import Outputs, Status
from onboard.safety.states import State
from onboard.sensing.leader import Lead


class Daemon:
    def __init__(self, run: Run, stack: contextlib.ExitStack) -> None:
        hardware = run.hardware
        if hardware is None:
            raise run.hardware_error(
                (), "missing key", "Add 'hardware' with 'can' and 'ir_port', or use 'onboardctl sim'"
            )
        if isinstance(run.settings.mission, Follow) and run.settings.mission.table is None:
            raise run.document.error(("mission", "table"), "missing key", "Record one with 'onboardctl sensors train'")
        warnings = survey(run).warnings
        self._notifier = stack.enter_context(contextlib.closing(Notifier()))
        self._controller = Controller(run.settings)
        self._devices = Devices(run, hardware, self._controller.mission.needs.ir, stack)
        self.folder = new_run_folder(Path(hardware.log_dir or os.environ.get("LOGS_DIRECTORY") or "logs").absolute())
        self._recorder = stack.enter_context(contextlib.closing(PipedRecorder(self.folder, run.settings)))
        self._searcher = Searcher(run.settings)
        self._warnings = [*warnings[:10], *ask_for_real_time(hardware.cpu, hardware.priority)]
        self._leaving = False
        self.ticks = self._worst_late_us = 0

    def serve(self) -> None:
        """Until SIGTERM, SIGINT or SIGHUP. A moving vehicle is first brought to rest along its path."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._leave)
        for warning in self._warnings:
            print(f"warning: {warning}", file=sys.stderr)
        print(f"standby: sockets in {self._devices.socket_dir}, log in {self.folder}", file=sys.stderr, flush=True)
        for deadline_ns in deadlines():
            outputs = self._tick(deadline_ns)
            if self.ticks == 1:
                self._notifier.send("READY=1")
            if self._leaving and not outputs.can and outputs.status.state in (State.STANDBY, State.FAULT):
                break
        self._notifier.send("STOPPING=1")

    def _leave(self, *_: object) -> None:
        self._leaving = True

    def _tick(self, deadline_ns: int) -> Outputs:
        devices, now_ns = self._devices, time.monotonic_ns()
        inputs = devices.read(now_ns, self._leaving, self._searcher.answers())
        read_ns = time.monotonic_ns()
        outputs = self._controller.step(now_ns, inputs)
        compute_us = (time.monotonic_ns() - read_ns) // 1000
        devices.can.send(outputs.can)
        late_us, busy_us = (now_ns - deadline_ns) // 1000, (time.monotonic_ns() - now_ns) // 1000
        self.ticks, self._worst_late_us = self.ticks + 1, max(self._worst_late_us, late_us)
        self._recorder.add(now_ns, inputs, outputs, (late_us, compute_us, busy_us))
        if devices.platoon:
            devices.platoon.broadcast(Lead(outputs.status.target_speed_mps, outputs.status.target_accel_mps2))
        if outputs.search:
            self._searcher.ask(outputs.search)
        if devices.asked:
            devices.answer(msgspec.json.encode(self._report(outputs)))
        self._notifier.tick_completed(now_ns, _headline(outputs.status))
        return outputs

    def _report(self, outputs: Outputs) -> dict[str, Any]:
        trouble = [
            (not self._recorder.working, "the log writer has died; nothing is being recorded"),
            (self._recorder.lost, f"{self._recorder.lost} ticks were not recorded"),
            (self._devices.can.unsent, f"{self._devices.can.unsent} CAN frames could not be sent"),
        ]
        return msgspec.structs.asdict(outputs.status) | {
            "dropped": msgspec.structs.asdict(outputs.status.dropped),
            "warnings": self._warnings + [words for present, words in trouble if present],
            "ticks": self.ticks,
            "worst_late_ms": self._worst_late_us / 1000,
            "log": str(self.folder),
        }


def _headline(status: Status) -> str:
    return ": ".join(filter(None, (status.state, status.reason or "; ".join(status.blockers))))


def run_daemon(run: Run) -> Daemon:
    with contextlib.ExitStack() as stack:
        daemon = Daemon(run, stack)
        daemon.serve()
    return daemon

"""The daemon: read, step, send, record, and tell systemd, a hundred times a second."""

import contextlib
import os
import signal
import sys
import time
from typing import Any, cast

import msgspec
from msgspec.structs import replace

from onboard.config.run_file import Run
from onboard.daemon.devices import Devices, hardware_of, log_dir_of
from onboard.daemon.realtime import ask_for_real_time, deadlines, freeze_memory
from onboard.daemon.session import Loader, RunSpec, Session, order_for
from onboard.daemon.sockets import LIVE_FILE, OperatorRequest, questions
from onboard.daemon.systemd import Notifier
from onboard.formats.errors import InputError
from onboard.records import Inputs, Outputs, Status
from onboard.safety.faults import Code, fault
from onboard.safety.states import Request, State
from onboard.sensors.platoon_link import Lead
from onboard.status import every_field

RESTING = (State.STANDBY, State.FAULT)
LOADING = fault(Code.LOADING)


class Daemon:
    def __init__(self, run: Run, stack: contextlib.ExitStack, listen_only: bool) -> None:
        self._hardware, order = hardware_of(run), order_for(run)
        self._notifier = stack.enter_context(contextlib.closing(Notifier()))
        self._devices = Devices(run, stack, listen_only=listen_only, wait=self._notifier.supervised)
        self.job = self._start(order)
        stack.callback(lambda: self.job.close())
        self._loader = stack.enter_context(contextlib.closing(Loader(self._start)))
        self._loading: OperatorRequest | None = None
        self._refusals = ask_for_real_time(self._hardware.cpu, self._hardware.priority)
        self._leaving = False
        self.ticks = self._worst_late_us = 0

    def serve(self) -> None:
        """Until SIGTERM, SIGINT or SIGHUP. A moving vehicle is first brought to rest along its path."""
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._leave)
        for warning in (*self.job.order.warnings, *self._refusals):
            print(f"warning: {warning}", file=sys.stderr)
        print(
            f"standby: sockets in {self._devices.socket_dir}, log in {self.job.folder}",
            file=sys.stderr,
            flush=True,
        )
        for deadline_ns in deadlines():
            outputs = self._tick(deadline_ns)
            if self._leaving and not outputs.can and outputs.status.state in RESTING:
                break
            if self._loading and (result := self._loader.result()):
                self._finish_loading(self._loading, result, outputs.status)
        self._notifier.send("STOPPING=1")

    def _leave(self, *_: object) -> None:
        self._leaving = True

    def _tick(self, deadline_ns: int) -> Outputs:
        devices, job, now_ns = self._devices, self.job, time.monotonic_ns()
        asked = questions(devices.sockets.operator)
        inputs = self._inputs(now_ns, asked)
        read_ns = time.monotonic_ns()
        outputs = job.controller.step(now_ns, inputs)
        compute_us = (time.monotonic_ns() - read_ns) // 1000
        devices.can.send(outputs.can)
        late_us, busy_us = (now_ns - deadline_ns) // 1000, (time.monotonic_ns() - now_ns) // 1000
        self.ticks, self._worst_late_us = self.ticks + 1, max(self._worst_late_us, late_us)
        job.recorder.add(now_ns, inputs, outputs, (late_us, compute_us, busy_us))
        devices.broadcast(Lead(outputs.status.target_speed_mps, outputs.status.target_accel_mps2))
        if outputs.search:
            job.searcher.ask(outputs.search)
        for question in asked:
            self._attend(question, outputs.status)
        self._notifier.tick_completed(now_ns, _headline(outputs.status))
        return outputs

    def _inputs(self, now_ns: int, asked: list[OperatorRequest]) -> Inputs:
        inputs = self._devices.read(now_ns)
        words = [question.word for question in asked] + ["stop"] * self._leaving
        return replace(
            inputs,
            requests=tuple(cast(Request, word) for word in words if word in ("arm", "stop")),
            answers=self.job.searcher.answers(),
            faults=inputs.faults + self.job.faults + (LOADING,) * bool(self._loading),
        )

    def _attend(self, question: OperatorRequest, status: Status) -> None:
        if question.file is None:
            self._answer(question, status)
        elif status.state in RESTING and not self._loading:
            self._loading = question
            self._loader.load(question.file)
        else:
            os.close(question.file)
            self._answer(
                question,
                status,
                refused=LOADING.text if self._loading else "the vehicle is being driven",
            )

    def _start(self, order: RunSpec) -> Session:
        if lacking := self._devices.lacking(order.settings):
            raise InputError(
                f"it needs {lacking}, which the daemon was started without",
                "Restart the daemon with it",
            )
        return Session(
            order, self._hardware, log_dir_of(self._hardware), self._devices.socket_dir / LIVE_FILE
        )

    def _finish_loading(
        self, question: OperatorRequest, result: Session | str, status: Status
    ) -> None:
        self._loading = None
        if isinstance(result, str):
            self._answer(question, status, refused=result)
            return
        self._loader.retire(self.job)
        self.job = result
        self._devices.serve(result.order.settings)
        freeze_memory()
        self._answer(question, status, refused="", hardware=self._hardware)

    def _answer(self, question: OperatorRequest, status: Status, **more: Any) -> None:
        if not question.sender:
            return
        job, lost = self.job, self.job.recorder.lost
        warnings = [*job.order.warnings, *self._refusals, *self._devices.warnings]
        report = every_field(status) | {
            "warnings": warnings + [f"{lost} ticks were not recorded"] * bool(lost),
            "ticks": self.ticks,
            "worst_late_ms": self._worst_late_us / 1000,
            "run_file": job.order.name,
            "log": os.fsencode(job.folder).decode(errors="replace"),
        }
        with contextlib.suppress(OSError):  # the asker has given up
            self._devices.sockets.operator.sendto(
                msgspec.json.encode(report | more), question.sender
            )


def _headline(status: Status) -> str:
    blockers = [blocker for blocker in status.blockers if blocker not in status.reason]
    return ": ".join(
        filter(None, (status.state, "; ".join(filter(None, (status.reason, *blockers)))))
    )


def run_daemon(run: Run, listen_only: bool = False) -> Daemon:
    with contextlib.ExitStack() as stack:
        daemon = Daemon(run, stack, listen_only)
        daemon.serve()
    return daemon

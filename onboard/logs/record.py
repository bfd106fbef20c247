"""The two ways from a tick to the disk."""

import contextlib
import fcntl
import os
import select
import subprocess
import sys
import time
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import msgspec

from onboard.config.settings import Settings
from onboard.logs.format import About, Header
from onboard.logs.process import FRAME, MAX_WAITING_BYTES, Orders
from onboard.logs.runs import claim, new_run_folder
from onboard.logs.schemas import schemas, status_defaults
from onboard.logs.tick import Tick
from onboard.logs.view import kind_name, top_view
from onboard.logs.writer import SEGMENT_BYTES, LogWriter
from onboard.records import Inputs, Outputs

__all__ = ["SIMULATED", "DirectRecorder", "PipedRecorder", "Tick", "new_run_folder"]

BATCH_TICKS = 10  # the writer is woken this seldom
CLOSE_WITHIN_S = 10
SIMULATED = "ONBOARD_SIMULATED"  # set in the environment of a daemon whose vehicle is simulated


def _header(settings: Settings, simulated: bool, real_time: bool) -> Header:
    about = About(
        software=version("onboard-controller"),
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        mission=kind_name(settings),
        simulated=simulated,
        real_time=real_time,
    )
    return Header(about, msgspec.json.encode(settings), schemas())


class DirectRecorder:
    """For the virtual clock, where waiting for the disk does no harm."""

    def __init__(
        self, folder: Path, settings: Settings, segment_bytes: int = SEGMENT_BYTES
    ) -> None:
        self._writer = LogWriter(folder, _header(settings, True, False), False, segment_bytes)
        self._lock, self._ticks = claim(folder), 0

    def add(
        self,
        now_ns: int,
        inputs: Inputs,
        outputs: Outputs,
        timing_us: tuple[int, int, int] = (0, 0, 0),
    ) -> None:
        self._writer.add(
            self._ticks, msgspec.msgpack.encode(Tick(now_ns, inputs, outputs, *timing_us))
        )
        self._ticks += 1

    def close(self) -> None:
        try:
            self._writer.close()
        finally:
            os.close(self._lock)


class PipedRecorder:
    """Hands ticks to a writer process without ever waiting. If it falls far behind, ticks are lost and counted."""

    def __init__(
        self,
        folder: Path,
        settings: Settings,
        quota_mb: float = 2000,
        live_file: Path | None = None,
    ) -> None:
        simulated = bool(os.environ.get(SIMULATED))
        orders = Orders(
            os.fsencode(folder.absolute()),
            _header(settings, simulated, True),
            quota_mb * 1e6,
            os.fsencode(live_file) if live_file else None,
            top_view(settings, folder.name, simulated) if live_file else None,
            status_defaults(),
        )
        (its_input, self._pipe), (self._news, its_output), lock = (
            os.pipe(),
            os.pipe(),
            claim(folder),
        )
        command = [sys.executable, "-P", "-m", "onboard.logs.process"]
        self._writer = subprocess.Popen(
            command, stdin=its_input, stdout=its_output, pass_fds=[lock]
        )
        for descriptor in (its_input, its_output, lock):
            os.close(descriptor)
        os.set_blocking(self._pipe, False)
        os.set_blocking(self._news, False)
        with contextlib.suppress(OSError):
            fcntl.fcntl(self._pipe, fcntl.F_SETPIPE_SZ, 1 << 20)
        self._encoder, self._waiting = msgspec.msgpack.Encoder(), bytearray()
        self._ticks = self._lost_here = self._lost_there = 0
        self._dropped: Tick | None = None  # the last tick, if it was dropped
        self._its_trouble = ""
        self.working = True
        self._queue(0, orders)
        self._most_bytes = len(self._waiting) + MAX_WAITING_BYTES
        self._send()

    @property
    def writer_pid(self) -> int:
        return self._writer.pid

    @property
    def lost(self) -> int:
        """Ticks that are not in the log."""
        return self._lost_here + self._lost_there

    @property
    def trouble(self) -> str:
        """Why ticks are being lost just now, or nothing."""
        if not self.working:
            return "the log writer has died; nothing is being recorded"
        return (
            "the log writer has stalled, so ticks are not being recorded"
            if self._dropped
            else self._its_trouble
        )

    def add(
        self, now_ns: int, inputs: Inputs, outputs: Outputs, timing_us: tuple[int, int, int]
    ) -> None:
        tick = Tick(now_ns, inputs, outputs, *timing_us)
        if self.working and len(self._waiting) < self._most_bytes // (2 if self._dropped else 1):
            self._queue(self._ticks, tick)
            self._dropped = None
        else:
            self._lost_here, self._dropped = self._lost_here + 1, tick
        self._ticks += 1
        if self.working and (self._ticks % BATCH_TICKS == 0 or outputs.events):
            self._send()
            self._listen()

    def close(self) -> None:
        """A writer that is stalled is left to finish by itself."""
        give_up = time.monotonic() + CLOSE_WITHIN_S
        if self._dropped:
            self._queue(self._ticks - 1, self._dropped)  # so that the log counts those before it
        while self._waiting and self.working and time.monotonic() < give_up:
            select.select([], [self._pipe], [], 0.1)
            self._send()
        os.close(self._pipe)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._writer.wait(max(give_up - time.monotonic(), 0))
        os.close(self._news)

    def _queue(self, number: int, record: Tick | Orders) -> None:
        packed = self._encoder.encode(record)
        self._waiting += FRAME.pack(len(packed), number)
        self._waiting += packed

    def _send(self) -> None:
        try:
            del self._waiting[: os.write(self._pipe, self._waiting)]
        except BlockingIOError:
            pass
        except BrokenPipeError:
            self.working = False

    def _listen(self) -> None:
        """The writer's lines are short enough to be written whole, and this read empties the pipe."""
        with contextlib.suppress(BlockingIOError):
            if lines := os.read(self._news, 1 << 16).splitlines():
                self._lost_there, self._its_trouble = msgspec.json.decode(lines[-1])

"""Recording a run: its folder, what a tick's record holds, and the two ways to the disk."""

import contextlib
import fcntl
import os
import re
import subprocess
import sys
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import msgspec

from onboard.config.errors import InputError
from onboard.config.settings import Settings
from onboard.logs.writer import Header, LogWriter
from onboard.records import Inputs, Outputs

BATCH_TICKS = 10  # the writer is woken this seldom
MAX_WAITING_BYTES = 8 << 20  # about a minute and a half of a stalled disk


class Tick(msgspec.Struct, frozen=True, omit_defaults=True):
    time_ns: int
    inputs: Inputs
    outputs: Outputs
    late_us: int = 0  # from the deadline to the start of the tick
    compute_us: int = 0  # in the controller
    busy_us: int = 0  # from the start until its frames were sent
    lost_before: int = 0  # ticks that were not recorded, just before this one


def new_run_folder(log_dir: Path) -> Path:
    """Runs are numbered, because a vehicle's clock may be anything after a boot."""
    try:
        log_dir.mkdir(parents=True, exist_ok=True)
        taken = [int(found[1]) for each in log_dir.iterdir() if (found := re.fullmatch(r"run-([0-9]+)", each.name))]
        number = max(taken, default=0)
        while True:
            number += 1
            with contextlib.suppress(FileExistsError):
                (folder := log_dir / f"run-{number:06}").mkdir()
                return folder
    except OSError as error:
        raise InputError(f"cannot keep logs here: {error.strerror}", "Choose a writable folder", file=log_dir) from None


def _header(settings: Settings, source: str) -> Header:
    metadata = {"source": source, "software": version("onboard-controller"), "started": datetime.now(UTC).isoformat()}
    schemas = {"/settings": msgspec.json.schema(Settings), "/tick": msgspec.json.schema(Tick)}
    return Header(metadata, msgspec.Raw(msgspec.json.encode(settings)), schemas)


class DirectRecorder:
    """For the virtual clock, where waiting for the disk does no harm."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._writer = LogWriter(folder, _header(settings, "sim"), durable=False)

    def add(self, now_ns: int, inputs: Inputs, outputs: Outputs) -> None:
        self._writer.add(now_ns, msgspec.json.encode(Tick(now_ns, inputs, outputs)))

    def close(self) -> None:
        self._writer.close()


class PipedRecorder:
    """Hands ticks to a writer process without ever waiting. If it falls far behind, ticks are lost and counted."""

    def __init__(self, folder: Path, settings: Settings, quota_mb: float = 2000, live_file: Path | None = None) -> None:
        self.lost = 0
        theirs, self._pipe = os.pipe()
        self._writer = subprocess.Popen([sys.executable, "-P", "-m", "onboard.logs.writer", folder], stdin=theirs)
        os.close(theirs)
        os.set_blocking(self._pipe, False)
        with contextlib.suppress(OSError):
            fcntl.fcntl(self._pipe, fcntl.F_SETPIPE_SZ, 1 << 20)
        self._encoder = msgspec.json.Encoder()
        self._waiting = bytearray(self._encoder.encode(_header(settings, "daemon")) + b"\n")
        self._ticks = self._lost_in_a_row = 0
        self.working = True

    @property
    def trouble(self) -> str:
        """Why records are being lost just now, or nothing."""
        return "" if self.working else "the log writer has died; nothing is being recorded"

    def add(self, now_ns: int, inputs: Inputs, outputs: Outputs, timing_us: tuple[int, int, int]) -> None:
        if len(self._waiting) < MAX_WAITING_BYTES and self.working:
            tick = Tick(now_ns, inputs, outputs, *timing_us, self._lost_in_a_row)
            self._encoder.encode_into(tick, self._waiting, -1)
            self._waiting += b"\n"
            self._lost_in_a_row = 0
        else:
            self.lost, self._lost_in_a_row = self.lost + 1, self._lost_in_a_row + 1
        self._ticks += 1
        if self._ticks % BATCH_TICKS == 0 or outputs.events:
            self._send()

    def close(self) -> None:
        os.set_blocking(self._pipe, True)
        while self._waiting and self.working:
            self._send()
        os.close(self._pipe)
        self._writer.wait()

    def _send(self) -> None:
        try:
            del self._waiting[: os.write(self._pipe, self._waiting)]
        except BlockingIOError:
            pass
        except BrokenPipeError:
            self.working = False

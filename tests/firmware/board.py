"""Starts the firmware in a MicroPython process and steps its virtual clock."""

import json
import os
import select
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import firmware_bridge

MICROPYTHON = shutil.which("micropython", path=Path(sys.executable).parent) or shutil.which(
    "micropython"
)
FIRMWARE = Path(firmware_bridge.__file__).parent / "pico" / "main.py"
BENCH = Path(__file__).with_name("bench_board.py")
COUNTS = (0, 1, 12, 16, 1241, 2048, 3847, 4095)
# 10 and 13 are the bytes that newline translation would damage.
MILLIVOLTS = (0, 1, 10, 13, 1000, 1650, 3099, 3299)


@dataclass(frozen=True)
class Report:
    feeds: int
    longest_unfed_us: int
    watchdog_ms: int | None
    interrupt_char: int
    returned: bool


class Board:
    """The firmware with `port_fd` as its USB port.

    It stands still, just after its first sample, until `run`.
    """

    def __init__(
        self, port_fd: int, fifo: Path, *, start_us: int = 0, service_jumper: bool = False
    ) -> None:
        assert MICROPYTHON is not None
        os.mkfifo(fifo)
        self._commands = os.open(fifo, os.O_RDWR)
        settings = {
            "start_us": start_us,
            "service_jumper": service_jumper,
            "counts": COUNTS,
            "adc_present": True,
        }
        self._process = subprocess.Popen(
            [MICROPYTHON, BENCH, FIRMWARE, fifo, json.dumps(settings)],
            stdin=port_fd,
            stdout=port_fd,
            stderr=subprocess.PIPE,
        )

    def run(self, run_ms: int, *, hang_ms: int = 0, **changes: object) -> Report:
        """Let the clock jump by `hang_ms`, then run for `run_ms`."""
        os.write(
            self._commands,
            json.dumps({"run_ms": run_ms, "hang_ms": hang_ms, **changes}).encode() + b"\n",
        )
        return self.await_report()

    def await_report(self) -> Report:
        stderr = self._process.stderr
        assert stderr is not None
        assert select.select([stderr], [], [], 60)[0], "the firmware is blocked"
        line = stderr.readline()
        assert line.startswith(b"{"), (line + stderr.read()).decode()
        return Report(**json.loads(line))

    def power_off(self) -> None:
        if self._process.returncode is None:
            os.close(self._commands)
            self._process.kill()
            self._process.communicate()

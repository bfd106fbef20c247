"""Reports on demand: one at a time, each in a process of its own that gets only spare CPU time."""

import asyncio
import contextlib
import os
import sys
import tempfile
from pathlib import Path

from onboard.logs.runs import RunFile
from onboard.web.store import Store

COMMAND = (sys.executable, "-P", "-m", "onboard", "logs", "report")
GIVE_UP_S = 600  # one report must not keep all others waiting for ever
REMEMBERED = 3  # reports are kept in memory, so only the latest few
LOWEST_PRIORITY = 19


class NoReport(Exception):
    """The message says why."""


class Reports:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = asyncio.Lock()
        self._made: dict[tuple[str, str, tuple[RunFile, ...]], bytes] = {}

    async def of(self, name: str) -> bytes:
        """Cancelling this ends the work, so nothing queues up for readers who have left."""
        async with self._lock:
            run = await asyncio.to_thread(self._store.run, name)
            key = (run.name, run.started, run.files)
            if key not in self._made:
                self._made[key] = await _make(self._store.log_dir / name)
                self._made = dict(list(self._made.items())[-REMEMBERED:])
            return self._made[key]


async def _make(folder: Path) -> bytes:
    if any(each.is_symlink() for each in folder.iterdir()):
        raise NoReport("this run holds a link, which could lead outside the log folder")
    with tempfile.TemporaryDirectory(prefix="onboard-report-") as private:
        file = Path(private, "report.html")
        process = await asyncio.create_subprocess_exec(
            *COMMAND,
            folder.absolute(),
            "--out",
            file,
            stdin=asyncio.subprocess.DEVNULL,
            stdout=asyncio.subprocess.DEVNULL,
            stderr=asyncio.subprocess.PIPE,
            env=os.environ | {"TMPDIR": private},
        )
        try:
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, process.pid, LOWEST_PRIORITY)
            _, printed = await asyncio.wait_for(process.communicate(), GIVE_UP_S)
        except TimeoutError:
            raise NoReport(
                f"it took over {GIVE_UP_S} s; download the run and use 'onboardctl logs report'"
            ) from None
        finally:
            if process.returncode is None:
                process.kill()
                await process.wait()
        if process.returncode:
            last_line = printed.decode(errors="replace").strip().rpartition("\n")[2]
            raise NoReport(last_line or f"its process ended with status {process.returncode}")
        return file.read_bytes()

"""Logs of simulated drives: their size, the speed of replay and reports, and what survives cuts and kills."""

import contextlib
import io
import itertools
import os
import signal
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import NamedTuple

from mcap.exceptions import McapError
from mcap.reader import make_reader
from mcap.records import Chunk, Message
from mcap.stream_reader import StreamReader, breakup_chunk

from benchmarks.figure import Figure
from benchmarks.scenes import lane, settings_for, winding, write_run
from onboard.config.run_file import load_run
from onboard.config.settings import TICK_S, Settings
from onboard.formats.bundled import BUNDLED
from onboard.logs.format import CHANNELS, TICK
from onboard.logs.read import RunLog
from onboard.logs.record import DirectRecorder, new_run_folder
from onboard.logs.recover import recover
from onboard.logs.replay import replay
from onboard.logs.runs import run_folders, run_info
from onboard.logs.schemas import schemas
from onboard.sim.drive import Simulation
from onboard.sim.rig import Rig

HOUR_TICKS = 360_000
REPORT = """
import sys
from pathlib import Path
from onboard.tools.report.page import write_report
write_report([Path(sys.argv[1])], Path(sys.argv[2]))
print(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""


class WholeChunk(NamedTuple):
    start: int
    end: int
    times: list[int]  # of its ticks


def measure() -> Iterator[Figure]:
    for part in (missions, hour, cuts, kills):
        with tempfile.TemporaryDirectory() as folder:
            yield from part(Path(folder))


def missions(log_dir: Path) -> Iterator[Figure]:
    for name in ("parked_car", "k_turn", "platoon"):
        [run] = _record(log_dir, load_run(BUNDLED / "runs" / f"{name}.yaml").settings, [HOUR_TICKS])
        chunks = [chunk for chunk in whole_chunks(run / "log-000001.mcap") if chunk.times]
        # The ticks' own chunks with their indexes. The header, which an hour holds a few times, is left out.
        size, ticks = (
            chunks[-1].start - chunks[0].start,
            sum(len(chunk.times) for chunk in chunks[:-1]),
        )
        yield Figure(
            f"{name}: log, scaled to an hour", size / ticks * HOUR_TICKS / 1e6, "MB", at_most=100
        )
        yield from _replay(name, run)


def hour(log_dir: Path, ticks: int = HOUR_TICKS) -> Iterator[Figure]:
    bends = [(25, 1 / 40), (50, -1 / 40), (25, 1 / 40)] * 350
    quarter, whole = _record(
        log_dir, settings_for("sedan", winding(bends, 4, 2.5, speed_kmh=30)), [ticks // 4, ticks]
    )
    info = run_info(whole)
    if info.outcome:
        raise RuntimeError(f"the drive ended early: {info.reason}")
    yield Figure("an hour on a winding road: log", info.size / 1e6, "MB", at_most=100)
    yield from _replay("the hour", whole)
    (short_s, short_mb), (long_s, long_mb) = _report(quarter), _report(whole)
    yield Figure("the hour: report, time with imports", long_s, "s", at_most=10)
    yield Figure("the hour: report, peak memory", long_mb, "MB", at_most=500)
    yield Figure("the hour: report, size", (whole / "report.html").stat().st_size / 1e6, "MB")
    yield Figure(
        "report time, the hour against its first quarter", long_s / short_s, "x", at_most=4
    )
    yield Figure(
        "report memory, the hour against its first quarter", long_mb / short_mb, "x", at_most=4
    )


def cuts(log_dir: Path, count: int = 1000) -> Iterator[Figure]:
    [run] = _record(log_dir, load_run(BUNDLED / "runs/parked_car.yaml").settings, [800])
    file, failures = run / "log-000001.mcap", 0
    data, chunks = file.read_bytes(), whole_chunks(file)
    for size in Random(0).sample(range(len(data)), count):
        file.write_bytes(data[:size])
        expected, log = (
            [time for chunk in chunks if chunk.end <= size for time in chunk.times],
            RunLog(file),
        )
        read = [tick.time_ns for tick in log.ticks()]
        recover(file, schemas())[0].original.unlink()
        failures += not (read == expected == stock_ticks(file) and log.warnings)
    yield Figure(
        f"of {count} random cuts, those with a whole chunk not read or recovered",
        failures,
        "",
        at_most=0,
    )


def kills(folder: Path, count: int = 50) -> Iterator[Figure]:
    """The writer is killed with the daemon, as a power cut would. Each daemon recovers the run before its own."""
    run, random = load_run(write_run(folder, "micro_ev", lane(0, 60, speed_kmh=10))), Random(0)
    expected, worst_s = [], 0.0
    for _ in range(count):
        with contextlib.ExitStack() as stack:
            rig = Rig(stack, run, 0, folder / "logs")
            for tick in itertools.islice(rig.ticks(), random.randrange(150, 300)):
                if tick % 25 == 0:
                    rig.ask("arm")
            pid, killed_ns = rig.daemon.pid, time.monotonic_ns()
            for each in (
                *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()),
                pid,
            ):
                os.kill(each, signal.SIGKILL)
            rig.daemon.wait()
        assert rig.log is not None
        while run_info(rig.log).writing:
            time.sleep(0.01)
        expected.append(
            [time for chunk in whole_chunks(rig.log / "log-000001.mcap") for time in chunk.times]
        )
        worst_s = max(worst_s, (killed_ns - expected[-1][-1]) / 1e9)
    runs = run_folders(folder / "logs")
    recover(runs[-1], schemas())
    failures = sum(
        stock_ticks(each / "log-000001.mcap") != times
        for each, times in zip(runs, expected, strict=True)
    )
    mismatches = sum(replay(RunLog(each)).mismatches for each in runs)
    yield Figure(
        f"of {count} kills of daemon and writer, those with a whole chunk not recovered",
        failures,
        "",
        at_most=0,
    )
    yield Figure("the most that a kill lost", worst_s, "s", at_most=1)
    yield Figure("mismatches in replaying the killed runs", mismatches, "", at_most=0)


def whole_chunks(file: Path) -> list[WholeChunk]:
    """By the stock library, up to the first cut, as a check on our own reader."""
    stream, chunks, start = io.BytesIO(file.read_bytes()), [], 0
    with contextlib.suppress(McapError, struct.error):
        for record in StreamReader(stream, emit_chunks=True).records:
            if isinstance(record, Chunk):
                messages = [
                    each
                    for each in breakup_chunk(record, validate_crc=True)
                    if isinstance(each, Message)
                ]
                times = [
                    message.log_time for message in messages if message.channel_id == CHANNELS[TICK]
                ]
                chunks.append(WholeChunk(start, stream.tell(), times))
            start = stream.tell()
    return chunks


def stock_ticks(file: Path) -> list[int]:
    """The times of the ticks, by the stock reader and the file's index. It raises for a file that is not whole."""
    with file.open("rb") as stream:
        return [
            message.log_time
            for _, _, message in make_reader(stream, validate_crcs=True).iter_messages([TICK])
        ]


def _record(log_dir: Path, settings: Settings, lengths: list[int]) -> list[Path]:
    """One drive, in a log for each number of ticks."""
    simulation, runs = Simulation(settings, 0), [new_run_folder(log_dir) for _ in lengths]
    with contextlib.ExitStack() as stack:
        recorders = [
            stack.enter_context(contextlib.closing(DirectRecorder(run, simulation.world.settings)))
            for run in runs
        ]
        for count, tick in enumerate(itertools.islice(simulation.ticks(), max(lengths))):
            for recorder, length in zip(recorders, lengths, strict=True):
                if count < length:
                    recorder.add(*tick)
    return runs


def _replay(name: str, run: Path) -> Iterator[Figure]:
    began = time.perf_counter()
    ticks, mismatches = replay(RunLog(run))
    yield Figure(
        f"{name}: replay against real time",
        ticks * TICK_S / (time.perf_counter() - began),
        "x",
        at_least=50,
    )
    yield Figure(f"{name}: mismatches", mismatches, "", at_most=0)


def _report(run: Path) -> tuple[float, float]:
    """Seconds and megabytes, in a process of its own."""
    began = time.perf_counter()
    kilobytes = subprocess.check_output([sys.executable, "-c", REPORT, run, run / "report.html"])
    return time.perf_counter() - began, int(kilobytes) * 1024 / 1e6

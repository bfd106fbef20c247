"""What the daemon costs: time in a tick, a share of a core, memory, and the time to start."""

import contextlib
import gc
import itertools
import os
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
from benchmarks.scenes import Mission, parked_car, settings_for, winding, write_run
from onboard.config.run_file import load_run
from onboard.controller import Controller
from onboard.logs.read import RunLog
from onboard.logs.record import PipedRecorder
from onboard.sim.drive import Simulation
from onboard.sim.rig import Rig

HAIRPINS = [(12, 0), (14, 1 / 4.5), (10, 0), (14, -1 / 4.5)] * 2 + [(8, 0)]


def measure() -> Iterator[Figure]:
    yield from _daemon("parked car", "sedan", parked_car(-40, 130))
    yield from _daemon("hairpins", "micro_ev", winding(HAIRPINS, 3, speed_kmh=20))
    simulation = Simulation(settings_for("sedan", parked_car()), 0)
    began = time.perf_counter()
    yield Figure(
        "sim against real time",
        simulation.run().trace[-1, 0] / (time.perf_counter() - began),
        "x",
        at_least=20,
    )
    short, long = (_tick_seconds(_serpentine(length_m)) for length_m in (500, 45_000))
    yield Figure("a tick on a 45 km route against one on 500 m", long / short, "x", at_most=1.2)
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        yield Figure(
            "memory gained from minute 5 to minute 60 (simulated clock)",
            fresh.submit(_hour).result(),
            "MB",
            at_most=1,
        )


def _daemon(name: str, vehicle: str, mission: Mission) -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        file = write_run(Path(folder), vehicle, mission)
        with contextlib.ExitStack() as stack:
            run, began = load_run(file), time.monotonic()
            rig = Rig(stack, run, 0, Path(folder))
            ready_s, pid = time.monotonic() - began, rig.daemon.pid
            pids = [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]
            before = sum(map(_cpu_seconds, pids))
            drive = rig.drive()
            share = (sum(map(_cpu_seconds, pids)) - before) / drive.trace[-1, 0]
            megabytes = sum(_megabytes(each, "VmHWM") for each in pids)
        if drive.outcome != "completed" or rig.log is None:
            raise RuntimeError(f"the drive ended with: {drive.reason}")
        compute_ms, busy_ms = (
            np.array([(tick.compute_us, tick.busy_us) for tick in RunLog(rig.log).ticks()]).T / 1000
        )
    yield Figure(f"{name}: from starting the daemon to its first answer", ready_s, "s", at_most=1.5)
    yield Figure(f"{name}: tick compute with refits, median", float(np.median(compute_ms)), "ms")
    yield Figure(
        f"{name}: tick compute, p99", float(np.percentile(compute_ms, 99)), "ms", at_most=1
    )
    yield Figure(f"{name}: tick compute, worst", float(compute_ms.max()), "ms")
    yield Figure(
        f"{name}: tick with its reads and sends too, p99", float(np.percentile(busy_ms, 99)), "ms"
    )
    yield Figure(f"{name}: daemon and log writer, share of a core", 100 * share, "%", at_most=15)
    yield Figure(f"{name}: daemon and log writer, peak memory", megabytes, "MB", at_most=100)


def _serpentine(length_m: float) -> Mission:
    bends = [(25, 1 / 40), (50, -1 / 40), (25, 1 / 40)] * round(length_m / 100)
    return winding(bends, 4, step=2.5, speed_kmh=30)


def _tick_seconds(mission: Mission) -> float:
    """The controller alone over the first 30 s; the best of three for each tick."""
    settings = settings_for("sedan", mission)
    ticks = list(itertools.islice(Simulation(settings, 0).ticks(), 3000))
    seconds = np.empty((3, len(ticks)))
    for row in seconds:
        controller = Controller(settings)
        for index, (now_ns, inputs, _) in enumerate(ticks):
            began = time.perf_counter()
            controller.step(now_ns, inputs)
            row[index] = time.perf_counter() - began
    return float(seconds.min(axis=0).mean())


def _hour() -> float:
    """The controller and the recorder, with no garbage collection at all."""
    settings, megabytes = settings_for("sedan", _serpentine(35_000)), []
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(PipedRecorder(Path(folder), settings)) as recorder,
    ):
        gc.disable()
        for count, tick in enumerate(itertools.islice(Simulation(settings, 0).ticks(), 360_001)):
            recorder.add(*tick, (0, 0, 0))
            if count in (30_000, 360_000):
                megabytes.append(_megabytes(os.getpid(), "VmRSS"))
    return megabytes[1] - megabytes[0]


def _cpu_seconds(pid: int) -> float:
    return int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) / 1e9


def _megabytes(pid: int, field: str) -> float:
    return (
        int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) * 1024 / 1e6
    )

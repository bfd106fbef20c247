"""How late the daemon's ticks start during a drive, beside an empty loop on the same core at the same priority.

ONBOARD_BENCH_MINUTES sets the whole duration, which is 10 minutes without it.
"""

import contextlib
import itertools
import json
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.figure import Figure
from benchmarks.scenes import winding, write_run
from onboard.config.run_file import load_run
from onboard.config.settings import TICK_NS, TICK_S, Hardware
from onboard.daemon.realtime import ask_for_real_time, deadlines
from onboard.daemon.sockets import LIVE_FILE
from onboard.logs.read import RunLog
from onboard.sim.rig import Rig
from onboard.vehicle.messages import CanFrame

SPEED_KMH = 15
WARM_UP_S = 3.0  # for the other processes to start, and the vehicle to be armed
# With the vehicle's own three, 45 frames of 111 bits in each 10 ms.
OTHER_TRAFFIC = [CanFrame(0x200 + each, bytes(range(8))) for each in range(42)]


def measure() -> Iterator[Figure]:
    seconds = 60 * float(os.environ.get("ONBOARD_BENCH_MINUTES", 10))
    yield from _drive("idle", 0.45 * seconds, [], [])
    yield from _drive(
        "cores and disk loaded",
        0.45 * seconds,
        [_spin] * len(os.sched_getaffinity(0)) + [_write],
        [],
    )
    yield from _drive("saturated 500 kbit/s bus", 0.1 * seconds, [], OTHER_TRAFFIC)


def _drive(
    name: str, seconds: float, loads: list[Callable[[Path, int], None]], traffic: list[CanFrame]
) -> Iterator[Figure]:
    bends = [(25, 1 / 60), (50, -1 / 60), (25, 1 / 60)] * (2 + round(seconds * SPEED_KMH / 360))
    with tempfile.TemporaryDirectory(dir="/var/tmp") as temporary:  # /tmp may not be on a disk
        folder = Path(temporary)
        run = load_run(
            write_run(folder, "micro_ev", winding(bends, 4, step=2.5, speed_kmh=SPEED_KMH))
        )
        with contextlib.ExitStack() as stack:
            pool = stack.enter_context(ProcessPoolExecutor(1 + len(loads), get_context("spawn")))
            rig = Rig(stack, run, 0, folder / "logs")
            begin_ns = _between_ticks(rig, time.monotonic_ns() + round(WARM_UP_S * 1e9))
            end_ns = begin_ns + round(seconds / TICK_S) * TICK_NS
            empty = pool.submit(_empty_loop, begin_ns, end_ns)
            loading = [pool.submit(load, folder, end_ns) for load in loads]
            _play(rig, traffic, end_ns)
            theirs = np.array(empty.result())
            for each in loading:
                each.result()
        assert rig.log is not None
        states, late_us = [], []
        for tick in RunLog(rig.log).ticks():
            if begin_ns <= tick.time_ns < end_ns:
                states.append(tick.outputs.status.state)
                late_us.append(tick.late_us)
    ours, due = np.array(late_us) / 1000, (end_ns - begin_ns) // TICK_NS
    for words, share in (("p50", 50), ("p99", 99), ("worst", 100)):
        floor = float(np.percentile(theirs, share))
        limit = 2 * floor + 0.2 if share == 99 else None
        yield Figure(
            f"{name}: lateness, {words}", float(np.percentile(ours, share)), "ms", at_most=limit
        )
        yield Figure(f"{name}: the empty loop's, {words}", floor, "ms")
    yield Figure(f"{name}: tick rate", len(ours) / due / TICK_S, "Hz", at_least=99.5)
    trips = sum(state != "driving" for state, _ in itertools.groupby(states))
    yield Figure(f"{name}: false trips in {seconds:.0f} s", trips, "", at_most=0)


def _between_ticks(rig: Rig, after_ns: int) -> int:
    """A time halfway between two of the daemon's ticks, so that the two loops never wait for each other."""
    while not (rig.folder / LIVE_FILE).exists():
        time.sleep(TICK_S)
    tick_ns = round(float(json.loads((rig.folder / LIVE_FILE).read_bytes())["monotonic_s"]) * 1e9)
    return after_ns + (tick_ns + TICK_NS // 2 - after_ns) % TICK_NS


def _play(rig: Rig, traffic: list[CanFrame], end_ns: int) -> None:
    for count in rig.ticks():
        if rig.can:
            rig.can.send(traffic)
        if count % 10 == 0 and rig.status and not rig.status.blockers:
            rig.ask("arm")
        if time.monotonic_ns() > end_ns:
            return


def _empty_loop(begin_ns: int, end_ns: int) -> list[float]:
    hardware, late_ms = Hardware(), []
    ask_for_real_time(hardware.cpu, hardware.priority)
    for deadline_ns in deadlines(first_ns=begin_ns):
        late_ms.append((time.monotonic_ns() - deadline_ns) / 1e6)
        if deadline_ns >= end_ns:
            break
    return late_ms


def _spin(_: Path, end_ns: int) -> None:
    block = np.ones(2_000_000)  # larger than the caches
    while time.monotonic_ns() < end_ns:
        block += 1


def _write(folder: Path, end_ns: int) -> None:
    block = os.urandom(16 << 20)
    while time.monotonic_ns() < end_ns:
        with (folder / "load").open("wb") as file:
            file.write(block)
            os.fsync(file.fileno())

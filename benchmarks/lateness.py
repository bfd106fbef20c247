"""How late the daemon's ticks start during a drive, beside an empty loop.

The empty loop has the same core and priority, so it shows what the machine itself allows.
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
from onboard.units import KMH_PER_MPS, NS_PER_MS, NS_PER_S, US_PER_MS
from onboard.vehicle.messages import CanFrame

SPEED_KMH = 15
WARM_UP_S = 3.0  # for the other processes to start, and the vehicle to be armed
# With the vehicle's own three, 45 frames of 111 bits in each 10 ms.
OTHER_TRAFFIC = [CanFrame(0x200 + each, bytes(range(8))) for each in range(42)]
BEND_PAIR = [(25, 1 / 60), (50, -1 / 60), (25, 1 / 60)]
BEND_PAIR_M = sum(length for length, _ in BEND_PAIR)
SPARE_BEND_PAIRS = 2  # so that the road does not end during the measurement
ARM_EVERY_TICKS = 10  # it is asked again and again, so that a false trip does not end the drive
# Our p99 may be this many times the empty loop's, and this much more.
FLOOR_FACTOR = 2
FLOOR_MARGIN_MS = 0.2

Load = Callable[[Path, int], None]  # works in a folder, until a time


def measure() -> Iterator[Figure]:
    seconds = 60 * float(os.environ.get("ONBOARD_BENCH_MINUTES", 10))
    loads: list[Load] = [_spin] * len(os.sched_getaffinity(0))
    loads.append(_write)
    yield from _drive("idle", 0.45 * seconds, loads=[], traffic=[])
    yield from _drive("cores and disk loaded", 0.45 * seconds, loads, traffic=[])
    yield from _drive("saturated 500 kbit/s bus", 0.1 * seconds, loads=[], traffic=OTHER_TRAFFIC)


def _drive(name: str, seconds: float, loads: list[Load], traffic: list[CanFrame]) -> list[Figure]:
    distance_m = seconds * SPEED_KMH / KMH_PER_MPS
    bends = BEND_PAIR * (SPARE_BEND_PAIRS + round(distance_m / BEND_PAIR_M))
    road = winding(bends, 4, step=2.5, speed_kmh=SPEED_KMH)
    due = round(seconds / TICK_S)
    with tempfile.TemporaryDirectory(dir="/var/tmp") as temporary:  # /tmp may not be on a disk
        folder = Path(temporary)
        run = load_run(write_run(folder, "micro_ev", road))
        with contextlib.ExitStack() as stack:
            pool = stack.enter_context(ProcessPoolExecutor(1 + len(loads), get_context("spawn")))
            rig = Rig(stack, run, 0, folder / "logs")
            begin_ns = _between_ticks(rig, time.monotonic_ns() + round(WARM_UP_S * NS_PER_S))
            end_ns = begin_ns + due * TICK_NS
            empty = pool.submit(_empty_loop, begin_ns, end_ns)
            loading = [pool.submit(load, folder, end_ns) for load in loads]
            _play(rig, traffic, end_ns)
            empty_late_ms = empty.result()
            for each in loading:
                each.result()
        assert rig.log is not None
        states, late_ms = _logged(RunLog(rig.log), begin_ns, end_ns)
    trips = [state for state, _ in itertools.groupby(states) if state != "driving"]
    return [
        *_lateness_figures(name, late_ms, empty_late_ms),
        Figure(f"{name}: tick rate", len(late_ms) / due / TICK_S, "Hz", at_least=99.5),
        Figure(f"{name}: false trips in {seconds:.0f} s", len(trips), "", at_most=0),
    ]


def _logged(log: RunLog, begin_ns: int, end_ns: int) -> tuple[list[str], list[float]]:
    """Each tick's state, and its lateness in ms."""
    states: list[str] = []
    late_ms = []
    for tick in log.ticks():
        if begin_ns <= tick.time_ns < end_ns:
            states.append(tick.outputs.status.state)
            late_ms.append(tick.late_us / US_PER_MS)
    return states, late_ms


def _lateness_figures(name: str, ours_ms: list[float], empty_ms: list[float]) -> Iterator[Figure]:
    for words, percent in (("p50", 50), ("p99", 99), ("worst", 100)):
        ours = float(np.percentile(ours_ms, percent))
        floor = float(np.percentile(empty_ms, percent))
        limit = FLOOR_FACTOR * floor + FLOOR_MARGIN_MS if percent == 99 else None
        yield Figure(f"{name}: lateness, {words}", ours, "ms", at_most=limit)
        yield Figure(f"{name}: the empty loop's, {words}", floor, "ms")


def _between_ticks(rig: Rig, after_ns: int) -> int:
    """A time halfway between the daemon's ticks, so that neither loop waits for the other."""
    while not (rig.folder / LIVE_FILE).exists():
        time.sleep(TICK_S)
    live = json.loads((rig.folder / LIVE_FILE).read_bytes())
    tick_ns = round(float(live["monotonic_s"]) * NS_PER_S)
    return after_ns + (tick_ns + TICK_NS // 2 - after_ns) % TICK_NS


def _play(rig: Rig, traffic: list[CanFrame], end_ns: int) -> None:
    for count in rig.ticks():
        if rig.can:
            rig.can.send(traffic)
        if count % ARM_EVERY_TICKS == 0 and rig.status and not rig.status.blockers:
            rig.ask("arm")
        if time.monotonic_ns() > end_ns:
            return


def _empty_loop(begin_ns: int, end_ns: int) -> list[float]:
    hardware = Hardware()
    late_ms = []
    ask_for_real_time(hardware.cpu, hardware.priority)
    for deadline_ns in deadlines(first_ns=begin_ns):
        late_ms.append((time.monotonic_ns() - deadline_ns) / NS_PER_MS)
        if deadline_ns >= end_ns:
            break
    return late_ms


def _spin(_: Path, end_ns: int) -> None:
    block = np.ones(2_000_000)  # larger than the caches
    while time.monotonic_ns() < end_ns:
        block += 1


def _write(folder: Path, end_ns: int) -> None:
    block = os.urandom(16 * 1024 * 1024)
    while time.monotonic_ns() < end_ns:
        with (folder / "load").open("wb") as file:
            file.write(block)
            os.fsync(file.fileno())

"""The pin's pose, the time to estimate it and to cluster sensors, and how like the paper's our sensors are.

Every sensor here is simulated.
"""

import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from benchmarks.figure import Figure
from firmware_bridge.frame import FRAME_HZ, Decoder
from onboard.platoon.clusters import normalised_distances
from onboard.platoon.device import SLOTS, Device, load_device
from onboard.platoon.pose.pin import PinEstimator
from onboard.platoon.pose.training import grid_index, table_ranges, to_ranges, training_poses
from onboard.platoon.sim.ring import TableKind, Unit, fleet
from onboard.platoon.sim.ring_sensors import population, sweep
from onboard.sensors.ir import RESPONSES
from onboard.vehicle.geometry import Array

SEEDS = range(10)
KINDS: tuple[TableKind, ...] = ("own", "corrected", "clustered", "borrowed")
YAW = math.radians(30)
HELD_FRAMES = 5  # long enough for every sensor to update


class Trial(NamedTuple):
    poses: Array  # true
    millivolts: list[tuple[int, ...]]


def held(device: Device, unit: Unit, random: Random, count: int) -> Trial:
    """The pin at rest, anywhere in its room and within 30° of yaw. Each pose gives one frame."""
    poses, millivolts, decoder = [], [], Decoder()
    for _ in range(count):
        radius, bearing = device.room_m * math.sqrt(random.random()), random.uniform(0, math.tau)
        poses.append(
            (radius * math.cos(bearing), radius * math.sin(bearing), random.uniform(-YAW, YAW))
        )
        frames = decoder.feed(b"".join(unit.board.report(*poses[-1]) for _ in range(HELD_FRAMES)))
        millivolts.append(frames[-1].millivolts)
    return Trial(np.array(poses), millivolts)


def swaying(device: Device, unit: Unit, random: Random, count: int) -> Trial:
    """The pin at up to 0.1 m/s and 12°/s, so that readings of different ages disagree."""
    times = random.uniform(0, 100) + np.arange(count + HELD_FRAMES)[:, None] / FRAME_HZ
    poses = np.sin(times * [0.7, 0.5, 0.4]) * [0.65 * device.room_m, 0.65 * device.room_m, YAW]
    frames = Decoder().feed(b"".join(unit.board.report(*pose) for pose in poses.tolist()))
    return Trial(poses[HELD_FRAMES:], [frame.millivolts for frame in frames[HELD_FRAMES:]])


def errors(
    device: Device,
    kind: TableKind,
    motion: Callable[[Device, Unit, Random, int], Trial] = held,
    dead: bool = False,
) -> Array:
    """Rows of position error in mm and yaw error in degrees, for four devices of each seed. NaN where it was lost."""
    rows = []
    for seed in SEEDS:
        random = Random(seed)
        for unit in fleet(device, kind, 4, seed):
            if dead:
                unit.board.stuck[random.randrange(SLOTS)] = 0
            trial, estimator = (
                motion(device, unit, random, 300),
                PinEstimator(device, unit.table, unit.correction),
            )
            found = [
                (estimator.estimate(millivolts) or [math.nan] * 3)[:3]
                for millivolts in trial.millivolts
            ]
            x, y, yaw = (np.array(found) - trial.poses).T
            rows.append(np.column_stack([np.hypot(x, y) * 1000, np.degrees(yaw)]))
    return np.vstack(rows)


def accuracy(device: Device) -> list[Figure]:
    found = {kind: errors(device, kind) for kind in KINDS}
    cases: dict[str, tuple[Array, float | None]] = {
        "own": (found["own"], 1),
        "corrected": (found["corrected"], 1.25),
        "clustered": (found["clustered"], None),
        "borrowed": (found["borrowed"], None),
        "own, pin moving": (errors(device, "own", swaying), 1),
        "corrected, pin moving": (errors(device, "corrected", swaying), 1.25),
        "corrected, one sensor dead": (errors(device, "corrected", dead=True), None),
    }
    figures, rms = (
        [],
        {name: np.sqrt(np.nanmean(rows**2, axis=0)) for name, (rows, _) in cases.items()},
    )
    for name, (_, allowance) in cases.items():
        figures += [
            Figure(
                f"simulated pin position, RMS: {name}",
                rms[name][0],
                "mm",
                at_most=allowance and 3 * allowance,
            ),
            Figure(f"simulated pin yaw, RMS: {name}", rms[name][1], "deg", at_most=allowance),
        ]
    lost = np.concatenate([np.isnan(rows[:, 0]) for rows, _ in cases.values()])
    return [
        *figures,
        Figure(
            "corrected over own, the worse of position and yaw",
            max(rms["corrected"] / rms["own"]),
            "x",
            1.25,
        ),
        Figure(f"pin lost, in all those {len(lost):,} frames", int(lost.sum()), ""),
    ]


def speed(device: Device) -> list[Figure]:
    """Both start from millivolts. The k-d tree finds only the nearest entry, and allows for no faulty sensor."""
    [unit] = fleet(device, "own", 1, 0)
    trial, estimator = held(device, unit, Random(0), 3000), PinEstimator(device, unit.table)
    entries, response = training_poses(device), RESPONSES[device.model]
    tree = KDTree(table_ranges(unit.table)[grid_index(unit.table.grid, entries)])

    def nearest(millivolts: Sequence[int]) -> Array:
        return np.asarray(entries[tree.query(to_ranges(response, millivolts))[1]])

    # A fault that changes channel at every frame makes the estimator try leaving out each sensor.
    faulty = [
        [*row[: at % SLOTS], 0, *row[at % SLOTS + 1 :]] for at, row in enumerate(trial.millivolts)
    ]
    x, y, _ = (np.array([nearest(millivolts) for millivolts in trial.millivolts]) - trial.poses).T
    return [
        Figure("one estimate", _cpu_us(estimator.estimate, trial.millivolts), "µs", at_most=50),
        Figure(
            "one estimate that must find a faulty sensor",
            _cpu_us(estimator.estimate, faulty),
            "µs",
            at_most=50,
        ),
        Figure("SciPy k-d tree, nearest entry only", _cpu_us(nearest, trial.millivolts), "µs"),
        Figure(
            "SciPy k-d tree, simulated pin position, RMS",
            1000 * math.sqrt(np.mean(x**2 + y**2)),
            "mm",
        ),
    ]


def _cpu_us(job: Callable[[Sequence[int]], object], inputs: Sequence[Sequence[int]]) -> float:
    passes = []
    for _ in range(5):
        began = time.process_time()
        for millivolts in inputs:
            job(millivolts)
        passes.append((time.process_time() - began) / len(inputs) * 1e6)
    return float(np.median(passes))


def clustering() -> Figure:
    random = Random(0)
    points, readings = sweep(population(random, 1320), random)
    rows = [
        f"s{sensor},{distance:g},{tilt:g},{reading:.2f}"
        for sensor, row in enumerate(readings)
        for (distance, tilt), reading in zip(points, row, strict=True)
    ]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "sweeps.csv")
        file.write_text("\n".join(["sensor,distance_mm,tilt_deg,reading_mm", *rows]))
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [
            sys.executable,
            "-m",
            "onboard",
            "sensors",
            "cluster",
            file,
            "--sheet",
            Path(folder, "sheet.csv"),
        ]
        subprocess.run(list(map(str, command)), check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Figure(
        f"sensors cluster, whole command, 1,320 sensors in {len(rows):,} rows, CPU",
        cpu_s,
        "s",
        at_most=5,
    )


def population_distances(seed: int) -> tuple[Array, Array]:
    """Normalised distances: between the 132 sensors, and between eight mountings of each of ten of them."""
    random = Random(seed)
    sensors = population(random)
    between, *remounted = (
        normalised_distances(readings, points[:, 0])
        for points, readings in (
            sweep(lot, random) for lot in (sensors, *([each] * 8 for each in sensors[:10]))
        )
    )
    return between, np.concatenate(remounted)


def match_to_paper() -> list[Figure]:
    between, remounted = (
        np.hstack(each) for each in zip(*map(population_distances, SEEDS), strict=True)
    )
    near, middle = (
        (between <= 0.016).sum() / len(SEEDS),
        np.mean((between >= 0.02) & (between <= 0.03)),
    )
    return [
        Figure(
            "simulated pairs within 0.016, of 8,646 (paper: 273)",
            float(near),
            "",
            at_least=218,
            at_most=328,
        ),
        Figure(
            "simulated pairs from 0.02 to 0.03 (paper: over half)",
            float(100 * middle),
            "%",
            at_least=50,
        ),
        Figure(
            "simulated mean distance (paper: 0.029, of eight)",
            between.mean(),
            "",
            at_least=0.025,
            at_most=0.031,
        ),
        Figure(
            "simulated remounting distance (paper: 0.014)",
            remounted.mean(),
            "",
            at_least=0.0125,
            at_most=0.0155,
        ),
    ]


def measure() -> list[Figure]:
    device = load_device()
    return [*accuracy(device), *speed(device), clustering(), *match_to_paper()]

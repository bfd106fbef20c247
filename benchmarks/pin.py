"""The pin's pose, the time to estimate it and to cluster sensors, and our match to the paper.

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
from onboard.platoon.sim.ring_sensors import Sensor, population, sweep
from onboard.sensors.ir import RESPONSES
from onboard.vehicle.geometry import Array

SEEDS = range(10)
KINDS: tuple[TableKind, ...] = ("own", "corrected", "clustered", "borrowed")
YAW = math.radians(30)
HELD_FRAMES = 5  # long enough for every sensor to update
DEVICES_PER_SEED = 4
FRAMES_PER_DEVICE = 300
SWAY_RATES = (0.7, 0.5, 0.4)  # rad/s in x, y and yaw; they differ so that the pin covers its room
SWAY_SHARE = 0.65  # of the room in x and in y, so that both at once stay within it
TIMING_PASSES = 5

# What the estimator is held to.
MAX_POSITION_MM = 3
MAX_YAW_DEG = 1
CORRECTED_ALLOWANCE = 1.25  # times the errors allowed with a device's own table
MAX_ESTIMATE_US = 50


class Trial(NamedTuple):
    poses: Array  # true
    millivolts: list[tuple[int, ...]]


def held(device: Device, unit: Unit, random: Random, count: int) -> Trial:
    """The pin at rest, anywhere in its room and within 30° of yaw. Each pose gives one frame."""
    poses = []
    millivolts = []
    decoder = Decoder()
    for _ in range(count):
        radius = device.room_m * math.sqrt(random.random())
        bearing = random.uniform(0, math.tau)
        pose = (radius * math.cos(bearing), radius * math.sin(bearing), random.uniform(-YAW, YAW))
        frames = decoder.feed(b"".join(unit.board.report(*pose) for _ in range(HELD_FRAMES)))
        poses.append(pose)
        millivolts.append(frames[-1].millivolts)
    return Trial(np.array(poses), millivolts)


def swaying(device: Device, unit: Unit, random: Random, count: int) -> Trial:
    """The pin at up to 0.1 m/s and 12°/s, so that readings of different ages disagree."""
    times = random.uniform(0, 100) + np.arange(count + HELD_FRAMES)[:, None] / FRAME_HZ
    reach_m = SWAY_SHARE * device.room_m
    poses = np.sin(times * SWAY_RATES) * [reach_m, reach_m, YAW]
    frames = Decoder().feed(b"".join(unit.board.report(*pose) for pose in poses.tolist()))
    return Trial(poses[HELD_FRAMES:], [frame.millivolts for frame in frames[HELD_FRAMES:]])


def errors(
    device: Device,
    kind: TableKind,
    motion: Callable[[Device, Unit, Random, int], Trial] = held,
    dead: bool = False,
) -> Array:
    """Rows of position error in mm and yaw error in degrees. NaN where the pin was lost."""
    rows = []
    for seed in SEEDS:
        random = Random(seed)
        for unit in fleet(device, kind, DEVICES_PER_SEED, seed):
            if dead:
                unit.board.stuck[random.randrange(SLOTS)] = 0
            trial = motion(device, unit, random, FRAMES_PER_DEVICE)
            x, y, yaw = (_estimates(device, unit, trial) - trial.poses).T
            rows.append(np.column_stack([np.hypot(x, y) * 1000, np.degrees(yaw)]))
    return np.vstack(rows)


def _estimates(device: Device, unit: Unit, trial: Trial) -> Array:
    estimator = PinEstimator(device, unit.table, unit.correction)
    poses = np.full_like(trial.poses, math.nan)
    for row, millivolts in enumerate(trial.millivolts):
        pose = estimator.estimate(millivolts)
        if pose is not None:
            poses[row] = (pose.x, pose.y, pose.yaw)
    return poses


def accuracy(device: Device) -> list[Figure]:
    cases: dict[str, Array] = {kind: errors(device, kind) for kind in KINDS}
    cases["own, pin moving"] = errors(device, "own", swaying)
    cases["corrected, pin moving"] = errors(device, "corrected", swaying)
    cases["corrected, one sensor dead"] = errors(device, "corrected", dead=True)
    allowances = {
        "own": 1,
        "own, pin moving": 1,
        "corrected": CORRECTED_ALLOWANCE,
        "corrected, pin moving": CORRECTED_ALLOWANCE,
    }
    rms = {name: np.sqrt(np.nanmean(rows**2, axis=0)) for name, rows in cases.items()}
    figures = []
    for name, (position_mm, yaw_deg) in rms.items():
        allowance = allowances.get(name)
        most_mm = MAX_POSITION_MM * allowance if allowance else None
        most_deg = MAX_YAW_DEG * allowance if allowance else None
        figures.append(Figure(f"simulated pin position, RMS: {name}", position_mm, "mm", most_mm))
        figures.append(Figure(f"simulated pin yaw, RMS: {name}", yaw_deg, "deg", most_deg))
    ratio = max(rms["corrected"] / rms["own"])
    lost = np.isnan(np.vstack(list(cases.values()))).any(axis=1)
    return [
        *figures,
        Figure(
            "corrected over own, the worse of position and yaw", ratio, "x", CORRECTED_ALLOWANCE
        ),
        Figure(f"pin lost, in all those {lost.size:,} frames", int(lost.sum()), ""),
    ]


def speed(device: Device) -> list[Figure]:
    """Both start from millivolts. The k-d tree finds the nearest entry, and allows no fault."""
    [unit] = fleet(device, "own", 1, 0)
    trial = held(device, unit, Random(0), 3000)
    estimator = PinEstimator(device, unit.table)
    entries = training_poses(device)
    response = RESPONSES[device.model]
    tree = KDTree(table_ranges(unit.table)[grid_index(unit.table.grid, entries)])

    def nearest(millivolts: Sequence[int]) -> Array:
        _, index = tree.query(to_ranges(response, millivolts))
        return np.asarray(entries[index])

    # A fault that changes channel at every frame makes the estimator try leaving out each sensor.
    faulty = [list(millivolts) for millivolts in trial.millivolts]
    for frame, readings in enumerate(faulty):
        readings[frame % SLOTS] = 0
    x, y, _ = (np.array([nearest(millivolts) for millivolts in trial.millivolts]) - trial.poses).T
    return [
        Figure(
            "one estimate",
            _cpu_us(estimator.estimate, trial.millivolts),
            "µs",
            at_most=MAX_ESTIMATE_US,
        ),
        Figure(
            "one estimate that must find a faulty sensor",
            _cpu_us(estimator.estimate, faulty),
            "µs",
            at_most=MAX_ESTIMATE_US,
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
    for _ in range(TIMING_PASSES):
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
        sheet = Path(folder, "sheet.csv")
        cpu_s = _command_cpu_s("sensors", "cluster", str(file), "--sheet", str(sheet))
    return Figure(
        f"sensors cluster, whole command, 1,320 sensors in {len(rows):,} rows, CPU",
        cpu_s,
        "s",
        at_most=5,
    )


def _command_cpu_s(*arguments: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "onboard", *arguments], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def population_distances() -> tuple[Array, Array]:
    """Normalised distances, over all seeds.

    The first are between the 132 sensors, and the second between eight mountings of each of ten.
    """
    between = []
    remounted = []
    for seed in SEEDS:
        random = Random(seed)
        sensors = population(random)
        between.append(_swept_distances(sensors, random))
        remounted += [_swept_distances([sensor] * 8, random) for sensor in sensors[:10]]
    return np.concatenate(between), np.concatenate(remounted)


def _swept_distances(sensors: Sequence[Sensor], random: Random) -> Array:
    points, readings = sweep(sensors, random)
    return normalised_distances(readings, points[:, 0])


def match_to_paper() -> list[Figure]:
    between, remounted = population_distances()
    near = np.count_nonzero(between <= 0.016) / len(SEEDS)
    middle = np.mean((between >= 0.02) & (between <= 0.03))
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

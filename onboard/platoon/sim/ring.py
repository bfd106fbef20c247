"""Simulated pin-and-ring devices, and the four ways in which a fleet can come by its tables."""

import math
from collections.abc import Callable, Sequence
from random import Random
from typing import Literal, NamedTuple

import numpy as np

from cython_kernels.platoon.pin_rays import Outline
from firmware_bridge import frame
from onboard.platoon.clusters import MIN_FAMILY, cluster, normalised_distances
from onboard.platoon.device import SLOTS, Device
from onboard.platoon.pose.correction import correction_poses, fit_correction
from onboard.platoon.pose.training import build_table, training_poses
from onboard.platoon.sim.ring_sensors import Mount, Sensor, noise_mv, population, sweep
from onboard.platoon.table import Correction, PinTable
from onboard.sim.ir_board import MILLIVOLTS_PER_COUNT
from onboard.vehicle.geometry import Array

TableKind = Literal["own", "borrowed", "clustered", "corrected"]
PAPER_THRESHOLD = 0.015  # the normalised distance at which the paper cuts its dendrogram
THRESHOLD_STEP = 0.0005  # small, so that the threshold ends as near the paper's as it can
MAX_COUNTS = 4095  # the board's ADC has 12 bits


class SensorBank:
    """Eight sensors on the IR board. Each updates on its own clock, and holds its output."""

    def __init__(self, sensors: Sequence[Sensor], random: Random) -> None:
        self.sensors = sensors
        self.mounts = [Mount.draw(random) for _ in sensors]
        self.stuck: dict[int, int] = {}
        """Faults: the millivolts that a channel gives whatever it sees."""
        self._random = Random(random.getrandbits(64))
        self._due_s = [-random.uniform(0, sensor.period_s) for sensor in sensors]
        self._millivolts = [0] * len(sensors)
        self._sequence = 0

    def next_frame(self, view: Callable[[int], tuple[float, float]]) -> bytes:
        """The next 10 ms period's frame. `view` gives a slot's true range and incidence."""
        self._sequence += 1
        time_s = self._sequence / frame.FRAME_HZ
        for slot, due_s in enumerate(self._due_s):
            if time_s >= due_s:
                self._due_s[slot] += self.sensors[slot].period_s
                self._millivolts[slot] = self._sample(slot, *view(slot))
        time_us = round(time_s * 1e6)
        return frame.encode(frame.Frame(self._sequence, time_us, tuple(self._millivolts)))

    def _sample(self, slot: int, range_m: float, incidence: float) -> int:
        noise = self._random.gauss(0, noise_mv(incidence))
        output = self.sensors[slot].millivolts(range_m, incidence) + noise
        counts = min(max(round(output / MILLIVOLTS_PER_COUNT), 0), MAX_COUNTS)
        return self.stuck.get(slot, round(counts * MILLIVOLTS_PER_COUNT))


class RingBoard(SensorBank):
    """Sensors mounted in a ring. Poses are the pin's true ones, in the ring's frame."""

    def __init__(self, device: Device, sensors: Sequence[Sensor], random: Random) -> None:
        super().__init__(sensors, random)
        self._outline = Outline(device.pin.outline)
        self._room_m = device.room_m
        self._rays = [
            mount.ray(*slot.ray) for mount, slot in zip(self.mounts, device.sensors, strict=True)
        ]

    def report(self, pin_x: float, pin_y: float, pin_yaw: float) -> bytes:
        """Call every 10 ms."""
        return self.next_frame(
            lambda slot: self._outline.cast(self._rays[slot], pin_x, pin_y, pin_yaw)
        )

    def gap_m(self, pin_x: float, pin_y: float) -> float:
        """From the pin's collar to the ring. Negative is contact."""
        return self._room_m - math.hypot(pin_x, pin_y)

    def measure(self, poses: Array) -> Array:
        """The ranges, (poses, slots), that a rig would record at each pose. No frames are made."""
        rays = np.array(self._rays)
        ranges, incidences = self._outline.cast_all(rays, np.ascontiguousarray(poses))
        views = np.stack([ranges.T, incidences.T], axis=-1).tolist()
        by_slot = [
            sensor.held(views[slot], self._random) for slot, sensor in enumerate(self.sensors)
        ]
        return np.array(by_slot).T


class Unit(NamedTuple):
    """One follower's device, and what its controller is given."""

    board: RingBoard
    table: PinTable
    correction: Correction | None = None


def fleet(device: Device, kind: TableKind, count: int, seed: int) -> list[Unit]:
    """`count` devices from one population of sensors.

    Unless each has its own, the table is that of a further, reference device. With one seed,
    `own`, `borrowed` and `corrected` are the same sensors in the same mounts.
    """
    random = Random(f"ring {seed}")
    sensors = population(random, model=device.model)
    if kind == "clustered":
        sets = _clustered_sets(sensors, count, random)
    else:
        needed = (count + 1) * SLOTS
        sensors += population(random, needed - len(sensors), device.model)
        sets = [sensors[first : first + SLOTS] for first in range(0, needed, SLOTS)]
    reference, *boards = (RingBoard(device, chosen, random) for chosen in sets)
    if kind == "own":
        return [Unit(board, _trained(device, board)) for board in boards]
    table = _trained(device, reference)
    if kind != "corrected":
        return [Unit(board, table) for board in boards]
    poses = correction_poses(device, table)
    units = []
    for board in boards:
        fitted = fit_correction(device, table, board.measure(poses))
        units.append(Unit(board, table, fitted.correction))
    return units


def _trained(device: Device, board: RingBoard) -> PinTable:
    return build_table(device, board.measure(training_poses(device)))


def _clustered_sets(sensors: Sequence[Sensor], count: int, random: Random) -> list[list[Sensor]]:
    """The reference device's sensors and then each follower's, from one cluster for each slot.

    As in the paper, the reference device has a cluster's first sensor, and followers the others.
    At the paper's threshold a cluster has only two to four sensors, so followers reuse them, each
    mounted anew.
    """
    clusters = _cluster_for_each_slot(sensors, random)
    sets = [[sensors[members[0]] for members in clusters]]
    spares = [members[1:] for members in clusters]
    for follower in range(1, count + 1):
        sets.append([sensors[others[follower % len(others)]] for others in spares])
    return sets


def _cluster_for_each_slot(sensors: Sequence[Sensor], random: Random) -> list[list[int]]:
    """The eight largest clusters. The threshold is raised until each has a sensor to spare."""
    points, readings = sweep(sensors, random)
    distances = normalised_distances(readings, points[:, 0])
    threshold = PAPER_THRESHOLD
    while True:
        clusters = cluster(distances, threshold).clusters
        if len(clusters[SLOTS - 1]) >= MIN_FAMILY:
            return clusters[:SLOTS]
        threshold += THRESHOLD_STEP

"""Which sensors are alike enough to share a table.

This is equation 1 and algorithm 1 of Ye and Fukui's paper, which docs/calibration.md cites.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from onboard.platoon.device import SLOTS
from onboard.vehicle.geometry import Array

# The paper's range of distances and tilts. A tilt of 90° faces the sensor.
SWEEP_DISTANCES_MM = tuple(range(95, 446, 35))
SWEEP_TILTS_DEG = tuple(range(30, 151, 20))

MIN_FAMILY = 2  # a table is shared only if one device trains it and another borrows it

Family = list[list[int]]  # devices that share a table, each as the sensors in its eight slots
Clusters = Sequence[Sequence[int]]


class Clustering(NamedTuple):
    distances: Array  # of every pair, in SciPy's condensed order
    tree: Array  # SciPy's linkage matrix
    clusters: list[list[int]]  # the largest first


def normalised_distances(readings: Array, distances: Array, weights: Array | None = None) -> Array:
    """The RMS difference of each pair of sensors, as a share of each point's true distance.

    `readings` is (sensors, points).
    """
    from scipy.spatial.distance import pdist

    if weights is None:
        weights = np.ones(len(distances))
    shares = weights / weights.sum()
    return np.asarray(pdist(readings / distances * np.sqrt(shares)), dtype=np.float64)


def cluster(distances: Array, threshold: float) -> Clustering:
    """Complete linkage: every two sensors of a cluster are less than `threshold` apart."""
    from scipy.cluster.hierarchy import fcluster, linkage

    tree = np.asarray(linkage(distances, "complete"), dtype=np.float64)
    labels = fcluster(tree, float(np.nextafter(threshold, 0)), "distance")
    members: dict[int, list[int]] = {}
    for sensor, label in enumerate(labels.tolist()):
        members.setdefault(label, []).append(sensor)
    return Clustering(distances, tree, sorted(members.values(), key=len, reverse=True))


def from_one_cluster(clusters: Clusters) -> list[Family]:
    """One family from each cluster that is large enough to fill every slot of its devices."""
    families = []
    for members in clusters:
        starts = range(0, len(members) - SLOTS + 1, SLOTS)
        devices = [list(members[start : start + SLOTS]) for start in starts]
        if len(devices) >= MIN_FAMILY:
            families.append(devices)
    return families


def from_cluster_per_slot(clusters_by_slot: Sequence[Clusters]) -> list[Family]:
    """Families, the largest first, in which each slot draws on one cluster of its clustering."""
    families: list[Family] = []
    free = set(chain.from_iterable(clusters_by_slot[0]))
    size = len(free) // SLOTS
    while size >= MIN_FAMILY:
        sensors_by_slot = _fill_slots(clusters_by_slot, free, size)
        if sensors_by_slot:
            families.append([list(device) for device in zip(*sensors_by_slot, strict=True)])
            free -= set(chain.from_iterable(sensors_by_slot))
        else:
            size -= 1
    return families


def _fill_slots(clusters_by_slot: Sequence[Clusters], free: set[int], size: int) -> list[list[int]]:
    """`size` free sensors for each slot, from the smallest cluster with enough; or nothing."""
    free = set(free)
    sensors_by_slot = []
    for clusters in clusters_by_slot:
        candidates = []
        for members in clusters:
            if len(members) < size:
                continue
            available = [sensor for sensor in members if sensor in free]
            if len(available) >= size:
                candidates.append(available)
        if not candidates:
            return []
        chosen = min(candidates, key=len)[:size]
        sensors_by_slot.append(chosen)
        free -= set(chosen)
    return sensors_by_slot

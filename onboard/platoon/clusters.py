"""Which sensors are alike enough to share a table: equation 1 and algorithm 1 of the paper on sensor clustering."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from onboard.platoon.device import SLOTS
from onboard.vehicle.geometry import Array

# The paper's range of distances and tilts. A tilt of 90° faces the sensor.
SWEEP_DISTANCES_MM = tuple(range(95, 446, 35))
SWEEP_TILTS_DEG = tuple(range(30, 151, 20))


class Clustering(NamedTuple):
    distances: Array  # of every pair, in SciPy's condensed order
    tree: Array  # SciPy's linkage matrix
    clusters: list[list[int]]  # the largest first


def normalised_distances(readings: Array, distances: Array, weights: Array | None = None) -> Array:
    """The RMS difference of each pair of rows of `readings` (sensors, points), as a share of each point's distance."""
    from scipy.spatial.distance import pdist

    shares = (
        np.full(len(distances), 1 / len(distances)) if weights is None else weights / weights.sum()
    )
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


def from_one_cluster(clusters: Sequence[Sequence[int]]) -> list[list[list[int]]]:
    """Families of devices, each device all from one cluster. A family shares a table, so it has two or more."""
    return [
        [
            list(members[first : first + SLOTS])
            for first in range(0, len(members) - SLOTS + 1, SLOTS)
        ]
        for members in clusters
        if len(members) >= 2 * SLOTS
    ]


def from_cluster_per_slot(
    clusters_by_slot: Sequence[Sequence[Sequence[int]]],
) -> list[list[list[int]]]:
    """Families of devices in which each slot draws on one cluster of that slot's clustering, the largest first."""
    families: list[list[list[int]]] = []
    free = {sensor for members in clusters_by_slot[0] for sensor in members}
    size = len(free) // SLOTS
    while size >= 2:
        if columns := _fill_slots(clusters_by_slot, free, size):
            families.append([list(device) for device in zip(*columns, strict=True)])
            free -= {sensor for column in columns for sensor in column}
        else:
            size -= 1
    return families


def _fill_slots(
    clusters_by_slot: Sequence[Sequence[Sequence[int]]], free: set[int], size: int
) -> list[list[int]]:
    """`size` free sensors for each slot, or nothing. Each takes from the smallest cluster that has enough."""
    free, columns = set(free), []
    for clusters in clusters_by_slot:
        left = (
            [sensor for sensor in members if sensor in free]
            for members in clusters
            if len(members) >= size
        )
        enough = [members for members in left if len(members) >= size]
        if not enough:
            return []
        columns.append(min(enough, key=len)[:size])
        free -= set(columns[-1])
    return columns

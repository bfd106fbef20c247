"""From sweeps to clusters and build sheets: which sensor goes in which slot of which device."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from onboard.platoon.calibration.sweeps import Sweeps
from onboard.platoon.clusters import (
    Clustering,
    cluster,
    from_cluster_per_slot,
    from_one_cluster,
    normalised_distances,
)
from onboard.platoon.device import SLOTS
from onboard.vehicle.geometry import Array

# The devices of each family share one table. A device is the names of its eight sensors.
Families = list[list[list[str]]]


class Sorted(NamedTuple):
    clustering: Clustering
    clusters: list[list[str]]
    builds: dict[str, Families]  # by method; they are alternatives, and use the same sensors


def sort_sensors(sweeps: Sweeps, threshold: float, weights: Array | None = None) -> Sorted:
    """Cluster the sensors, and assign them to devices.

    With `weights` (slots, points), each slot has a clustering of its own, and the overall one uses
    their mean.
    """

    def clustered(shares: Array | None) -> Clustering:
        if len(sweeps.names) == 1:
            return Clustering(np.empty(0), np.empty((0, 4)), [[0]])
        true_mm, _ = sweeps.points.T
        return cluster(normalised_distances(sweeps.readings, true_mm, shares), threshold)

    def named(groups: list[list[int]]) -> list[list[str]]:
        return [[sweeps.names[sensor] for sensor in group] for group in groups]

    if weights is None:
        overall = clustered(None)
        by_slot = [overall.clusters] * SLOTS
    else:
        overall = clustered(weights.mean(axis=0))
        by_slot = [clustered(row).clusters for row in weights]
    builds = {
        "one_cluster": [named(family) for family in from_one_cluster(overall.clusters)],
        "cluster_per_slot": [named(family) for family in from_cluster_per_slot(by_slot)],
    }
    return Sorted(overall, named(overall.clusters), builds)


def write_sheet(path: Path, builds: dict[str, Families]) -> None:
    # The byte-order mark tells a spreadsheet that the names are UTF-8.
    with path.open("w", encoding="utf-8-sig", newline="") as stream:
        sheet = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC)
        sheet.writerow(["method", "table", "device", "role", "slot", "sensor"])
        for method, families in builds.items():
            sheet.writerows(_sheet_rows(method, families))


def _sheet_rows(method: str, families: Families) -> Iterator[list[str | int]]:
    """Tables and devices are numbered from 1. The first device of each family trains its table."""
    number = 0
    for table, family in enumerate(families, 1):
        for index, device in enumerate(family):
            number += 1
            role = "trains" if index == 0 else "borrows"
            for slot, name in enumerate(device):
                yield [method, table, number, role, slot, _as_text(name)]


def _as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running `=cmd` or `-A1`, or rewriting `007` or `3-4`.

    A name needs none if it starts with a letter, or is a whole number that is shown in full.
    """
    survives = re.fullmatch(r"[1-9][0-9]{0,10}", name) or name[0].isalpha()
    return name if survives else f"'{name}"

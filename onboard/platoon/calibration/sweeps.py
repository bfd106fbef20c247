"""Reads a file of sweeps, and brings every sensor onto one grid of distances and tilts."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from onboard.formats.errors import InputError, show
from onboard.formats.table import Table, read_table
from onboard.vehicle.geometry import Array

COLUMNS = {
    "sensor": ["name", "id", "sensor_id", "sensor_name"],
    "distance_mm": ["distance"],
    "tilt_deg": ["tilt", "angle"],
    "reading_mm": ["reading"],
}
MAX_SENSORS = 5000  # their distances take 100 MB
REPEATS_AGREE = 0.1  # of the distance; readings further apart than this are not of one sensor
WIDEST_GAP = 2.5  # grid steps: one missing point is bridged, and two in a row are not
NEAR_ENOUGH = 0.05  # grid steps by which a sweep may fall short of the grid's edge
_LIMITS = {"distance_mm": (1, 1e4), "tilt_deg": (0, 180), "reading_mm": (0, 1e5)}

Span = tuple[float, float]
_Point = tuple[float, float]
EVERYTHING: Span = (-np.inf, np.inf)


class Sweeps(NamedTuple):
    names: list[str]
    points: Array  # rows of distance_mm and tilt_deg
    readings: Array  # (sensors, points), in mm
    warnings: list[str]  # what was done to align them, and to which sensors


def load_sweeps(path: Path, distances: Span = EVERYTHING, tilts: Span = EVERYTHING) -> Sweeps:
    """The grid is the one that most sensors have, within the spans. The order of the rows makes no difference."""
    sweeps, averaged = _by_sensor(read_table(path, COLUMNS, text_columns=["sensor"]))
    names = sorted(sweeps, key=_natural)
    grid = _common_grid(sweeps)
    points = [
        (d, t) for d, t in grid if distances[0] <= d <= distances[1] and tilts[0] <= t <= tilts[1]
    ]
    if not points:
        (near, low), (far, high) = np.min(grid, axis=0), np.max(grid, axis=0)
        remedy = f"The sweeps cover {near:g} to {far:g} mm and {low:g} to {high:g}°"
        raise InputError(
            "no point of the sweeps lies in the range that was asked for", remedy, file=path
        )
    readings = np.array([[sweeps[name].get(point, np.nan) for point in points] for name in names])
    incomplete, steps = np.flatnonzero(np.isnan(readings).any(axis=1)), grid_steps(np.array(grid))
    for row in incomplete:
        readings[row] = _resampled(sweeps[names[row]], points, steps)
    if (refused := np.flatnonzero(np.isnan(readings).any(axis=1))).size:
        distance, tilt = points[int(np.isnan(readings[refused[0]]).argmax())]
        others = (
            f" (nor can {listed([names[row] for row in refused[1:]])} be aligned)"
            if refused[1:].size
            else ""
        )
        problem = f"the sensor {show(names[refused[0]])} has no reading at or around {distance:g} mm, {tilt:g}°{others}"
        remedy = "Finish its sweep, remove its rows, or compare a smaller range with --distance-mm and --tilt-deg"
        raise InputError(problem, remedy, file=path)
    shared = set(grid)
    aligned = {
        "repeated readings were averaged": sorted(averaged, key=_natural),
        "missing readings were interpolated": [names[row] for row in incomplete],
        "points off the commonest grid were not compared": [
            name for name in names if sweeps[name].keys() - shared
        ],
    }
    warnings = [f"{what} for {listed(which)}" for what, which in aligned.items() if which]
    return Sweeps(names, np.array(points), readings, warnings)


def grid_steps(points: Array) -> Array:
    """The longest step between neighbouring distances, and between neighbouring tilts. 0 if there is only one."""
    return np.array([np.diff(np.unique(values)).max(initial=0) for values in points.T])


def listed(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(map(show, names[:most])) + (
        f" and {len(names) - most} more" if len(names) > most else ""
    )


def _natural(name: str) -> tuple[str, int, str]:
    """Sorts s2 before s10."""
    stem = name.rstrip("0123456789")
    return stem, len(name), name


def _by_sensor(table: Table) -> tuple[dict[str, dict[_Point, float]], set[str]]:
    repeats: dict[str, dict[_Point, list[float]]] = defaultdict(lambda: defaultdict(list))
    for (name, *values), line in zip(table.rows, table.lines, strict=True):
        for (column, (least, most)), value in zip(_LIMITS.items(), values, strict=True):
            if not least <= value <= most:
                remedy = f"Use {least:g} to {most:g}" + "; 90 faces the sensor" * (
                    column == "tilt_deg"
                )
                problem = f"{value:g} is out of range for the sensor {show(name)}"
                raise InputError(problem, remedy, file=table.path, line=line, key=column)
        distance, tilt, reading = values
        seen = repeats[name][distance, tilt]
        if seen and abs(reading - seen[0]) > REPEATS_AGREE * distance:
            problem = f"the sensor {show(name)} reads both {seen[0]:g} and {reading:g} at {distance:g} mm, {tilt:g}°"
            remedy = "Remove the wrong row, or rename it if two sensors share the name"
            raise InputError(problem, remedy, file=table.path, line=line)
        seen.append(reading)
    if len(repeats) > MAX_SENSORS:
        raise InputError(
            f"there are more than {MAX_SENSORS:,} sensors", "Split them into lots", file=table.path
        )
    means = {
        name: {at: sum(seen) / len(seen) for at, seen in sweep.items()}
        for name, sweep in repeats.items()
    }
    return means, {
        name for name, sweep in repeats.items() if any(len(seen) > 1 for seen in sweep.values())
    }


def _common_grid(sweeps: Mapping[str, Mapping[_Point, float]]) -> list[_Point]:
    """The commonest set of points, and of equally common ones the fullest, so that one cut sweep shrinks nothing."""
    counts = Counter(tuple(sorted(sweep)) for sweep in sweeps.values())
    return list(max(counts, key=lambda points: (counts[points], len(points), points)))


def _resampled(sweep: Mapping[_Point, float], points: Sequence[_Point], steps: Array) -> Array:
    """Interpolate the sensor's error along the distance and then the tilt. NaN where it would be a guess."""
    errors: dict[float, dict[float, float]] = defaultdict(dict)
    for (distance, tilt), reading in sweep.items():
        errors[tilt][distance] = reading - distance
    across = {
        distance: {tilt: _between(row, distance, steps[0]) for tilt, row in errors.items()}
        for distance in {distance for distance, _ in points}
    }
    return np.array(
        [distance + _between(across[distance], tilt, steps[1]) for distance, tilt in points]
    )


def _between(values: Mapping[float, float], at: float, step: float) -> float:
    known = [place for place, value in values.items() if not np.isnan(value)]
    below = max((place for place in known if place <= at), default=-np.inf)
    above = min((place for place in known if place >= at), default=np.inf)
    if below < above <= below + WIDEST_GAP * step:
        return values[below] + (values[above] - values[below]) * (at - below) / (above - below)
    nearest = below if at - below < above - at else above
    return values[nearest] if abs(nearest - at) <= NEAR_ENOUGH * step else np.nan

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
# A value outside these is a wrong unit or a wrong column, not a measurement.
_LIMITS = {"distance_mm": (1, 1e4), "tilt_deg": (0, 180), "reading_mm": (0, 1e5)}

Span = tuple[float, float]  # the least and the most
Point = tuple[float, float]  # distance_mm and tilt_deg
_Sweep = Mapping[Point, float]  # one sensor's readings
EVERYTHING: Span = (-np.inf, np.inf)


class Sweeps(NamedTuple):
    names: list[str]
    points: Array  # rows of distance_mm and tilt_deg
    readings: Array  # (sensors, points), in mm
    warnings: list[str]  # what was done to align them, and to which sensors


def load_sweeps(path: Path, distances: Span = EVERYTHING, tilts: Span = EVERYTHING) -> Sweeps:
    """The grid is the one that most sensors have, within the spans. Rows may be in any order."""
    sweeps, averaged = _by_sensor(read_table(path, COLUMNS, text_columns=["sensor"]))
    names = sorted(sweeps, key=_natural)
    grid = _common_grid(sweeps)
    points = _within(grid, distances, tilts, path)
    steps = grid_steps(np.array(grid))
    readings = np.empty((len(names), len(points)))
    interpolated = []
    for row, name in enumerate(names):
        sweep = sweeps[name]
        if all(point in sweep for point in points):
            readings[row] = [sweep[point] for point in points]
        else:
            readings[row] = _resampled(sweep, points, steps)
            interpolated.append(name)
    _require_complete(names, points, readings, path)
    on_grid = set(grid)
    off_grid = [name for name in names if sweeps[name].keys() - on_grid]
    aligned = {
        "repeated readings were averaged": sorted(averaged, key=_natural),
        "missing readings were interpolated": interpolated,
        "points off the commonest grid were not compared": off_grid,
    }
    warnings = [f"{what} for {listed(which)}" for what, which in aligned.items() if which]
    return Sweeps(names, np.array(points), readings, warnings)


def grid_steps(points: Array) -> Array:
    """The longest step between neighbouring distances, and between tilts; 0 if there is none."""
    return np.array([np.diff(np.unique(values)).max(initial=0) for values in points.T])


def listed(names: Sequence[str], most: int = 8) -> str:
    text = ", ".join(map(show, names[:most]))
    if len(names) > most:
        text += f" and {len(names) - most} more"
    return text


def _natural(name: str) -> tuple[str, int, str]:
    """Sorts s2 before s10."""
    stem = name.rstrip("0123456789")
    return stem, len(name), name


def _by_sensor(table: Table) -> tuple[dict[str, _Sweep], set[str]]:
    """Each sensor's sweep, and the sensors that had repeated readings to average."""
    readings: dict[str, dict[Point, list[float]]] = defaultdict(lambda: defaultdict(list))
    averaged = set()
    for (name, *values), line in zip(table.rows, table.lines, strict=True):
        _check_limits(name, values, table, line)
        distance, tilt, reading = values
        repeats = readings[name][distance, tilt]
        if repeats:
            averaged.add(name)
            if abs(reading - repeats[0]) > REPEATS_AGREE * distance:
                problem = (
                    f"the sensor {show(name)} reads both {repeats[0]:g} and {reading:g} "
                    f"at {distance:g} mm, {tilt:g}°"
                )
                remedy = "Remove the wrong row, or rename it if two sensors share the name"
                raise InputError(problem, remedy, file=table.path, line=line)
        repeats.append(reading)
    if len(readings) > MAX_SENSORS:
        problem = f"there are more than {MAX_SENSORS:,} sensors"
        raise InputError(problem, "Split them into lots", file=table.path)
    return {name: _means(by_point) for name, by_point in readings.items()}, averaged


def _means(readings: Mapping[Point, Sequence[float]]) -> _Sweep:
    return {point: sum(repeats) / len(repeats) for point, repeats in readings.items()}


def _check_limits(name: str, values: Sequence[float], table: Table, line: int) -> None:
    for (column, (least, most)), value in zip(_LIMITS.items(), values, strict=True):
        if not least <= value <= most:
            problem = f"{value:g} is out of range for the sensor {show(name)}"
            remedy = f"Use {least:g} to {most:g}"
            if column == "tilt_deg":
                remedy += "; 90 faces the sensor"
            raise InputError(problem, remedy, file=table.path, line=line, key=column)


def _common_grid(sweeps: Mapping[str, _Sweep]) -> list[Point]:
    """The commonest set of points. In a tie the fullest wins, so one cut sweep shrinks nothing."""
    counts = Counter(tuple(sorted(sweep)) for sweep in sweeps.values())
    return list(max(counts, key=lambda points: (counts[points], len(points), points)))


def _within(grid: Sequence[Point], distances: Span, tilts: Span, path: Path) -> list[Point]:
    near, far = distances
    low, high = tilts
    points = [
        (distance, tilt)
        for distance, tilt in grid
        if near <= distance <= far and low <= tilt <= high
    ]
    if not points:
        nearest, lowest = np.min(grid, axis=0)
        farthest, highest = np.max(grid, axis=0)
        problem = "no point of the sweeps lies in the range that was asked for"
        remedy = f"The sweeps cover {nearest:g} to {farthest:g} mm and {lowest:g} to {highest:g}°"
        raise InputError(problem, remedy, file=path)
    return points


def _require_complete(
    names: Sequence[str], points: Sequence[Point], readings: Array, path: Path
) -> None:
    missing = np.isnan(readings)
    if not missing.any():
        return
    first, *others = np.flatnonzero(missing.any(axis=1)).tolist()
    distance, tilt = points[int(missing[first].argmax())]
    sensor = show(names[first])
    problem = f"the sensor {sensor} has no reading at or around {distance:g} mm, {tilt:g}°"
    if others:
        problem += f" (nor can {listed([names[row] for row in others])} be aligned)"
    remedy = (
        "Finish its sweep, remove its rows, "
        "or compare a smaller range with --distance-mm and --tilt-deg"
    )
    raise InputError(problem, remedy, file=path)


def _resampled(sweep: _Sweep, points: Sequence[Point], steps: Array) -> Array:
    """Interpolate the sensor's error along the distance and then the tilt. NaN in a wide gap."""
    distance_step, tilt_step = steps
    by_tilt: dict[float, dict[float, float]] = defaultdict(dict)
    for (distance, tilt), reading in sweep.items():
        by_tilt[tilt][distance] = reading - distance
    by_distance = {}
    for distance in {distance for distance, _ in points}:
        by_distance[distance] = {
            tilt: _interpolate(errors, distance, distance_step) for tilt, errors in by_tilt.items()
        }
    readings = [
        distance + _interpolate(by_distance[distance], tilt, tilt_step) for distance, tilt in points
    ]
    return np.array(readings)


def _interpolate(values: Mapping[float, float], at: float, step: float) -> float:
    """Linear between neighbours that are near enough; else a very near value; else NaN."""
    known = [place for place, value in values.items() if not np.isnan(value)]
    below = max((place for place in known if place <= at), default=-np.inf)
    above = min((place for place in known if place >= at), default=np.inf)
    if below < above <= below + WIDEST_GAP * step:
        return values[below] + (values[above] - values[below]) * (at - below) / (above - below)
    nearest = below if at - below < above - at else above
    return values[nearest] if abs(nearest - at) <= NEAR_ENOUGH * step else np.nan

"""Taking measurements: sweeps of loose sensors, and a device's readings at poses of its pin."""

import math
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from onboard.formats.errors import InputError, show
from onboard.formats.table.values import SUMMARY_LABELS
from onboard.platoon.calibration.bench import Bench, BenchError, Target
from onboard.platoon.calibration.journal import Journal, hundredths
from onboard.platoon.calibration.sweeps import Point
from onboard.platoon.device import SLOTS, Device
from onboard.platoon.pose.training import sights, to_ranges
from onboard.sensors.ir import RESPONSES
from onboard.vehicle.geometry import Array

POSE_COLUMNS = ("x_mm", "y_mm", "yaw_deg", *(f"slot{slot}_mm" for slot in range(SLOTS)))
SILENT_MV = 50  # a working sensor gives more than this even with nothing in front of it
KEY_COLUMNS = 3  # a row of either journal starts with what was measured: sensor and point, or pose
# A reading further than this share from the drawn geometry is a fault of the set-up. Sensors differ
# by only a few per cent.
PLAUSIBLE_SHARE = 0.2
PLAUSIBLE_M = 0.01  # allows for the rig's zero and the sensors' mounting
PLAUSIBLE_INCIDENCE = math.radians(60)  # the steepest of the paper's sweep


def progress(unit: str, total: int | None = None, done: int = 0) -> "tqdm[Any]":
    """A bar on standard error. In a file or pipe it is redrawn only now and then."""
    return tqdm(
        total=total,
        initial=done,
        unit=unit,
        file=sys.stderr,
        mininterval=0.2 if sys.stderr.isatty() else 10,
    )


def check_names(names: Sequence[str]) -> None:
    """Names go into a CSV file, where they must stay names."""
    seen = set()
    for name in names:
        if not re.fullmatch(r"\w[\w.-]{0,39}", name) or name.casefold() in SUMMARY_LABELS:
            remedy = (
                "Use up to 40 letters, digits, '_', '.' and '-', as in A-017, "
                "and no word such as 'total'"
            )
            raise InputError(f"{show(name)} cannot name a sensor", remedy)
        if name in seen:
            raise InputError(
                f"the sensor {show(name)} is named twice", "Give each sensor its own name"
            )
        seen.add(name)


def record_sweeps(
    bench: Bench,
    journal: Journal,
    names: Sequence[str],
    points: Sequence[Point],
    model: str,
    mount: Callable[[Sequence[str]], None],
) -> None:
    """Sweep the sensors over `points`, eight at a time, leaving out what the journal has."""
    done = {row[:KEY_COLUMNS] for row in journal.rows}
    batches = [names[first : first + SLOTS] for first in range(0, len(names), SLOTS)]
    remaining = [_points_to_do(batch, points, done) for batch in batches]
    total = len(batches) * len(points)
    with progress("point", total, total - sum(map(len, remaining))) as bar:
        for batch, its_points in zip(batches, remaining, strict=True):
            if its_points:
                mount(batch)
            for point in its_points:
                ranges = _measure_plate(bench, batch, point, model)
                rows = [
                    (name, *point, range_m * 1000)
                    for name, range_m in zip(batch, ranges, strict=True)
                    if (name, *point) not in done
                ]
                journal.add(rows)
                bar.update()


def _points_to_do(
    names: Sequence[str], points: Sequence[Point], done: set[tuple[Any, ...]]
) -> list[Point]:
    return [point for point in points if any((name, *point) not in done for name in names)]


def _measure_plate(bench: Bench, names: Sequence[str], point: Point, model: str) -> list[float]:
    """The range that each mounted sensor reads."""
    distance, tilt = point
    target = Target({"X": distance, "Z": tilt}, f"Set the plate to {distance:g} mm and {tilt:g}°")
    millivolts = bench.measure(target)[: len(names)]
    for channel, name in enumerate(names):
        if millivolts[channel] < SILENT_MV:
            raise BenchError(
                f"the sensor {name} on channel {channel} gives no signal; check its wires"
            )
    return to_ranges(RESPONSES[model], millivolts)


def record_poses(bench: Bench, journal: Journal, device: Device, poses: Array) -> Array:
    """The ranges at `poses`, (poses, slots), measuring those that the journal lacks."""
    places = [
        (hundredths(x * 1000), hundredths(y * 1000), hundredths(math.degrees(yaw)))
        for x, y, yaw in poses
    ]
    done = {row[:KEY_COLUMNS] for row in journal.rows}
    least, most = _plausible_bounds(device, poses)
    with progress("pose", len(places), len(done.intersection(places))) as bar:
        for index, (x, y, yaw) in enumerate(places):
            if (x, y, yaw) in done:
                continue
            place = f"x {x:g} mm, y {y:g} mm, yaw {yaw:g}°"
            target = Target({"X": x, "Y": y, "Z": yaw}, f"Set the pin to {place}")
            ranges = to_ranges(RESPONSES[device.model], bench.measure(target))
            _check_plausible(place, ranges, least[index], most[index])
            ranges_mm = [range_m * 1000 for range_m in ranges]
            journal.add([(x, y, yaw, *ranges_mm)])
            bar.update()
    readings = {row[:KEY_COLUMNS]: row[KEY_COLUMNS:] for row in journal.rows}
    return np.array([readings[place] for place in places], dtype=np.float64) / 1000


def _check_plausible(place: str, ranges: Sequence[float], least: Array, most: Array) -> None:
    for slot, range_m in enumerate(ranges):
        if not least[slot] <= range_m <= most[slot]:
            raise BenchError(
                f"at {place}, channel {slot} reads {range_m * 1000:.0f} mm where the geometry "
                f"allows {least[slot] * 1000:.0f} to {most[slot] * 1000:.0f}; check that sensor, "
                "the order of the channels, and the rig's zero and directions"
            )


def _plausible_bounds(device: Device, poses: Array) -> tuple[Array, Array]:
    """The least and the most that each slot may read at each pose.

    There are no bounds where a ray grazes the pin, or nearly misses it, or is too short.
    """
    nudges = PLAUSIBLE_M * np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])
    nudged = [sights(device, poses + nudge) for nudge in nudges]
    ranges, incidences = zip(*nudged, strict=True)
    least = np.min(ranges, axis=0) * (1 - PLAUSIBLE_SHARE)
    most = np.max(ranges, axis=0) * (1 + PLAUSIBLE_SHARE)
    response = RESPONSES[device.model]
    facing = np.abs(incidences).max(axis=0) < PLAUSIBLE_INCIDENCE
    clear = facing & (least > response.near_m) & (most < response.far_m)
    return np.where(clear, least, 0), np.where(clear, most, np.inf)

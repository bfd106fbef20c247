"""Taking measurements: sweeps of loose sensors, and a device's readings at poses of its pin."""

import math
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from tqdm import tqdm

from onboard.formats.errors import InputError, show
from onboard.platoon.calibration.bench import Bench, BenchError, Target
from onboard.platoon.calibration.journal import Journal, hundredths
from onboard.platoon.device import SLOTS, Device
from onboard.platoon.pose.training import sights, to_ranges
from onboard.sensors.ir import RESPONSES
from onboard.vehicle.geometry import Array

POSE_COLUMNS = ("x_mm", "y_mm", "yaw_deg", *(f"slot{slot}_mm" for slot in range(SLOTS)))
SILENT_MV = 50  # a working sensor gives more than this even with nothing in front of it
# A reading further than this from the drawn geometry is a fault of the set-up, not a sensor's character.
PLAUSIBLE_SHARE, PLAUSIBLE_M, PLAUSIBLE_INCIDENCE = 0.2, 0.01, math.radians(60)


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
        if not re.fullmatch(r"\w[\w.-]{0,39}", name) or name.casefold() in (
            "total",
            "sum",
            "average",
            "mean",
        ):
            remedy = "Use up to 40 letters, digits, '_', '.' and '-', as in A-017, and no word such as 'total'"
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
    points: Sequence[tuple[float, float]],
    model: str,
    mount: Callable[[Sequence[str]], None],
) -> None:
    """Sweep the sensors eight at a time over (distance_mm, tilt_deg) `points`, but for what the journal has."""
    done = {row[:3] for row in journal.rows}
    batches = [names[first : first + SLOTS] for first in range(0, len(names), SLOTS)]
    left = [
        [point for point in points if any((name, *point) not in done for name in batch)]
        for batch in batches
    ]
    total = len(batches) * len(points)
    with progress("point", total, total - sum(map(len, left))) as bar:
        for batch, its_points in zip(batches, left, strict=True):
            if its_points:
                mount(batch)
            for distance, tilt in its_points:
                target = Target(
                    {"X": distance, "Z": tilt}, f"Set the plate to {distance:g} mm and {tilt:g}°"
                )
                millivolts = bench.measure(target)[: len(batch)]
                for channel, name in enumerate(batch):
                    if millivolts[channel] < SILENT_MV:
                        raise BenchError(
                            f"the sensor {name} on channel {channel} gives no signal; check its wires"
                        )
                ranges = zip(batch, to_ranges(RESPONSES[model], millivolts), strict=True)
                rows = [(name, distance, tilt, range_m * 1000) for name, range_m in ranges]
                journal.add([row for row in rows if row[:3] not in done])
                bar.update()


def record_poses(bench: Bench, journal: Journal, device: Device, poses: Array) -> Array:
    """The ranges at `poses`, (poses, slots), measuring those that the journal lacks."""
    places = [
        (hundredths(x * 1000), hundredths(y * 1000), hundredths(math.degrees(yaw)))
        for x, y, yaw in poses
    ]
    done = {row[:3] for row in journal.rows}
    least, most = _plausible(device, poses)
    with progress("pose", len(places), len(done.intersection(places))) as bar:
        for at, (x, y, yaw) in enumerate(places):
            if (x, y, yaw) in done:
                continue
            place = f"x {x:g} mm, y {y:g} mm, yaw {yaw:g}°"
            millivolts = bench.measure(
                Target({"X": x, "Y": y, "Z": yaw}, f"Set the pin to {place}")
            )
            ranges = to_ranges(RESPONSES[device.model], millivolts)
            for slot, range_m in enumerate(ranges):
                if not least[at, slot] <= range_m <= most[at, slot]:
                    raise BenchError(
                        f"at {place}, channel {slot} reads {range_m * 1000:.0f} mm where the geometry allows "
                        f"{least[at, slot] * 1000:.0f} to {most[at, slot] * 1000:.0f}; check that sensor, the order "
                        "of the channels, and the rig's zero and directions"
                    )
            journal.add([(x, y, yaw, *(range_m * 1000 for range_m in ranges))])
            bar.update()
    readings = {row[:3]: row[3:] for row in journal.rows}
    return np.array([readings[place] for place in places], dtype=np.float64) / 1000


def _plausible(device: Device, poses: Array) -> tuple[Array, Array]:
    """Bounds on each reading. There are none where a ray grazes the pin, or nearly misses it, or is too short."""
    nudges = PLAUSIBLE_M * np.array([(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])
    ranges, incidences = np.array([sights(device, poses + nudge) for nudge in nudges]).swapaxes(
        0, 1
    )
    least, most = (
        ranges.min(axis=0) * (1 - PLAUSIBLE_SHARE),
        ranges.max(axis=0) * (1 + PLAUSIBLE_SHARE),
    )
    response = RESPONSES[device.model]
    clear = (
        (np.abs(incidences).max(axis=0) < PLAUSIBLE_INCIDENCE)
        & (least > response.near_m)
        & (most < response.far_m)
    )
    return np.where(clear, least, 0), np.where(clear, most, np.inf)

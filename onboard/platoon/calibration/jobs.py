"""The bench's three jobs: sweeping loose sensors, training a table, and correcting a device.

Each keeps its measurements in a journal, so that running it again goes on where it stopped.
"""

import contextlib
import math
import signal
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from onboard.formats.errors import InputError
from onboard.platoon.calibration.bench import Wiring, ask, open_bench
from onboard.platoon.calibration.journal import Journal, hundredths
from onboard.platoon.calibration.recording import POSE_COLUMNS, record_poses, record_sweeps
from onboard.platoon.calibration.sweeps import COLUMNS, Point
from onboard.platoon.device import Device
from onboard.platoon.pose.correction import Fitted, correction_poses, fit_correction
from onboard.platoon.pose.training import build_table, training_poses
from onboard.platoon.sim.ring_rig import PinRig, SweepRig
from onboard.platoon.table import PinTable, load_table, save
from onboard.vehicle.geometry import Array

MAX_PLACES = 200  # along one axis of a sweep; more would take hours, and is likely a mistyped step
ROUNDING_STEPS = 1e-9  # rounding must not drop the last place of a span


class Swept(NamedTuple):
    readings: int  # in the file
    new_readings: int
    bench_s: float


class Trained(NamedTuple):
    table: PinTable
    poses: int
    bench_s: float


class Corrected(NamedTuple):
    fitted: Fitted
    poses: int
    bench_s: float


def sweep_points(distances_mm: Sequence[float], tilts_deg: Sequence[float]) -> list[Point]:
    """The grid of a sweep. Each span is its first place, its last and the step."""
    distances = _places(*distances_mm)
    tilts = _places(*tilts_deg)
    return [(distance, tilt) for distance in distances for tilt in tilts]


def sweep_sensors(
    file: Path, names: Sequence[str], points: Sequence[Point], model: str, wiring: Wiring
) -> Swept:
    """Add to `file` those readings of the named sensors that it lacks."""
    simulated = SweepRig(wiring.seed, model)
    mount = simulated.mount if wiring.simulated else _ask_to_mount
    with (
        Journal(file, list(COLUMNS), text_columns=["sensor"]) as journal,
        _resumable(journal),
        open_bench(wiring, simulated) as bench,
    ):
        before = len(journal.rows)
        record_sweeps(bench, journal, names, points, model, mount)
    return Swept(len(journal.rows), len(journal.rows) - before, bench.elapsed_s)


def train_table(file: Path, device: Device, wiring: Wiring, force: bool) -> Trained:
    """Measure the device at every pose of its grid, and write its table."""
    poses = training_poses(device)
    with _pose_journal(file, f"geometry {device.geometry}", wiring, force) as journal:
        ranges, bench_s = _measure_poses(journal, device, poses, wiring)
        table = build_table(device, ranges)
        save(file, table)
    return Trained(table, len(poses), bench_s)


def correct_device(
    file: Path, table_file: Path, device: Device, wiring: Wiring, force: bool
) -> Corrected:
    """Fit the device to a table, and write the correction unless a slot is faulty."""
    table = load_table(table_file, device)
    if file.exists() and file.samefile(table_file):
        raise InputError("this is the table itself", "Give the correction another name", file=file)
    poses = correction_poses(device, table)
    with _pose_journal(file, f"table {table.digest}", wiring, force) as journal:
        ranges, bench_s = _measure_poses(journal, device, poses, wiring)
        fitted = fit_correction(device, table, ranges)
        if not fitted.faulty_slots:
            save(file, fitted.correction)
    return Corrected(fitted, len(poses), bench_s)


def _places(first: float, last: float, step: float) -> list[float]:
    count = math.floor((last - first) / step + ROUNDING_STEPS) + 1
    if count > MAX_PLACES:
        problem = f"{first:g}:{last:g}:{step:g} is more than {MAX_PLACES} places"
        raise InputError(problem, "Use a longer step")
    return [hundredths(first + index * step) for index in range(count)]


def _ask_to_mount(names: Sequence[str]) -> None:
    places = [f"{name} on channel {channel}" for channel, name in enumerate(names)]
    ask("Mount " + ", ".join(places))


@contextlib.contextmanager
def _pose_journal(result: Path, job: str, wiring: Wiring, force: bool) -> Iterator[Journal]:
    """A journal beside the `result` file. It is removed if the block ends without an exception."""
    replaceable = force and result.is_file()
    if result.exists() and not replaceable:
        remedy = "Name another file, or replace this one with --force"
        raise InputError("this exists already", remedy, file=result)
    title = f"Unfinished recording for {job}"
    if wiring.simulated:
        title += f" (simulated device {wiring.seed})"
    with Journal(result.with_name(result.name + ".partial.csv"), POSE_COLUMNS, title) as journal:
        yield journal
        journal.path.unlink()


def _measure_poses(
    journal: Journal, device: Device, poses: Array, wiring: Wiring
) -> tuple[Array, float]:
    """The ranges at `poses`, and the seconds taken."""
    with _resumable(journal), open_bench(wiring, PinRig(wiring.seed, device)) as bench:
        ranges = record_poses(bench, journal, device, poses)
    return ranges, bench.elapsed_s


@contextlib.contextmanager
def _resumable(journal: Journal) -> Iterator[None]:
    """Whatever stops a recording, say where the work so far is."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except (KeyboardInterrupt, OSError) as error:
        message = str(error) or "interrupted"
        if journal.rows:
            kept = f"{journal.path} keeps {len(journal.rows):,} rows"
            message += f". {kept}; run the same command to go on"
        raise OSError(message) from None
    finally:
        signal.signal(signal.SIGTERM, previous)

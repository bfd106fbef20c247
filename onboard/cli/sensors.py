"""`sensors`: calibrating pin-and-ring devices."""

import contextlib
import functools
import math
import signal
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from onboard.cli.common import PATH, Result, picture_file, reporting, warn
from onboard.formats.errors import InputError, show

if TYPE_CHECKING:
    from onboard.platoon.calibration.bench import Wiring
    from onboard.platoon.calibration.journal import Journal
    from onboard.platoon.device import Device
    from onboard.vehicle.geometry import Array

MOST_STEPS = 200
MOST_LISTED = 20
WORST_MISFIT = 3.5  # times a typical sound sensor's


class _Numbers(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """Finite numbers within limits, with colons between them. The first two, if there are as many, are a range."""

    def __init__(self, name: str, least: float, most: float) -> None:
        self.name, self._least, self._most = name, least, most

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            numbers = tuple(float(part) for part in str(value).split(":"))
        except ValueError:
            numbers = ()
        if len(numbers) != self.name.count(":") + 1 or not all(
            self._least <= each <= self._most for each in numbers
        ):
            self.fail(
                f"write {self.name.upper()}, from {self._least:g} to {self._most:g}, not {show(value)}"
            )
        if list(numbers[:2]) != sorted(numbers[:2]):
            self.fail("put the smaller end first")
        return numbers if len(numbers) > 1 else numbers[0]


def _on_a_bench(job: Callable[..., Result]) -> Callable[..., Result]:
    @click.option("--board", default="", metavar="PORT", help="The IR board's serial port.")
    @click.option(
        "--rig",
        default="operator",
        show_default=True,
        help="operator, sim, or a G-code rig's serial port.",
    )
    @click.option(
        "--rig-setup",
        multiple=True,
        metavar="LINE",
        help="G-code to send first, such as '$H'. Repeatable.",
    )
    @click.option(
        "--feed",
        type=_Numbers("mm_per_min", 1, 1e5),
        default=9000,
        show_default=True,
        help="Rig speed.",
    )
    @click.option(
        "--hold-s",
        type=_Numbers("seconds", 0.05, 60),
        default=1,
        show_default=True,
        help="At each place.",
    )
    @click.option("--seed", type=int, default=0, help="With --rig sim: which simulated sensors.")
    @functools.wraps(job)
    def command(
        board: str, rig: str, rig_setup: Sequence[str], feed: float, hold_s: float, **others: Any
    ) -> Result:
        from onboard.platoon.calibration.bench import Wiring

        if bool(board) == (rig == "sim"):
            remedy = (
                "Give the IR board's port with --board, or else simulate everything with --rig sim"
            )
            raise InputError(
                "the simulated rig has its own board" if board else "no board is named", remedy
            )
        return job(wiring=Wiring(rig, board, hold_s, feed, rig_setup), **others)

    return command


_device_option = click.option(
    "--device", "device_name", default="reference", help="A device file, or a bundled name."
)
_force_option = click.option("--force", is_flag=True, help="Replace the file if it exists.")


@click.group()
def sensors() -> None:
    """Calibrate the IR sensors of pin-and-ring devices."""


@sensors.command()
@click.argument("sweeps_file", metavar="SWEEPS.csv", type=PATH)
@click.option(
    "--sensors",
    "listed",
    metavar="A,B,...",
    help="The sensors' names. They are mounted eight at a time.",
)
@click.option("--count", type=click.IntRange(1, 2500), help="Or name them s1, s2 and so on.")
@click.option(
    "--distance-mm", type=_Numbers("from:to:step", 1, 2000), default="95:445:35", show_default=True
)
@click.option(
    "--tilt-deg", type=_Numbers("from:to:step", 1, 179), default="30:150:20", show_default=True
)
@click.option(
    "--model", type=click.Choice(["GP2Y0A21", "GP2Y0A41"]), default="GP2Y0A21", show_default=True
)
@reporting
@_on_a_bench
def sweep(
    sweeps_file: Path,
    listed: str | None,
    count: int | None,
    distance_mm: Sequence[float],
    tilt_deg: Sequence[float],
    model: str,
    seed: int,
    wiring: "Wiring",
) -> Result:
    """Record sensors' readings against distance and tilt. Run it again to go on, or to add sensors."""
    from onboard.platoon.calibration.bench import ask, open_bench
    from onboard.platoon.calibration.journal import Journal
    from onboard.platoon.calibration.recording import check_names, record_sweeps
    from onboard.platoon.calibration.sweeps import COLUMNS
    from onboard.platoon.sim.ring_rig import SweepRig

    if (listed is None) == (count is None):
        raise InputError(
            "the sensors must be named in one way", "Give either --sensors A,B,C or --count N"
        )
    names = (
        [f"s{at + 1}" for at in range(count)]
        if count
        else [name.strip() for name in (listed or "").split(",")]
    )
    check_names(names)
    points = [(distance, tilt) for distance in _steps(*distance_mm) for tilt in _steps(*tilt_deg)]
    simulated = SweepRig(seed, model)

    def mount(batch: Sequence[str]) -> None:
        if wiring.rig == "sim":
            simulated.mount(batch)
        else:
            ask(
                "Mount "
                + ", ".join(f"{name} on channel {channel}" for channel, name in enumerate(batch))
            )

    with (
        Journal(sweeps_file, list(COLUMNS), text_columns=["sensor"]) as journal,
        _keeping(journal),
        open_bench(wiring, simulated) as bench,
    ):
        before = len(journal.rows)
        record_sweeps(bench, journal, names, points, model, mount)
    fields = {
        "sensors": names,
        "readings": len(journal.rows),
        "new_readings": len(journal.rows) - before,
    }
    line = f"{sweeps_file} has {len(journal.rows):,} readings, of which {fields['new_readings']:,} are new"
    return _recorded(fields, line, bench.elapsed_s, wiring)


@sensors.command()
@click.argument("table_file", metavar="TABLE.json", type=PATH)
@_device_option
@_force_option
@reporting
@_on_a_bench
def train(table_file: Path, device_name: str, force: bool, seed: int, wiring: "Wiring") -> Result:
    """Record a device's table, with the pin at every pose of its grid. Run it again to go on."""
    from onboard.platoon.pose.training import build_table, training_poses
    from onboard.platoon.table import save

    device = _device(device_name)
    poses = training_poses(device)
    with _measured(
        table_file, force, f"geometry {device.geometry}", device, poses, seed, wiring
    ) as (ranges, took_s):
        table = build_table(device, ranges)
        save(table_file, table)
    fields = {"poses": len(poses), "geometry": table.geometry, "table": table.digest}
    return _recorded(fields, f"Wrote {table_file}, from {len(poses):,} poses", took_s, wiring)


@sensors.command()
@click.argument("correction_file", metavar="CORRECTION.json", type=PATH)
@click.option(
    "--table",
    "table_file",
    type=PATH,
    required=True,
    help="The table that this device is to share.",
)
@_device_option
@_force_option
@reporting
@_on_a_bench
def correct(
    correction_file: Path,
    table_file: Path,
    device_name: str,
    force: bool,
    seed: int,
    wiring: "Wiring",
) -> Result:
    """Fit a device's sensors to those that made a table, in under two minutes on a rig."""
    from onboard.platoon.pose.correction import correction_poses, fit_correction
    from onboard.platoon.table import load_table, save

    device = _device(device_name)
    table = load_table(table_file, device)
    if correction_file.exists() and correction_file.samefile(table_file):
        raise InputError(
            "this is the table itself", "Give the correction another name", file=correction_file
        )
    poses = correction_poses(device, table)
    with _measured(
        correction_file, force, f"table {table.digest}", device, poses, seed, wiring
    ) as (ranges, took_s):
        fitted = fit_correction(device, table, ranges)
        faulty = (fitted.misfit > WORST_MISFIT).nonzero()[0].tolist()
        if not faulty:
            save(correction_file, fitted.correction)
    before, after = (
        (fitted.before_m * 1000).round(2).tolist(),
        (fitted.after_m * 1000).round(2).tolist(),
    )
    fields = {"poses": len(poses), "table": table.digest, "before_mm": before, "after_mm": after}
    lines = ["slot  RMS from the table, mm: before  after"]
    lines += [f"{slot:>4}{before[slot]:>32.1f}{after[slot]:>7.1f}" for slot in range(len(before))]
    if faulty:
        slots = ", ".join(map(str, faulty))
        return Result(
            fields,
            lines,
            f"no correction fits slot {slots}; fasten or replace the sensor, and run again",
        )
    done = _recorded(fields, f"Wrote {correction_file}, from {len(poses)} poses", took_s, wiring)
    return Result(done.fields, lines + done.lines)


@sensors.command()
@click.argument("sweeps_file", metavar="SWEEPS.csv", type=PATH)
@click.option(
    "--threshold",
    type=_Numbers("t", 1e-9, 10),
    default=0.015,
    show_default=True,
    help="Of the normalised distance.",
)
@click.option(
    "--distance-mm", type=_Numbers("from:to", 0, 1e4), default="0:10000", help="Compare only these."
)
@click.option(
    "--tilt-deg", type=_Numbers("from:to", 0, 180), default="0:180", help="Compare only these."
)
@click.option(
    "--logs",
    type=PATH,
    multiple=True,
    help="Weight by where the slots looked in this run. Repeatable.",
)
@click.option(
    "--plot", type=PATH, help="Draw the dendrogram and histogram into this PNG, SVG or PDF file."
)
@click.option(
    "--sheet",
    type=PATH,
    help="Write which sensor goes in which slot of which device to this CSV file.",
)
@reporting
def cluster(
    sweeps_file: Path,
    threshold: float,
    distance_mm: tuple[float, float],
    tilt_deg: tuple[float, float],
    logs: Sequence[Path],
    plot: Path | None,
    sheet: Path | None,
) -> Result:
    """Group sensors that are alike enough to share a table."""
    from onboard.platoon.calibration.builds import sort_sensors, write_sheet
    from onboard.platoon.calibration.sweeps import listed, load_sweeps

    picture_file(plot)
    sweeps = load_sweeps(sweeps_file, distance_mm, tilt_deg)
    if sheet and sheet.exists() and sheet.samefile(sweeps_file):
        raise InputError(
            "this is the file of sweeps itself", "Give the sheet another name", file=sheet
        )
    if plot and len(sweeps.names) < 2:
        raise InputError(
            "one sensor makes no dendrogram", "Sweep more, or leave out --plot", file=sweeps_file
        )
    for warning in sweeps.warnings:
        warn(warning)
    weights = None
    if logs:
        from onboard.platoon.calibration.looks import logged_weights

        weights = logged_weights(logs, sweeps.points, warn)
    found = sort_sensors(sweeps, threshold, weights)
    shared = [members for members in found.clusters if len(members) > 1]
    lines = [
        f"{len(sweeps.names)} sensors, compared at {len(sweeps.points)} points, make {len(found.clusters)} clusters; "
        f"{len(found.clusters) - len(shared)} of those are one sensor alone.",
        *(f"{len(members):>5}  {listed(members)}" for members in shared[:MOST_LISTED]),
        *(
            [f"  and {len(shared) - MOST_LISTED} more, which --json lists"]
            if shared[MOST_LISTED:]
            else []
        ),
    ]
    for method, words in (
        ("one_cluster", "Each from one cluster"),
        ("cluster_per_slot", "One cluster for each slot"),
    ):
        families = found.builds[method]
        lines.append(
            f"{words}: {sum(map(len, families))} devices, {len(families)} of them to be trained."
        )
    if sheet:
        write_sheet(sheet, found.builds)
        lines.append(f"Build sheet: {sheet}")
    if plot:
        from onboard.platoon.plots.sensors import draw_clusters

        draw_clusters(plot, sweeps.names, found.clustering, threshold)
        lines.append(f"Picture: {plot}")
    return Result(
        {"clusters": found.clusters, "builds": found.builds, "points": len(sweeps.points)}, lines
    )


def _device(name: str) -> "Device":
    from onboard.platoon.device import REFERENCE, load_device

    return load_device(
        {file.stem: file for file in REFERENCE.parent.glob("*.yaml")}.get(name, name)
    )


def _steps(first: float, last: float, step: float) -> list[float]:
    if (count := math.floor((last - first) / step + 1e-9) + 1) > MOST_STEPS:
        raise InputError(
            f"{first:g}:{last:g}:{step:g} is more than {MOST_STEPS} places", "Use a longer step"
        )
    return [round(first + at * step, 2) for at in range(count)]


@contextlib.contextmanager
def _measured(
    result: Path,
    force: bool,
    job: str,
    device: "Device",
    poses: "Array",
    seed: int,
    wiring: "Wiring",
) -> Iterator[tuple["Array", float]]:
    """The ranges at `poses`, and the seconds taken. Until the block ends well, a journal beside `result` has them."""
    from onboard.platoon.calibration.bench import open_bench
    from onboard.platoon.calibration.journal import Journal
    from onboard.platoon.calibration.recording import POSE_COLUMNS, record_poses
    from onboard.platoon.sim.ring_rig import PinRig

    if result.is_dir() or (result.exists() and not (force and result.is_file())):
        raise InputError(
            "this exists already",
            "Name another file, or replace this one with --force",
            file=result,
        )
    title = f"Unfinished recording for {job}" + (
        f" (simulated device {seed})" if wiring.rig == "sim" else ""
    )
    with Journal(result.with_name(result.name + ".partial.csv"), POSE_COLUMNS, title) as journal:
        with _keeping(journal), open_bench(wiring, PinRig(seed, device)) as bench:
            ranges = record_poses(bench, journal, device, poses)
        yield ranges, bench.elapsed_s
        journal.path.unlink()


@contextlib.contextmanager
def _keeping(journal: "Journal") -> Iterator[None]:
    """Whatever stops a recording, say where the work so far is."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    except (KeyboardInterrupt, OSError) as error:
        kept = f". {journal.path} keeps {len(journal.rows):,} rows; run the same command to go on"
        raise OSError((str(error) or "interrupted") + kept * bool(journal.rows)) from None
    finally:
        signal.signal(signal.SIGTERM, previous)


def _recorded(fields: dict[str, Any], line: str, took_s: float, wiring: "Wiring") -> Result:
    simulated = wiring.rig == "sim"
    line += (
        f". That took {took_s // 60:.0f} min {took_s % 60 // 1:.0f} s"
        + " on the simulated rig" * simulated
        + "."
    )
    return Result(fields | {"bench_s": round(took_s, 2), "simulated": simulated}, [line])

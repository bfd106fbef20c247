"""`sim` and `demo`: drives against the simulated vehicle."""

import contextlib
import math
import shutil
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from onboard.cli.common import PATH, Result, picture_file, reporting, run_file_argument
from onboard.cli.offline import require_a_site

if TYPE_CHECKING:
    from onboard.config.run_file import Run
    from onboard.records import Status
    from onboard.sim.drive import Drive

DEMO_RUNS = ("parked_car", "k_turn", "platoon")


@click.command()
@run_file_argument
@click.option(
    "--seed",
    type=int,
    default=0,
    show_default=True,
    help="Varies the noise and the simulated vehicle.",
)
@click.option("--log-dir", type=PATH, help="Keep the run's log in a new folder in here.")
@click.option(
    "--realtime", is_flag=True, help="Drive the real daemon, as its own process, on the real clock."
)
@click.option("--plot", type=PATH, help="Draw the drive into this PNG, SVG or PDF file.")
@reporting
def sim(
    run_file: Path,
    overrides: tuple[str, ...],
    seed: int,
    log_dir: Path | None,
    realtime: bool,
    plot: Path | None,
) -> Result:
    """Drive a mission on the simulated vehicle."""
    from onboard.config.run_file import load_run
    from onboard.missions.kinds import kind_of

    picture_file(plot)
    run = load_run(run_file, overrides)
    if plot and not kind_of(run.settings).has_plot:
        remedy = "Leave out --plot, or add --log-dir and use 'onboardctl logs report'"
        raise run.document.error(
            ("mission", "kind"), "this kind of mission has no route to draw", remedy
        )
    require_a_site(run)
    drive, log = (_in_real_time if realtime else _on_virtual_clock)(run, seed, log_dir)
    return _result(run, drive, log, plot)


@click.command()
@click.option(
    "--log-dir",
    type=PATH,
    default="logs",
    show_default=True,
    help="Where the logs and pictures go.",
)
@reporting
def demo(log_dir: Path) -> Result:
    """Drive the bundled missions with the real daemon against the simulated vehicle."""
    from onboard.config.run_file import load_run
    from onboard.formats.bundled import BUNDLED

    results = {}
    for name in DEMO_RUNS:
        run = load_run(BUNDLED / "runs" / f"{name}.yaml")
        click.echo(f"Driving {run.path}", err=True)
        drive, log = _in_real_time(run, 0, log_dir)
        results[name] = _result(run, drive, log, log and log / "drive.png")
        del results[name].fields["trace"]
    return Result(
        {name: each.fields for name, each in results.items()},
        [line for each in results.values() for line in each.lines],
        "; ".join(each.failure for each in results.values() if each.failure),
    )


def _on_virtual_clock(run: "Run", seed: int, log_dir: Path | None) -> tuple["Drive", Path | None]:
    from onboard.sim.drive import Simulation
    from onboard.sim.logged import run_logged

    simulation = Simulation(run.settings, seed)
    return run_logged(simulation, log_dir) if log_dir else (simulation.run(), None)


def _in_real_time(run: "Run", seed: int, log_dir: Path | None) -> tuple["Drive", Path | None]:
    from onboard.sim.rig import Rig

    for number in (signal.SIGTERM, signal.SIGHUP):  # so that the rig is cleaned up
        signal.signal(number, signal.default_int_handler)
    with contextlib.ExitStack() as stack:
        rig = Rig(stack, run, seed, log_dir)
        for line in rig.printed.splitlines():
            if line.startswith("warning"):
                click.echo(line, err=True)
        if sys.stderr.isatty():
            stack.callback(click.echo, "\r\x1b[K", nl=False, err=True)
        return rig.drive(_status_line), rig.log if log_dir else None


def _status_line(time_s: float, status: "Status") -> None:
    line = (
        f"{time_s:5.1f} s  {status.state:<8} {status.speed_mps * 3.6:5.1f} km/h  "
        f"steer {math.degrees(status.steer_rad):+5.1f}°"
        f"  off path {status.path_error_m:+.2f} m  at {status.x_m:.1f}, {status.y_m:.1f}  {status.prompt}"
    )
    if sys.stderr.isatty():
        click.echo(f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K", nl=False, err=True)
    elif time_s % 5 < 0.1:
        click.echo(line, err=True)


def _result(run: "Run", drive: "Drive", log: Path | None, plot: Path | None) -> Result:
    from onboard.sim.score import gap_in_words, score

    outcome, reason, scene, trace, platoon = drive
    figures = score(trace, scene, run.settings.vehicle)
    if figures.least_gap_m <= 0 and figures.distance_m > 0:
        outcome, reason = (
            "contact",
            f"the body touched an edge or obstacle (the controller said: {reason})",
        )
    lines = [
        f"Simulated drive {outcome}: {reason}.",
        f"  {figures.distance_m:.1f} m in {figures.duration_s:.1f} s, top speed {figures.top_speed_kmh:.1f} km/h, "
        f"peak {figures.peak_lateral_g:.3f} g sideways, "
        f"least gap {gap_in_words(figures.least_gap_m)}, {figures.reversals} reversal(s)",
    ]
    extra: dict[str, object] = {}
    if platoon:
        extra = {"followers_kept": platoon.kept, "peak_pin_offset_m": platoon.peak_offsets_m}
        offsets = ", ".join(f"{1000 * each:.0f}" for each in platoon.peak_offsets_m)
        lines[1] = (
            f"  {platoon.kept} of {len(platoon.followers)} followers kept; peak pin offsets {offsets} mm"
        )
    if plot:
        from onboard.tools.plots.missions import draw_drive

        draw_drive(plot, run.settings, drive)
    files = {name: str(path) for name, path in (("log", log), ("picture", plot)) if path}
    lines += [f"  {name}: {path}" for name, path in files.items()]
    fields = {"outcome": outcome, **figures._asdict(), **extra, **files, "trace": trace.tolist()}
    return Result(fields, lines, "" if outcome == "completed" else reason)

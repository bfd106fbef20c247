"""`record`: a corridor from a route that is driven by hand."""

import contextlib
import itertools
import math
import select
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from onboard.cli.common import PATH, Result, reporting, warn
from onboard.formats.errors import InputError

if TYPE_CHECKING:
    from onboard.config.run_file import Run
    from onboard.logs.driven import Driven

ROOM_M = 0.9  # on each side of the body, unless a width is given; the nose swings out in a bend
POLL_S = 0.5
ON_DISK_WITHIN_S = 1.5  # the log closes a chunk once a second


@click.command()
@click.argument("run_file", metavar="RUN.yaml", type=PATH)
@click.option(
    "--out",
    type=PATH,
    default="route.yaml",
    show_default=True,
    help="The new run file; a CSV goes beside.",
)
@click.option(
    "--width-m", type=float, help="Of the corridor. By default, the body and 0.9 m on each side."
)
@click.option(
    "--loop", is_flag=True, help="Close the route into a lap. Drive on a little past the start."
)
@click.option(
    "--from-log",
    type=PATH,
    metavar="RUN_DIR",
    help="Take the drive from this log, not from the daemon.",
)
@click.option("--from-s", type=float, default=0.0, help="Begin this long into the log.")
@click.option(
    "--to-s",
    type=float,
    default=math.inf,
    help="End this long into the log, or into a live recording.",
)
@click.option(
    "--sim", "simulated", is_flag=True, help="Have a simulated person drive, to try it at a desk."
)
@click.option(
    "--socket-dir", type=PATH, help="Where the daemon's sockets are, if not where RUN.yaml says."
)
@click.option("--force", is_flag=True, help="Replace the two files if they exist.")
@reporting
def record(
    run_file: Path,
    out: Path,
    width_m: float | None,
    loop: bool,
    from_log: Path | None,
    from_s: float,
    to_s: float,
    simulated: bool,
    socket_dir: Path | None,
    force: bool,
) -> Result:
    """Make a corridor from a route that you drive by hand. The new run file extends RUN.yaml."""
    from onboard.config.run_file import load_run
    from onboard.formats.routes.keys import MOST_WIDTH_M
    from onboard.logs.driven import NoRoute, as_loop
    from onboard.tools.route_files import write_route

    run = load_run(run_file)
    body_m = run.settings.vehicle.width_m
    width_m = round(body_m + 2 * ROOM_M, 1) if width_m is None else width_m
    if not body_m < width_m <= MOST_WIDTH_M:
        remedy = f"Give more than the body's {body_m:g} m, and at most {MOST_WIDTH_M}"
        raise InputError(f"{width_m:g} is out of range", remedy, key="--width-m")
    if not 0 <= from_s < to_s:
        raise InputError(
            "this is not a span of time", "Give 0 or more, and less than --to-s", key="--from-s"
        )
    if simulated and from_log:
        raise InputError("--from-log is given too", "Keep one of them", key="--sim")
    _require_free(out, run, force)
    try:
        if simulated:
            driven, source = _simulated(run, loop, from_s, to_s), "a simulated drive"
        else:
            log, span_ns = (from_log, None) if from_log else _watch(run, socket_dir, to_s)
            driven, source = _logged(log, span_ns, from_s, to_s), f"the log {log}"
        line = as_loop(driven.line, width_m) if loop else driven.line
    except NoRoute as why:
        return Result({}, [], str(why))
    write_route(
        out, run, line, width_m=width_m, closed=loop, receiver=driven.receiver, source=source
    )
    return _reviewed(
        out, driven, float(abs(line[1:] - line[:-1]).sum() + loop * abs(line[-1] - line[0]))
    )


def _require_free(out: Path, run: "Run", force: bool) -> None:
    if out.suffix.lower() not in (".yaml", ".yml"):
        raise InputError("this is not a run file's name", "End it in .yaml", file=out)
    if not out.parent.is_dir():
        raise InputError("its folder does not exist", "Make the folder first", file=out)
    if out.resolve() in run.document.files:
        raise InputError(
            "the new file would extend this one", "Give another name with --out", file=out
        )
    for file in (out, out.with_suffix(".csv")):
        if file.exists() and not force:
            raise InputError(
                "it exists already", "Give another name with --out, or add --force", file=file
            )


def _simulated(run: "Run", loop: bool, from_s: float, to_s: float) -> "Driven":
    from msgspec.structs import replace

    from onboard.config.missions import Record
    from onboard.logs.driven import driven_line
    from onboard.sim.practice import practice

    settings = replace(run.settings, mission=Record())
    return driven_line(settings, practice(settings, 0, loop), from_s, to_s)


def _watch(run: "Run", socket_dir: Path | None, to_s: float) -> tuple[Path, tuple[int, int]]:
    """Shows the daemon's words until the user is done. Returns its log, and the span on the clock that they share."""
    from onboard.daemon.sockets import ask
    from onboard.safety.faults import Code

    if socket_dir is None and run.hardware and run.hardware.socket_dir:
        socket_dir = Path(run.hardware.socket_dir)
    log, began_ns, keyboard = (
        Path(ask("status", socket_dir)["log"]),
        time.monotonic_ns(),
        [sys.stdin],
    )
    click.echo(f"Recording in {log}. Drive the route, then press Enter.", err=True)
    shown = None
    with contextlib.suppress(
        KeyboardInterrupt, OSError
    ):  # if the daemon goes, its log is still good
        while time.monotonic_ns() - began_ns < to_s * 1e9:
            reply = ask("status", socket_dir)
            notes = [
                each
                for each, code in zip(reply["blockers"], reply["blocker_codes"], strict=True)
                if code not in (Code.RECORD_ONLY, Code.VEHICLE_MOVING)
            ]
            if notes != shown:
                click.echo("; ".join(shown := notes) or "The vehicle is located.", err=True)
            if select.select(keyboard, [], [], POLL_S)[0]:
                if sys.stdin.readline():
                    break
                keyboard = []
    ended_ns = time.monotonic_ns()
    time.sleep(ON_DISK_WITHIN_S)
    return log, (began_ns, ended_ns)


def _logged(folder: Path, span_ns: tuple[int, int] | None, from_s: float, to_s: float) -> "Driven":
    from onboard.logs.driven import NoRoute, driven_line
    from onboard.logs.read import RunLog

    log = RunLog(folder)
    ticks = log.ticks()
    if (first := next(ticks, None)) is None:
        raise NoRoute(f"{folder} holds no ticks")
    if span_ns:
        began_s, to_s = ((each - first.time_ns) / 1e9 for each in span_ns)
        from_s += began_s
        click.echo(
            f"To make it again: --from-log {folder} --from-s {max(from_s, 0):.1f} --to-s {to_s:.1f}",
            err=True,
        )
    try:
        return driven_line(log.settings, itertools.chain([first], ticks), from_s, to_s)
    finally:
        for warning in log.warnings:
            if not (span_ns and "still being written" in warning):
                warn(warning)


def _reviewed(out: Path, driven: "Driven", length_m: float) -> Result:
    """The new files are read back and planned, so that a route that cannot be driven shows now."""
    from onboard.config.run_file import load_run
    from onboard.logs.driven import MOST_DOUBT_M
    from onboard.missions.kinds import kind_of
    from onboard.sim.scene import scene_of

    settings, table = load_run(out).settings, out.with_suffix(".csv")
    if driven.doubt_m > MOST_DOUBT_M:
        warn(f"without good fixes, parts of the route may be {driven.doubt_m:.1f} m off")
    blocked = kind_of(settings).plan(scene_of(settings).start).reason
    figures = {"length_m": length_m, "reversed_m": driven.reversed_m, "doubt_m": driven.doubt_m}
    left_out = f", leaving out {driven.reversed_m:.1f} m of reversing" * (driven.reversed_m >= 0.05)
    lines = [
        f"Wrote {out} and {table}: {length_m:.1f} m{left_out}.",
        f"Try it with 'onboardctl sim {out}'.",
    ]
    failure = (
        blocked
        and f"it cannot be driven as it is: {blocked}. Raise width_m in {out} if there is room"
    )
    return Result(
        {"run_file": str(out), "route": str(table), **figures},
        lines[: 1 if blocked else 2],
        failure,
    )

"""`tune`: identify the steering, and write the result as an overlay."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from onboard.cli.common import PATH, Result, picture_file, reporting, run_file_argument, warn
from onboard.cli.daemon import hand_over, socket_option
from onboard.daemon.sockets import ask
from onboard.formats.errors import InputError

if TYPE_CHECKING:
    from onboard.config.run_file import Run
    from onboard.config.settings import Settings
    from onboard.logs.read import RunLog
    from onboard.tools.tuning.series import Series

ON_DISK_WITHIN_S, STOPPED_WITHIN_S = 1.5, 3


@click.command()
@run_file_argument
@click.option(
    "--from-log",
    "logs",
    type=PATH,
    multiple=True,
    metavar="RUN_DIR",
    help="Fit a logged test or drive.",
)
@click.option(
    "--wheels-raised", is_flag=True, help="The front wheels are off the ground for this test."
)
@click.option(
    "--sim", "simulated", is_flag=True, help="Test the simulated vehicle, raised and on the ground."
)
@click.option(
    "--out",
    type=PATH,
    default="tuned.yaml",
    show_default=True,
    help="The overlay; a PNG goes beside it.",
)
@click.option("--force", is_flag=True, help="Replace the two files if they exist.")
@socket_option
@reporting
def tune(
    run_file: Path,
    overrides: tuple[str, ...],
    logs: tuple[Path, ...],
    wheels_raised: bool,
    simulated: bool,
    out: Path,
    force: bool,
    socket_dir: Path | None,
) -> Result:
    """Measure the steering, and write a run file that extends RUN.yaml with the result.

    Without --from-log or --sim, it gives the running daemon the steering test and waits for you to arm it.
    """
    from onboard.config.run_file import load_run
    from onboard.logs.read import RunLog
    from onboard.tools.plots.tuning import draw_tuning
    from onboard.tools.tuning.overlay import Tuning
    from onboard.tools.tuning.series import PoorData

    run, picture = load_run(run_file, overrides), out.with_suffix(".png")
    picture_file(picture)
    if out == picture or out.resolve() in run.document.files:
        raise InputError("the overlay cannot have this name", "Give another with --out", file=out)
    if not force and (taken := next((file for file in (out, picture) if file.exists()), None)):
        raise InputError(
            "it exists already", "Give another name with --out, or add --force", file=taken
        )
    try:
        if not (logs or simulated):
            logs = (_test_on_the_vehicle(run, wheels_raised, socket_dir),)
        opened = [RunLog(folder) for folder in logs]
        tuning = Tuning(
            run.settings.vehicle, [*(_simulated(run) if simulated else ()), *map(_logged, opened)]
        )
    except PoorData as why:
        return Result({}, [], str(why))
    simulated |= any(log.about.simulated for log in opened)
    tuning.write(out, run, simulated)
    draw_tuning(picture, tuning)
    keys = tuning.keys
    changes = [
        (f"eps.{key}", getattr(tuning.before.eps, key), value)
        for key, value in keys.get("eps", {}).items()
    ]
    changes += [
        (key, getattr(tuning.before, key), value) for key, value in keys.items() if key != "eps"
    ]
    lines = ["Fitted to the simulated vehicle:"] * simulated
    lines += [f"  {key:<24}{before:>8g} -> {after:g}" for key, before, after in changes]
    lines += [*(f"  note: {note}" for note in tuning.notes), f"Wrote {out} and {picture}."]
    return Result(
        {"vehicle": keys, "notes": tuning.notes, "overlay": str(out), "picture": str(picture)},
        lines,
    )


def _test_on_the_vehicle(run: "Run", wheels_raised: bool, socket_dir: Path | None) -> Path:
    """Returns the test's log. Afterwards the daemon has RUN.yaml."""
    from onboard.config.run_file import load_run
    from onboard.tools.tuning.series import PoorData

    test = load_run(
        run.path,
        [*run.overrides, "mission=null", f"mission={{kind: tune, wheels_raised: {wheels_raised}}}"],
    )
    if refused := hand_over(test, socket_dir)["refused"]:
        raise PoorData(f"the daemon did not take the test: {refused}")
    shown = None
    try:
        while (reply := ask("status", socket_dir))["state"] not in (
            "standby",
            "fault",
        ) or not reply["outcome"]:
            ready = "Keep hands off the wheel, and arm: 'onboardctl arm' in another terminal, or the switch."
            words = "; ".join(reply["blockers"]) or (
                ready if reply["state"] == "standby" else "Trying the steering."
            )
            if words != shown:
                click.echo(shown := words, err=True)
            time.sleep(0.2)
    except KeyboardInterrupt:
        ask("stop", socket_dir)
        _take_the_test_back(run, socket_dir)
        raise
    _take_the_test_back(run, socket_dir)
    time.sleep(ON_DISK_WITHIN_S)
    if reply["outcome"] != "completed":
        raise PoorData(f"the test ended early: {reply['reason']}")
    click.echo(f"The test is logged in {reply['log']}", err=True)
    return Path(reply["log"])


def _take_the_test_back(run: "Run", socket_dir: Path | None) -> None:
    """Or the next 'arm' would start the test again."""
    give_up = time.monotonic() + STOPPED_WITHIN_S
    while ask("status", socket_dir)["state"] == "stopping" and time.monotonic() < give_up:
        time.sleep(0.1)
    if refused := hand_over(run, socket_dir)["refused"]:
        warn(
            f"the daemon still has the steering test ({refused}); give it a run file with 'onboardctl load'"
        )


def _logged(log: "RunLog") -> tuple["Settings", "Series"]:
    from onboard.tools.tuning.series import series_of

    series = series_of(
        log.settings, ((tick.time_ns, tick.inputs, tick.outputs) for tick in log.ticks())
    )
    for warning in log.warnings:
        warn(warning)
    return log.settings, series


def _simulated(run: "Run") -> Iterator[tuple["Settings", "Series"]]:
    from onboard.tools.tuning.series import simulated_test

    return (simulated_test(run.settings, raised, seed=0) for raised in (True, False))

"""`cosim`: the controller in lockstep with someone else's simulator."""

import sys
from pathlib import Path

import click

from onboard.cli.common import PATH, run_file_argument, warn
from onboard.formats.errors import InputError


@click.command()
@run_file_argument
@click.option("--log-dir", type=PATH, help="Keep the run's log in a new folder in here.")
def cosim(run_file: Path, overrides: tuple[str, ...], log_dir: Path | None) -> None:
    """Step the controller from another simulator: one line of JSON each way is one tick."""
    from onboard.config.run_file import load_run
    from onboard.missions.kinds import kind_of, validate
    from onboard.sim.lockstep import serve

    try:
        run = load_run(run_file, overrides)
        kind_of(run.settings).require_calibration(run)
        for warning in validate(run).warnings:
            warn(warning)
        serve(run.settings, sys.stdin.buffer, sys.stdout.buffer, log_dir)
    except InputError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(2)

"""`cosim`: the controller in lockstep with someone else's simulator."""

import os
import sys
from pathlib import Path
from typing import NoReturn

import click

from onboard.cli.common import PATH, run_file_argument, warn
from onboard.formats.errors import InputError


@click.command()
@run_file_argument
@click.option("--log-dir", type=PATH, help="Keep the run's log in a new folder in here.")
def cosim(run_file: Path, overrides: tuple[str, ...], log_dir: Path | None) -> None:
    """Step the controller from another simulator.

    Each line of JSON on standard input is one 10 ms tick, and gets one line on standard output.

    \b
      in:  {"t_s": 0.01, "can": [[274, "..."]], "messages": [], "requests": ["arm"]}
      out: {"can": [[256, "..."]], "status": {"state": "driving", ...}}

    Only t_s is required. The other keys are ir, nmea and lead. Bytes are hexadecimal.
    """
    from onboard.config.run_file import load_run
    from onboard.missions.kinds import validate
    from onboard.sim.lockstep import OutputClosed, serve, settings_for

    if sys.stdin is None or sys.stdout is None:
        raise click.UsageError("standard input and standard output must both be open")
    try:
        run = load_run(run_file, overrides)
        for warning in (*validate(run).warnings, *run.settings.port.warnings):
            warn(warning)
        serve(settings_for(run, warn), sys.stdin.buffer, sys.stdout.buffer, log_dir, warn)
    except InputError as error:
        click.echo(f"error: {error}", err=True)
        sys.exit(2)
    except OutputClosed as why:
        _discard_output()
        _fail(f"cannot write a reply: {why}. Read one line for each line sent.")
    except OSError as error:
        _fail(f"cannot read the input or write the log: {error}")


def _discard_output() -> None:
    """Or Python would try the unsent reply again as it exits, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(reason: str) -> NoReturn:
    click.echo(f"failed: {reason}", err=True)
    sys.exit(1)

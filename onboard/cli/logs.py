"""`logs`: what can be done with recorded runs."""

from pathlib import Path

import click

from onboard.cli.common import PATH, Result, reporting, warn


@click.group()
def logs() -> None:
    """Work with recorded runs."""


@logs.command("replay")
@click.argument("run_dir", type=PATH)
@reporting
def replay_command(run_dir: Path) -> Result:
    """Feed a log's inputs to the controller again, and compare every output."""
    from onboard.logs.read import RunLog
    from onboard.logs.replay import replay

    log = RunLog(run_dir)
    result = replay(log)
    for warning in log.warnings:
        warn(warning)
    failure = f"{result.mismatches} ticks differ from the log; was it made by another build?" * bool(result.mismatches)
    return Result(result._asdict(), [f"Replayed {result.ticks} ticks, with {result.mismatches} mismatches."], failure)

"""How every command reports: words or one JSON object, and an exit status."""

import functools
import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import click

from onboard.formats.errors import InputError

PATH = click.Path(path_type=Path, readable=False)


def run_file_argument(command: Callable[..., None]) -> Callable[..., None]:
    words = "Override one value of the run file, as in mission.speed_kmh=5. May be repeated."
    command = click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help=words)(
        command
    )
    return click.argument("run_file", metavar="RUN.yaml", type=PATH)(command)


class Result(NamedTuple):
    fields: dict[str, Any]
    lines: list[str]
    failure: str = ""  # why valid input did not get the job done


def reporting(job: Callable[..., Result]) -> Callable[..., None]:
    @click.option("--json", "as_json", is_flag=True, help="Print one JSON object, for programs.")
    @functools.wraps(job)
    def command(as_json: bool, **arguments: Any) -> None:
        try:
            result = job(**arguments)
        except InputError as error:
            click.echo(f"error: {error}", err=True)
            if as_json:
                click.echo(json.dumps({"reason": str(error)}))
            sys.exit(2)
        except OSError as error:
            result = Result(
                {}, [], f"{error.filename}: {error.strerror}" if error.filename else str(error)
            )
        if as_json:
            click.echo(
                json.dumps(result.fields | ({"reason": result.failure} if result.failure else {}))
            )
        else:
            for line in result.lines:
                click.echo(line)
            if result.failure:
                click.echo(f"failed: {result.failure}", err=True)
        sys.exit(bool(result.failure))

    return command


class Commands(click.Group):
    """A mistake on the command line is bad input too, so `--json` gets its object."""

    def invoke(self, ctx: click.Context) -> Any:
        as_json = "--json" in ctx.args
        try:
            return super().invoke(ctx)
        except click.UsageError as error:
            if as_json:
                click.echo(json.dumps({"reason": error.format_message()}))
            raise


def warn(message: str) -> None:
    click.echo(f"warning: {message}", err=True)


def picture_file(path: Path | None, animated: bool = False) -> None:
    """Refuse a picture that could not be written before the work is done, not after."""
    suffixes = (".png", ".svg", ".pdf", *[".gif"] * animated)
    if path and path.suffix.lower() not in suffixes:
        raise InputError(
            "this is not a picture's name", f"End it in {' or '.join(suffixes)}", file=path
        )
    if path and not path.parent.is_dir():
        raise InputError("its folder does not exist", "Make the folder first", file=path)

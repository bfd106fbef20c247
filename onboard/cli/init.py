"""`init` and `schema`: starting a working folder."""

import json
import math
from pathlib import Path

import click

from onboard.cli.common import PATH, Result, reporting
from onboard.formats.errors import InputError


@click.command()
@click.argument("folder", type=PATH)
@click.option(
    "--vehicle",
    default="micro_ev",
    show_default=True,
    help="Start from this bundled name or vehicle file.",
)
@click.option(
    "--mission",
    type=click.Choice(["corridor", "corner", "manoeuvre", "follow"]),
    default="corridor",
    show_default=True,
)
@click.option("--wheelbase-m", type=float)
@click.option("--front-overhang-m", type=float)
@click.option("--rear-overhang-m", type=float)
@click.option("--width-m", type=float)
@click.option("--max-steer-deg", type=float)
@click.option(
    "--turning-radius-m",
    type=float,
    help="A catalogue's, at the outer front tyre, in place of the angle.",
)
@click.option("--wall-to-wall", is_flag=True, help="That radius is the body's, not the tyre's.")
@reporting
def init(
    folder: Path,
    vehicle: str,
    mission: str,
    turning_radius_m: float | None,
    wall_to_wall: bool,
    **given: float | None,
) -> Result:
    """Write a commented, working folder for a vehicle and a mission. No file is overwritten."""
    from onboard.config.run_file import load_vehicle, vehicle_from
    from onboard.formats.document import Document
    from onboard.tools.starter import Sizes, starter_files, steer_for_turning_radius

    sizes = Sizes.of(load_vehicle(vehicle))._replace(
        **{key: value for key, value in given.items() if value is not None}
    )
    options = Document.of(Path("the options"), None)
    vehicle_from(options, sizes._asdict(), ())
    if turning_radius_m is not None:
        if given["max_steer_deg"] is not None:
            raise InputError(
                "it is given beside --max-steer-deg",
                "Give one of the two",
                key="--turning-radius-m",
            )
        steer_deg = (
            steer_for_turning_radius(sizes, turning_radius_m, wall_to_wall)
            if math.isfinite(turning_radius_m)
            else None
        )
        if steer_deg is None or turning_radius_m < 0 or not 5 <= steer_deg <= 70:
            remedy = "Check that it is a radius in metres, not a diameter, and check the wheelbase"
            raise InputError(
                "no steering angle gives this vehicle that radius", remedy, key="--turning-radius-m"
            )
        sizes = sizes._replace(max_steer_deg=steer_deg)
    files = starter_files(sizes, mission)
    if taken := [name for name in files if (folder / name).exists()]:
        raise InputError(f"it already holds {', '.join(taken)}", "Name a new folder", file=folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    lines = [
        f"Wrote {', '.join(files)} in {folder}, with a steering angle of {sizes.max_steer_deg:g}°.",
        f"Next: onboardctl sim {folder / 'run.yaml'} --plot drive.png",
    ]
    return Result(
        {"files": [str(folder / name) for name in files], "max_steer_deg": sizes.max_steer_deg},
        lines,
    )


@click.command()
@click.option(
    "--markdown", "as_markdown", is_flag=True, help="Print the settings reference instead."
)
@click.option("--json", "as_json", is_flag=True, hidden=True)
def schema(as_markdown: bool, as_json: bool) -> None:
    """Print the JSON Schema of run files, for an editor."""
    from onboard.tools.settings_reference import json_schema, markdown

    click.echo(
        markdown() if as_markdown and not as_json else json.dumps(json_schema(), indent=1) + "\n",
        nl=False,
    )


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that gives a shell tab completion."""
    from click.shell_completion import shell_complete

    shell_complete(
        context.find_root().command, {}, "onboardctl", "_ONBOARDCTL_COMPLETE", f"{shell}_source"
    )

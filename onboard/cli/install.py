"""`install` and `uninstall`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from onboard.cli.common import Result, reporting, warn

if TYPE_CHECKING:
    from onboard.tools.install.steps import Step

dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Say what would be done, and change nothing."
)
root_option = click.option(
    "--root",
    type=click.Path(path_type=Path, exists=True, file_okay=False),
    help="Work on the files under this folder, such as an image, and run no command.",
)


@click.command()
@click.option(
    "--can", "channel", metavar="NAME", help="The SocketCAN link. Default: the run file's, or can0."
)
@click.option(
    "--bitrate", type=click.IntRange(10_000, 1_000_000), help="Default: the run file's, or 500000."
)
@dry_run_option
@root_option
@reporting
def install(channel: str | None, bitrate: int | None, dry_run: bool, root: Path | None) -> Result:
    """Install the service, which starts now and at every boot, in standby. An existing run file is kept."""
    from onboard.tools.install.service import RUN_FILE, hidden_from_the_service, installation
    from onboard.tools.install.steps import System

    steps = installation(System(root), channel, bitrate)
    if hidden := hidden_from_the_service():
        problem = f"the service may not read {hidden}; install with the system's Python, into a venv at /opt/onboard"
        if not (dry_run or root):
            return Result({"steps": []}, [], problem)
        warn(problem)
    return _take(
        steps, dry_run, root, f"Installed. Edit {RUN_FILE}, then 'sudo systemctl restart onboard'."
    )


@click.command()
@dry_run_option
@root_option
@reporting
def uninstall(dry_run: bool, root: Path | None) -> Result:
    """Stop and remove the service. The run file and the logs are kept."""
    from onboard.tools.install.service import removal
    from onboard.tools.install.steps import System

    return _take(removal(System(root)), dry_run, root, "Done.")


def _take(steps: list["Step"], dry_run: bool, root: Path | None, last_words: str) -> Result:
    done: list[str] = []
    if not (dry_run or root):
        if os.geteuid():
            return Result(
                {"steps": done}, [], "only root may do this; use sudo, or look with --dry-run"
            )
        if not Path("/run/systemd/system").is_dir():
            return Result(
                {"steps": done}, [], "this computer does not run systemd; for an image, use --root"
            )
    for step in steps:
        try:
            if step.action and not dry_run:
                step.action()
        except OSError as error:
            return Result(
                {"steps": done}, done, f"could not {step.words}: {error.strerror or error}"
            )
        done.append(step.words)
    return Result(
        {"steps": done},
        [*done, "This was a dry run: nothing was changed." if dry_run else last_words],
    )

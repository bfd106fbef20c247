"""`doctor`."""

from pathlib import Path

import click

from onboard.cli.common import Result, reporting, run_file_argument


@click.command()
@run_file_argument
@click.option(
    "--seconds",
    type=click.IntRange(1, 600),
    default=3,
    show_default=True,
    help="How long to listen.",
)
@reporting
def doctor(run_file: Path, overrides: tuple[str, ...], seconds: int) -> Result:
    """Try the hardware, and say how to mend what fails. It only listens, so nothing moves."""
    from onboard.config.run_file import load_run
    from onboard.daemon.devices import hardware_of, log_dir_of
    from onboard.daemon.doctor import examine
    from onboard.tools.install.service import LOG_DIR, RUN_FILE

    run = load_run(run_file, overrides)
    hardware = hardware_of(run)
    of_the_service = run_file.absolute() == Path(RUN_FILE) and not hardware.log_dir
    findings = examine(run, seconds, Path(LOG_DIR) if of_the_service else log_dir_of(hardware))
    width, lines = max(len(each.name) for each in findings), []
    for name, detail, remedy in findings:
        lines.append(f"{'FAILED' if remedy else 'ok':<8}{name:<{width}}  {detail}")
        lines += [f"{'':<{width + 10}}{remedy}."] * bool(remedy)
    failed = dict.fromkeys(each.name for each in findings if each.remedy)
    return Result(
        {"checks": [{"ok": not each.remedy} | each._asdict() for each in findings]},
        lines,
        ", ".join(failed),
    )

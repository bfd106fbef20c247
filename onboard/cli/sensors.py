"""`sensors`: calibrating pin-and-ring devices."""

import click


@click.group()
def sensors() -> None:
    """Calibrate the IR sensors of pin-and-ring devices."""

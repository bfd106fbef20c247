"""The `onboardctl` command."""

import os

import click

from onboard.cli import can, daemon, desk, logs, sensors, simulate


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="onboard-controller")
def onboardctl() -> None:
    """An onboard controller for small automated vehicles.

    Exit status: 0 done, 1 the job could not be done, 2 bad input. Start with 'onboardctl demo'.
    """


for command in (
    simulate.demo,
    simulate.sim,
    desk.check,
    desk.plan,
    desk.streets,
    daemon.run,
    daemon.status,
    daemon.arm,
    daemon.stop,
    logs.logs,
    can.can,
    sensors.sensors,
):
    onboardctl.add_command(command)


def main() -> None:
    # Our matrices are tiny. Idle BLAS threads would cost memory and could run on the loop's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    onboardctl(prog_name="onboardctl")

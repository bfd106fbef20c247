"""`run`, and the commands that talk to a running daemon."""

import math
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from onboard.cli.common import PATH, Result, reporting, run_file_argument, warn
from onboard.daemon.sockets import ask

LOAD_WITHIN_S = 60

if TYPE_CHECKING:
    from onboard.config.run_file import Run

socket_option = click.option(
    "--socket-dir", type=PATH, help="Where the daemon's sockets are, if not the usual place."
)


@click.command()
@run_file_argument
@click.option("--listen-only", is_flag=True, help="Read and log, but never transmit or arm.")
@reporting
def run(run_file: Path, overrides: tuple[str, ...], listen_only: bool) -> Result:
    """Run the daemon. It starts in standby, and moves only once armed."""
    from onboard.config.run_file import load_run
    from onboard.daemon.loop import run_daemon

    daemon = run_daemon(load_run(run_file, overrides), listen_only)
    log = daemon.job.folder
    return Result({"ticks": daemon.ticks, "log": str(log)}, [f"Stopped. The log is in {log}"])


@click.command()
@run_file_argument
@socket_option
@reporting
def load(run_file: Path, overrides: tuple[str, ...], socket_dir: Path | None) -> Result:
    """Give a daemon in standby another run file, until it restarts. Its hardware stays as it is."""
    import msgspec

    from onboard.config.run_file import load_run
    from onboard.config.settings import Hardware

    loaded = load_run(run_file, overrides)
    reply = hand_over(loaded, socket_dir)
    fields = {key: reply[key] for key in ("run_file", "log", "warnings")}
    if reply["refused"]:
        return Result(
            fields, [f"{reply['run_file']} stays in force."], f"not loaded: {reply['refused']}"
        )
    if loaded.hardware and loaded.hardware != msgspec.convert(reply["hardware"], Hardware):
        fields["warnings"].append(
            "this file's 'hardware' differs from the daemon's, which only a restart changes"
        )
    for warning in fields["warnings"]:
        warn(warning)
    return Result(fields, [f"Loaded, in standby. The log is now in {reply['log']}"])


@click.command()
@socket_option
@reporting
def status(socket_dir: Path | None) -> Result:
    """Show the daemon's state, and why it is in it."""
    reply = ask("status", socket_dir)
    return Result(reply, _described(reply))


@click.command()
@socket_option
@reporting
def arm(socket_dir: Path | None) -> Result:
    """Start the mission. The vehicle will move."""
    reply = ask("arm", socket_dir)
    if reply["state"] == "driving":
        return Result(reply, ["Armed. 'onboardctl stop' stops the vehicle."])
    return Result(
        reply, [], f"not armed: {'; '.join(reply['blockers']) or 'the vehicle is stopping'}"
    )


@click.command()
@socket_option
@reporting
def stop(socket_dir: Path | None) -> Result:
    """Brake to rest along the path, and return to standby."""
    reply = ask("stop", socket_dir)
    return Result(
        reply,
        ["Stopping." if reply["state"] == "stopping" else "The vehicle was not being driven."],
    )


def hand_over(loaded: "Run", socket_dir: Path | None) -> dict[str, Any]:
    import msgspec

    from onboard.daemon.session import order_for

    with open(os.memfd_create("order"), "wb") as order:
        order.write(msgspec.json.encode(order_for(loaded)))
        order.flush()
        return ask("load", socket_dir, LOAD_WITHIN_S, [order.fileno()])


def _described(reply: dict[str, Any]) -> list[str]:
    rows = [("state", ": ".join(filter(None, (reply["state"], reply["reason"]))))]
    if reply["state"] in ("standby", "fault"):
        rows += [("cannot arm", blocker) for blocker in reply["blockers"]] or [
            ("ready", "'onboardctl arm' starts it")
        ]
    rows += [("driver", reply["prompt"].upper())] if reply["prompt"] else []
    rows += [
        (
            "pose",
            f"{reply['x_m']:.2f}, {reply['y_m']:.2f} m, heading {math.degrees(reply['heading_rad']):.1f}°",
        ),
        (
            "speed",
            f"{reply['speed_mps'] * 3.6:.1f} km/h, wanted {reply['target_speed_mps'] * 3.6:.1f}",
        ),
        (
            "steering",
            f"{math.degrees(reply['steer_rad']):.1f}°, wanted {math.degrees(reply['target_steer_rad']):.1f}°",
        ),
        (
            "IR, m",
            " ".join("-" if each is None else f"{each:.2f}" for each in reply["ranges_m"])
            or "no sensors",
        ),
        (
            "dropped",
            ", ".join(
                f"{count} {name.replace('_', ' ')}" for name, count in reply["dropped"].items()
            ),
        ),
        ("loop", f"{reply['ticks']} ticks, at worst {reply['worst_late_ms']:.1f} ms late"),
        ("run file", reply["run_file"]),
        ("log", reply["log"]),
        *(("warning", warning) for warning in reply["warnings"]),
    ]
    return [f"{name:<11}{text}" for name, text in rows]

"""`can`: recorded buses, seen through a vehicle port."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from onboard.cli.common import PATH, Result, reporting, warn

if TYPE_CHECKING:
    from onboard.vehicle.decoding import Decoded

COUNTS = ("bad_checksums", "bad_lengths", "bad_constants", "out_of_order", "invalid_values")


@click.group()
def can() -> None:
    """Work with recorded CAN traffic."""


@can.command("decode")
@click.argument("log", type=PATH)
@click.option(
    "--port", "name", default="reference", show_default=True, help="A bundled port, or a port file."
)
@click.option("--dbc", type=PATH, help="The vehicle's DBC file, in place of the port's own.")
@click.option(
    "--bus", help="In a log of several buses: an interface's name, or a Vector channel's number."
)
@click.option("--skip-damaged", is_flag=True, help="Pass over damaged lines, with a warning.")
@reporting
def decode_command(
    log: Path, name: str, dbc: Path | None, bus: str | None, skip_damaged: bool
) -> Result:
    """Read a candump, ASC or BLF log through a port."""
    from onboard.config.port_file import load_port
    from onboard.formats.bundled import named_file
    from onboard.formats.can_logs import Recording
    from onboard.formats.document import Document
    from onboard.vehicle.decoding import decode

    port = load_port(named_file(Document.of(Path("--port"), name), (), name, "ports"), dbc)
    recording = Recording(log, skip_damaged)
    decoded = decode(recording, port, bus or (None if port.bus is None else str(port.bus)))
    warnings = [*port.warnings, *recording.warnings]
    for warning in warnings:
        warn(warning)
    messages = {name: asdict(tally) for name, tally in decoded.messages.items()}
    totals = {count: sum(tally[count] for tally in messages.values()) for count in COUNTS}
    fields = {
        "commands": decoded.commands,
        "messages": messages,
        "damaged_lines": recording.damaged,
    }
    heard = any(tally.frames for tally in decoded.messages.values())
    failure = (
        "" if heard else "none of the port's messages is in the log; is it the right port and bus?"
    )
    return Result(
        {**decoded.reads, **totals, **fields, "warnings": warnings}, _tables(decoded), failure
    )


def _tables(decoded: "Decoded") -> list[str]:
    lines = [f"{'Message':28}{'frames':>8}{'Hz':>8}{'longest gap':>14}"]
    for name, tally in decoded.messages.items():
        faults = ", ".join(
            f"{count.replace('_', ' ')}: {n}" for count in COUNTS if (n := getattr(tally, count))
        )
        timing = f"{tally.rate_hz:8.1f}{tally.longest_gap_s * 1000:11.0f} ms  {faults}" * bool(
            tally.frames
        )
        lines.append(f"{name:28}{tally.frames:8}{timing}".rstrip())
    for title, series in (("Reading", decoded.reads), ("Command", decoded.commands)):
        lines += ["", f"{title:28}{'values':>8}{'lowest':>11}{'highest':>11}"]
        for name, rows in series.items():
            values = [value for _, value in rows]
            lines.append(
                f"{name:28}{len(values):8}"
                + (f"{min(values):11.2f}{max(values):11.2f}" if values else "")
            )
    return lines

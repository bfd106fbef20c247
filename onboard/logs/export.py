"""A log as a CSV table of its ticks, or as the bus traffic that candump would have logged."""

import csv
from typing import TextIO

import msgspec

from onboard.logs.format import TIMING, flattened, with_defaults
from onboard.logs.read import RunLog
from onboard.logs.replay import frame_text
from onboard.logs.schemas import status_columns, status_defaults

FORMULA_STARTS = tuple("=+-@")


def write_csv(log: RunLog, stream: TextIO) -> int:
    """Returns the number of rows. Numbers keep every digit."""
    columns, defaults, rows = list(status_columns()), status_defaults(), 0
    table = csv.writer(stream)
    table.writerow(["time_s", *columns, "events", *TIMING, "lost_before"])
    for tick in log.ticks():
        status = flattened(with_defaults(msgspec.to_builtins(tick.outputs.status), defaults))
        cells = [log.seconds(tick.time_ns), *map(status.get, columns), tick.outputs.events]
        table.writerow(
            [*map(_cell, cells), tick.late_us, tick.compute_us, tick.busy_us, tick.lost_before]
        )
        rows += 1
    return rows


def write_candump(log: RunLog, stream: TextIO) -> int:
    """Returns the number of frames. Each has the time of its tick, and R or T for received or sent."""
    frames = 0
    for tick in log.ticks():
        seconds, microseconds = divmod(tick.time_ns // 1000, 1_000_000)
        for way, batch in (("R", tick.inputs.can), ("T", tick.outputs.can)):
            stream.writelines(
                f"({seconds:010}.{microseconds:06}) can0 {frame_text(frame)} {way}\n"
                for frame in batch
            )
            frames += len(batch)
    return frames


def _cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe first.

    That holds after a semicolon or a line break too, where a spreadsheet in another locale begins a new cell.
    """
    if isinstance(value, tuple | list):
        value = " | ".join(map(str, value))
    if not (isinstance(value, str) and value):
        return value
    parts = "".join(char if char.isprintable() else " " for char in value).split(";")
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(FORMULA_STARTS) else part for part in parts
    )

"""Writes a run: its segments, and the summary beside them.

It knows ticks only as plain data, so that the writer process imports little.
"""

import contextlib
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from onboard.logs.format import (
    CHUNK_NS,
    ENGAGED,
    EVENTS,
    PLOT,
    PLOT_NS,
    TICK,
    TIMING,
    Header,
    flattened,
    tick_as_json,
)
from onboard.logs.runs import SUMMARY, Summary, replace_file, segment_name, sync_folder
from onboard.logs.segment import Segment
from onboard.units import NS_PER_S

SEGMENT_BYTES = 10_000_000  # about seven minutes
SUMMARY_EVERY_S = 5  # it is only for listing, and recovery can make it again
SYNC_EVERY_S = 0.2  # at most, so that a writer that has fallen behind can catch up

# The levels of foxglove.Log.
INFO = 2
WARNING = 3
ERROR = 4

# The decimals in /plot. Rounded numbers compress better, and /tick has every digit.
PLOT_DIGITS = 3
PLOT_RADIAN_DIGITS = 4
PLOT_GEODETIC_DIGITS = 8  # about a millimetre on the ground


class LogWriter:
    """After an OSError, the open chunk is lost, and the next tick begins a new segment."""

    def __init__(
        self,
        folder: Path,
        header: Header,
        durable: bool,
        segment_bytes: int = SEGMENT_BYTES,
        make_room: Callable[[], None] = lambda: None,
    ) -> None:
        self._folder = folder
        self._header = header
        self._durable = durable
        self._segment_bytes = segment_bytes
        self._make_room = make_room
        about = header.about
        self._summary = Summary(
            started=about.started, mission=about.mission, simulated=about.simulated
        )
        self._segment: Segment | None = None
        self._number = 0  # of the segment
        self._full_at = 0  # the size that ends the segment
        self._chunk_start_ns = 0
        self._last_plot_ns = 0
        self._last_tick_ns = 0
        self._next_tick = 0
        self._next_tick_on_disk = 0
        self._first_tick_of_segment = 0
        self._ticks_in_chunk = 0
        self._synced_s = -math.inf
        self._summarised_s = -math.inf
        self.written = 0  # ticks in closed chunks

    def add(self, number: int, packed: bytes) -> None:
        """`packed` is a Tick as MessagePack. A jump in `number` is logged as lost ticks."""
        tick = msgspec.msgpack.decode(packed)
        time_ns = tick["time_ns"]
        try:
            if self._ticks_in_chunk and time_ns - self._chunk_start_ns >= CHUNK_NS:
                self._close_chunk(sync=time.monotonic() - self._synced_s >= SYNC_EVERY_S)
                if self._segment and self._segment.size >= self._full_at:
                    self._finish_segment()
            segment = self._segment or self._begin_segment(time_ns)
            self._write(segment, number, tick, packed)
        except OSError:
            self._abandon()
            raise

    def flush(self) -> None:
        """For when the ticks have stopped coming."""
        try:
            self._close_chunk(sync=True)
        except OSError:
            self._abandon()
            raise

    def close(self) -> None:
        self.flush()
        if self._segment and self._number == 1:
            # No other segment has a copy of the header to fall back on.
            self._segment.add_header(self._last_tick_ns)
        self._finish_segment()

    def _write(self, segment: Segment, number: int, tick: dict[str, Any], packed: bytes) -> None:
        time_ns = tick["time_ns"]
        status = tick["outputs"]["status"]
        if not self._ticks_in_chunk:
            self._chunk_start_ns = time_ns
        lost = number - self._next_tick
        if lost:
            tick["lost_before"] = lost
            warning = _event(time_ns, WARNING, f"{lost} ticks were not recorded")
            segment.add(EVENTS, time_ns, warning)
        segment.add(TICK, time_ns, tick_as_json(tick, packed), number)
        if time_ns // PLOT_NS != self._last_plot_ns // PLOT_NS:
            self._last_plot_ns = time_ns
            segment.add(PLOT, time_ns, _plot(tick))
        for event in tick["outputs"].get("events", ()):
            level = ERROR if status.get("outcome") == "fault" else INFO
            segment.add(EVENTS, time_ns, _event(time_ns, level, event))
            self._summarised_s = -math.inf  # the summary is written with this chunk
        self._next_tick = number + 1
        self._ticks_in_chunk += 1
        self._last_tick_ns = time_ns
        zero_ns = self._header.about.first_tick_ns or 0
        update_summary(self._summary, status, (time_ns - zero_ns) / NS_PER_S, self._number)

    def _begin_segment(self, time_ns: int) -> Segment:
        if self._header.about.first_tick_ns is None:
            about = replace(self._header.about, first_tick_ns=time_ns)
            self._header = replace(self._header, about=about)
        self._make_room()
        self._segment = Segment(self._folder / segment_name(self._number + 1), self._header)
        self._number += 1
        self._first_tick_of_segment = self._next_tick
        self._segment.add_header(time_ns)
        self._full_at = self._segment.size + self._segment_bytes
        self._summarise()
        if self._durable:
            with contextlib.suppress(OSError):  # not every file system can
                sync_folder(self._folder)
        return self._segment

    def _close_chunk(self, sync: bool) -> None:
        if self._segment is None:
            return
        self._segment.close_chunk()
        self.written += self._ticks_in_chunk
        self._ticks_in_chunk = 0
        self._next_tick_on_disk = self._next_tick
        if self._durable and sync:
            self._segment.sync()
            self._synced_s = time.monotonic()
        if self._durable and time.monotonic() - self._summarised_s >= SUMMARY_EVERY_S:
            self._summarise()

    def _finish_segment(self) -> None:
        if self._segment:
            self._segment.finish(self._durable)
            self._segment = None
            self._summarise()

    def _summarise(self) -> None:
        self._summarised_s = time.monotonic()
        with contextlib.suppress(OSError):  # the log matters more, and recovery can make this again
            replace_file(self._folder / SUMMARY, msgspec.json.encode(self._summary), self._durable)

    def _abandon(self) -> None:
        segment = self._segment
        self._segment = None
        self._next_tick = self._next_tick_on_disk
        self._ticks_in_chunk = 0
        if segment is None:
            return
        segment.abandon()
        if self._next_tick == self._first_tick_of_segment:
            # It holds no tick, and a full disk would collect many such files.
            (self._folder / segment_name(self._number)).unlink(missing_ok=True)
            self._number -= 1


def update_summary(summary: Summary, status: dict[str, Any], time_s: float, segment: int) -> None:
    """Brings a run's summary up to date with one more tick."""
    summary.duration_s = round(time_s, 2)
    summary.outcome = status.get("outcome", "")
    summary.reason = status.get("reason", "") if summary.outcome else ""
    if summary.outcome == "fault":
        summary.fault = True
    if status["state"] in ENGAGED and summary.driven_segments[-1:] != [segment]:
        summary.driven_segments.append(segment)


def _plot(tick: dict[str, Any]) -> bytes:
    """The finite numbers of the status and the timing. Flags become 0 and 1."""
    status = tick["outputs"]["status"]
    # A tick leaves `holding` out when it is false, but a chart has to show it fall again.
    values = {"engaged": status["state"] in ENGAGED, "holding": False}
    values |= flattened(status)
    values |= {key: tick[key] for key in TIMING if key in tick}
    numbers = {}
    for key, value in values.items():
        if isinstance(value, int | float) and math.isfinite(value):
            numbers[key] = round(value, _plot_digits(key))
    return msgspec.json.encode(numbers)


def _plot_digits(key: str) -> int:
    if key.endswith("_rad"):
        return PLOT_RADIAN_DIGITS
    if key in ("gnss_latitude_deg", "gnss_longitude_deg"):
        return PLOT_GEODETIC_DIGITS
    return PLOT_DIGITS


def _event(time_ns: int, level: int, text: str) -> bytes:
    seconds, nanoseconds = divmod(time_ns, int(NS_PER_S))
    entry = {
        "timestamp": {"sec": seconds, "nsec": nanoseconds},
        "level": level,
        "message": text,
        "name": "onboard",
        "file": "",
        "line": 0,
    }
    return msgspec.json.encode(entry)

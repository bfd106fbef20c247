"""Writes a run: its segments, and the summary beside them. It imports little, and knows ticks only as plain data."""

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

SEGMENT_BYTES = 10_000_000  # about seven minutes
SUMMARY_EVERY_S = 5
SYNC_EVERY_S = 0.2  # at most, so that a writer that has fallen behind can catch up
INFO, WARNING, ERROR = 2, 3, 4  # the levels of foxglove.Log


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
        self._folder, self._header, self._durable = folder, header, durable
        self._segment_bytes, self._make_room = segment_bytes, make_room
        about = header.about
        self._summary = Summary(
            started=about.started, mission=about.mission, simulated=about.simulated
        )
        self._segment: Segment | None = None
        self._number = self._full_at = 0  # of the segment, and the size that ends it
        self._chunk_ns = self._plot_ns = self._last_ns = 0
        self._next = self._next_on_disk = self._first_of_segment = 0  # tick numbers
        self._in_chunk = 0
        self._synced_s = self._summarised_s = -math.inf
        self.written = 0  # ticks in closed chunks

    def add(self, number: int, packed: bytes) -> None:
        """`packed` is a Tick as MessagePack. A jump in `number` is logged as lost ticks."""
        tick = msgspec.msgpack.decode(packed)
        time_ns = tick["time_ns"]
        try:
            if self._in_chunk and time_ns - self._chunk_ns >= CHUNK_NS:
                self._close_chunk(sync=time.monotonic() - self._synced_s >= SYNC_EVERY_S)
                if self._segment and self._segment.size >= self._full_at:
                    self._finish_segment()
            self._write(self._segment or self._begin_segment(time_ns), number, tick, packed)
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
            self._segment.add_header(self._last_ns)  # no other segment has a copy to fall back on
        self._finish_segment()

    def _write(self, segment: Segment, number: int, tick: dict[str, Any], packed: bytes) -> None:
        time_ns, outputs = tick["time_ns"], tick["outputs"]
        if not self._in_chunk:
            self._chunk_ns = time_ns
        if lost := number - self._next:
            tick["lost_before"] = lost
            segment.add(
                EVENTS, time_ns, _event(time_ns, WARNING, f"{lost} ticks were not recorded")
            )
        segment.add(TICK, time_ns, tick_as_json(tick, packed), number)
        if time_ns // PLOT_NS != self._plot_ns // PLOT_NS:
            self._plot_ns = time_ns
            segment.add(PLOT, time_ns, _plot(tick))
        status = outputs["status"]
        for event in outputs.get("events", ()):
            segment.add(
                EVENTS,
                time_ns,
                _event(time_ns, ERROR if status.get("outcome") == "fault" else INFO, event),
            )
            self._summarised_s = -math.inf
        self._next, self._in_chunk, self._last_ns = number + 1, self._in_chunk + 1, time_ns
        note(
            self._summary,
            status,
            (time_ns - (self._header.about.first_tick_ns or 0)) / 1e9,
            self._number,
        )

    def _begin_segment(self, time_ns: int) -> Segment:
        if self._header.about.first_tick_ns is None:
            self._header = replace(
                self._header, about=replace(self._header.about, first_tick_ns=time_ns)
            )
        self._make_room()
        self._segment = Segment(self._folder / segment_name(self._number + 1), self._header)
        self._number, self._first_of_segment = self._number + 1, self._next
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
        self.written, self._in_chunk, self._next_on_disk = (
            self.written + self._in_chunk,
            0,
            self._next,
        )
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
        segment, self._segment, self._next, self._in_chunk = (
            self._segment,
            None,
            self._next_on_disk,
            0,
        )
        if segment:
            segment.abandon()
            if (
                self._next == self._first_of_segment
            ):  # it holds no tick, and a full disk would collect many such
                (self._folder / segment_name(self._number)).unlink(missing_ok=True)
                self._number -= 1


def note(summary: Summary, status: dict[str, Any], time_s: float, segment: int) -> None:
    """Brings a run's summary up to date with one more tick."""
    summary.duration_s, summary.outcome = round(time_s, 2), status.get("outcome", "")
    summary.reason = status.get("reason", "") if summary.outcome else ""
    summary.fault |= summary.outcome == "fault"
    if status["state"] in ENGAGED and summary.driven_segments[-1:] != [segment]:
        summary.driven_segments.append(segment)


def _plot(tick: dict[str, Any]) -> bytes:
    status = tick["outputs"]["status"]
    values = (
        {"engaged": status["state"] in ENGAGED}
        | flattened(status)
        | {key: tick[key] for key in TIMING if key in tick}
    )
    numbers = {
        key: value
        for key, value in values.items()
        if isinstance(value, int | float) and math.isfinite(value)
    }
    return msgspec.json.encode(
        {key: round(value, 4 if key.endswith("_rad") else 3) for key, value in numbers.items()}
    )


def _event(time_ns: int, level: int, text: str) -> bytes:
    stamp = dict(zip(("sec", "nsec"), divmod(time_ns, 1_000_000_000), strict=True))
    return msgspec.json.encode(
        {
            "timestamp": stamp,
            "level": level,
            "message": text,
            "name": "onboard",
            "file": "",
            "line": 0,
        }
    )

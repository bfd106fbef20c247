"""The daemon's log writer, as a process of its own. It ends when its input does, however the daemon died.

Standard input is frames of MessagePack: the Orders, then ticks. Standard output tells the daemon of any trouble. The
main thread reads the pipe and keeps the live file. The disk and the terminal each get a thread, as either can stall.
"""

import contextlib
import math
import os
import queue
import signal
import struct
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from onboard.logs.format import Header, with_defaults
from onboard.logs.live import SCENE_FILE, Line, Live, TopView
from onboard.logs.quota import make_room
from onboard.logs.recover import recover_unfinished
from onboard.logs.runs import replace_file
from onboard.logs.writer import SEGMENT_BYTES, LogWriter

FRAME = struct.Struct("<IQ")  # the length of what follows, and the tick's number
MAX_WAITING_BYTES = 8 << 20  # over two minutes of a stalled disk
IDLE_S = 0.25  # without a tick, after which the open chunk is closed
RETRY_S = 2  # after a failed write
STALLED = "the log's disk has stalled, so ticks are not being recorded"


class Orders(msgspec.Struct, frozen=True):
    folder: bytes
    header: Header
    quota_bytes: float
    live_file: bytes | None
    view: TopView | None
    status_defaults: dict[str, Any]


class _Outputs(msgspec.Struct):
    status: msgspec.Raw
    events: tuple[str, ...] = ()
    path: Line = []


class _Tick(msgspec.Struct):
    time_ns: int
    outputs: _Outputs


class Terminal:
    """Prints the daemon's events, since the daemon must never wait for a terminal. Nor must its log."""

    def __init__(self) -> None:
        self._lines: queue.Queue[str | None] = queue.Queue(1000)
        self._thread = threading.Thread(target=self._print, daemon=True)
        self._thread.start()

    def say(self, line: str | None) -> None:
        with contextlib.suppress(queue.Full):
            self._lines.put_nowait(line)

    def close(self) -> None:
        self.say(None)
        self._thread.join(1)

    def _print(self) -> None:
        for line in iter(self._lines.get, None):
            with contextlib.suppress(OSError):
                os.write(2, f"{line}\n".encode(errors="backslashreplace"))


class Disk:
    """Takes ticks without waiting, and drops them when too many wait or when they cannot be written."""

    def __init__(self, writer: LogWriter) -> None:
        self._writer = writer
        self._ticks: queue.SimpleQueue[tuple[int, bytes] | None] = queue.SimpleQueue()
        self._bytes_in = self._bytes_out = self._refused = self._failed = (
            0  # each is changed by one thread only
        )
        self._stalled, self._error = False, ""
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    @property
    def trouble(self) -> str:
        if not self._thread.is_alive():
            return "the log writer has failed; nothing is being recorded"
        return self._error or STALLED * self._stalled

    @property
    def lost(self) -> int:
        return self._refused + self._failed

    def add(self, number: int, tick: bytes) -> None:
        # Once full, it lets half drain, so that a slow disk leaves a few long gaps and not many short ones.
        self._stalled = self._bytes_in - self._bytes_out > MAX_WAITING_BYTES / (
            2 if self._stalled else 1
        )
        if self._stalled:
            self._refused += 1
        else:
            self._bytes_in += len(tick)
            self._ticks.put((number, tick))

    def close(self, last: tuple[int, bytes] | None = None) -> None:
        """If the `last` tick was refused, it is taken now, so that the log counts those before it."""
        if last and self._stalled:
            self._ticks.put(last)
        self._ticks.put(None)
        self._thread.join()

    def _write(self) -> None:
        writer, taken, retry_s, written_then = self._writer, 0, -math.inf, 0
        for item in self._items():
            taken += bool(item)
            try:
                if time.monotonic() < retry_s:
                    self._failed = taken - writer.written
                elif item:
                    writer.add(*item)
                else:
                    writer.flush()
            except OSError as error:
                self._fail(error)
                retry_s, written_then, self._failed = (
                    time.monotonic() + RETRY_S,
                    writer.written,
                    taken - writer.written,
                )
            if writer.written > written_then:
                self._error = ""
        try:
            writer.close()
        except OSError as error:
            self._fail(error)

    def _items(self) -> Iterator[tuple[int, bytes] | None]:
        """The ticks, and None once each time that they pause."""
        idle = True
        while True:
            try:
                item = self._ticks.get(timeout=None if idle else IDLE_S)
            except queue.Empty:
                idle = True
                yield None
                continue
            if item is None:
                return
            idle, self._bytes_out = False, self._bytes_out + len(item[1])
            yield item

    def _fail(self, error: OSError) -> None:
        self._error = f"the log cannot be written ({error.strerror or error}), so ticks are not being recorded"


class LiveFile:
    def __init__(self, file: Path, view: TopView, status_defaults: dict[str, Any]) -> None:
        self._file, self._view, self._defaults = file, view, status_defaults
        self._scene_written = False
        self._path: Line = []

    def show(self, ticks: list[_Tick], trouble: str) -> None:
        self._path = next(
            (tick.outputs.path for tick in reversed(ticks) if tick.outputs.path), self._path
        )
        status = with_defaults(msgspec.msgpack.decode(ticks[-1].outputs.status), self._defaults)
        live = Live(ticks[-1].time_ns / 1e9, self._view.run, status, self._path, trouble)
        with contextlib.suppress(OSError):  # the page then shows that its data is stale
            if not self._scene_written:
                self._file.parent.mkdir(parents=True, exist_ok=True)
                replace_file(self._file.with_name(SCENE_FILE), msgspec.json.encode(self._view))
                self._scene_written = True
            replace_file(self._file, msgspec.json.encode(live))


def _batches() -> Iterator[list[tuple[int, bytes]]]:
    """The whole frames of each read."""
    buffer = bytearray()
    while data := os.read(0, 1 << 16):
        buffer += data
        frames = []
        while len(buffer) >= FRAME.size:
            length, number = FRAME.unpack_from(buffer)
            if len(buffer) < FRAME.size + length:
                break
            frames.append((number, bytes(buffer[FRAME.size : FRAME.size + length])))
            del buffer[: FRAME.size + length]
        if frames:
            yield frames


def _recover(log_dir: Path, header: Header, terminal: Terminal) -> None:
    with contextlib.suppress(OSError):
        for line in recover_unfinished(log_dir, header.schemas):
            terminal.say(line)


def _serve(
    orders: Orders, first: list[tuple[int, bytes]], batches: Iterator[list[tuple[int, bytes]]]
) -> None:
    folder, terminal, decoder = (
        Path(os.fsdecode(orders.folder)),
        Terminal(),
        msgspec.msgpack.Decoder(_Tick),
    )
    segment_bytes = int(min(SEGMENT_BYTES, orders.quota_bytes / 8))
    room = orders.quota_bytes - segment_bytes
    disk = Disk(
        LogWriter(
            folder, orders.header, True, segment_bytes, lambda: make_room(folder.parent, room)
        )
    )
    recovery = threading.Thread(
        target=_recover, args=(folder.parent, orders.header, terminal), daemon=True
    )
    recovery.start()
    live = None
    if orders.live_file and orders.view:
        live = LiveFile(Path(os.fsdecode(orders.live_file)), orders.view, orders.status_defaults)
    told, said, last = (0, ""), "", None
    frames: list[tuple[int, bytes]] | None = first or next(batches, None)
    while frames:
        for last in frames:
            disk.add(*last)
        ticks, trouble = [decoder.decode(tick) for _, tick in frames], disk.trouble
        for event in (event for tick in ticks for event in tick.outputs.events):
            terminal.say(event)
        if live:
            live.show(ticks, trouble)
        if trouble != said:
            terminal.say(f"warning: {trouble}" if trouble else "the log is being written again")
            said = trouble
        if (news := (disk.lost, trouble)) != told:
            with contextlib.suppress(OSError):
                os.write(1, msgspec.json.encode(news) + b"\n")
                told = news
        frames = next(batches, None)
    disk.close(last)
    recovery.join(2)
    terminal.close()


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(
            number, signal.SIG_IGN
        )  # the daemon's last ticks, as it stops, belong in the log
    os.set_blocking(1, False)
    batches = _batches()
    if first := next(batches, None):
        _serve(msgspec.msgpack.decode(first[0][1], type=Orders), first[1:], batches)


if __name__ == "__main__":
    main()

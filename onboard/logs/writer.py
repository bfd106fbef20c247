"""Writes one run's MCAP file. The daemon runs this as a process of its own, so it imports little.

Its standard input is a header line, then one JSON tick a line. It ends when that input does, however the daemon died.
"""

import os
import signal
import sys
from pathlib import Path
from typing import Any

import msgspec
from mcap.writer import Writer

FORMAT_VERSION = 1
CHUNK_NS = 500_000_000  # what a power cut can take


class Header(msgspec.Struct, frozen=True):
    metadata: dict[str, str]
    settings: msgspec.Raw
    schemas: dict[str, Any]  # by topic


class _Events(msgspec.Struct):
    events: tuple[str, ...] = ()


class _Tick(msgspec.Struct):
    time_ns: int
    outputs: _Events


class LogWriter:
    def __init__(self, folder: Path, header: Header, durable: bool) -> None:
        self._file = (folder / "log.mcap").open("xb")
        self._writer = Writer(self._file, chunk_size=1 << 24, enable_data_crcs=True)
        self._writer.start()
        self._writer.add_metadata("onboard", {"format_version": str(FORMAT_VERSION), **header.metadata})
        self._channels = {
            topic: self._writer.register_channel(
                topic,
                "json",
                self._writer.register_schema(f"onboard.{topic.strip('/')}", "jsonschema", msgspec.json.encode(schema)),
            )
            for topic, schema in header.schemas.items()
        }
        self._settings: bytes | None = bytes(header.settings)
        self._durable, self._chunk_ns, self._count = durable, 0, 0

    def add(self, time_ns: int, tick: bytes) -> None:
        if self._settings is not None:
            self._writer.add_message(self._channels["/settings"], time_ns, self._settings, time_ns)
            self._settings = None
        if time_ns - self._chunk_ns >= CHUNK_NS:
            self._chunk_ns = time_ns
            self._writer.flush()  # type: ignore[no-untyped-call]
            if self._durable:
                os.fdatasync(self._file.fileno())
        self._writer.add_message(self._channels["/tick"], time_ns, tick, time_ns, self._count & 0xFFFFFFFF)
        self._count += 1

    def close(self) -> None:
        with self._file:
            self._writer.finish()  # type: ignore[no-untyped-call]


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)  # the daemon's last ticks, as it stops, belong in the log
    lines, decoder = sys.stdin.buffer, msgspec.json.Decoder(_Tick)
    if not (first := lines.readline()).endswith(b"\n"):
        return
    try:
        log = LogWriter(Path(sys.argv[1]), msgspec.json.decode(first, type=Header), durable=True)
        for line in lines:
            if line.endswith(b"\n"):
                tick = decoder.decode(line)
                log.add(tick.time_ns, line[:-1])
                for event in tick.outputs.events:  # printed here, because the daemon must never wait for a terminal
                    print(event, file=sys.stderr, flush=True)
        log.close()
    except OSError as error:
        sys.exit(f"the log in {sys.argv[1]} cannot be written: {error.strerror}")


if __name__ == "__main__":
    main()

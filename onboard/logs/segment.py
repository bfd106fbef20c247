"""Writes one MCAP file."""

import contextlib
import os
from pathlib import Path

import msgspec
from mcap.writer import Writer

from onboard.logs.format import CHANNELS, RUN, SETTINGS, TOPICS, Header


class Segment:
    """Chunks close only when asked. Nothing of a chunk is on the disk before that."""

    def __init__(self, file: Path, header: Header) -> None:
        self._header, self._stream = header, file.open("xb")
        self._writer = Writer(self._stream, chunk_size=1 << 40, enable_data_crcs=True)
        self._writer.start()
        about = header.about
        self._writer.add_metadata(
            "onboard", {"format_version": str(about.format_version), "software": about.software}
        )
        for topic in TOPICS:
            schema = header.schemas[topic]
            self._writer.register_channel(
                topic, "json", self._writer.register_schema(schema.name, "jsonschema", schema.json)
            )

    @property
    def size(self) -> int:
        return self._stream.tell()

    def add(self, topic: str, time_ns: int, message: bytes, sequence: int = 0) -> None:
        self._writer.add_message(CHANNELS[topic], time_ns, message, time_ns, sequence & 0xFFFFFFFF)

    def add_header(self, time_ns: int) -> None:
        """In a chunk of its own."""
        self.close_chunk()
        self.add(RUN, time_ns, msgspec.json.encode(self._header.about))
        if self._header.settings:
            self.add(SETTINGS, time_ns, self._header.settings)
        self.close_chunk()

    def close_chunk(self) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]

    def sync(self) -> None:
        os.fdatasync(self._stream.fileno())

    def finish(self, durable: bool) -> None:
        self._writer.finish()  # type: ignore[no-untyped-call]
        self._stream.flush()
        if durable:
            self.sync()
        self._stream.close()

    def abandon(self) -> None:
        """After an error. The chunks that reached the disk can still be read."""
        with contextlib.suppress(OSError):
            self._stream.close()

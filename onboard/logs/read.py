"""Reads a run's log, as far as it is whole."""

from collections.abc import Iterator
from pathlib import Path

import msgspec
from mcap.records import Channel, Message, Metadata
from mcap.stream_reader import StreamReader

from onboard.config.errors import InputError
from onboard.config.settings import Settings
from onboard.logs.record import Tick
from onboard.logs.writer import FORMAT_VERSION


class RunLog:
    """`ticks` can be gone through once. After that, `warnings` says what was missing."""

    def __init__(self, folder: Path) -> None:
        self.warnings: list[str] = []
        files = [folder] if folder.is_file() else sorted(folder.glob("*.mcap"))
        if not files:
            raise InputError(
                "no .mcap file is here", "Name the folder of one run, such as logs/run-000001", file=folder
            )
        self._messages = (message for file in files for message in self._read(file))
        topic, data = next(self._messages, ("", b""))
        if topic != "/settings":
            raise InputError(
                "the log does not begin with the run's settings", "It is too short or not ours", file=files[0]
            )
        self.settings = msgspec.json.decode(data, type=Settings)

    def ticks(self) -> Iterator[Tick]:
        decoder = msgspec.json.Decoder(Tick)
        return (decoder.decode(data) for topic, data in self._messages if topic == "/tick")

    def _read(self, file: Path) -> Iterator[tuple[str, bytes]]:
        topics: dict[int, str] = {}
        try:
            with file.open("rb") as stream:
                for record in StreamReader(stream, validate_crcs=True, record_size_limit=1 << 28).records:
                    if isinstance(record, Message):
                        yield topics[record.channel_id], record.data
                    elif isinstance(record, Channel):
                        topics[record.id] = record.topic
                    elif (
                        isinstance(record, Metadata) and int(record.metadata.get("format_version", 0)) > FORMAT_VERSION
                    ):
                        raise InputError("this log is of a newer format", "Upgrade onboardctl to read it", file=file)
        except InputError:
            raise
        except Exception:  # damage shows as almost any error of the reader or its decompressor
            self.warnings.append(f"{file} is cut or damaged; it was read up to that place")

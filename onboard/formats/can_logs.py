"""Recorded CAN traffic: candump, Vector ASC and Vector BLF.

python-can reads BLF. Its text readers pass over some damaged lines and name no line for the others,
so those two formats are read here.
"""

import re
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from can import Message
from can.io.blf import BLFParseError, BLFReader

from onboard.formats.can_frame import CanFrame, marked_id
from onboard.formats.errors import InputError, show

ERROR_FRAME = 1 << 29  # in a candump id
MAX_LINE_CHARS = 4096  # a binary file has no line ends, and must not be read as one line
MAX_WARNINGS = 5  # further damage is only counted
SIGNATURE_BYTES = 256  # of the file's start, which tell its format
STANDARD_ID_DIGITS = 3  # candump writes an 11-bit id with 3 digits, and a 29-bit id with 8
CLASSIC_DATA_BYTES = 8  # in classic CAN, the length codes above 8 also mean 8 bytes

_CANDUMP = re.compile(
    r"\((?P<time>\d{1,12}\.\d+)\)\s+(?P<bus>\S+)\s+(?P<id>[\da-f]{3}|[\da-f]{8})"
    # The log format: 2E4#BE00, a remote frame 2E4#R, or CAN FD 2E4##1BE00.
    r"(?:#(?:r[\da-f]?|(?:#[\da-f])?(?P<packed>(?:[\da-f]{2})*))(?:_[\da-f])?(?:\s+[rt])?"
    # The screen format: 2E4 [2] BE 00, perhaps followed by the data as text.
    r"|\s+\[(?P<size>\d\d?)\](?:\s+remote request|(?P<spaced>(?:\s+[\da-f]{2})*))"
    r"(?:\s+'.*'|\s+errorframe)?)",
    re.ASCII | re.IGNORECASE,
)
_ASC_HEADER = re.compile(
    r"date |base (hex|dec)|(no )?internal events|(begin|end) triggerblock|//", re.IGNORECASE
)
_ASC_EVENT = re.compile(r"\d{1,12}\.\d+\s+\S", re.ASCII)


class Record(NamedTuple):
    time_s: float
    bus: str  # an interface's name, or a Vector channel's number from 1
    frame: CanFrame


class Recording:
    """The data frames of a file, in its order.

    Remote frames, error frames and other events are passed over.
    """

    def __init__(self, path: Path, skip_damaged: bool = False) -> None:
        if not path.is_file():
            raise InputError("no such file", "Name a candump, ASC or BLF file", file=path)
        self.path = path
        self._skip_damaged = skip_damaged
        self.damaged = 0
        self.warnings: list[str] = []

    def __iter__(self) -> Iterator[Record]:
        with self.path.open("rb") as stream:
            start = stream.read(SIGNATURE_BYTES)
        if start.startswith(b"LOGG"):
            return self._blf()
        header = _ASC_HEADER.match(start.decode("utf-8-sig", "replace").lstrip())
        if header or self.path.suffix.lower() == ".asc":
            return self._text(_Asc().parse, example="0.015 1 2E4 Rx d 2 BE 00")
        return self._text(_candump, example="(1.015) can0 2E4#BE00, which 'candump -L' writes")

    def _text(self, parse: Callable[[str], Record | None], example: str) -> Iterator[Record]:
        with self.path.open(encoding="utf-8-sig", errors="replace") as stream:
            lines = iter(lambda: stream.readline(MAX_LINE_CHARS), "")
            for number, line in enumerate(lines, 1):
                try:
                    if line.strip() and (record := parse(line.strip())):
                        yield record
                except (ValueError, IndexError):
                    self._damaged_line(number, line, example)

    def _damaged_line(self, number: int, line: str, example: str) -> None:
        """A logger that is stopped leaves half a line at the end, which is only a warning."""
        is_cut = number > 1 and not line.endswith("\n") and len(line) < MAX_LINE_CHARS
        if is_cut:
            problem = "the last line is cut short"
        else:
            problem = f"{show(line.strip())} is not a CAN frame"
        self._damage(problem, f"A line looks like {example}. Mend it, or", number, forgiven=is_cut)

    def _blf(self) -> Iterator[Record]:
        frames = 0
        try:
            with self.path.open("rb") as stream:
                reader = BLFReader(stream)
                if self.path.stat().st_size < reader.file_size:
                    self._damage("the file is cut short", "", forgiven=True)
                for message in reader:
                    frames += 1
                    if not (message.is_error_frame or message.is_remote_frame):
                        yield _blf_record(message)
        except (BLFParseError, struct.error, zlib.error, ValueError, OverflowError):
            if not self.damaged:
                self._damage(f"the file is damaged after {frames} frames", "Export it again, or")

    def _damage(
        self, problem: str, remedy: str, line: int | None = None, forgiven: bool = False
    ) -> None:
        if not (forgiven or self._skip_damaged):
            raise InputError(
                problem, f"{remedy} give --skip-damaged", file=self.path, line=line
            ) from None
        self.damaged += 1
        if self.damaged <= MAX_WARNINGS:
            self.warnings.append(str(InputError(problem, file=self.path, line=line)))


def _blf_record(message: Message) -> Record:
    channel = int(str(message.channel)) + 1  # python-can counts from 0, and Vector's tools from 1
    frame_id = marked_id(message.arbitration_id, message.is_extended_id)
    return Record(message.timestamp, str(channel), CanFrame(frame_id, bytes(message.data)))


def _candump(line: str) -> Record | None:
    match = _CANDUMP.fullmatch(line)
    if not match:
        raise ValueError(line)
    digits = match["spaced"] if match["size"] else match["packed"]
    frame_id = int(match["id"], 16)
    if digits is None or frame_id & ERROR_FRAME:
        return None
    data = bytes.fromhex(digits)
    if match["size"] and int(match["size"]) != len(data):
        raise ValueError(line)
    frame_id = marked_id(frame_id, len(match["id"]) > STANDARD_ID_DIGITS)
    return Record(float(match["time"]), match["bus"], CanFrame(frame_id, data))


class _Asc:
    """The header says how to read the numbers and the times of the lines that follow."""

    def __init__(self) -> None:
        self._base = 16
        self._relative_times = False
        self._time_s = 0.0

    def parse(self, line: str) -> Record | None:
        words = line.lower().split()
        if words[0] == "base":
            self._base = 10 if "dec" in words else 16
            self._relative_times = "relative" in words
        if _ASC_HEADER.match(line):
            return None
        if not _ASC_EVENT.match(line):
            raise ValueError(line)
        time, bus, *event = words
        if self._relative_times:
            self._time_s += float(time)
        else:
            self._time_s = float(time)
        if "errorframe" in words:
            return None
        if bus == "canfd":
            return self._fd_frame(event)
        if bus.isdigit():
            return self._classic_frame(bus, event)
        return None

    def _fd_frame(self, event: list[str]) -> Record | None:
        bus, direction, *rest = event
        if direction not in ("rx", "tx"):
            return None
        frame_id, *rest = rest
        if not rest[0].isdigit():  # the message's name is optional
            rest = rest[1:]
        _bit_rate_switch, _error_state, _length_code, size, *data = rest
        return self._record(bus, frame_id, int(size), data)

    def _classic_frame(self, bus: str, event: list[str]) -> Record | None:
        """Other events share the start of a frame's line, and may end after any word."""
        frame_id, *rest = event
        if not re.fullmatch(r"[\da-f]+x?", frame_id):
            return None
        direction, *rest = rest
        if direction == "txrq":
            return None
        kind, *rest = rest
        if kind == "r":
            return None
        if direction not in ("rx", "tx") or kind != "d":
            raise ValueError(event)
        length_code, *data = rest
        size = min(int(length_code, self._base), CLASSIC_DATA_BYTES)
        return self._record(bus, frame_id, size, data)

    def _record(self, bus: str, written_id: str, size: int, data: list[str]) -> Record:
        if len(data) < size or (self._base == 16 and any(len(byte) != 2 for byte in data[:size])):
            raise ValueError(data)
        number = int(written_id.removesuffix("x"), self._base)
        frame_id = marked_id(number, is_extended=written_id.endswith("x"))
        payload = bytes(int(byte, self._base) for byte in data[:size])
        return Record(self._time_s, bus, CanFrame(frame_id, payload))

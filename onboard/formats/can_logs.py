"""Recorded CAN traffic: candump, Vector ASC and Vector BLF.

python-can reads BLF. Its text readers pass over some damaged lines and name no line for the others, so those two
formats are read here.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from can.io.blf import BLFParseError, BLFReader

from onboard.formats.can_frame import EXTENDED, CanFrame
from onboard.formats.errors import InputError, show

ERROR_FRAME = 1 << 29  # in a candump id
MAX_LINE_CHARS = 4096
MAX_WARNINGS = 5

_CANDUMP = re.compile(
    r"\((?P<time>\d{1,12}\.\d+)\)\s+(?P<bus>\S+)\s+(?P<id>[\da-f]{3}|[\da-f]{8})"
    r"(?:#(?:r[\da-f]?|(?:#[\da-f])?(?P<packed>(?:[\da-f]{2})*))(?:_[\da-f])?(?:\s+[rt])?"
    r"|\s+\[(?P<size>\d\d?)\](?:\s+remote request|(?P<spaced>(?:\s+[\da-f]{2})*))(?:\s+'.*'|\s+errorframe)?)",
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
    """The data frames of a file, in its order. Remote frames, error frames and other events are passed over."""

    def __init__(self, path: Path, skip_damaged: bool = False) -> None:
        if not path.is_file():
            raise InputError("no such file", "Name a candump, ASC or BLF file", file=path)
        self.path, self._skip_damaged = path, skip_damaged
        self.damaged = 0
        self.warnings: list[str] = []

    def __iter__(self) -> Iterator[Record]:
        with self.path.open("rb") as stream:
            start = stream.read(256)
        if start.startswith(b"LOGG"):
            return self._blf()
        header = _ASC_HEADER.match(start.decode("utf-8-sig", "replace").lstrip())
        return self._text(bool(header) or self.path.suffix.lower() == ".asc")

    def _text(self, asc: bool) -> Iterator[Record]:
        parse = _Asc().parse if asc else _candump
        example = (
            "0.015 1 2E4 Rx d 2 BE 00"
            if asc
            else "(1.015) can0 2E4#BE00, which 'candump -L' writes"
        )
        with self.path.open(encoding="utf-8-sig", errors="replace") as stream:
            for number, line in enumerate(iter(lambda: stream.readline(MAX_LINE_CHARS), ""), 1):
                try:
                    if line.strip() and (record := parse(line.strip())):
                        yield record
                except (ValueError, IndexError):
                    cut = number > 1 and not line.endswith("\n") and len(line) < MAX_LINE_CHARS
                    problem = (
                        "the last line is cut short"
                        if cut
                        else f"{show(line.strip())} is not a CAN frame"
                    )
                    self._damage(
                        problem, f"A line looks like {example}. Mend it, or", number, forgiven=cut
                    )

    def _blf(self) -> Iterator[Record]:
        frames = 0
        try:
            with self.path.open("rb") as stream:
                reader = BLFReader(stream)
                if self.path.stat().st_size < reader.file_size:
                    self._damage("the file is cut short", "", forgiven=True)
                for each in reader:
                    frames += 1
                    if not (each.is_error_frame or each.is_remote_frame):
                        frame = CanFrame(
                            each.arbitration_id | EXTENDED * each.is_extended_id, bytes(each.data)
                        )
                        yield Record(each.timestamp, str(int(str(each.channel)) + 1), frame)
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


def _candump(line: str) -> Record | None:
    if not (match := _CANDUMP.fullmatch(line)):
        raise ValueError(line)
    digits, frame_id = match["spaced"] if match["size"] else match["packed"], int(match["id"], 16)
    if digits is None or frame_id & ERROR_FRAME:
        return None
    data = bytes.fromhex(digits)
    if match["size"] and int(match["size"]) != len(data):
        raise ValueError(line)
    return Record(
        float(match["time"]),
        match["bus"],
        CanFrame(frame_id | EXTENDED * (len(match["id"]) > 3), data),
    )


class _Asc:
    """The header says how to read the numbers and the times of the lines that follow."""

    def __init__(self) -> None:
        self._base, self._relative, self._time_s = 16, False, 0.0

    def parse(self, line: str) -> Record | None:
        words = line.lower().split()
        if words[0] == "base":
            self._base, self._relative = 10 if "dec" in words else 16, "relative" in words
        if _ASC_HEADER.match(line):
            return None
        if not _ASC_EVENT.match(line):
            raise ValueError(line)
        self._time_s = float(words[0]) + self._relative * self._time_s
        if "errorframe" in words:
            return None
        if words[1] == "canfd" and words[3] in ("rx", "tx"):
            size, *data = (
                words[8:] if words[5].isdigit() else words[9:]
            )  # the message's name is optional
            return self._record(words[2], words[4], int(size), data)
        if not words[1].isdigit() or not re.fullmatch(r"[\da-f]+x?", words[2]):
            return None
        if words[3] == "txrq" or words[4] == "r":
            return None
        if words[3] not in ("rx", "tx") or words[4] != "d":
            raise ValueError(line)
        return self._record(words[1], words[2], min(int(words[5], self._base), 8), words[6:])

    def _record(self, bus: str, name: str, size: int, data: list[str]) -> Record:
        if len(data) < size or (self._base == 16 and any(len(byte) != 2 for byte in data[:size])):
            raise ValueError(data)
        frame_id = int(name.removesuffix("x"), self._base) | EXTENDED * name.endswith("x")
        return Record(
            self._time_s,
            bus,
            CanFrame(frame_id, bytes(int(byte, self._base) for byte in data[:size])),
        )

"""A CSV file that grows with each measurement, so that a recording can stop and go on later."""

import fcntl
import os
import re
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Self

from onboard.formats.errors import InputError
from onboard.formats.table import read_table
from onboard.formats.text import read_text

SYNC_S = 1  # a power cut loses no more than the measurements of this long
_WHOLE_ROW_END = re.compile(rb",-?\d+\.\d\d\Z")  # every number is written with two decimals


class Journal:
    """`title` says what is being measured. A file with another title or columns is left alone."""

    def __init__(
        self, path: Path, columns: Sequence[str], title: str = "", text_columns: Sequence[str] = ()
    ) -> None:
        self.path = path
        self.rows: list[tuple[Any, ...]] = []
        self._header = ",".join(columns) + "\n"
        if title:
            self._header = f"# {title}\n{self._header}"
        if not path.parent.is_dir():
            raise InputError("its folder does not exist", "Make the folder first", file=path)
        # A file that was cut short within its header is still this job's.
        if path.exists() and not self._header.startswith(read_text(path)[: len(self._header)]):
            remedy = "Name another file, or remove this one to start again"
            raise InputError(
                "this file is not a recording of the same job, so it cannot go on",
                remedy,
                file=path,
            )
        self._file = path.open("a+b", buffering=0)
        self._synced_s = time.monotonic()
        try:
            self._resume(columns, text_columns)
        except BaseException:
            self._file.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()
        if not self.rows:
            self.path.unlink(missing_ok=True)

    def add(self, rows: Iterable[Sequence[str | float]]) -> None:
        """One write, so that an interrupt keeps all of these rows or none."""
        rounded = [tuple(map(_rounded, row)) for row in rows]
        lines = [",".join(map(_as_text, row)) + "\n" for row in rounded]
        data = "".join(lines).encode()
        if self._file.write(data) != len(data):
            raise OSError(f"{self.path}: the disk is full")
        self.rows += rounded
        if time.monotonic() - self._synced_s > SYNC_S:
            os.fsync(self._file.fileno())
            self._synced_s = time.monotonic()

    def _resume(self, columns: Sequence[str], text_columns: Sequence[str]) -> None:
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OSError(f"{self.path} is being recorded by another program") from None
        raw = self.path.read_bytes()
        # One undecodable character may be the last, cut short.
        if b"\0" in raw or raw.decode("utf-8", "replace").count("\ufffd") > 1:
            raise InputError(
                "rows cannot be added in this encoding", "Save it as CSV in UTF-8", file=self.path
            )
        self._mend_last_row(raw, len(columns))
        if len(read_text(self.path).strip()) < len(self._header):
            self._file.truncate(0)
            self._file.write(self._header.encode())
        else:
            self.rows = read_table(self.path, dict.fromkeys(columns, ()), text_columns).rows

    def _mend_last_row(self, raw: bytes, column_count: int) -> None:
        """A power cut can leave part of a row, and a number that is cut short is still a number."""
        _, _, unfinished = raw.rpartition(b"\n")
        if unfinished.count(b",") == column_count - 1 and _WHOLE_ROW_END.search(unfinished):
            self._file.write(b"\n")
        elif unfinished:
            self._file.truncate(len(raw) - len(unfinished))


def hundredths(value: float) -> float:
    """A number as the journal keeps it."""
    return round(value, 2) + 0.0  # adding zero turns -0.0 into 0.0


def _rounded(cell: str | float) -> str | float:
    return cell if isinstance(cell, str) else hundredths(cell)


def _as_text(cell: str | float) -> str:
    return cell if isinstance(cell, str) else f"{cell:.2f}"

"""Cells as numbers, in the spellings of spreadsheets and locales."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from onboard.formats.errors import InputError, show

# Minus signs and full-width digits. NFKC would do too much: it turns 1² into 12.
_PLAIN_DIGITS = str.maketrans(
    "\u2212\u2013\uff0d\uff0e" + "".join(map(chr, range(0xFF10, 0xFF1A))), "---.0123456789"
)
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SUMMARY_LABELS = {"total", "totals", "grand total", "sum", "average", "mean", "合計", "平均"}


class Row(NamedTuple):
    line: int
    cells: list[str]


def values_of(
    rows: Sequence[Row], names: Sequence[str], text_columns: Collection[str], delimiter: str
) -> list[tuple[Any, ...]]:
    values = [
        tuple(
            _value(cell, name, line, name in text_columns)
            for name, cell in zip(names, cells, strict=True)
        )
        for line, cells in rows
    ]
    numeric = [at for at, name in enumerate(names) if name not in text_columns]
    _check_decimal_marks(
        [(row.cells[at], names[at], row.line) for row in rows for at in numeric], delimiter
    )
    return values


def _value(cell: str, name: str, line: int, is_text: bool) -> float | str:
    if not cell:
        raise InputError(
            "the value is missing", "Fill it in, or remove the row", line=line, key=name
        )
    if cell.casefold() in _SUMMARY_LABELS:
        raise InputError(
            f"{show(cell)} marks a summary, not data", "Remove the row", line=line, key=name
        )
    if is_text:
        return cell
    if is_number(cell) and math.isfinite(
        value := float(cell.translate(_PLAIN_DIGITS).replace(",", "."))
    ):
        return value
    remedy = "Write a plain number such as -1234.5, without a unit or thousands separator, or remove the row"
    raise InputError(f"{show(cell)} is not a finite number", remedy, line=line, key=name)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell if cell.isascii() else cell.translate(_PLAIN_DIGITS)))


def _check_decimal_marks(numbers: Sequence[tuple[str, str, int]], delimiter: str) -> None:
    """Refuse `1,234` or `1.234` unless the rest of the file shows that its mark is the decimal one."""
    shown = {
        mark
        for cell, _, _ in numbers
        for mark in ".,"
        if mark in cell and not _MAYBE_THOUSANDS.fullmatch(cell)
    }
    decimal_marks = shown or {"," if delimiter == ";" else "."}
    for cell, name, line in numbers:
        if _MAYBE_THOUSANDS.fullmatch(cell) and decimal_marks != {cell[-4]}:
            problem = f"{show(cell)} could mean {cell[:-4]}{cell[-3:]} or {cell[:-4]}.{cell[-3:]}0"
            remedy = "Save the table with commas between cells, decimal points and no thousands separators"
            raise InputError(problem, remedy, line=line, key=name)

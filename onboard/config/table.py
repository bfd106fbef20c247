"""The one reader for tables, as people and spreadsheets save them. What is ambiguous is refused, not guessed."""

import contextlib
import csv
import functools
import math
import os
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from onboard.config.errors import InputError, show
from onboard.config.text import read_text

MAX_ROWS = 200_000
MAX_LINE_CHARS = 10_000
MAX_TITLE_LINES = 100
MAX_COLUMNS = 100

_DELIMITERS = "\t;,| "  # A space stands for any run of white space.
_UNITS = {
    "m": ("metre", "metres", "meter", "meters"),
    "mm": ("millimetre", "millimetres", "millimeter", "millimeters"),
    "deg": ("°", "degree", "degrees"),
    "rad": ("radian", "radians"),
    "s": ("sec", "second", "seconds"),
    **dict.fromkeys(("cm", "km", "in", "inch", "inches", "ft", "feet", "yd", "px", "ms"), ()),
}
_UNIT_OF = {spelling: unit for unit, spellings in _UNITS.items() for spelling in (unit, *spellings)}
# Minus signs and full-width digits. NFKC would do too much: it turns 1² into 12.
_PLAIN_DIGITS = str.maketrans("\u2212\u2013\uff0d\uff0e" + "".join(map(chr, range(0xFF10, 0xFF1A))), "---.0123456789")
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*|,\d+)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
# A spreadsheet's failed cells (#N/A, #DIV/0!, #####) are damaged data, not comments.
_COMMENT = re.compile(r'\s*"?#(?!N/A|NV\b|[A-Z/0]+[!?]|#+"?[,;\t]\s*\S)')
_PADDED_QUOTE = re.compile(r'" +(?=[\t;,|]|$)')
_SUMMARY_LABELS = {"total", "totals", "grand total", "sum", "average", "mean", "合計", "平均"}

Columns = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Table:
    path: Path
    rows: list[tuple[Any, ...]]  # In the order of the wanted columns: floats, and str for text columns.
    lines: list[int]  # The file's line for each row.


class _Line(NamedTuple):
    number: int
    text: str


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Header(NamedTuple):
    line: _Line
    cells: list[str]
    delimiter: str


def read_table(path: str | os.PathLike[str], columns: Columns, text_columns: Collection[str] = ()) -> Table:
    """Read the wanted `columns`: each is a name that ends in its unit, with its other header spellings."""
    text = read_text(path)
    try:
        rows, delimiter = _wanted_cells(text, columns, text_columns)
        values = _values(rows, list(columns), text_columns, delimiter)
    except InputError as error:
        error.file = path
        raise
    return Table(Path(path), values, [row.line for row in rows])


def _wanted_cells(text: str, columns: Columns, text_columns: Collection[str]) -> tuple[list[_Row], str]:
    lines, delimiters = _take_sep_line(_lines(text))
    header = _find_header(lines, delimiters, columns, numeric_columns=len(columns.keys() - set(text_columns)))
    body = [line for line in lines if header is None or line.number > header.line.number]
    data = [line for line in body if not _COMMENT.match(line.text)]
    if not data:
        raise InputError("the table has no rows of data", f"Add rows of {', '.join(columns)}")
    if header and header.delimiter != " " and header.delimiter in data[0].text:
        delimiters = header.delimiter
    delimiter = _best_delimiter(data[:10], delimiters)
    header = header or _unrecognised_header(lines, data[0], delimiter, columns)
    rows = list(_rows(data, delimiter))
    positions = [_position(header, name, columns[name]) for name in columns] if header else range(len(columns))
    _check_widths(rows, header.cells if header else list(columns), max(positions) + 1, delimiter)
    if any(at == 0 and name in text_columns for name, at in zip(columns, positions, strict=True)):
        _refuse_hashed_names(body, delimiter)
    return [_Row(row.line, [row.cells[at] for at in positions]) for row in rows], delimiter


# Lines and cells


def _lines(text: str) -> list[_Line]:
    """The lines that hold more than delimiters."""
    text = text.rstrip()
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"the table passes the limit of {MAX_ROWS:,} rows", "Thin out or split the data")
    lines = []
    for number, line in enumerate(text.split("\n"), start=1):
        if len(line) > MAX_LINE_CHARS:
            problem = f"the line passes the limit of {MAX_LINE_CHARS:,} characters"
            raise InputError(problem, "Put each row on its own line", line=number)
        if line.replace('""', "").strip(_DELIMITERS + "\u00a0\u3000\f"):
            lines.append(_Line(number, line))
    return lines


def _take_sep_line(lines: list[_Line]) -> tuple[list[_Line], str]:
    """Excel's `sep=;` leaves only one delimiter to try."""
    declared = re.match(r'"?sep=([^"\w])', lines[0].text, re.IGNORECASE) if lines else None
    return (lines[1:], declared[1]) if declared else (lines, _DELIMITERS)


def _split(text: str, delimiter: str) -> list[str]:
    """One line's cells, for working out the layout."""
    if delimiter == " ":
        text = " ".join(text.split())
    cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells[:MAX_COLUMNS]]


def _best_delimiter(lines: Sequence[_Line], delimiters: str) -> str:
    """The one that cuts the lines into the most numbers, with the fewest other cells."""

    def score(delimiter: str) -> tuple[int, int, int]:
        rows = [_split(line.text, delimiter) for line in lines]
        cells = [cell for row in rows for cell in row if cell]
        return sum(map(_is_number, cells)), sum(len(row) > 1 for row in rows), -len(cells)

    return max(delimiters, key=score)


def _rows(lines: Sequence[_Line], delimiter: str) -> Iterator[_Row]:
    """A quoted cell may run over several lines, unless that would swallow a row, as a stray quote does."""
    texts = (" ".join(text.split()) if delimiter == " " else _PADDED_QUOTE.sub('"', text) for _, text in lines)
    reader = csv.reader((text + "\n" for text in texts), delimiter=delimiter, skipinitialspace=True, strict=True)
    start = 0
    with contextlib.suppress(csv.Error):
        for cells in reader:
            if any(sum(map(_is_number, _split(line.text, delimiter))) for line in lines[start + 1 : reader.line_num]):
                break
            yield _Row(lines[start].number, [cell.strip() for cell in cells])
            start = reader.line_num
    if start < len(lines):
        problem = f"{show(lines[start].text)} has a stray quote"
        raise InputError(problem, "Put quotes around a whole cell, or remove them", line=lines[start].number)


def _check_widths(rows: Sequence[_Row], names: Sequence[str], needed: int, delimiter: str) -> None:
    """A row may leave out notes at its end. Any other difference means that its cells may have shifted."""
    numeric = [at + 1 for at, cell in enumerate(rows[0].cells[: len(names)]) if _is_number(cell)]
    least = max([needed, *numeric])
    for line, cells in rows:
        if len(cells) >= least and not any(cells[len(names) :]):
            continue
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"the row passes the limit of {MAX_COLUMNS} columns", "Remove unused ones", line=line)
        problem = f"{show(delimiter.join(cells))} does not fit the {len(names)} columns {show(', '.join(names))}"
        if len(cells) < least:
            raise InputError(problem, f"Give every value, with {show(delimiter)} between them", line=line)
        raise InputError(problem, "Name every column in a header row, and write decimals with a point", line=line)


def _refuse_hashed_names(lines: Sequence[_Line], delimiter: str) -> None:
    for line in lines:
        if re.match(r'\s*"?#\d', line.text) and any(map(_is_number, _split(line.text, delimiter))):
            problem = f"{show(line.text)} could be a comment, or a row whose name starts with '#'"
            raise InputError(problem, "Remove the '#' from a name, or put a space after it", line=line.number)


# The header


def _find_header(lines: Sequence[_Line], delimiters: str, columns: Columns, numeric_columns: int) -> _Header | None:
    """The last line above the data that names every column. A comment counts only if no other line does."""
    found: list[_Header] = []
    first_data = None
    for line in lines[:MAX_TITLE_LINES]:
        is_comment = _COMMENT.match(line.text)
        if header := _as_header(line, delimiters, columns):
            if first_data and not is_comment:
                problem = f"{show(first_data.text)} looks like data, but the header is on line {line.number}"
                raise InputError(problem, "Move it below the header, or start it with '#'", line=first_data.number)
            found += [] if first_data else [header]
        elif not is_comment and not first_data:
            cells = _split(line.text, _best_delimiter([line], delimiters))
            if sum(map(_is_number, cells)) >= numeric_columns:
                first_data = line
                found = [header for header in found if not _is_prose(header, len(cells))]
                if found:
                    break
    return max(found, key=lambda header: (not _COMMENT.match(header.line.text), header.line.number), default=None)


def _as_header(line: _Line, delimiters: str, columns: Columns) -> _Header | None:
    text = re.sub(r"^\s*#+\s*(\w+:)?", "", line.text)  # As in `# columns: x, y`.
    for delimiter in delimiters:
        cells = _split(re.sub(r"\s+(?=[(\[])", "", text) if delimiter == " " else text, delimiter)
        if all(any(_unit_in(cell, name, columns[name]) is not None for cell in cells) for name in columns):
            return _Header(line, cells, delimiter)
    return None


def _is_prose(header: _Header, data_width: int) -> bool:
    """A comment such as `# x and y in metres` names the columns without being a header."""
    return header.delimiter == " " and len(header.cells) != data_width and bool(_COMMENT.match(header.line.text))


def _unrecognised_header(lines: Sequence[_Line], first: _Line, delimiter: str, columns: Columns) -> _Header | None:
    """A line of other names, such as `lat,lon`. Its columns must not be read by their order."""
    if not any(map(_is_number, _split(first.text, delimiter))):
        titles = [_Header(line, _split(line.text, d), d) for line in lines[:MAX_TITLE_LINES] for d in _DELIMITERS]
        return max(titles, key=lambda title: _resemblance(title, columns))
    above = lines[max(lines.index(first) - 1, 0)]
    cells = _split(above.text.lstrip("# "), delimiter)
    is_names = all(re.fullmatch(r"[^\W\d]\w*\s*([(\[].*[)\]])?", cell) for cell in cells)
    return _Header(above, cells, delimiter) if is_names and len(cells) == len(columns) and delimiter != " " else None


def _resemblance(header: _Header, columns: Columns) -> tuple[int, bool]:
    named = sum(any(_unit_in(cell, name, columns[name]) is not None for cell in header.cells) for name in columns)
    is_names = not any(map(_is_number, header.cells)) and not _COMMENT.match(header.line.text)
    return named, is_names and header.delimiter != " " and sum(map(bool, header.cells)) > 1


def _position(header: _Header, name: str, spellings: Sequence[str]) -> int:
    units = [_unit_in(cell, name, spellings) for cell in header.cells]
    unit = _name_and_unit(name)[1]
    matches = [at for at, stated in enumerate(units) if stated in ("", unit)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        problem = f"both {show(header.cells[matches[0]])} and {show(header.cells[matches[1]])} name this column"
        remedy = "Rename or remove one of them"
    elif others := [cell for cell, stated in zip(header.cells, units, strict=True) if stated]:
        problem = f"the column {show(others[0])} is not in the unit that is needed"
        remedy = f"Convert its values to {unit or 'plain numbers'}, and name it '{name}'"
    else:
        problem = f"no such column in {show(header.line.text)}"
        remedy = f"Name it {' or '.join(map(show, (name, *spellings)))} in the header, or add a header below this line"
    raise InputError(problem, remedy, line=header.line.number, key=name)


def _unit_in(cell: str, name: str, spellings: Sequence[str]) -> str | None:
    """The unit that a header cell states for the column `name`: "" for none, and None if it is another column."""
    words = _words(cell)
    names = {"".join(_words(spelling)) for spelling in (name, *spellings)}
    if "".join(words) in names:
        return ""
    stems = names | {"".join(_words(_name_and_unit(name)[0]))}
    if "".join(words[:-1]) in stems or (words[-2:-1] == ("in",) and "".join(words[:-2]) in stems):
        return _UNIT_OF.get(words[-1]) if words else None
    return None


@functools.lru_cache(maxsize=1024)
def _words(cell: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+|°", unicodedata.normalize("NFKC", cell).casefold()))


def _name_and_unit(name: str) -> tuple[str, str]:
    stem, _, suffix = name.rpartition("_")
    return (stem, _UNIT_OF[suffix]) if stem and suffix in _UNIT_OF else (name, "")


# Values


def _values(
    rows: Sequence[_Row], names: Sequence[str], text_columns: Collection[str], delimiter: str
) -> list[tuple[Any, ...]]:
    values = [
        tuple(_value(cell, name, line, name in text_columns) for name, cell in zip(names, cells, strict=True))
        for line, cells in rows
    ]
    numeric = [at for at, name in enumerate(names) if name not in text_columns]
    _check_decimal_marks([(row.cells[at], names[at], row.line) for row in rows for at in numeric], delimiter)
    return values


def _value(cell: str, name: str, line: int, is_text: bool) -> float | str:
    if not cell:
        raise InputError("the value is missing", "Fill it in, or remove the row", line=line, key=name)
    if cell.casefold() in _SUMMARY_LABELS:
        raise InputError(f"{show(cell)} marks a summary, not data", "Remove the row", line=line, key=name)
    if is_text:
        return cell
    if _is_number(cell) and math.isfinite(value := float(cell.translate(_PLAIN_DIGITS).replace(",", "."))):
        return value
    remedy = "Write a plain number such as -1234.5, without a unit or thousands separator, or remove the row"
    raise InputError(f"{show(cell)} is not a finite number", remedy, line=line, key=name)


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell if cell.isascii() else cell.translate(_PLAIN_DIGITS)))


def _check_decimal_marks(numbers: Sequence[tuple[str, str, int]], delimiter: str) -> None:
    """Refuse `1,234` or `1.234` unless the rest of the file shows that its mark is the decimal one."""
    shown = {mark for cell, _, _ in numbers for mark in ".," if mark in cell and not _MAYBE_THOUSANDS.fullmatch(cell)}
    decimal_marks = shown or {"," if delimiter == ";" else "."}
    for cell, name, line in numbers:
        if _MAYBE_THOUSANDS.fullmatch(cell) and decimal_marks != {cell[-4]}:
            problem = f"{show(cell)} could mean {cell[:-4]}{cell[-3:]} or {cell[:-4]}.{cell[-3:]}0"
            remedy = "Save the table with commas between cells, decimal points and no thousands separators"
            raise InputError(problem, remedy, line=line, key=name)

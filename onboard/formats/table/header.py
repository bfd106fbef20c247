"""Finds a table's header among its titles and comments, and each wanted column in it."""

import functools
import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

from onboard.formats.errors import InputError, show
from onboard.formats.table.cells import COMMENT, DELIMITERS, Line, best_delimiter, split
from onboard.formats.table.values import count_numbers, is_number

MAX_TITLE_LINES = 100  # the header is sought only this far into the file

_UNITS = {
    "m": ("metre", "metres", "meter", "meters"),
    "mm": ("millimetre", "millimetres", "millimeter", "millimeters"),
    "deg": ("°", "degree", "degrees"),
    "rad": ("radian", "radians"),
    "s": ("sec", "second", "seconds"),
    **dict.fromkeys(("cm", "km", "in", "inch", "inches", "ft", "feet", "yd", "px", "ms"), ()),
}
_UNIT_OF = {spelling: unit for unit, spellings in _UNITS.items() for spelling in (unit, *spellings)}

Columns = Mapping[str, Sequence[str]]


class Header(NamedTuple):
    line: Line
    cells: list[str]
    delimiter: str


def find_header(
    lines: Sequence[Line], delimiters: str, columns: Columns, numeric_columns: int
) -> Header | None:
    """The last line above the data that names every column.

    A comment counts only if no other line does.
    """
    found: list[Header] = []
    first_data = None
    for line in lines[:MAX_TITLE_LINES]:
        is_comment = COMMENT.match(line.text)
        if header := _as_header(line, delimiters, columns):
            if first_data and not is_comment:
                problem = (
                    f"{show(first_data.text)} looks like data, "
                    f"but the header is on line {line.number}"
                )
                raise InputError(
                    problem,
                    "Move it below the header, or start it with '#'",
                    line=first_data.number,
                )
            if not first_data:
                found.append(header)
        elif not is_comment and not first_data:
            cells = split(line.text, best_delimiter([line], delimiters))
            if count_numbers(cells) >= numeric_columns:
                first_data = line
                found = [header for header in found if not _is_prose(header, len(cells))]
                if found:
                    break
    return max(
        found,
        key=lambda header: (not COMMENT.match(header.line.text), header.line.number),
        default=None,
    )


def names_all(lines: Sequence[Line], columns: Columns) -> bool:
    return any(_as_header(line, DELIMITERS, columns) for line in lines[:MAX_TITLE_LINES])


def _as_header(line: Line, delimiters: str, columns: Columns) -> Header | None:
    text = re.sub(r"^\s*#+\s*(\w+:)?", "", line.text)  # As in `# columns: x, y`.
    for delimiter in delimiters:
        if delimiter == " ":  # A unit in brackets belongs to the name before it.
            cells = split(re.sub(r"\s+(?=[(\[])", "", text), delimiter)
        else:
            cells = split(text, delimiter)
        if all(_has_column(cells, name, columns[name]) for name in columns):
            return Header(line, cells, delimiter)
    return None


def _has_column(cells: Sequence[str], name: str, spellings: Sequence[str]) -> bool:
    return any(_unit_in(cell, name, spellings) is not None for cell in cells)


def with_units(header: Header, below: Line) -> Header | None:
    """The header joined with the line below it, if that is a row of units."""
    units = split(below.text, header.delimiter)
    if any(map(is_number, units)) or not any("".join(_words(unit)) in _UNIT_OF for unit in units):
        return None
    cells = [
        f"{name} {unit}".strip() for name, unit in zip_longest(header.cells, units, fillvalue="")
    ]
    return Header(Line(below.number, header.delimiter.join(cells)), cells, header.delimiter)


def _is_prose(header: Header, data_width: int) -> bool:
    """A comment such as `# x and y in metres` names the columns without being a header."""
    return (
        header.delimiter == " "
        and len(header.cells) != data_width
        and bool(COMMENT.match(header.line.text))
    )


def unrecognised_header(
    lines: Sequence[Line], first: Line, delimiter: str, columns: Columns
) -> Header | None:
    """A line of other names, such as `lat,lon`. Its columns must not be read by their order."""
    if not any(map(is_number, split(first.text, delimiter))):
        titles = [
            Header(line, split(line.text, candidate), candidate)
            for line in lines[:MAX_TITLE_LINES]
            for candidate in DELIMITERS
        ]
        return max(titles, key=lambda title: _resemblance(title, columns))
    above = lines[max(lines.index(first) - 1, 0)]
    cells = split(above.text.lstrip("# "), delimiter)
    is_names = all(re.fullmatch(r"[^\W\d]\w*\s*([(\[].*[)\]])?", cell) for cell in cells)
    if is_names and len(cells) == len(columns) and delimiter != " ":
        return Header(above, cells, delimiter)
    return None


def _resemblance(header: Header, columns: Columns) -> tuple[int, bool]:
    """How many wanted columns a line names, and then whether it looks like a row of names."""
    named = [name for name in columns if _has_column(header.cells, name, columns[name])]
    is_names = not any(map(is_number, header.cells)) and not COMMENT.match(header.line.text)
    filled = [cell for cell in header.cells if cell]
    return len(named), is_names and header.delimiter != " " and len(filled) > 1


def position_of(header: Header, name: str, spellings: Sequence[str]) -> int:
    units = [_unit_in(cell, name, spellings) for cell in header.cells]
    _, unit = _name_and_unit(name)
    matches = [at for at, stated in enumerate(units) if stated in ("", unit)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        problem = (
            f"both {show(header.cells[matches[0]])} and "
            f"{show(header.cells[matches[1]])} name this column"
        )
        remedy = "Rename or remove one of them"
    elif others := [cell for cell, stated in zip(header.cells, units, strict=True) if stated]:
        problem = f"the column {show(others[0])} is not in the unit that is needed"
        remedy = f"Convert its values to {unit or 'plain numbers'}, and name it '{name}'"
    else:
        problem = f"no such column in {show(header.line.text)}"
        remedy = (
            f"Name it {' or '.join(map(show, (name, *spellings)))} in the header, "
            "or add a header below this line"
        )
    raise InputError(problem, remedy, line=header.line.number, key=name)


def _unit_in(cell: str, name: str, spellings: Sequence[str]) -> str | None:
    """The unit that a header cell states for `name`: "" for none, None for another column."""
    words = _words(cell)
    names = {"".join(_words(spelling)) for spelling in (name, *spellings)}
    if "".join(words) in names:
        return ""
    if not words:
        return None
    stem, _ = _name_and_unit(name)
    stems = names | {"".join(_words(stem))}
    *before, unit = words
    if "".join(before) in stems:
        return _UNIT_OF.get(unit)
    if before and before[-1] == "in" and "".join(before[:-1]) in stems:  # As in `x in metres`.
        return _UNIT_OF.get(unit)
    return None


@functools.lru_cache(maxsize=1024)
def _words(cell: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+|°", unicodedata.normalize("NFKC", cell).casefold()))


def _name_and_unit(name: str) -> tuple[str, str]:
    stem, _, suffix = name.rpartition("_")
    return (stem, _UNIT_OF[suffix]) if stem and suffix in _UNIT_OF else (name, "")

"""DBC files as they are published.

cantools refuses a whole file for one flaw, and published files have several. So a file is cut into statements, cantools
judges each message alone, and only the signals in use are kept. A flaw elsewhere is a warning.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations
from pathlib import Path
from typing import NamedTuple, cast

import cantools
from cantools.database.can import Database, Message, Signal
from cantools.errors import Error

from onboard.formats.errors import InputError, show
from onboard.formats.text import read_text

MAX_WARNINGS = 8

# A whole comment, which may span lines, or else one line.
_STATEMENT = re.compile(r'^[ \t]*CM_ [^"\n]*"(?:[^"\\]|\\.)*"\s*;|^.*\S', re.MULTILINE)
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_NOTE = re.compile(
    rf"\s*(CM_\s+((BO_\s+\d+|SG_\s+\d+\s+\w+|(BU|EV)_\s+\w+)\s*)?{_QUOTED}"
    rf"|VAL_\s+(\d+\s+)?\w+(\s*[-+]?\b\d+\s*{_QUOTED})*)\s*;"
)
_KEYWORD = re.compile(r"VERSION\b|(?!BO_\b|SG_\b)[A-Z_]+_(?!\w)|BO_TX_BU_|FILTER|SG_MUL_VAL_")


class Line(NamedTuple):
    file: Path
    number: int
    text: str


class Flaw(NamedTuple):
    line: Line
    problem: str
    signals: tuple[str, ...] = ()  # it matters when all of these are in use


@dataclass
class Block:
    """One message's lines."""

    name: str
    header: Line
    signals: list[tuple[str, Line]] = field(default_factory=list)
    types: list[tuple[str, Line]] = field(default_factory=list)  # which signals are floats

    @property
    def id(self) -> str:
        return _word(self.header, 1)

    def lines(self, signals: Collection[str] | None = None) -> list[Line]:
        return [
            self.header,
            *(
                line
                for name, line in self.signals + self.types
                if signals is None or name in signals
            ),
        ]


@lru_cache(maxsize=4)
def parse_dbc(text: str) -> Database:
    return _load(text)


def bits_of(signal: Signal) -> list[int]:
    """The bits that a signal takes, each numbered 8 * byte + bit, the least significant first."""
    if signal.byte_order == "little_endian":
        return list(range(signal.start, signal.start + signal.length))
    return [(signal.start ^ 7) + step ^ 7 for step in reversed(range(signal.length))]


class Dbc:
    def __init__(self, files: Sequence[Path]) -> None:
        self._blocks: list[Block] = []
        self._stray: list[Flaw] = []
        for file in files:
            self._read(file)

    @property
    def signals(self) -> dict[str, list[str]]:
        """The names of each message's signals, sound or not."""
        return {block.name: [name for name, _ in block.signals] for block in self._blocks}

    def extract(self, used: Mapping[str, Collection[str]]) -> tuple[str, list[str]]:
        """A sound DBC of the signals in use, and warnings about the rest."""
        harmless, lines = list(self._stray), list[Line]()
        for block in self._blocks:
            wanted = used.get(block.name)
            for flaw in (*self._clashes(block), *_flaws(block)):
                if wanted is not None and set(flaw.signals) <= set(wanted):
                    raise _refusal(flaw, "The port uses this, so mend the DBC file there")
                harmless.append(flaw)
            if wanted is not None:
                _require_support(block, wanted)
                lines += block.lines(wanted)
        return _text(lines), _warnings(harmless)

    def _read(self, file: Path) -> None:
        blocks: list[Block] = []
        block, notes = None, []
        for line in _statements(file):
            keyword = _word(line, 0)
            if keyword == "BO_":
                blocks.append(block := Block(_word(line, 2), line))
            elif (
                block
                and not _KEYWORD.match(keyword)
                and (keyword == "SG_" or line.text[0].isspace())
            ):
                block.signals.append((_word(line, 1), line))
            else:
                block = None
                if keyword in ("CM_", "VAL_", "SIG_VALTYPE_") and _word(line, 1):
                    notes.append(line)
                elif keyword == "SG_" or not (
                    _KEYWORD.match(keyword) or line.text.lstrip().startswith("//")
                ):
                    self._stray.append(
                        Flaw(line, f"{show(line.text.strip())} belongs to no statement")
                    )
        if not blocks:
            raise InputError("this file defines no CAN message", "Give a DBC file", file=file)
        self._blocks += blocks
        self._take_notes(notes, {block.id: block for block in blocks})

    def _take_notes(self, notes: Sequence[Line], by_id: Mapping[str, Block]) -> None:
        for line in notes:
            if _word(line, 0) == "SIG_VALTYPE_" and _word(line, 1) in by_id:
                by_id[_word(line, 1)].types.append((_word(line, 2), line))
            elif not _NOTE.fullmatch(line.text):
                fault = "is malformed" if line.text.endswith(";") else "lacks its ';'"
                self._stray.append(Flaw(line, f"this {_word(line, 0)} statement {fault}"))

    def _clashes(self, block: Block) -> Iterator[Flaw]:
        for other in self._blocks:
            if other is not block and (other.name == block.name or other.id == block.id):
                place = f"{other.header.file.name}:{other.header.number}"
                yield Flaw(
                    block.header, f"{block.name} has the name or the id of the message at {place}"
                )


def _statements(file: Path) -> Iterator[Line]:
    text, number, position = read_text(file), 1, 0
    for match in _STATEMENT.finditer(text):
        number, position = number + text.count("\n", position, match.start()), match.start()
        yield Line(file, number, match[0])


def _word(line: Line, index: int) -> str:
    words = line.text.replace(":", " ").split(maxsplit=index + 1)
    return words[index] if index < len(words) else ""


def _text(lines: Sequence[Line]) -> str:
    return "".join(f"{line.text}\n" for line in lines)


def _load(text: str) -> Database:
    return cast(Database, cantools.database.load_string(text, database_format="dbc", strict=False))


def _parsed(lines: Sequence[Line]) -> list[Message] | None:
    """A statement follows the lines, because cantools drops an unfinished last one without a word."""
    with suppress(Error, ValueError, LookupError, ArithmeticError):
        return _load(_text(lines) + "BS_:\n").messages
    return None


def _flaws(block: Block) -> Iterator[Flaw]:
    messages = _parsed(block.lines())
    if messages is None:
        if _parsed([block.header]) is None:
            yield Flaw(block.header, f"the definition of {block.name} is malformed")
            return
        messages = []
        for name, line in block.signals:
            if _parsed([block.header, line]) is None:
                yield Flaw(line, f"the definition of {block.name}.{name} is malformed", (name,))
            elif (alone := _parsed(block.lines([name]))) is None:
                yield Flaw(
                    dict(block.types).get(name, line),
                    f"the type of {block.name}.{name} is malformed",
                    (name,),
                )
            else:
                messages += alone
    if messages:  # cantools leaves out the pseudo-message that holds unassigned signals
        yield from _layout_flaws(
            block, [each for message in messages for each in message.signals], messages[0].length
        )


def _layout_flaws(block: Block, signals: Sequence[Signal], size: int) -> Iterator[Flaw]:
    lines, placed = dict(block.signals), []
    for signal in signals:
        name, problem = signal.name, ""
        if sum(name == other for other, _ in block.signals) > 1:
            problem = "is defined twice"
        elif not 0 < signal.length <= 512 or not all(
            0 <= bit < 8 * size for bit in bits_of(signal)
        ):
            problem = f"does not fit in the message's {size} bytes"
        elif not 0 < abs(signal.scale) < 1e30 or not abs(signal.offset) < 1e30:
            problem = "has an unusable factor or offset"
        elif signal.is_float and signal.length not in (32, 64):
            problem = f"is a float of {signal.length} bits"
        elif not re.search(r"\sm\d+M?\s*:", lines.get(name, block.header).text):
            placed.append((name, set(bits_of(signal))))
        if problem:
            yield Flaw(lines.get(name, block.header), f"{block.name}.{name} {problem}", (name,))
    for (first, bits), (second, others) in combinations(placed, 2):
        if bits & others:
            yield Flaw(
                lines.get(second, block.header),
                f"{block.name}.{second} overlaps {first}",
                (first, second),
            )


def _require_support(block: Block, wanted: Collection[str]) -> None:
    for name, line in block.signals:
        if name in wanted and re.search(r"\sm\d+M?\s*:", line.text):
            raise _refusal(
                Flaw(line, f"{block.name}.{name} is multiplexed"),
                "Use a signal that is in every frame",
            )
    messages = _parsed(block.lines(wanted))
    if not messages or messages[0].length > 8:
        raise _refusal(
            Flaw(block.header, f"{block.name} is not a classic CAN message"),
            "Use one of up to 8 bytes",
        )


def _refusal(flaw: Flaw, remedy: str) -> InputError:
    return InputError(flaw.problem, remedy, file=flaw.line.file, line=flaw.line.number)


def _warnings(flaws: Sequence[Flaw]) -> list[str]:
    warnings = [
        str(
            InputError(
                flaw.problem,
                "The port does not depend on it",
                file=flaw.line.file.name,
                line=flaw.line.number,
            )
        )
        for flaw in sorted(set(flaws))
    ]
    more = len(warnings) - MAX_WARNINGS
    return (
        [*warnings[:MAX_WARNINGS], f"and {more} more flaws in unused parts of the DBC."]
        if more > 1
        else warnings
    )

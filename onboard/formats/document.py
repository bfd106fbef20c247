"""A YAML file as plain data that remembers the line of every value.

The data is built from the parser's events. PyYAML's own composer recurses in C without a limit and
lets a repeated key win, and its YAML 1.1 rules read `010` as 8, `1:30` as 90 and `1e-3` as text.
"""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import yaml

from onboard.formats.errors import InputError, shorten, show
from onboard.formats.text import read_text

MAX_DEPTH = 32  # far more than any settings need, and far below Python's recursion limit
# Keys and values, with aliases expanded. A point is three: its list and two numbers.
MAX_VALUES = 200_000
MAX_NUMBER_CHARS = 100  # anything longer stays text
MAX_MATCHED_CHARS = 200  # of a line that fails to parse, which keeps the patterns below fast

COMMAND_LINE = Path("--set")  # stands in for a file, in the working folder

KeyPath = tuple[str | int, ...]

_Parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TAG = "tag:yaml.org,2002:"
_TEXT_TAGS = {"!", _TAG + "str"}
_KNOWN_TAGS = {
    None,
    *_TEXT_TAGS,
    *(_TAG + name for name in ("int", "float", "bool", "null", "seq", "map")),
}
_WORDS: dict[str, object] = {
    **dict.fromkeys(("", "~", "null")),
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **{word: float(word.replace(".", "")) for word in (".inf", "+.inf", "-.inf", ".nan")},
}
_NUMBER = re.compile(
    r"[-+]?(?:(?P<whole>\d+(?:_\d{3})*)|(?P<based>0x[\da-f]+|0o[0-7]+|0b[01]+)"
    r"|(?:\d+(?:_\d{3})*\.?\d*|\.\d+)(?:e[-+]?\d+)?)",
    re.ASCII | re.IGNORECASE,
)
# What a line that fails to parse may look like, and what to do about it.
_SYNTAX_REMEDIES = (
    (r"^ *\t|^ *-\t", "Indent with spaces, not tabs"),
    (r"[\u3000\uff1a]", "Replace the full-width characters with plain spaces and colons"),
    (r"^```", "Remove the Markdown fence"),
    (r"^(<{7}|={7}|>{7})", "Resolve the merge conflict"),
    (r'"[^"]*\\', "Put text with backslashes in single quotes"),
    (r"^\s*\w+(:\S|\s*=)", "Write 'key: value', with a space after the colon"),
)


@dataclass(slots=True)
class _Node:
    line: int
    content: Any  # A scalar, list[_Node] or dict[str, _Node]. An alias shares its anchor's.
    file: Path | None = None  # Where layers meet; otherwise that of the node above.
    whole: bool = False


@dataclass(frozen=True)
class Document:
    path: Path
    data: Any
    _root: _Node
    _layers: tuple[Path, ...] = ()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        return cls.parse(read_text(Path(path)), Path(path))

    @classmethod
    def parse(cls, text: str, path: Path) -> Self:
        text = text.replace("\u00a0", " ")  # Text copied from a web page has no-break spaces.
        try:
            root = _Builder(text, path).document()
        except yaml.YAMLError as error:
            raise _syntax_error(error, text, path) from None
        return cls(path, _plain(root, path), root)

    @classmethod
    def of(cls, path: Path, data: object) -> Self:
        """Data that did not come from YAML, so its errors have no line."""
        return cls(path, data, _Node(0, None))

    def under(self, keys: Sequence[str], whole: bool = False) -> Self:
        """This document as the value at a key path.

        With `whole`, it is never merged with what it is laid over.
        """
        data = self.data
        node = replace(self._root, whole=whole)
        for key in reversed(keys):
            data = {key: data}
            node = _Node(node.line, {key: node})
        return type(self)(self.path, data, node)

    def over(self, base: "Document") -> Self:
        """Mappings are merged key by key, unless their `kind` differs.

        Each value remembers its own file.
        """
        data, root = _merge(self.data, self._root_with_file(), base.data, base._root_with_file())
        return type(self)(base.path, data, root, (self.path, *self._layers, *base._layers))

    def _root_with_file(self) -> _Node:
        return replace(self._root, file=self._root.file or self.path)

    @property
    def files(self) -> set[Path]:
        """All that its layers came from."""
        return {file.resolve() for file in (self.path, *self._layers)}

    def source(self, at: KeyPath) -> tuple[Path, int]:
        """The file and line of the deepest part of `at` that is there."""
        node = self._root
        file = self._root.file or self.path
        for part in at:
            children: Any = node.content if isinstance(node.content, list | dict) else {}
            try:
                node = children[part]
            except (LookupError, TypeError):
                break
            file = node.file or file
        return file, node.line

    def error(self, at: KeyPath, problem: str, remedy: str = "") -> InputError:
        file, line = self.source(at)
        if file == COMMAND_LINE or not line:
            return InputError(problem, remedy, file=file, key=_dotted(at))
        return InputError(problem, remedy, file=file, line=line, key=_dotted(at))


def _merge(data: Any, node: _Node, base: Any, base_node: _Node) -> tuple[Any, _Node]:
    mappings = isinstance(node.content, dict) and isinstance(base_node.content, dict)
    if node.whole or not mappings or data.get("kind", base.get("kind")) != base.get("kind"):
        return data, node
    merged = dict(base)
    nodes = {
        key: replace(child, file=child.file or base_node.file)
        for key, child in base_node.content.items()
    }
    for key, child in node.content.items():
        child = replace(child, file=child.file or node.file)
        if key in base:
            merged[key], nodes[key] = _merge(data[key], child, base[key], nodes[key])
        else:
            merged[key] = data[key]
            nodes[key] = child
    return merged, replace(base_node, content=nodes)


class _Builder:
    """Turns the parser's events into nodes, and stops as soon as a limit is passed."""

    def __init__(self, text: str, path: Path) -> None:
        self._next_event: Any = _Parser(text).get_event
        self._path = path
        # Each with the number of values that it expands to.
        self._anchors: dict[str, tuple[_Node, int]] = {}
        self._values = 0

    def document(self) -> _Node:
        self._next_event()  # The stream's start.
        roots: list[_Node] = []
        while isinstance(start := self._next_event(), yaml.DocumentStartEvent):
            root = self._node(self._next_event(), ())
            self._next_event()  # The document's end.
            if root.content is not None:
                roots.append(root)
            if len(roots) > 1:
                raise self._error(
                    start,
                    (),
                    "a second YAML document starts here",
                    "Remove '---', or split the file",
                )
        if not roots:
            raise InputError(
                "the file is empty", "Write the settings as 'key: value' lines", file=self._path
            )
        return roots[0]

    def _node(self, event: Any, at: KeyPath) -> _Node:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, at)
        values_before = self._values
        self._count(1, event, at)
        if event.tag not in _KNOWN_TAGS:
            problem = f"the tag {show(event.tag.replace(_TAG, '!!'))} is not supported"
            raise self._error(
                event, at, problem, "Write the plain value, in quotes if it starts with '!'"
            )
        node = _Node(_line(event), self._content(event, at))
        if event.anchor:
            self._anchors[event.anchor] = (node, self._values - values_before)
        return node

    def _content(self, event: Any, at: KeyPath) -> object:
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.tag in _TEXT_TAGS if event.tag else event.style
            return event.value if is_text else _scalar(event.value)
        if len(at) >= MAX_DEPTH:
            raise _too_deep(self._path, _line(event))
        return self._list(at) if isinstance(event, yaml.SequenceStartEvent) else self._mapping(at)

    def _list(self, at: KeyPath) -> list[_Node]:
        items: list[_Node] = []
        while not isinstance(event := self._next_event(), yaml.SequenceEndEvent):
            items.append(self._node(event, (*at, len(items))))
        return items

    def _mapping(self, at: KeyPath) -> dict[str, _Node]:
        entries: dict[str, _Node] = {}
        while not isinstance(event := self._next_event(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(
                    event, at, "a key must be a plain name", "Check the brackets and colons"
                )
            key = event.value
            self._count(1, event, at)
            if key in entries:
                problem = (
                    f"repeated key, given on line {entries[key].line} and on line {_line(event)}"
                )
                raise self._error(event, (*at, key), problem, "Keep one of them")
            value = self._node(self._next_event(), (*at, key))
            entries[key] = _Node(_line(event), value.content)
        if "<<" not in entries:
            return entries
        inherited = self._merged(entries.pop("<<"), at)
        return inherited | entries

    def _merged(self, merge: _Node, at: KeyPath) -> dict[str, _Node]:
        entries: dict[str, _Node] = {}
        for source in reversed(merge.content if isinstance(merge.content, list) else [merge]):
            if not isinstance(source.content, dict):
                problem = "'<<' can only merge mappings"
                remedy = "Write '<<: *name', where '&name' marks a mapping"
                raise InputError(problem, remedy, file=self._path, line=merge.line, key=_dotted(at))
            entries |= source.content
        return entries

    def _alias(self, event: Any, at: KeyPath) -> _Node:
        if event.anchor not in self._anchors:
            problem = f"the alias {show('*' + event.anchor)} has no complete value to refer to"
            raise self._error(
                event, at, problem, f"Mark an earlier value with {show('&' + event.anchor)}"
            )
        node, size = self._anchors[event.anchor]
        self._count(size, event, at)
        return _Node(_line(event), node.content)

    def _count(self, values: int, event: Any, at: KeyPath) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            problem = (
                f"the file passes the limit of {MAX_VALUES:,} values, with its aliases expanded"
            )
            raise self._error(
                event, at, problem, "Move long lists of points to CSV files, or use fewer aliases"
            )

    def _error(self, event: Any, at: KeyPath, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, file=self._path, line=_line(event), key=_dotted(at))


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _scalar(text: str) -> object:
    """An unquoted value. Whatever is not clearly a number, a truth value or null stays text."""
    digits = text.replace("\u2212", "-")
    number = _NUMBER.fullmatch(digits) if len(digits) <= MAX_NUMBER_CHARS else None
    if not number:
        return _WORDS.get(text.lower(), text)
    if number.lastgroup is None:
        return float(digits)
    return int(digits, 10 if number.lastgroup == "whole" else 0)


def _plain(node: _Node, path: Path, depth: int = 0) -> object:
    """Each alias becomes its own copy, so editing one place in the data never changes another."""
    if not isinstance(node.content, list | dict):
        return node.content
    if depth >= MAX_DEPTH:
        raise _too_deep(path, node.line)
    if isinstance(node.content, list):
        return [_plain(item, path, depth + 1) for item in node.content]
    return {key: _plain(item, path, depth + 1) for key, item in node.content.items()}


def _dotted(at: KeyPath) -> str:
    """A key path as in `mission.left[3]`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{shorten(part)}" for part in at)
    return "".join(parts).removeprefix(".")


def _too_deep(path: Path, line: int) -> InputError:
    problem = f"the nesting passes the limit of {MAX_DEPTH} levels"
    return InputError(problem, "Check the brackets and the indentation", file=path, line=line)


def _syntax_error(error: yaml.YAMLError, text: str, path: Path) -> InputError:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return InputError(
            "the file holds a character that YAML forbids",
            "Save it as plain text in UTF-8",
            file=path,
        )
    lines = text.rstrip().split("\n")
    found = min(error.problem_mark.line + 1, len(lines))
    began = min(error.context_mark.line + 1, found) if error.context_mark else found
    if "nesting" in str(error.problem):  # libyaml's look-ahead can reach its own limit first.
        return _too_deep(path, found)
    context = error.context or ""
    line = found
    remedy = "Check the indentation and the colons on this line and the one above"
    if "flow" in context or "quoted" in context:
        line = began
        remedy = f"Check the commas, brackets and quotes from here to line {found}"
    elif "simple key" in context:
        line = began
        remedy = "Write 'key: value', or start a comment with '#'"
    suspects = (found, line, began, max(line - 1, 1))
    nearby = [lines[number - 1][:MAX_MATCHED_CHARS] for number in suspects]
    problem = f"not valid YAML at {show(lines[line - 1].strip(' '))} ({error.problem})"
    return InputError(problem, _known_remedy(nearby) or remedy, file=path, line=line)


def _known_remedy(lines: Sequence[str]) -> str | None:
    for pattern, remedy in _SYNTAX_REMEDIES:
        if any(re.search(pattern, line) for line in lines):
            return remedy
    return None

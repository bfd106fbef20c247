"""The tracks and routes of a GPX 1.0 or 1.1 file."""

import re
from pathlib import Path
from xml.parsers import expat

from onboard.formats.document import MAX_DEPTH, MAX_NUMBER_CHARS
from onboard.formats.errors import InputError, show
from onboard.formats.routes.features import Feature, Place, place_at
from onboard.formats.routes.keys import MAX_LINE_POINTS
from onboard.formats.text import read_text

MAX_TAGS = 400_000  # opening and closing; it bounds the time that parsing takes
MAX_NAME_CHARS = 200  # the rest of a name is dropped

# How many elements are open at <gpx>, at its <trk> or <rte>, and at the <name> of that.
ROOT_DEPTH = 1
TRACK_DEPTH = 2
NAME_DEPTH = 3

_POINT = re.compile(r"[<:](?:trk|rte)pt\s")
_DEGREES = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*", re.ASCII)


def read_gpx(file: Path) -> list[Feature]:
    """The segments of a track are joined."""
    text = read_text(file)
    if text.count("<") > MAX_TAGS or len(_POINT.findall(text)) > MAX_LINE_POINTS:
        problem = f"the file passes the limit of {MAX_LINE_POINTS:,} points or {MAX_TAGS:,} tags"
        raise InputError(problem, "Thin out the track, or export it without extensions", file=file)
    return _Reader(file, text).features


class _Reader:
    def __init__(self, file: Path, text: str) -> None:
        self.features: list[Feature] = []
        self._file = file
        self._name = ""
        self._open: list[str] = []
        self._places: list[Place] = []
        body = text.lstrip()  # XML allows nothing before its declaration, but editors put it there
        self._skipped_lines = text.count("\n", 0, len(text) - len(body))
        self._track_line = 0
        parser = self._parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.StartDoctypeDeclHandler = self._doctype
        try:
            parser.Parse(body, True)
        except expat.ExpatError as error:
            problem = f"not valid XML ({expat.ErrorString(error.code)})"
            raise self._error(problem, "Export it again as GPX, or mend this line") from None

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def _doctype(
        self, _name: str, system: str | None, _public: str | None, has_declarations: int
    ) -> None:
        if system or has_declarations:
            raise self._error(
                "XML entities and DTDs are not read", "Remove the DOCTYPE; GPX needs none"
            )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        path = self._open
        tag = tag.rpartition(":")[2]  # without its namespace
        path.append(tag)
        if len(path) > MAX_DEPTH:
            raise self._error(
                f"the nesting passes the limit of {MAX_DEPTH} levels", "Check the closing tags"
            )
        if len(path) == ROOT_DEPTH and tag != "gpx":
            raise self._error(f"this is {show(tag)}, not GPX", "Export it as GPX or GeoJSON")
        if len(path) == TRACK_DEPTH:
            self._name = ""
            self._places = []
            self._track_line = self._line
        elif tag in ("trkpt", "rtept") and "extensions" not in path:
            latitude, longitude = (self._degrees(attributes, key) for key in ("lat", "lon"))
            self._places.append(place_at(latitude, longitude, self._file, self._line))
        elif tag == "name" and len(path) == NAME_DEPTH:
            self._parser.CharacterDataHandler = self._add_to_name

    def _add_to_name(self, text: str) -> None:
        self._name = (self._name + text)[:MAX_NAME_CHARS]

    def _end(self, _tag: str) -> None:
        self._parser.CharacterDataHandler = None
        self._open.pop()
        if len(self._open) == ROOT_DEPTH and self._places:
            name = " ".join(self._name.split())
            self.features.append(Feature((name,) if name else (), self._places, self._track_line))

    def _degrees(self, attributes: dict[str, str], key: str) -> float:
        text = attributes.get(key, "")[:MAX_NUMBER_CHARS]
        if not _DEGREES.fullmatch(text):
            raise self._error(
                f"{key} is {show(text or None)}", f'Write decimal degrees, as in {key}="35.6812"'
            )
        return float(text)

    def _error(self, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, file=self._file, line=self._line)

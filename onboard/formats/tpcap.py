"""Read a case of TPCAP, the Trajectory Planning Competition for Automated Parking.

A case is one row of numbers: the start's x, y and heading, the same for the goal, the count of
obstacles, the count of vertices of each, and then x and y of every vertex. Poses are of the rear
axle, in metres and radians.
"""

import math
import os
import re
from types import MappingProxyType
from typing import NamedTuple

from onboard.formats.errors import InputError, show
from onboard.formats.text import read_text

TPCAP_VEHICLE = MappingProxyType(
    {
        "wheelbase_m": 2.8,
        "front_overhang_m": 0.96,
        "rear_overhang_m": 0.929,
        "width_m": 1.942,
        "max_steer_deg": 42.97,
    }
)

Pose = tuple[float, float, float]
Polygon = tuple[tuple[float, float], ...]

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_LAYOUT = (
    "A TPCAP case is the start, the goal, the count of obstacles, "
    "their vertex counts and then their vertices"
)


def read_tpcap(path: str | os.PathLike[str]) -> tuple[Pose, Pose, tuple[Polygon, ...]]:
    """The start, the goal and the obstacles. The row may be broken over several lines."""
    fields = _Fields(path)
    start = fields.pose("start")
    goal = fields.pose("goal")
    count = fields.count("the count of obstacles", least=0)
    names = (f"obstacle {number}" for number in range(1, count + 1))
    sizes = {name: fields.count(f"the vertex count of {name}", least=3) for name in names}
    polygons = tuple(fields.polygon(name, size) for name, size in sizes.items())
    fields.require_end()
    return start, goal, polygons


class _Value(NamedTuple):
    line: int
    text: str


class _Fields:
    """The file's values, taken in turn."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = path
        self._taken = 0
        self._values: list[_Value] = []
        for number, line in enumerate(read_text(path).split("\n"), 1):
            if row := line.strip().rstrip(", \t"):
                self._values += [_Value(number, text.strip()) for text in row.split(",")]

    def pose(self, name: str) -> Pose:
        x, y, heading = (self._number(f"the {name}'s {part}") for part in ("x", "y", "heading"))
        return x, y, heading

    def count(self, name: str, least: int) -> int:
        value = self._number(name)
        if not value.is_integer() or value < least:
            raise self._error(
                f"value {self._taken}, {name}, must be a whole number of {least} or more, "
                f"not {value:g}"
            )
        return int(value)

    def polygon(self, name: str, size: int) -> Polygon:
        vertices = (f"vertex {index + 1} of {name}" for index in range(size))
        return tuple(
            (self._number(f"x of {vertex}"), self._number(f"y of {vertex}")) for vertex in vertices
        )

    def require_end(self) -> None:
        wanted = self._taken
        if wanted < len(self._values):
            self._taken += 1
            raise self._error(
                f"the file has {len(self._values)} values, but its counts call for only {wanted}"
            )

    def _number(self, name: str) -> float:
        if self._taken == len(self._values):
            raise self._error(f"the file ends after {self._taken} values, before {name}")
        text = self._values[self._taken].text
        self._taken += 1
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise self._error(
                f"value {self._taken}, {name}, must be a finite number, not {show(text or None)}"
            )
        return float(text)

    def _error(self, problem: str) -> InputError:
        line = self._values[self._taken - 1].line if self._taken else 1
        return InputError(problem, _LAYOUT, file=self._path, line=line)

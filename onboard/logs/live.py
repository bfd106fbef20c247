"""The two JSON files that tell a status page what the daemon is doing.

Both are replaced atomically.
"""

from typing import Any

from msgspec import Struct

SCENE_FILE = "scene.json"  # beside the live file

Line = list[tuple[float, float]]


class Live(Struct, frozen=True):
    """Rewritten ten times a second for as long as ticks come."""

    monotonic_s: float  # of the tick, on CLOCK_MONOTONIC
    run: str
    status: dict[str, Any]  # a Status with every field, defaults included
    path: Line  # the latest sketch of the path ahead
    log_trouble: str


class Mount(Struct, frozen=True):
    x_m: float
    y_m: float
    heading_deg: float


class TopView(Struct, frozen=True):
    """What does not change during a run. Written once, before the live file."""

    run: str
    mission: str  # its kind
    outline: Line  # the body, in the vehicle's frame
    ir: list[Mount]  # in the vehicle's frame, in the order of Status.ranges_m
    edges: list[Line]  # in the map's frame, like the rest; a closed edge ends with its first point
    solids: list[Line]  # obstacles and walls, as polygons
    simulated: bool = False

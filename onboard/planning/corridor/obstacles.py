"""The obstacles near a stretch of road, and the side on which each is passed. A side, once chosen, is kept."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cython_kernels.corridor import road as kernel
from onboard.formats.schema import Point
from onboard.planning.columns import LEFT, RIGHT, SIDE, WALL_COLUMNS
from onboard.planning.corridor.limits import Limits
from onboard.planning.corridor.road import Road
from onboard.vehicle.geometry import Array, sides

NO_WALLS = np.empty((0, WALL_COLUMNS))
CHOICES_PER_UPDATE = 4  # bounds a tick's work; the nearest are chosen first
NEIGHBOURS = 4  # the obstacles before and after it that bear on a choice

Name = int | str  # an index into the run file's list, or perception's name
Gap = tuple[float, float]


class _Span(NamedTuple):
    """The stations at which an obstacle is beside the body, and the offsets of the rear axle that it rules out."""

    first: int
    last: int
    low: float
    high: float
    room_low: float = 0  # what the edges leave there
    room_high: float = 0


class _Group:
    """Polygons as one array of walls, with a bounding box for each."""

    def __init__(self, names: Sequence[Name], points: Array, counts: Sequence[int]) -> None:
        ends = np.cumsum(counts, dtype=np.intp)
        starts, following = ends - np.array(counts, dtype=np.intp), np.arange(1, len(points) + 1)
        following[ends - 1] = starts
        walls = np.hstack([points, points[following], np.zeros((len(points), 2))])
        self.walls = {
            name: walls[a:b]
            for name, a, b in zip(names, starts.tolist(), ends.tolist(), strict=True)
        }
        # Least x and y, then minus the greatest, so that one comparison tests for overlap.
        self._boxes = np.minimum.reduceat(np.hstack([points, -points]), starts)

    def within(self, box: Array) -> dict[Name, Array]:
        return dict(itertools.compress(self.walls.items(), (self._boxes - box).max(axis=1) <= 0))


class Obstacles:
    def __init__(self, listed: Sequence[Sequence[Point]], limits: Limits) -> None:
        self.walls = NO_WALLS
        self.sides: dict[Name, int] = {}
        self._limits = limits
        self._listed = _Group(range(len(listed)), corners_of(listed), list(map(len, listed)))
        self._live = _Group((), corners_of(()), ())
        self._near: dict[Name, Array] = {}
        self._road: Road | None = None
        self._gathered = slice(0, 0)  # the stations of that road around which `_near` was gathered
        self._changed = False

    def see(self, names: Sequence[str], corners: Array, counts: Sequence[int]) -> None:
        """Replace what perception saw before. `corners` holds the polygons one after another."""
        self._live, self._changed = _Group(names, corners, counts), True

    def update(self, road: Road, first: int, here: int, stop: int, offset: float) -> None:
        """Gather `walls` for these stations. The vehicle is at `here`, `offset` to the left of the road's middle."""
        if not (self._listed.walls or self._live.walls or self._near):
            return
        ahead, gathered = slice(first, stop + self._limits.body_stations * 4), self._gathered
        if (
            self._changed
            or road is not self._road
            or not gathered.start <= first < ahead.stop <= gathered.stop
        ):
            self._gather(road, slice(first, ahead.stop + self._limits.body_stations * 4))
        if len(self.sides) < len(self._near):
            vehicle = _Span(here - first, here - first, offset, offset)
            self._choose_sides(road.stations[ahead], road.room[ahead], vehicle, stop - first)
        if self._changed:
            for name, walls in self._near.items():
                walls[:, SIDE] = self.sides.get(name, 0)
            self.walls, self._changed = np.concatenate([NO_WALLS, *self._near.values()]), False

    def _gather(self, road: Road, stretch: slice) -> None:
        self._road, self._gathered, stations = road, stretch, road.stations[stretch]
        (x0, y0, *_), (x1, y1, _, half_width) = (
            stations.min(axis=0).tolist(),
            stations.max(axis=0).tolist(),
        )
        box = np.array([x1, y1, -x0, -y0]) + (half_width + self._limits.vehicle.length_m)
        near = self._listed.within(box) | self._live.within(box)
        self._changed |= near.keys() != self._near.keys()
        self._near, self.sides = (
            near,
            {name: self.sides[name] for name in near if name in self.sides},
        )

    def _choose_sides(self, stations: Array, room: Array, vehicle: _Span, stop: int) -> None:
        def spans_of(decided: bool) -> dict[Name, _Span]:
            return {
                name: _Span(*found)
                for name, walls in self._near.items()
                if (name in self.sides) == decided
                and (found := kernel.shadow(stations, walls, self._limits.grown_body, room))
            }

        spans = spans_of(decided=False)
        due = sorted(
            (name for name, span in spans.items() if span.first < stop),
            key=lambda name: spans[name].first,
        )
        spans |= spans_of(decided=True) if due else {}
        for name in due[:CHOICES_PER_UPDATE]:
            span = spans[name]
            nearby = sorted(
                (other for other in spans.values() if _stations_between(span, other) > 0),
                key=lambda other: _stations_between(span, other),
            )[:NEIGHBOURS]
            neighbours = [
                (vehicle, [(vehicle.low, vehicle.high)]),
                *((other, self._gaps(other, spans)) for other in nearby),
            ]
            low, high = min(
                self._gaps(span, spans), key=lambda gap: self._cost(gap, span, neighbours)
            )
            self.sides[name] = LEFT if low + high < span.low + span.high else RIGHT
            self._changed = True

    def _gaps(self, span: _Span, spans: Mapping[Name, _Span]) -> list[Gap]:
        """The ranges of offset left free abreast of an obstacle. One that is too narrow has its low above its high."""
        abreast = {
            name: other for name, other in spans.items() if _stations_between(span, other) <= 0
        }
        low = max(
            [
                span.room_low,
                *(other.high for name, other in abreast.items() if self.sides.get(name) == RIGHT),
            ]
        )
        top = min(
            [
                span.room_high,
                *(other.low for name, other in abreast.items() if self.sides.get(name) == LEFT),
            ]
        )
        gaps = []
        for other in sorted(
            (other for name, other in abreast.items() if name not in self.sides),
            key=lambda o: o.low,
        ):
            gaps.append((low, min(other.low, top)))
            low = max(low, other.high)
        return [*gaps, (low, top)]

    def _cost(self, gap: Gap, span: _Span, neighbours: list[tuple[_Span, list[Gap]]]) -> float:
        """A gap that is too narrow is worst; then tightness and the steepness of the swerves to its neighbours."""
        width = gap[1] - gap[0]
        if width < 0:
            return 1e3 - width
        swerves = sum(
            min(
                (max(low - gap[1], gap[0] - high, 0) for low, high in gaps if low <= high),
                default=0,
            )
            / max(_stations_between(span, other) * self._limits.spacing, 1)
            for other, gaps in neighbours
        )
        return 0.05 * math.exp(-width / 0.3) + swerves - 1e-4 * width


def _stations_between(a: _Span, b: _Span) -> int:
    return max(a.first - b.last, b.first - a.last)


def corners_of(polygons: Iterable[Sequence[Point]]) -> Array:
    return np.array(
        [corner for polygon in polygons for corner in polygon], dtype=np.float64
    ).reshape(-1, 2)


def walls_of(polygons: Iterable[Array]) -> Array:
    return np.concatenate(
        [NO_WALLS, *(np.pad(sides(polygon), ((0, 0), (0, 2))) for polygon in polygons)]
    )

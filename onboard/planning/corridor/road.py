"""Two edges as a road: evenly spaced stations along its middle, and the edges' walls in driving order."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cython_kernels.corridor import road as kernel
from onboard.formats.schema import Point
from onboard.planning.columns import (
    HALF_WIDTH,
    HEADING,
    LEFT,
    RIGHT,
    SIDE,
    WALL_COLUMNS,
    WALL_STATION,
)
from onboard.planning.corridor.limits import Limits
from onboard.planning.corridor.mislabels import without_mislabels
from onboard.vehicle.geometry import Array

LAPS = 4  # a closed road is laid out straight: a lap behind the start, a lap to start in, a lap to drive, a lap to see


class Road:
    """Looking things up by station, never by position alone, is what lets a road cross itself."""

    def __init__(
        self,
        left: Sequence[Point] | Array,
        right: Sequence[Point] | Array,
        closed: bool,
        limits: Limits,
    ):
        spacing = self.spacing = limits.spacing
        self.closed = closed
        self.left, self.right, self.dropped = (
            _distinct(left, closed),
            _distinct(right, closed),
            np.empty((0, 2)),
        )
        if not limits.plain:
            self.left, self.right, self.dropped = without_mislabels(self.left, self.right, closed)
        edges = [_laid_out(edge) if closed else edge for edge in (self.left, self.right)]
        dense, self._given = zip(*(_subdivided(edge, spacing) for edge in edges), strict=True)
        self.walls = np.empty((len(dense[0]) + len(dense[1]) - 2, WALL_COLUMNS))
        rungs = np.empty((len(self.walls) + 1, 3))
        kernel.pair(dense[0], dense[1], self.walls, rungs)
        along = _distances(rungs[:, :2])
        wanted = np.linspace(0, along[-1], max(round(along[-1] / spacing), 2) + 1)
        self.walls[:, WALL_STATION] = along[1:] / max(wanted[1], 1e-9)
        x, y, half_width = (np.interp(wanted, along, column) for column in rungs.T)
        self.stations = _stations(x, y, half_width, spacing)
        self.lap = (len(wanted) - 1) / LAPS if closed else math.inf
        self.room = np.empty(
            (len(wanted), 2)
        )  # the rightmost and leftmost offsets of the rear axle
        kernel.edge_room(self.stations, self.walls, limits.reach, limits.grown_body, self.room)

    @property
    def start(self) -> tuple[float, float, float]:
        """The pose between the first points."""
        x, y = ((self.left[0] + self.right[0]) / 2).tolist()
        first = round(self.lap) if self.closed else 0
        heading = self.stations[first, HEADING]
        if self.closed and all(
            abs(_turns(edge)[0]) > math.pi / 3 for edge in (self.left, self.right)
        ):
            heading += (
                _turns(self.left)[0] / 2
            )  # a lap that is listed from a corner starts along the first side
        return x, y, math.remainder(heading, math.tau)

    @property
    def folds_back(self) -> bool:
        """Whether the way from a lap's last points to its first runs back over the road."""
        width = 2 * self.stations[:, HALF_WIDTH].min()
        return self.closed and all(
            math.dist(edge[0], edge[-1]) > width
            and abs(_turns(edge)[[0, -1]]).max() > 0.85 * math.pi
            for edge in (self.left, self.right)
        )

    def given(self, first: int, stop: int) -> Array:
        """The user's own points between two stations, as rows of x, y and label."""
        begin, end = np.searchsorted(self._given_points[:, 3], [first, stop])
        return self._given_points[begin:end, :3]

    @cached_property
    def _given_points(self) -> Array:
        rows = []
        for side, given in zip((LEFT, RIGHT), self._given, strict=True):
            walls = self.walls[self.walls[:, SIDE] == side]
            points = np.vstack([(*walls[0, :2], side, 0), walls[:, [2, 3, SIDE, WALL_STATION]]])
            rows.append(points[given])
        merged = np.vstack(rows)
        return merged[merged[:, 3].argsort(kind="stable")]

    def find(self, x: float, y: float, heading: float) -> int | None:
        """The station of a vehicle that stands on the road facing along it; the earliest, where there are several."""
        first, stop = (
            (int(0.99 * self.lap), int(2 * self.lap)) if self.closed else (0, len(self.stations))
        )
        stations = self.stations[first:stop]
        apart = np.hypot(stations[:, 0] - x, stations[:, 1] - y)
        near = (apart <= 1.5 * stations[:, HALF_WIDTH] + 2 * self.spacing) & (
            np.cos(stations[:, HEADING] - heading) > 0.5
        )
        if not near.any():
            return None
        begin = int(near.argmax())
        length = int(near[begin:].argmin()) or len(near)
        return first + begin + int(apart[begin : begin + length].argmin())


def _distinct(points: Sequence[Point] | Array, closed: bool) -> Array:
    edge = np.asarray(points, dtype=np.float64)
    edge = edge[np.append(True, (edge[1:] != edge[:-1]).any(axis=1))]
    return np.array(edge[:-1] if closed and (edge[0] == edge[-1]).all() else edge)


def _turns(ring: Array) -> Array:
    """The change of heading at each point."""
    onwards = (np.roll(ring, -1, axis=0) - ring) @ [1, 1j]
    return np.asarray(np.angle(onwards * np.roll(onwards, 1).conj()))


def _laid_out(ring: Array) -> Array:
    return np.vstack([*[ring] * LAPS, ring[:1]])


def _distances(points: Array) -> Array:
    steps = points[1:] - points[:-1]
    return np.append(0, np.hypot(steps[:, 0], steps[:, 1]).cumsum())


def _subdivided(edge: Array, longest: float) -> tuple[Array, np.ndarray]:
    """The same line with points added so that no piece is longer than `longest`, and which points were there."""
    steps = edge[1:] - edge[:-1]
    counts = np.ceil(np.hypot(steps[:, 0], steps[:, 1]) / longest - 1e-6).astype(np.intp).clip(1)
    piece = np.repeat(np.arange(len(steps)), counts)
    part = (np.arange(len(piece)) - (counts.cumsum() - counts)[piece]) / counts[piece]
    return np.vstack([edge[piece] + part[:, None] * steps[piece], edge[-1:]]), np.append(
        part == 0, True
    )


def _stations(x: Array, y: Array, half_width: Array, spacing: float) -> Array:
    """The rungs' middles zigzag, so they are smoothed over about half the road's width. This only aims the stations."""
    sigma = min(max(float(half_width.mean()) / spacing, 2), len(x) / 4)
    pad = min(math.ceil(3 * sigma), len(x) - 1)
    weights = np.exp(-0.5 * (np.arange(-pad, pad + 1) / sigma) ** 2)
    middle = (x - x[0]) + 1j * (y - y[0])
    padded = np.concatenate([-middle[pad:0:-1], middle, 2 * middle[-1] - middle[-2::-1][:pad]])
    smooth = np.convolve(padded, weights / weights.sum(), "valid")
    along = np.concatenate(
        [smooth[1:2] - smooth[:1], smooth[2:] - smooth[:-2], smooth[-1:] - smooth[-2:-1]]
    )
    heading = np.angle(np.append(along[0], along[1:] * along[:-1].conj())).cumsum()
    return np.column_stack(
        [x[0] + smooth.real, y[0] + smooth.imag, heading, half_width + abs(smooth - middle)]
    )

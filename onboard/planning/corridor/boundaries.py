"""The paper's three steps for one window: label left and right, fit the SVM, follow its boundary."""

import math
from typing import NamedTuple

import numpy as np

from cython_kernels import svm
from cython_kernels.corridor import boundary, guide, paths
from cython_kernels.corridor import road as kernel
from onboard.planning.columns import HALF_WIDTH, HEADING, LEFT, RIGHT, STATION, X, Y
from onboard.planning.corridor.limits import Limits
from onboard.planning.corridor.plain import plain_training_set
from onboard.planning.corridor.window import Window
from onboard.vehicle.geometry import Array

MAX_PLAIN_POINTS = 1200
# In kernel lengths, 1 / sqrt(gamma). Together they bound the count of support vectors, and so the cost of a fit.
AHEAD_LENGTHS, BEHIND_LENGTHS, GATES_PER_LENGTH = 10, 2, 3
GUIDE_SHARE = 0.03  # of the body's length, from a guide to its points
STRETCHED_SLOPE = 1.2  # the steepest that stretching may make the road, against the window's axis


class Tuning(NamedTuple):
    """One way to fit."""

    rung: int  # in the ladder of gammas
    stretched: bool  # across the road
    guided: bool = (
        False  # the points flank a line at which the body fits, in place of the edges and obstacles
    )


class _Frame(NamedTuple):
    x: float
    y: float
    angle: float
    stretch: float

    def pose(self, x: float, y: float, heading: float) -> tuple[float, float, float]:
        cos, sin, dx, dy = math.cos(self.angle), math.sin(self.angle), x - self.x, y - self.y
        heading -= self.angle
        stretched = math.atan2(math.sin(heading) * self.stretch, math.cos(heading))
        return (
            cos * dx + sin * dy,
            (cos * dy - sin * dx) * self.stretch,
            heading + math.remainder(stretched - heading, math.tau),
        )


class Boundaries:
    """Owns a solver and its buffers. Fitting the same tuning again, on a window that has moved, starts warm."""

    def __init__(self, limits: Limits) -> None:
        count = MAX_PLAIN_POINTS if limits.plain else 2 * (limits.behind + limits.ahead + 1)
        self._limits = limits
        self._solver = svm.Solver(count, max_support=120, max_steps=600)
        self._points, self._labels = (
            np.empty((count, 2)),
            np.resize([float(LEFT), float(RIGHT)], count),
        )
        self._slice_room = np.empty((limits.behind + limits.ahead + 1, 2))
        self._curve = np.empty((limits.max_rows, 4))
        self._frame, self._tuning = _Frame(0, 0, 0, 1), Tuning(-1, False)

    def follow(self, window: Window, tuning: Tuning, start: Array) -> Array:
        """Rows of x, y, heading and curvature, onwards from beside the path row `start`. Too few if the fit fails."""
        limits, gamma = self._limits, self._limits.gammas[tuning.rung]
        length = gamma**-0.5 / limits.spacing  # of the kernel, in stations
        first = max(window.first, window.here - math.ceil(BEHIND_LENGTHS * length))
        stop = min(window.stop, math.ceil(start.item(STATION) + AHEAD_LENGTHS * length) + 2)
        to_go_m = (stop - 1 - start.item(STATION)) * limits.spacing
        if to_go_m < limits.spacing / 2 or stop <= first:
            return self._curve[:0]
        stations = window.road.stations[first:stop]
        frame = self._frame_for(stations, gamma if tuning.stretched else math.inf)
        warm = (frame, tuning) == (self._frame, self._tuning)
        self._frame, self._tuning = frame, tuning
        if limits.plain:
            points, labels = self._as_given(window, first, stop)
        elif tuning.guided:
            points, labels = self._guided(window, first, stop, length, start)
        else:
            points, labels = self._gates(window, first, stop, length)
        if not len(points) or self._solver.refit(points, labels, gamma, warm=warm) != svm.SOLVED:
            return self._curve[:0]
        begin, end = frame.pose(*start[:3].tolist()), frame.pose(*stations[-1, :3].tolist())
        count = boundary.trace(
            self._solver, *begin, limits.spacing, *end, 0.7 * to_go_m, self._curve
        )
        paths.unstretch(self._curve[:count], *frame)
        return self._curve[:count]

    def _gates(self, window: Window, first: int, stop: int, length: float) -> tuple[Array, Array]:
        """Pairs of points along the road: the edges and obstacles as the whole body meets them."""
        stride = min(max(int(length / GATES_PER_LENGTH), 1), self._limits.body_stations)
        room, widen = (
            window.room[first - window.first : stop - window.first],
            self._limits.grown_body[2],
        )
        count = kernel.gates(
            window.road.stations[first:stop],
            room,
            first % stride,
            stride,
            widen,
            self._frame,
            self._points,
        )
        return self._points[:count], self._labels[:count]

    def _guided(
        self, window: Window, first: int, stop: int, length: float, start: Array
    ) -> tuple[Array, Array]:
        """Gates take the body to lie along the road, which it does not between two tight places on either side."""
        limits, road, room = self._limits, window.road, self._slice_room[: stop - first]
        stations, half_width = road.stations[first:stop], limits.grown_body[2]
        piece = limits.spacing / 2, limits.spacing / 2, half_width
        kernel.edge_room(stations, road.walls, limits.reach, piece, room, first)
        kernel.narrow(stations, window.obstacles.walls, piece, room)
        at, stride = round(start.item(STATION)) - first, max(int(length / GATES_PER_LENGTH), 1)
        apart = GUIDE_SHARE * limits.vehicle.length_m
        count = guide.pairs(
            stations,
            room,
            start,
            at,
            limits.grown_body,
            limits.spare_m,
            limits.spacing,
            stride,
            apart,
            self._points,
        )
        return self._points[:count], self._labels[:count]

    def _as_given(self, window: Window, first: int, stop: int) -> tuple[Array, Array]:
        points, labels = plain_training_set(window.road.given(first, stop), window.obstacles.walls)
        stride = math.ceil(len(points) / MAX_PLAIN_POINTS) or 1
        points, labels = (
            np.ascontiguousarray(points[::stride]),
            np.ascontiguousarray(labels[::stride]),
        )
        return (points, labels) if abs(labels.sum()) < len(labels) else (points[:0], labels[:0])

    def _frame_for(self, stations: Array, gamma: float) -> _Frame:
        """Stretching across a fairly straight road lets the boundary use the road's width, and stops it ringing."""
        kept = self._frame
        stretch = gamma**-0.5 / (2 * stations.item(-1, HALF_WIDTH) + 1e-9)
        if stretch > 1:
            lowest, highest = paths.span(stations, HEADING)
            angle = (lowest + highest) / 2
            stretch = min(stretch, 2 * STRETCHED_SLOPE / (highest - lowest + 1e-9))
        if stretch < 1.5:
            return _Frame(0, 0, 0, 1)
        if abs(math.log(stretch / kept.stretch)) < 0.1 and abs(angle - kept.angle) * stretch < 0.1:
            return kept
        return _Frame(stations.item(0, X), stations.item(0, Y), angle, stretch)

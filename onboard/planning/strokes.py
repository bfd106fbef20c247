"""A slow manoeuvre as a chain of arcs, each driven in one gear with the steering held still."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from onboard.config.vehicle import Vehicle
from onboard.vehicle.geometry import Array

ROW_M = 0.02  # on a radius of 1 m, the chord between two rows is 0.05 mm off the arc

Pose = tuple[float, float, float]  # x, y and heading


class Body(NamedTuple):
    """All that the manoeuvre planners know of a vehicle, from the middle of its rear axle."""

    front: float
    rear: float
    half_width: float
    max_curvature: float

    @classmethod
    def of(cls, vehicle: Vehicle, lock_share: float = 1) -> "Body":
        curvature = math.tan(lock_share * vehicle.max_steer) / vehicle.wheelbase_m
        return cls(vehicle.front_m, vehicle.rear_overhang_m, vehicle.width_m / 2, curvature)

    @property
    def length(self) -> float:
        return self.front + self.rear


class Arc(NamedTuple):
    length: float  # negative in reverse
    curvature: float  # positive with the wheels turned left, in either direction

    @property
    def in_reverse(self) -> bool:
        return self.length < 0

    def end(self, start: Pose) -> Pose:
        x, y, heading = start
        half_turn = self.length * self.curvature / 2
        chord = self.length
        if half_turn != 0:
            chord *= math.sin(half_turn) / half_turn
        return (
            x + chord * math.cos(heading + half_turn),
            y + chord * math.sin(heading + half_turn),
            heading + 2 * half_turn,
        )


class Strokes(NamedTuple):
    start: Pose
    arcs: tuple[Arc, ...]

    @property
    def reversals(self) -> int:
        """The count of reverse strokes: forward, back, forward is 1."""
        strokes = itertools.groupby(arc.in_reverse for arc in self.arcs)
        return sum(1 for in_reverse, _ in strokes if in_reverse)

    @property
    def length(self) -> float:
        return sum(abs(arc.length) for arc in self.arcs)

    def joints(self) -> list[Pose]:
        """The start, and the end of each arc."""
        poses = [self.start]
        for arc in self.arcs:
            poses.append(arc.end(poses[-1]))
        return poses

    def rows(self, step: float = ROW_M) -> Array:
        """Rows of x, y, heading, curvature and direction (+1 or -1).

        They are at most `step` apart, with one at every joint.
        """
        if not self.arcs:
            return np.array([(*self.start, 0, 1)], dtype=np.float64)
        parts: list[Array] = []
        for start, arc in zip(self.joints(), self.arcs, strict=False):
            along = np.linspace(0, arc.length, math.ceil(abs(arc.length) / step) + 1)
            if parts:
                along = along[1:]  # the arc before has given the row at this joint
            parts.append(_rows_along(start, arc, along))
        return np.vstack(parts)


def _rows_along(start: Pose, arc: Arc, along: Array) -> Array:
    x, y, heading = start
    half_turn = along * arc.curvature / 2
    chord = along * np.sinc(half_turn / math.pi)
    return np.column_stack(
        [
            x + chord * np.cos(heading + half_turn),
            y + chord * np.sin(heading + half_turn),
            heading + 2 * half_turn,
            np.full(len(along), arc.curvature),
            np.full(len(along), math.copysign(1, arc.length)),
        ]
    )

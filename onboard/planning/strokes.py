"""A slow manoeuvre as a chain of arcs, each driven forwards or in reverse with the wheels held still."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from onboard.config.vehicle import Vehicle
from onboard.vehicle.geometry import Array

ROW_M = 0.02

Pose = tuple[float, float, float]


class Body(NamedTuple):
    """All that the manoeuvre planners know of a vehicle. Lengths are from the middle of the rear axle."""

    front: float
    rear: float
    half_width: float
    max_curvature: float

    @classmethod
    def of(cls, vehicle: Vehicle, lock_share: float = 1) -> "Body":
        curvature = math.tan(lock_share * vehicle.max_steer) / vehicle.wheelbase_m
        return cls(vehicle.front_m, vehicle.rear_overhang_m, vehicle.width_m / 2, curvature)


class Arc(NamedTuple):
    length: float  # negative in reverse
    curvature: float  # positive with the wheels turned left, in either direction

    def end(self, start: Pose) -> Pose:
        x, y, heading = start
        half_turn = self.length * self.curvature / 2
        chord = self.length * (math.sin(half_turn) / half_turn if half_turn else 1)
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
        return sum(
            backwards for backwards, _ in itertools.groupby(arc.length < 0 for arc in self.arcs)
        )

    @property
    def length(self) -> float:
        return sum(abs(arc.length) for arc in self.arcs)

    def joints(self) -> list[Pose]:
        """The start, and the end of each arc."""
        return list(
            itertools.accumulate(self.arcs, lambda pose, arc: arc.end(pose), initial=self.start)
        )

    def rows(self, step: float = ROW_M) -> Array:
        """x, y, heading, curvature and direction (+1 or -1), at most `step` apart, with a row at every joint."""
        parts: list[Array] = []
        for (x, y, heading), arc in zip(self.joints(), self.arcs, strict=False):
            along = np.linspace(0, arc.length, math.ceil(abs(arc.length) / step) + 1)[bool(parts) :]
            half_turn = along * arc.curvature / 2
            chord = along * np.sinc(half_turn / math.pi)
            parts.append(
                np.column_stack(
                    [
                        x + chord * np.cos(heading + half_turn),
                        y + chord * np.sin(heading + half_turn),
                        heading + 2 * half_turn,
                        np.full(len(along), arc.curvature),
                        np.full(len(along), math.copysign(1, arc.length)),
                    ]
                )
            )
        return np.vstack(parts) if parts else np.array([(*self.start, 0, 1)], dtype=np.float64)

"""Seeded scenes of the kinds that the manoeuvre planner is for, each sized to the body that must drive it."""

import cmath
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from onboard.planning.polygons import body_gap
from onboard.planning.strokes import Arc, Body, Pose
from onboard.vehicle.geometry import Array


def body_of(
    wheelbase_m: float,
    front_overhang_m: float,
    rear_overhang_m: float,
    width_m: float,
    max_steer_deg: float,
) -> Body:
    lock = math.tan(math.radians(max_steer_deg)) / wheelbase_m
    return Body(wheelbase_m + front_overhang_m, rear_overhang_m, width_m / 2, lock)


BODIES = {
    "scooter": body_of(0.85, 0.17, 0.175, 0.65, 42),
    "micro_ev": body_of(1.53, 0.45, 0.415, 1.095, 33),
    "sedan": body_of(2.85, 0.86, 1.12, 1.82, 38.5),
    "van": body_of(3.67, 1.02, 1.24, 2.02, 36),
}


class Case(NamedTuple):
    """The arguments of `plan_manoeuvre`."""

    body: Body
    start: Pose
    goal: Pose
    obstacles: list[Array]
    clearance: float


def box(x0: float, y0: float, x1: float, y1: float) -> Array:
    return np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]], dtype=np.float64)


def parallel_slot(body: Body, rng: Generator, clearance: float) -> Case:
    length, width = _size(body, clearance)
    slot, kerb = length * rng.uniform(1.09, 1.4), width * rng.uniform(0.55, 0.7)
    far = 6 * length
    walls = [box(-far, -kerb, -slot / 2, width / 2), box(slot / 2, -kerb, far, width / 2)]
    walls += [
        box(-far, -kerb - 1, far, -kerb),
        box(-far, width * rng.uniform(2.4, 4), far, 5 * width),
    ]
    start = _centred(body, length * rng.uniform(-2, 2), 1.4 * width, rng.uniform(-0.1, 0.1))
    return Case(body, start, _centred(body, 0, 0, 0), walls, clearance)


def bay(body: Body, rng: Generator, clearance: float) -> Case:
    """A bay at right angles to a narrow, closed aisle, entered nose or tail first."""
    length, width = _size(body, clearance)
    half, aisle, far = width * rng.uniform(0.52, 0.7), length * rng.uniform(0.85, 1.3), 4 * length
    walls = [box(-far, -1.1 * length, -half, 0), box(half, -1.1 * length, far, 0)]
    walls += _yard(-far, -1.1 * length, far, aisle)
    goal = _centred(body, 0, -0.52 * length, rng.choice([-1, 1]) * math.pi / 2)
    return Case(body, _centred(body, -2 * length, aisle / 2, 0), goal, walls, clearance)


def dead_end(body: Body, rng: Generator, clearance: float) -> Case:
    length, width = _size(body, clearance)
    half = math.hypot(length, width) * rng.uniform(0.52, 0.9)
    walls = _yard(-4 * length, -half, 2 * length, half)
    return Case(
        body, _centred(body, 0, 0, 0), _centred(body, -2 * length, 0, math.pi), walls, clearance
    )


def skewed_corner(body: Body, rng: Generator, clearance: float) -> Case:
    """Two closed roads that meet at 50 to 120 degrees, with a pole at the inner corner."""
    length, width = _size(body, clearance)
    turn = math.radians(rng.uniform(50, 120))
    half = (width + length / 2 * math.sin(turn / 2) / math.cos(turn / 2)) * math.cos(turn / 2) / 2
    half = max(half, 0.55 * width) * rng.uniform(1.1, 1.35)
    onward, far = cmath.rect(1, turn), 4 * length
    mitre = 1j * cmath.rect(1 / math.cos(turn / 2), turn / 2)
    walls = []
    for side in (half, -half):
        edge = [-far + side * 1j, side * mitre, (far + side * 1j) * onward]
        walls.append(_polygon([*edge, *(point + 0.2 * side * mitre for point in edge[::-1])]))
    walls.append(box(-far - 1, -half, -far, half))
    walls.append(_polygon(complex(*corner) * onward for corner in box(far, -half, far + 1, half)))
    walls.append(
        _polygon(half * mitre + cmath.rect(0.02 * width, k * math.pi / 4) for k in range(8))
    )
    end = 2.5 * length * onward
    return Case(
        body,
        _centred(body, -2.5 * length, 0, 0),
        _centred(body, end.real, end.imag, turn),
        walls,
        clearance,
    )


def narrow_gate(body: Body, rng: Generator, clearance: float) -> Case:
    """Two yards, joined by an aisle little wider than the body."""
    length, width = _size(body, clearance)
    half, deep, far = width * rng.uniform(0.515, 0.6), length * rng.uniform(0.05, 1.5), 5 * length
    walls = [
        box(-deep, half, deep, far),
        box(-deep, -far, deep, -half),
        *_yard(-far, -far, far, far),
    ]
    start, goal = (
        _centred(body, side * 3.3 * length, length * rng.uniform(-3, 3), rng.uniform(-4, 4))
        for side in (-1, 1)
    )
    return Case(body, start, goal, walls, clearance)


def car_park(body: Body, rng: Generator, clearance: float) -> Case:
    """Three double rows of untidily parked cars. From one bay to another."""
    length, width = _size(body, clearance)
    pitch, aisle = width * rng.uniform(1.2, 1.35), length * rng.uniform(1.05, 1.35)
    period = 2.2 * length + aisle
    bays = [
        complex(column * pitch, row * period + side * 0.55 * length)
        for row in range(3)
        for side in (-1, 1)
        for column in range(14)
    ]
    ends = [bays.pop(int(rng.integers(len(bays)))) for _ in range(2)]
    outline = (
        box(-body.half_width, -length / 2, body.half_width, length / 2).view(np.complex128).ravel()
    )
    cars = [
        _polygon(
            middle
            + width * rng.uniform(-0.05, 0.05)
            + outline * cmath.rect(1, rng.uniform(-0.04, 0.04))
        )
        for middle in bays
        if rng.random() < 0.93
    ]
    edge = 1.1 * length + aisle
    walls = _yard(-pitch / 2 - aisle, -edge, 13.5 * pitch + aisle, 2 * period + edge)
    start, goal = (
        _centred(body, end.real, end.imag, rng.choice([-1, 1]) * math.pi / 2) for end in ends
    )
    return Case(body, start, goal, cars + walls, clearance)


def clutter(body: Body, rng: Generator, clearance: float) -> Case:
    """A yard strewn with concave rocks and posts, except along one hidden drive, so that a way exists."""
    length, _ = _size(body, clearance)
    poses: list[Pose] = [(0, 0, 0)]
    for _ in range(8):
        step = Arc(
            length * rng.choice([0.1, 0.1, 0.1, -0.05]), body.max_curvature * rng.uniform(-0.9, 0.9)
        )
        for _ in range(12):
            poses.append(step.end(poses[-1]))
    low, high = np.min(poses, axis=0)[:2] - 2 * length, np.max(poses, axis=0)[:2] + 2 * length
    rocks = []
    for _ in range(int(np.prod(high - low) / length**2 * rng.uniform(0.5, 2.5))):
        angles = (np.arange(7) + rng.random(7)) * math.tau / 7
        radii = length * rng.choice([0.005, 0.15, 0.4]) * rng.uniform(0.3, 1, 7)
        rock = _polygon(complex(*rng.uniform(low, high)) + radii * np.exp(1j * angles))
        nearby = (pose for pose in poses if math.dist(pose[:2], rock[0]) < 1.8 * length)
        if all(body_gap(body, pose, [rock]) > clearance + 0.05 * length for pose in nearby):
            rocks.append(rock)
    return Case(body, poses[0], poses[-1], rocks + _yard(*low, *high), clearance)


KINDS: dict[str, Callable[[Body, Generator, float], Case]] = {
    kind.__name__: kind
    for kind in (parallel_slot, bay, dead_end, skewed_corner, narrow_gate, car_park, clutter)
}


def generate(kind: str, seed: int) -> Case:
    """The seed also picks the body, the clearance, and the angle by which the whole scene is turned."""
    rng = np.random.default_rng(seed)
    body = list(BODIES.values())[seed % len(BODIES)]
    case = KINDS[kind](body, rng, float(rng.choice([0.01, 0.05])))
    angle = rng.uniform(0, math.tau)
    spin = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])

    def turned(pose: Pose) -> Pose:
        x, y = pose[:2] @ spin
        return float(x), float(y), float(pose[2] + angle)

    return Case(
        body,
        turned(case.start),
        turned(case.goal),
        [ring @ spin for ring in case.obstacles],
        case.clearance,
    )


def _size(body: Body, clearance: float) -> tuple[float, float]:
    return body.front + body.rear + 2 * clearance, 2 * body.half_width + 2 * clearance


def _centred(body: Body, x: float, y: float, heading: float) -> Pose:
    return Arc((body.rear - body.front) / 2, 0).end((x, y, heading))


def _polygon(points: Iterable[complex]) -> Array:
    return np.array([[point.real, point.imag] for point in points])


def _yard(x0: float, y0: float, x1: float, y1: float) -> list[Array]:
    sides = [box(x0 - 1, y0 - 1, x0, y1 + 1), box(x1, y0 - 1, x1 + 1, y1 + 1)]
    return [*sides, box(x0, y0 - 1, x1, y0), box(x0, y1, x1, y1 + 1)]

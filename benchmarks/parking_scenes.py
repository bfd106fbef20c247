"""Seeded scenes of the kinds that the manoeuvre planner is for.

Each is sized to the body that must drive it: `length` and `width` include the clearance, and the
random factors on them range from barely passable to comfortable.
"""

import cmath
import math
from collections.abc import Callable, Iterable
from itertools import product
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


BODIES = {  # wheelbase, front overhang, rear overhang and width
    "scooter": body_of(0.85, 0.17, 0.175, 0.65, max_steer_deg=42),
    "micro_ev": body_of(1.53, 0.45, 0.415, 1.095, max_steer_deg=33),
    "sedan": body_of(2.85, 0.86, 1.12, 1.82, max_steer_deg=38.5),
    "van": body_of(3.67, 1.02, 1.24, 2.02, max_steer_deg=36),
}
CLEARANCES_M = (0.01, 0.05)

CAR_PARK_ROWS = 3  # each of two lines of bays, back to back
CAR_PARK_COLUMNS = 14
CAR_PARK_OCCUPANCY = 0.93  # nearly full, so that few short cuts lead through the rows

HIDDEN_ARCS = 8  # of the drive that is kept free through the clutter
POSES_PER_ARC = 12
HIDDEN_STEP_LENGTHS = (0.1, 0.1, 0.1, -0.05)  # in body lengths. One arc in four is in reverse.
ROCK_VERTICES = 7
ROCK_RADIUS_LENGTHS = (0.005, 0.15, 0.4)  # in body lengths: a post, a stone and a boulder
POLE_VERTICES = 8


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
    """A slot between two lines of parked cars, along a kerb."""
    length, width = _size(body, clearance)
    slot = length * rng.uniform(1.09, 1.4)
    kerb = width * rng.uniform(0.55, 0.7)
    other_side = width * rng.uniform(2.4, 4)
    far = 6 * length
    walls = [
        box(-far, -kerb, -slot / 2, width / 2),
        box(slot / 2, -kerb, far, width / 2),
        box(-far, -kerb - 1, far, -kerb),
        box(-far, other_side, far, 5 * width),
    ]
    start = _centred(body, length * rng.uniform(-2, 2), 1.4 * width, rng.uniform(-0.1, 0.1))
    return Case(body, start, _centred(body, 0, 0, 0), walls, clearance)


def bay(body: Body, rng: Generator, clearance: float) -> Case:
    """A bay at right angles to a narrow, closed aisle, entered nose or tail first."""
    length, width = _size(body, clearance)
    half_bay = width * rng.uniform(0.52, 0.7)
    aisle = length * rng.uniform(0.85, 1.3)
    depth = 1.1 * length
    far = 4 * length
    walls = [box(-far, -depth, -half_bay, 0), box(half_bay, -depth, far, 0)]
    walls += _yard(-far, -depth, far, aisle)
    start = _centred(body, -2 * length, aisle / 2, 0)
    goal = _centred(body, 0, -0.52 * length, _nose_or_tail_first(rng))
    return Case(body, start, goal, walls, clearance)


def dead_end(body: Body, rng: Generator, clearance: float) -> Case:
    """Turning round in a closed road that is wider than the body's diagonal."""
    length, width = _size(body, clearance)
    half_road = math.hypot(length, width) * rng.uniform(0.52, 0.9)
    walls = _yard(-4 * length, -half_road, 2 * length, half_road)
    start = _centred(body, 0, 0, 0)
    goal = _centred(body, -2 * length, 0, math.pi)
    return Case(body, start, goal, walls, clearance)


def skewed_corner(body: Body, rng: Generator, clearance: float) -> Case:
    """Two closed roads that meet at 50 to 120 degrees, with a pole at the inner corner."""
    length, width = _size(body, clearance)
    turn = math.radians(rng.uniform(50, 120))
    cos, sin = math.cos(turn / 2), math.sin(turn / 2)
    tightest_road = (width + length / 2 * sin / cos) * cos  # the body just fits across the corner
    half_road = max(tightest_road / 2, 0.55 * width) * rng.uniform(1.1, 1.35)
    far = 4 * length
    onward = cmath.rect(1, turn)
    mitre = 1j * cmath.rect(1 / cos, turn / 2)
    walls = []
    for side in (half_road, -half_road):
        face = [-far + side * 1j, side * mitre, (far + side * 1j) * onward]
        back = [point + 0.2 * side * mitre for point in reversed(face)]
        walls.append(_polygon(face + back))
    near_end = box(-far - 1, -half_road, -far, half_road)
    far_end = [complex(*corner) * onward for corner in box(far, -half_road, far + 1, half_road)]
    angles = [k * math.tau / POLE_VERTICES for k in range(POLE_VERTICES)]
    pole = [half_road * mitre + cmath.rect(0.02 * width, angle) for angle in angles]
    walls += [near_end, _polygon(far_end), _polygon(pole)]
    end = 2.5 * length * onward
    start = _centred(body, -2.5 * length, 0, 0)
    goal = _centred(body, end.real, end.imag, turn)
    return Case(body, start, goal, walls, clearance)


def narrow_gate(body: Body, rng: Generator, clearance: float) -> Case:
    """Two yards, joined by an aisle little wider than the body."""
    length, width = _size(body, clearance)
    half_gate = width * rng.uniform(0.515, 0.6)
    half_depth = length * rng.uniform(0.05, 1.5)
    far = 5 * length
    walls = [
        box(-half_depth, half_gate, half_depth, far),
        box(-half_depth, -far, half_depth, -half_gate),
        *_yard(-far, -far, far, far),
    ]
    start = _centred(body, -3.3 * length, length * rng.uniform(-3, 3), rng.uniform(-4, 4))
    goal = _centred(body, 3.3 * length, length * rng.uniform(-3, 3), rng.uniform(-4, 4))
    return Case(body, start, goal, walls, clearance)


def car_park(body: Body, rng: Generator, clearance: float) -> Case:
    """Three double rows of untidily parked cars. From one bay to another."""
    length, width = _size(body, clearance)
    bay_pitch = width * rng.uniform(1.2, 1.35)
    aisle = length * rng.uniform(1.05, 1.35)
    row_pitch = 2.2 * length + aisle
    bays = [
        complex(column * bay_pitch, row * row_pitch + side * 0.55 * length)
        for row, side, column in product(range(CAR_PARK_ROWS), (-1, 1), range(CAR_PARK_COLUMNS))
    ]
    first_bay = bays.pop(int(rng.integers(len(bays))))
    last_bay = bays.pop(int(rng.integers(len(bays))))
    corners = box(-body.half_width, -length / 2, body.half_width, length / 2)
    outline = corners.view(np.complex128).ravel()
    cars = []
    for middle in bays:
        if rng.random() < CAR_PARK_OCCUPANCY:
            offset = width * rng.uniform(-0.05, 0.05)
            skew = cmath.rect(1, rng.uniform(-0.04, 0.04))
            cars.append(_polygon(middle + offset + outline * skew))
    margin = 1.1 * length + aisle
    east = (CAR_PARK_COLUMNS - 0.5) * bay_pitch + aisle
    north = (CAR_PARK_ROWS - 1) * row_pitch + margin
    walls = _yard(-bay_pitch / 2 - aisle, -margin, east, north)
    start = _centred(body, first_bay.real, first_bay.imag, _nose_or_tail_first(rng))
    goal = _centred(body, last_bay.real, last_bay.imag, _nose_or_tail_first(rng))
    return Case(body, start, goal, cars + walls, clearance)


def clutter(body: Body, rng: Generator, clearance: float) -> Case:
    """A yard strewn with concave rocks and posts. One hidden drive stays free, so a way exists."""
    length, _ = _size(body, clearance)
    poses = _hidden_drive(body, rng, length)
    low = np.min(poses, axis=0)[:2] - 2 * length
    high = np.max(poses, axis=0)[:2] + 2 * length
    count = int(np.prod(high - low) / length**2 * rng.uniform(0.5, 2.5))
    rocks = []
    for _ in range(count):
        rock = _rock(rng, length, low, high)
        nearby = (pose for pose in poses if math.dist(pose[:2], rock[0]) < 1.8 * length)
        if all(body_gap(body, pose, [rock]) > clearance + 0.05 * length for pose in nearby):
            rocks.append(rock)
    return Case(body, poses[0], poses[-1], rocks + _yard(*low, *high), clearance)


def _hidden_drive(body: Body, rng: Generator, length: float) -> list[Pose]:
    poses: list[Pose] = [(0, 0, 0)]
    for _ in range(HIDDEN_ARCS):
        step = length * rng.choice(HIDDEN_STEP_LENGTHS)
        curvature = body.max_curvature * rng.uniform(-0.9, 0.9)
        for _ in range(POSES_PER_ARC):
            poses.append(Arc(step, curvature).end(poses[-1]))
    return poses


def _rock(rng: Generator, length: float, low: Array, high: Array) -> Array:
    angles = (np.arange(ROCK_VERTICES) + rng.random(ROCK_VERTICES)) * math.tau / ROCK_VERTICES
    radii = length * rng.choice(ROCK_RADIUS_LENGTHS) * rng.uniform(0.3, 1, ROCK_VERTICES)
    centre = complex(*rng.uniform(low, high))
    return _polygon(centre + radii * np.exp(1j * angles))


KINDS: dict[str, Callable[[Body, Generator, float], Case]] = {
    kind.__name__: kind
    for kind in (parallel_slot, bay, dead_end, skewed_corner, narrow_gate, car_park, clutter)
}


def generate(kind: str, seed: int) -> Case:
    """The seed also picks the body, the clearance, and the angle by which the scene is turned."""
    rng = np.random.default_rng(seed)
    body = list(BODIES.values())[seed % len(BODIES)]
    case = KINDS[kind](body, rng, float(rng.choice(CLEARANCES_M)))
    angle = rng.uniform(0, math.tau)
    cos, sin = math.cos(angle), math.sin(angle)
    rotation = np.array([[cos, sin], [-sin, cos]])

    def turned(pose: Pose) -> Pose:
        x, y, heading = pose
        x, y = (x, y) @ rotation
        return float(x), float(y), float(heading + angle)

    obstacles = [ring @ rotation for ring in case.obstacles]
    return Case(body, turned(case.start), turned(case.goal), obstacles, case.clearance)


def _nose_or_tail_first(rng: Generator) -> float:
    return float(rng.choice([-1, 1]) * math.pi / 2)


def _size(body: Body, clearance: float) -> tuple[float, float]:
    return body.front + body.rear + 2 * clearance, 2 * body.half_width + 2 * clearance


def _centred(body: Body, x: float, y: float, heading: float) -> Pose:
    """The pose at which the body's centre is at (x, y)."""
    return Arc((body.rear - body.front) / 2, 0).end((x, y, heading))


def _polygon(points: Iterable[complex]) -> Array:
    return np.array([[point.real, point.imag] for point in points])


def _yard(x0: float, y0: float, x1: float, y1: float) -> list[Array]:
    """Four walls, a metre thick, around a rectangle."""
    sides = [box(x0 - 1, y0 - 1, x0, y1 + 1), box(x1, y0 - 1, x1 + 1, y1 + 1)]
    return [*sides, box(x0, y0 - 1, x1, y0), box(x0, y1, x1, y1 + 1)]

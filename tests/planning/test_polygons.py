import math

import numpy as np
import pytest
import shapely
from shapely import affinity

from benchmarks.parking_scenes import box
from onboard.planning.polygons import Contact, body_gap, contact, crossing_sides, has_extent
from onboard.planning.strokes import Body

BODY = Body(front=2, rear=0.5, half_width=0.5, max_curvature=0.4)
FAR = np.array([4.5e9, -3.5e8])  # far enough from the origin for rounding to matter


@pytest.mark.parametrize(
    ("points", "sides"),
    [
        ([(0, 0), (2, 2), (2, 0), (0, 2)], (0, 2)),
        ([(0, 0), (0, 0), (2, 2), (2, 2), (2, 0), (0, 2), (0, 0)], (1, 4)),
        ([(0, 0), (1, 1), (2, 2), (2, 0), (0, 2)], (1, 3)),
        ([(0, 0), (1, 1), (2, 2), (2, 0), (1, 1), (0, 2)], (1, 4)),
    ],
    ids=["bow tie", "repeated vertices", "through a vertex", "through a shared vertex"],
)
def test_crossing_sides_are_named_by_their_first_vertex(points, sides):
    assert crossing_sides(np.array(points)) == sides
    assert crossing_sides(np.array(points) + FAR) == sides


@pytest.mark.parametrize(
    "points",
    [
        [(0, 0), (1, 0), (1, 0), (2, 0), (2, 2), (0, 0)],
        [(0, 0), (4, 0), (4, 2), (2, 0), (0, 2)],
        [(0, 0), (1, 1), (2, 0), (2, 2), (1, 1), (0, 2)],
        [(0, 0), (2, 0), (3, 0), (2, 0), (2, 2)],
        [(1, 1), (1, 1), (1, 1)],
    ],
    ids=["repeats", "a vertex on a side", "a pinch", "a spike", "a point"],
)
def test_touching_is_not_crossing(points):
    assert crossing_sides(np.array(points)) is None


def test_random_polygons_cross_when_shapely_says_so():
    rng = np.random.default_rng(0)
    for _ in range(300):
        points = rng.normal(size=(rng.integers(3, 8), 2))
        sides = crossing_sides(points)
        assert (sides is None) == shapely.LinearRing(points).is_simple
        if sides:
            lines = [shapely.LineString(np.roll(points, -side, axis=0)[:2]) for side in sides]
            assert shapely.crosses(*lines)


def test_a_crossing_late_in_a_long_outline_is_found():
    angles = np.linspace(0, math.tau, 3000, endpoint=False)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    assert crossing_sides(points) is None
    points[[2900, 2901]] = points[[2901, 2900]]
    assert crossing_sides(points) == (2899, 2901)


@pytest.mark.parametrize("shift", [0, FAR])
def test_points_on_one_line_have_no_extent(shift):
    assert not has_extent(np.ones((3, 2)) + shift)
    assert not has_extent(np.array([(0, 0), (0.1, 0.3), (0.7, 2.1)]) + shift)
    assert has_extent(box(0, 0, 0.001, 0.001) + shift)


def random_triangle(rng):
    centre = rng.uniform(-5, 5, 2)
    size = rng.choice([0.1, 2, 9])
    return centre + size * rng.normal(size=(3, 2))


def test_the_gap_is_shapelys():
    rng = np.random.default_rng(1)
    for _ in range(300):
        x, y, heading = rng.uniform(-4, 4, 3)
        triangles = [random_triangle(rng), random_triangle(rng)]
        unturned = shapely.box(
            x - BODY.rear, y - BODY.half_width, x + BODY.front, y + BODY.half_width
        )
        body = affinity.rotate(unturned, heading, (x, y), use_radians=True)
        wanted = shapely.distance(body, shapely.polygons(triangles)).min()
        assert body_gap(BODY, (x, y, heading), triangles) == pytest.approx(wanted, abs=1e-9)


def test_without_obstacles_the_gap_is_infinite():
    assert body_gap(BODY, (0, 0, 0), []) == math.inf
    assert contact(BODY, (0, 0, 0), []) is None


@pytest.mark.parametrize(
    ("obstacle", "wanted"),
    [
        (box(1, 0, 5, 5), Contact(1, inside=False)),
        (box(2, -1, 3, 1), Contact(1, inside=False)),
        (box(0, 0, 0.1, 0.1), Contact(1, inside=False)),
        (box(-5, -5, 5, 5), Contact(1, inside=True)),
        (np.array([(-2, 1), (3, 1), (3, -1), (-2, -1), (-2, -2), (4, -2), (4, 2), (-2, 2)]), None),
    ],
    ids=["overlapping", "touching", "under the body", "around the body", "a garage"],
)
def test_contact_names_the_obstacle(obstacle, wanted):
    assert contact(BODY, (*FAR, math.tau), [box(20, 20, 21, 21) + FAR, obstacle + FAR]) == wanted

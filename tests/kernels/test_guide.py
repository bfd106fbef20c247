"""The guide line: it starts as the path does, and keeps the turned body in the room."""

import numpy as np
import pytest

from cython_kernels.corridor import guide

# As in cython_kernels/layout.pxd. The aarch64 run has the kernels, but not `onboard`.
POSITION = slice(0, 2)
CURVE_COLUMNS = 4
PATH_COLUMNS = 8
RIGHTMOST = 0
LEFTMOST = 1

SPACING = 0.5
FRONT = 3.0
REAR = 1.0
BODY = (FRONT, REAR, 1.0)
APART = 0.1
START_STATION = 4
ALONG = np.arange(0, 50, SPACING)
STRAIGHT = np.array([(x, 0, 0, 3) for x in ALONG])


def even_room(rightmost, leftmost, count):
    return np.tile([rightmost, leftmost], (count, 1))


def path_row(x, y, heading, curvature):
    row = np.zeros(PATH_COLUMNS)
    row[:CURVE_COLUMNS] = (x, y, heading, curvature)
    return row


def pairs(stations, room, start, at=START_STATION, spare=0.15):
    """The training points, as x + iy."""
    out = np.empty((2 * len(stations), 2))
    count = guide.pairs(stations, room, start, at, BODY, spare, SPACING, 1, APART, out)
    return out[:count] @ [1, 1j]


def line(stations, room, start):
    """The guide's points, as x + iy, and its headings."""
    points = pairs(stations, room, start)
    left = points[0::2]
    right = points[1::2]
    assert abs(left - right) == pytest.approx(2 * APART)
    return (left + right) / 2, np.angle((left - right) / 1j)


def test_it_leaves_the_start_as_the_path_does_and_keeps_the_turned_body_in_the_room():
    room = even_room(-2.0, 2.0, len(STRAIGHT))
    room[(ALONG > 15) & (ALONG < 20), LEFTMOST] = -1.7
    room[(ALONG > 32) & (ALONG < 37), RIGHTMOST] = 1.7
    middle, heading = line(STRAIGHT, room, path_row(2, 0.3, 0.05, 0.02))
    assert middle[START_STATION].imag == pytest.approx(0.3, abs=0.005)
    assert heading[START_STATION] == pytest.approx(0.05, abs=0.005)
    for along in np.linspace(-REAR, FRONT, 9):
        point = (middle + along * np.exp(1j * heading))[START_STATION:-8]
        low, high = room[np.rint(point.real / SPACING).astype(int)].T
        assert (point.imag >= low).all()
        assert (point.imag <= high).all()


def test_on_a_bend_the_nose_stays_inside_the_outer_edge():
    angle = ALONG[:60] / 10
    half_width = np.full(60, 3)
    stations = np.column_stack([10 * np.sin(angle), 10 - 10 * np.cos(angle), angle, half_width])
    x, y = stations[START_STATION, POSITION] * 0.97 + [0, 0.3]
    middle, heading = line(stations, even_room(-0.3, 1.0, 60), path_row(x, y, 0.2, 0.103))
    nose = middle + FRONT * np.exp(1j * heading)
    assert abs(nose - 10j)[5:-8].max() < 10.3


def test_a_start_that_faces_away_or_lies_outside_gives_no_points_and_a_wrong_shape_raises():
    room = even_room(-2.0, 2.0, len(STRAIGHT))
    for heading, at in ((2.0, 4), (0, -1), (0, len(STRAIGHT)), (np.nan, 4)):
        assert len(pairs(STRAIGHT, room, path_row(2, 0, heading, 0), at, spare=0.1)) == 0
    with pytest.raises(ValueError, match="shapes"):
        pairs(STRAIGHT, room[1:], np.zeros(PATH_COLUMNS), spare=0.1)

import numpy as np
import pytest

from cython_kernels.corridor import guide

SPACING, BODY = 0.5, (3.0, 1.0, 1.0)
X = np.arange(0, 50, SPACING)
STRAIGHT = np.column_stack([X, 0 * X, 0 * X, 0 * X + 3])


def line(room, start, stations=STRAIGHT, at=4):
    out = np.empty((2 * len(stations), 2))
    count = guide.pairs(
        stations, room, np.array([*start, 0, 0, 0, 0.0]), at, BODY, 0.15, SPACING, 1, 0.1, out
    )
    left, right = out[:count:2] @ [1, 1j], out[1:count:2] @ [1, 1j]
    assert abs(left - right) == pytest.approx(0.2)
    return (left + right) / 2, np.angle((left - right) / 1j)


def test_it_leaves_the_start_as_the_path_does_and_keeps_the_turned_body_in_the_room():
    room = np.tile([-2.0, 2.0], (len(X), 1))
    room[(X > 15) & (X < 20), 1], room[(X > 32) & (X < 37), 0] = -1.7, 1.7
    middle, heading = line(room, (2, 0.3, 0.05, 0.02))
    assert (middle[4].imag, heading[4]) == pytest.approx((0.3, 0.05), abs=0.005)
    for along in np.linspace(-BODY[1], BODY[0], 9):
        point = (middle + along * np.exp(1j * heading))[4:-8]
        low, high = room[np.rint(point.real / SPACING).astype(int)].T
        assert (point.imag >= low).all()
        assert (point.imag <= high).all()


def test_on_a_bend_the_nose_stays_inside_the_outer_edge():
    angle = X[:60] / 10
    stations = np.column_stack([10 * np.sin(angle), 10 - 10 * np.cos(angle), angle, 0 * angle + 3])
    middle, heading = line(
        np.tile([-0.3, 1.0], (60, 1)), (*(stations[4, :2] * 0.97 + [0, 0.3]), 0.2, 0.103), stations
    )
    assert abs(middle + BODY[0] * np.exp(1j * heading) - 10j)[5:-8].max() < 10.3


def test_a_start_that_faces_away_or_lies_outside_gives_no_points_and_a_wrong_shape_raises():
    room, out = np.tile([-2.0, 2.0], (len(X), 1)), np.empty((2 * len(X), 2))
    for heading, at in ((2.0, 4), (0, -1), (0, len(X)), (np.nan, 4)):
        assert (
            guide.pairs(
                STRAIGHT, room, np.r_[2.0, 0, heading, [0] * 5], at, BODY, 0.1, SPACING, 1, 0.1, out
            )
            == 0
        )
    with pytest.raises(ValueError, match="shapes"):
        guide.pairs(STRAIGHT, room[1:], np.zeros(8), 4, BODY, 0.1, SPACING, 1, 0.1, out)

import numpy as np
import pytest

from cython_kernels.corridor import paths, sweep
from onboard.planning.columns import CURVATURE, GAP, HEADING, PATH_COLUMNS, SPEED, S

BODY = (3.0, 1.0, 0.9)
STATIONS, NO_WALLS = np.array([[0.0, 0, 0, 5], [1, 0, 0, 5]]), np.empty((0, 6))


def arc(curvature, length, step):
    s = np.arange(0, length + step / 2, step)
    rows = np.zeros((len(s), PATH_COLUMNS))
    rows[:, 0], rows[:, 1] = (
        np.sin(s * curvature) / curvature,
        (1 - np.cos(s * curvature)) / curvature,
    )
    rows[:, HEADING], rows[:, CURVATURE], rows[:, S] = s * curvature, curvature, s
    return rows


def test_a_point_is_located_between_rows_on_the_arc_itself():
    _, s, offset, heading = paths.locate(
        arc(0.1, 20, 1), 9.7 * np.sin(0.74), 10 - 9.7 * np.cos(0.74), 0
    )
    assert (s, offset, heading) == pytest.approx((7.4, 0.3, 0.74), abs=0.01)


def test_a_join_is_smooth_in_curvature_and_ends_on_the_new_curve():
    curve, rows = arc(0.05, 30, 0.05)[:, :4].copy(), np.zeros((700, PATH_COLUMNS))
    rows[0, :4] = 0, 0.4, -0.05, -0.02
    rows = rows[: paths.join(rows, 0, curve, 15)]
    assert rows[-1, :4] == pytest.approx(curve[-1])
    assert rows[1, CURVATURE] - rows[0, CURVATURE] == pytest.approx(
        rows[2, CURVATURE] - rows[1, CURVATURE], abs=1e-4
    )
    chords = np.diff(rows[:, 0] + 1j * rows[:, 1])
    assert np.angle(chords) == pytest.approx((rows[1:, HEADING] + rows[:-1, HEADING]) / 2, abs=1e-4)
    assert np.diff(rows[:, HEADING]) / abs(chords) == pytest.approx(
        (rows[1:, 3] + rows[:-1, 3]) / 2, abs=1e-4
    )


def test_unstretching_a_circle_gives_an_ellipse():
    curve = arc(1, 6, 0.01)[:, :4].copy()
    paths.unstretch(curve, 5, 7, 0.3, 4)
    chords = np.diff(curve[:, 0] + 1j * curve[:, 1])
    assert np.unwrap(np.angle(chords)) == pytest.approx(
        (curve[1:, 2] + curve[:-1, 2]) / 2, abs=1e-3
    )
    assert (curve[:, 3].min(), curve[:, 3].max()) == pytest.approx((0.25, 16), rel=0.01)


def test_speeds_keep_to_the_bend_and_brake_to_the_end():
    rows = arc(0.1, 40, 0.5)
    paths.set_speeds(rows, 10, 1.6, 2, 2.5, 1)
    assert rows[:, SPEED] == pytest.approx(np.minimum(4, np.sqrt(2 * 2 * (40 - rows[:, S]))))


@pytest.mark.parametrize("seed", range(20))
def test_the_swept_gap_is_never_more_than_shapely_finds_and_hardly_less(seed):
    shapely = pytest.importorskip("shapely")
    random = np.random.default_rng(seed)
    curvature = random.uniform(0.01, 0.25) * random.choice([-1, 1])
    rows, fine = arc(curvature, 6, 1), arc(curvature, 6, 0.004)
    corners = (fine[:, 0] + 1j * fine[:, 1])[:, None] + np.exp(1j * fine[:, 2:3]) * np.array(
        [3 + 0.9j, -1 + 0.9j, -1 - 0.9j, 3 - 0.9j]
    )
    bodies = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
    for _ in range(10):
        start = random.uniform([-2, -5], [10, 5])
        end = start + random.normal(0, random.choice([1e-3, 2]), 2)  # a thin post, or a wall
        sweep.gaps(rows, STATIONS, 0, NO_WALLS, 0, np.array([[*start, *end, 0, 0]]), BODY, 20)
        truth = shapely.distance(bodies, shapely.LineString([start, end])).min()
        assert truth - 0.025 <= rows[:, GAP].min() <= truth + 0.002


def test_arrays_of_the_wrong_shape_are_refused():
    with pytest.raises(ValueError, match="rows must be"):
        paths.locate(np.zeros((3, 4)), 0, 0, 0)
    with pytest.raises(ValueError, match="walls must be"):
        sweep.gaps(arc(1, 1, 1), STATIONS, 0, np.zeros((1, 4)), 0, NO_WALLS, BODY, 1)


def test_the_column_helpers_agree_with_numpy():
    rows = arc(0.3, 20, 0.5)
    for value in (-1, 0, 3, 3.2, 20, 21):
        assert paths.row_at(rows, S, value) == rows[:, S].searchsorted(value)
    assert paths.span(rows, 0) == (rows[:, 0].min(), rows[:, 0].max())
    assert paths.finite(rows)
    for wild in (np.nan, -np.inf):
        rows[-1, -1] = wild
        assert not paths.finite(rows)


def test_a_curve_that_begins_far_ahead_is_not_joined():
    curve, rows = arc(0.05, 30, 0.5)[10:, :4].copy(), np.zeros((100, PATH_COLUMNS))
    assert paths.join(rows, 0, curve, 15) == 1

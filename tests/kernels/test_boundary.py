"""The traced boundary, against known geometry and finite differences."""

import tracemalloc
from collections.abc import Iterator

import numpy as np
import pytest
from numpy.typing import NDArray

from cython_kernels import svm
from cython_kernels.corridor import boundary

# As in cython_kernels/layout.pxd. The aarch64 run has the kernels, but not `onboard`.
X = 0
Y = 1
HEADING = 2
CURVATURE = 3

Array = NDArray[np.float64]
Pose = tuple[float, float, float]


@pytest.fixture(autouse=True, params=["best", "baseline"])
def instructions(request: pytest.FixtureRequest) -> Iterator[None]:
    svm.select_instructions(baseline=request.param == "baseline")
    yield
    svm.select_instructions()


def corridor(middle: NDArray[np.complexfloating], gap: float, length: float) -> svm.Model:
    left = 0.5j * gap * np.exp(1j * np.angle(np.gradient(middle)))
    edges = np.r_[middle + left, middle - left]
    return svm.fit(np.c_[edges.real, edges.imag], np.repeat([-1, 1], len(middle)), length**-2)


def straight() -> svm.Model:
    return corridor(np.arange(51) + 0j, 3, 10)


def ring(radius: float) -> svm.Model:
    """One point inside a ring of the other label. The boundary is an anticlockwise circle."""
    around = 2 * radius * np.exp(2j * np.pi * np.arange(24) / 24)
    points = np.r_[[[0, 0]], np.c_[around.real, around.imag]]
    return svm.fit(points, [-1] + [1] * 24, (2 * radius) ** -2)


def hairpin(gap: float = 3, length: float = 10, origin: complex = 0) -> svm.Model:
    """East along y = 0, left round a radius of 8 m at x = 40, and back along y = 16."""
    out = np.arange(0, 40, 0.5)
    bend = 40 + 8j - 8j * np.exp(1j * np.linspace(0, np.pi, 51))
    return corridor(origin + np.r_[out, bend, out[::-1] + 16j], gap, length)


def trace(
    model: svm.Model, start: Pose, step: float, end: Pose, min_length: float = 0, room: int = 3000
) -> Array:
    out = np.full((room, 4), np.nan)
    rows = boundary.trace(model, *start, step, *end, min_length, out)
    assert np.isnan(out[rows:]).all()
    return out[:rows]


def test_a_straight_road_is_traced_from_the_snapped_start_to_the_end_line() -> None:
    path = trace(straight(), (5, 1.2, 0.3), 0.5, (40.2, 7, 0))
    assert path[0, X] == pytest.approx(5, abs=0.05)  # the snap follows the gradient, not the normal
    assert np.diff(path[:, X]) == pytest.approx(0.5, abs=1e-6)
    assert path[-2, X] < 40.2 <= path[-1, X]
    assert abs(path[:, [Y, HEADING, CURVATURE]]).max() < 1e-3


@pytest.mark.parametrize("step", [0.05, 1, 7])
def test_a_circle_is_traced_at_even_arc_lengths_with_unwrapped_heading(step: float) -> None:
    path = trace(ring(5), (5, 0, 4.5 * np.pi), step, (0, 0, 0), np.inf, room=int(70 / step))
    radius = np.hypot(path[:, X], path[:, Y])
    angle = np.arange(len(path)) * step / radius[0]
    assert len(path) == int(70 / step)
    assert radius == pytest.approx(radius[0], abs=1e-4)
    assert path[:, X] + 1j * path[:, Y] == pytest.approx(radius * np.exp(1j * angle), abs=1e-3)
    assert path[:, HEADING] == pytest.approx(4.5 * np.pi + angle, abs=1e-3)
    assert path[:, CURVATURE] == pytest.approx(1 / radius, abs=1e-4)


@pytest.mark.parametrize(("gap", "length"), [(3, 2), (3, 10), (0.2, 10), (1, 40), (3, 80)])
def test_a_hairpin_is_followed_with_true_heading_and_curvature(gap: float, length: float) -> None:
    model = hairpin(gap, length)
    step = 0.05
    path = trace(model, (2, 0, 0), step, (2, 16, np.pi))
    chords = np.diff(path[:, X] + 1j * path[:, Y])
    assert path[-1, :2] == pytest.approx([2, 16], abs=gap / 2)
    assert abs(model.decision(path[:, :2])).max() < 1e-5
    assert abs(chords) == pytest.approx(step, rel=1e-4)
    midway = (path[1:] + path[:-1]) / 2
    assert np.unwrap(np.angle(chords)) == pytest.approx(midway[:, HEADING], abs=1e-4)
    assert np.diff(path[:, HEADING]) / step == pytest.approx(midway[:, CURVATURE], abs=1e-4)


def test_long_steps_land_on_the_rows_of_short_ones() -> None:
    fine = trace(hairpin(), (2, 0, 0), 0.1, (2, 16, np.pi))
    coarse = trace(hairpin(), (2, 0, 0), 5, (2, 16, np.pi))
    assert coarse[:-1] == pytest.approx(fine[::50][: len(coarse) - 1], abs=2e-3)
    assert coarse[-1, X] <= 2


def test_survey_coordinates_give_the_same_path() -> None:
    x, y = 512_345, 5_412_345
    near = trace(hairpin(), (2, 0, 0), 0.5, (2, 16, np.pi))
    far = trace(hairpin(origin=complex(x, y)), (x + 2, y, 0), 0.5, (x + 2, y + 16, np.pi))
    assert far - [x, y, 0, 0] == pytest.approx(near, abs=1e-3)


def test_the_end_line_counts_only_after_the_minimum_length() -> None:
    quarter = trace(ring(5), (5, 0, np.pi / 2), 0.1, (0, 5, np.pi), min_length=0)
    lap_more = trace(ring(5), (5, 0, np.pi / 2), 0.1, (0, 5, np.pi), min_length=20)
    assert quarter[-1, HEADING] == pytest.approx(np.pi, abs=0.03)
    assert lap_more[-1, HEADING] == pytest.approx(3 * np.pi, abs=0.03)


def test_the_trace_stops_where_two_branches_cross() -> None:
    saddle = svm.fit([[-1, 1], [-1, -1], [1, 1], [1, -1]], [-1, 1, 1, -1], 0.5)
    path = trace(saddle, (-1, 0, 0), 0.07, (1, 0, 0))
    assert -0.1 < path[-1, X] <= 0
    assert abs(path[:, Y]).max() < 1e-6


def test_the_trace_stops_where_the_gradient_fades() -> None:
    path = trace(svm.fit([[0, 1], [0, -1]], [-1, 1], 1), (0, 0, 0), 0.1, (100, 0, 0))
    assert 2 < path[-1, X] < 5


def test_there_are_no_rows_without_a_boundary_that_runs_the_given_way() -> None:
    assert len(trace(straight(), (5, 0, np.pi), 0.5, (40, 0, 0))) == 0
    assert len(trace(straight(), (5, 500, 0), 0.5, (40, 0, 0))) == 0
    assert len(trace(svm.Solver(10), (5, 0, 0), 0.5, (40, 0, 0))) == 0
    assert len(trace(straight(), (5, 0, 0), 0.5, (40, 0, 0), room=0)) == 0


def test_tracing_takes_no_memory_beyond_the_view_of_its_output() -> None:
    model = hairpin()
    out = np.empty((2000, 4))
    tracemalloc.start()
    rows = boundary.trace(model, 2, 0, 0, 0.1, 2, 16, np.pi, 0, out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows > 900
    assert peak < 1000


def test_bad_input_is_named() -> None:
    with pytest.raises(ValueError, match="step"):
        trace(straight(), (5, 0, 0), 0, (40, 0, 0))
    with pytest.raises(ValueError, match="finite"):
        trace(straight(), (np.nan, 0, 0), 1, (40, 0, 0))
    with pytest.raises(ValueError, match="shape"):
        boundary.trace(straight(), 5, 0, 0, 1, 40, 0, 0, 0, np.empty((9, 3)))

"""The solver's optimality, its limits, and its answers to awkward and bad input."""

import tracemalloc
from collections.abc import Iterator
from typing import Any

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.typing import NDArray

from cython_kernels import svm

Array = NDArray[np.float64]
RIDGE = 1e-12
PAIR = np.array([[0.0, 1.0], [0.0, -1.0]])
SIDES = np.array([-1.0, 1.0])

properties = settings(max_examples=60, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32 - 1)
counts = st.integers(2, 150)
lengths = st.floats(2, 80)
bounds = st.sampled_from([1e-3, 0.1, 1.0, 100.0, 1e6, 1e13])


@pytest.fixture(scope="module", autouse=True, params=["best", "baseline"])
def instructions(request: pytest.FixtureRequest) -> Iterator[None]:
    svm.select_instructions(baseline=request.param == "baseline")
    yield
    svm.select_instructions()


def road(start: int = 0, count: int = 100, gap: float = 3.0) -> tuple[Array, Array]:
    x = start + np.arange(count, dtype=float)
    middle = 5 * np.sin(x / 20)
    left = np.c_[x, middle + gap / 2]
    right = np.c_[x, middle - gap / 2]
    return np.r_[left, right], np.repeat(SIDES, count)


def scatter(seed: int, count: int) -> tuple[Array, Array]:
    """Overlapping labels on a grid, so that duplicates and collinear points abound."""
    rng = np.random.default_rng(seed)
    points = rng.integers(-10, 10, (count, 2)).astype(float)
    labels = np.where(points[:, 1] + rng.normal(0, 3, count) > 0, -1.0, 1.0)
    labels[:2] = SIDES
    return points, labels


def assert_optimal(
    model: svm.Model, points: Array, labels: Array, gamma: float, c: float = np.inf
) -> None:
    """The Karush-Kuhn-Tucker conditions, with the kernel computed afresh by numpy."""
    alphas = np.zeros(len(points))
    alphas[model.support] = model.coefficients * labels[model.support]
    kernel = np.exp(-gamma * ((points[:, None] - points) ** 2).sum(axis=2))
    values = kernel @ (alphas * labels) + model.bias
    surplus = labels * values + RIDGE * alphas - 1
    rounding = 2e-15 * (1 + alphas.sum())
    assert ((alphas >= 0) & (alphas <= c)).all()
    assert abs(alphas @ labels) <= 1e-9 * alphas.sum()
    assert (surplus[alphas < c] >= -1e-5 - rounding).all()
    assert (surplus[alphas > 0] <= 1e-5 + rounding).all()
    assert abs(model.decision(points) - values).max() <= rounding


@properties
@given(seeds, counts, lengths, st.floats(0.1, 10))
def test_a_hard_margin_fit_is_optimal(seed: int, count: int, length: float, gap: float) -> None:
    rng = np.random.default_rng(seed)
    points, labels = road(seed % 100, count, gap)
    order = rng.permutation(len(points)) if seed % 2 else np.arange(len(points))
    points += rng.uniform(-0.1, 0.1, points.shape) * gap
    points = points[order]
    labels = labels[order]
    assert_optimal(svm.fit(points, labels, length**-2), points, labels, length**-2)


@properties
@given(seeds, counts, lengths, bounds)
def test_a_soft_margin_fit_is_optimal(seed: int, count: int, length: float, c: float) -> None:
    points, labels = scatter(seed, count)
    assert_optimal(svm.fit(points, labels, length**-2, c), points, labels, length**-2, c)


@properties
@given(seeds, lengths, st.sampled_from([np.inf, 1.0, 1e3]), st.sampled_from([0, 0.02]))
def test_refits_in_a_moving_window_are_optimal(
    seed: int, length: float, c: float, jitter: float
) -> None:
    rng = np.random.default_rng(seed)
    solver = svm.Solver(200)
    for start in np.cumsum(rng.integers(0, 5, 3)):
        points, labels = road(start, int(rng.integers(95, 101)))
        points += rng.normal(0, jitter, points.shape)
        gamma = rng.choice([1, 1.3]) / length**2
        assert solver.refit(points, labels, gamma, c) == svm.SOLVED
        assert_optimal(solver, points, labels, gamma, c)


@properties
@given(st.lists(st.tuples(seeds, counts, lengths, bounds), min_size=2, max_size=4))
def test_an_unrelated_warm_start_gives_the_optimum(
    problems: list[tuple[int, int, float, float]],
) -> None:
    solver = svm.Solver(150)
    for seed, count, length, c in problems:
        points, labels = scatter(seed, count)
        assert solver.refit(points, labels, length**-2, c) == svm.SOLVED
        assert_optimal(solver, points, labels, length**-2, c)


def test_a_huge_c_leaves_no_rounding_error_in_the_next_refit() -> None:
    solver = svm.Solver(4)
    solver.refit(np.r_[PAIR, PAIR], np.r_[SIDES, -SIDES], 0.1, 1e11)
    solver.refit(PAIR, SIDES, 0.1, 1e11)
    assert solver.decision(PAIR) == pytest.approx(SIDES, abs=1e-9)


@pytest.mark.parametrize("c", [1.0, 100.0])
def test_noisy_labels_on_a_line_do_not_make_the_solver_cycle(c: float) -> None:
    for seed in range(150):
        x = np.random.default_rng(seed).uniform(-1, 1, 60)
        points = np.c_[x, np.zeros_like(x)]
        labels = np.sign(np.sin(4 * x))
        assert_optimal(svm.fit(points, labels, 0.03, c), points, labels, 0.03, c)


def test_a_warm_start_saves_steps() -> None:
    warm = svm.Solver(200)
    cold = svm.Solver(200)
    warm.refit(*road(), 1e-3)
    warm.refit(*road(), 1e-3)
    assert warm.steps == 1
    warm_steps = 0
    cold_steps = 0
    for start in range(1, 20):
        warm.refit(*road(start), 1e-3)
        cold.refit(*road(start), 1e-3, warm=False)
        warm_steps += warm.steps
        cold_steps += cold.steps
    assert warm_steps < 0.6 * cold_steps


def test_a_cold_refit_does_not_depend_on_earlier_ones() -> None:
    used = svm.Solver(300)
    used.refit(*scatter(1, 300), 0.1, 10)
    used.refit(*road(), 1e-3, warm=False)
    fresh = svm.fit(*road(), 1e-3)
    assert used.bias == fresh.bias
    assert used.coefficients.tolist() == fresh.coefficients.tolist()


@pytest.mark.parametrize(
    ("problem", "c"), [(road(), 1e6), (scatter(0, 120), 0.5), (scatter(1, 120), 50)]
)
def test_decisions_agree_with_scikit_learn(problem: tuple[Array, Array], c: float) -> None:
    peer = pytest.importorskip("sklearn.svm").SVC(C=c, gamma=0.01, tol=1e-7).fit(*problem)
    ours = svm.fit(*problem, 0.01, c)
    assert ours.decision(problem[0]) == pytest.approx(peer.decision_function(problem[0]), abs=2e-3)


def test_the_kernel_is_exact_to_rounding_at_every_distance() -> None:
    model = svm.fit([[0, 0], [1000, 0]], [1, -1], 1)
    x = np.r_[np.linspace(0, 8, 4001), 1e150]
    expected = model.coefficients[0] * np.exp(-(x**2)) + model.bias
    assert abs(model.decision(np.c_[x, 0 * x]) - expected).max() < 5e-16


def test_survey_coordinates_lose_no_accuracy() -> None:
    points, labels = road()
    origin = np.array([512_345.0, 5_412_345.0])
    far = points + origin
    near = far - origin
    far_values = svm.fit(far, labels, 1e-3).decision(far)
    near_values = svm.fit(near, labels, 1e-3).decision(near)
    assert (far_values == near_values).all()


def test_duplicates_change_nothing() -> None:
    points, labels = road()
    thrice = svm.fit(np.tile(points, (3, 1)), np.tile(labels, 3), 1e-3)
    once = svm.fit(points, labels, 1e-3)
    assert thrice.decision(points) == pytest.approx(once.decision(points), abs=1e-3)


def test_collinear_points_are_separated() -> None:
    points = np.c_[np.arange(30.0), np.arange(30.0)]
    labels = np.repeat([1.0, -1.0, 1.0], 10)
    assert_optimal(svm.fit(points, labels, 0.01), points, labels, 0.01)


def test_fit_makes_room_when_every_point_is_a_support_vector() -> None:
    assert len(svm.fit(*road(count=300), 4).support) == 600


@pytest.mark.parametrize("dtype", [np.int8, np.int64, np.float32])
def test_labels_may_have_any_numeric_type(dtype: type) -> None:
    assert svm.fit(PAIR.tolist(), SIDES.astype(dtype), 1).decision(PAIR) == pytest.approx(SIDES)


@pytest.mark.parametrize("problem", [(np.zeros((2, 2)), SIDES), scatter(0, 150), road(gap=1e-6)])
def test_inseparable_labels_are_refused(problem: tuple[Array, Array]) -> None:
    with pytest.raises(svm.InseparableError):
        svm.fit(*problem, 1e-3)


@pytest.mark.parametrize(
    ("limits", "problem", "status"),
    [
        ({}, (np.zeros((2, 2)), SIDES), svm.INSEPARABLE),
        ({"max_steps": 5}, road(), svm.OUT_OF_STEPS),
        ({"max_support": 4}, road(), svm.OUT_OF_SUPPORT),
    ],
)
def test_a_failed_refit_keeps_the_last_model(
    limits: dict[str, int], problem: tuple[Array, Array], status: int
) -> None:
    solver = svm.Solver(200, **limits)
    assert solver.refit(PAIR, SIDES, 1) == svm.SOLVED
    before = solver.decision(road()[0])
    assert solver.refit(*problem, 0.01) == status
    assert solver.steps <= limits.get("max_steps", 200)
    assert (solver.decision(road()[0]) == before).all()
    assert solver.refit(PAIR, SIDES, 2) == svm.SOLVED


def test_refits_take_no_memory_beyond_the_views_of_their_arguments() -> None:
    solver = svm.Solver(2000)
    windows = [road(start, 1000) for start in range(20)]
    # NumPy describes an array once, on its first use as a buffer.
    for window in windows:
        solver.refit(*window, 1e-4, 10)
    # The test runner's other threads are traced too, but what a refit takes shows every time.
    traced = []
    for _ in range(3):
        tracemalloc.start()
        for window in windows:
            solver.refit(*window, 1e-4, 10)
        traced.append(tracemalloc.get_traced_memory())
        tracemalloc.stop()
    kept, peak = min(traced, key=sum)
    assert kept < 200
    assert peak < 1500


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points": [0.0, 1.0]}, "shape"),
        ({"points": np.zeros((2, 3))}, "shape"),
        ({"points": [["a", "b"], ["c", "d"]]}, "numbers"),
        ({"points": [[0, 0], [np.nan, 0]]}, "point 1 is not finite"),
        ({"points": [[0, np.inf], [0, 0]]}, "point 0 is not finite"),
        ({"points": np.zeros((0, 2)), "labels": []}, "both labels"),
        ({"labels": [1, 1]}, "both labels"),
        ({"labels": [1, 0]}, "label 1 is 0"),
        ({"labels": [1, np.nan]}, "label 1 is nan"),
        ({"labels": [1, -1, 1]}, "2 points but 3 labels"),
        ({"labels": [[1], [-1]]}, "shape"),
        ({"gamma": 0}, "gamma"),
        ({"gamma": np.inf}, "gamma"),
        ({"gamma": np.nan}, "gamma"),
        ({"c": 0}, "c must"),
        ({"c": np.nan}, "c must"),
    ],
)
def test_bad_input_is_named(change: dict[str, Any], message: str) -> None:
    arguments: dict[str, Any] = {"points": PAIR, "labels": SIDES, "gamma": 1}
    with pytest.raises(ValueError, match=message):
        svm.fit(**(arguments | change))


def test_a_solver_refuses_what_it_has_no_room_for() -> None:
    with pytest.raises(ValueError, match="room for 10 points"):
        svm.Solver(10).refit(*road(), 1)
    with pytest.raises(ValueError, match="max_points"):
        svm.Solver(1)
    with pytest.raises(ValueError, match="max_support"):
        svm.Solver(10, max_support=1)

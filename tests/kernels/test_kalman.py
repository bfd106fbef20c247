import numpy as np
import pytest

from cython_kernels.estimation.kalman import Covariance


def test_it_matches_the_textbook_equations_and_an_outlier_changes_nothing():
    random = np.random.default_rng(0)
    ours = Covariance([1, 2, 3, 4])
    p = np.diag([1.0, 2, 3, 4])
    for _ in range(5):
        change = random.normal(0, 0.3, (4, 4))
        h = random.normal(size=(2, 4))
        innovation = random.normal(size=2)

        ours.advance([(i, j, value) for (i, j), value in np.ndenumerate(change)], [0.1] * 4)
        f = np.eye(4) + change
        p = f @ p @ f.T + 0.1 * np.eye(4)

        weight = np.linalg.inv(h @ p @ h.T + 0.5 * np.eye(2))
        gain = p @ h.T @ weight
        squared_distance = innovation @ weight @ innovation
        measurements = list(zip(h, innovation, [0.5, 0.5], strict=True))
        assert ours.update(measurements, 0.999 * squared_distance) is None
        correction = ours.update(measurements, 1.001 * squared_distance)
        assert correction == pytest.approx(gain @ innovation)
        p -= gain @ h @ p
    assert ours.variance(h[0]) == pytest.approx(h[0] @ p @ h[0])


def test_widening_adds_a_variance_along_one_direction():
    covariance = Covariance([1, 1])
    covariance.widen([3, 4], 2)
    assert covariance.variance([0.6, 0.8]) == pytest.approx(1 + 2 * 25)
    assert covariance.variance([0.8, -0.6]) == pytest.approx(1)

import numpy as np
import pytest

from cython_kernels.estimation.kalman import Covariance


def test_it_matches_the_textbook_equations_and_an_outlier_changes_nothing():
    random = np.random.default_rng(0)
    ours, p = Covariance([1, 2, 3, 4]), np.diag([1.0, 2, 3, 4])
    for _ in range(5):
        change, h, surprise = (
            random.normal(0, 0.3, (4, 4)),
            random.normal(size=(2, 4)),
            random.normal(size=2),
        )
        ours.advance([(i, j, value) for (i, j), value in np.ndenumerate(change)], [0.1] * 4)
        p = (np.eye(4) + change) @ p @ (np.eye(4) + change).T + 0.1 * np.eye(4)
        weight = np.linalg.inv(h @ p @ h.T + 0.5 * np.eye(2))
        measurements, distance2 = (
            list(zip(h, surprise, [0.5, 0.5], strict=True)),
            surprise @ weight @ surprise,
        )
        assert ours.update(measurements, 0.999 * distance2) is None
        assert ours.update(measurements, 1.001 * distance2) == pytest.approx(
            p @ h.T @ weight @ surprise
        )
        p -= p @ h.T @ weight @ h @ p
    assert ours.variance(h[0]) == pytest.approx(h[0] @ p @ h[0])

"""Finds edge points that were listed under the wrong side.

Such a point makes its edge spike across the road. A spike is only a suspect: it is dropped if a soft-margin SVM,
fitted to the points around it, also puts it on the other side.
"""

import numpy as np

from cython_kernels import svm
from onboard.planning.columns import LEFT, RIGHT
from onboard.vehicle.geometry import Array

NEIGHBOURS = 8  # on each side of a suspect, along each edge
SHARP = 0.85  # the cosine of a turn, about 30°, that an edge must make to reach across the road
SOFT_MARGIN_C = 20.0


def without_mislabels(left: Array, right: Array, closed: bool) -> tuple[Array, Array, Array]:
    """Both edges without their mislabelled points, and those points."""
    wrong_left, wrong_right = _mislabelled(left, right, closed), _mislabelled(right, left, closed)
    return left[~wrong_left], right[~wrong_right], np.vstack([left[wrong_left], right[wrong_right]])


def _mislabelled(edge: Array, other: Array, closed: bool) -> np.ndarray:
    wrong = np.zeros(len(edge), dtype=bool)
    if min(len(edge), len(other)) < NEIGHBOURS:
        return wrong
    ours, theirs = edge[:, 0] + 1j * edge[:, 1], other[:, 0] + 1j * other[:, 1]
    ring = np.concatenate([ours[-1:], ours, ours[:1]] if closed else [ours[1:2], ours, ours[-2:-1]])
    before, after = ring[1:-1] - ring[:-2], ring[2:] - ring[1:-1]
    sharp = (after * before.conj()).real < SHARP * abs(after) * abs(before)
    if not closed:  # an end has no turn of its own
        sharp[[0, -1]] = sharp[[1, -2]]
    width = (
        float(np.median(abs(ours[:: max(len(ours) // 15, 1), None] - theirs).min(axis=1)))
        if sharp.any()
        else 0
    )
    for index in np.flatnonzero(
        sharp & (np.maximum(abs(before), abs(after)) > 0.6 * width)
    ).tolist():
        wrong[index] = _belongs_to_other(ours, index, theirs, closed, width)
    return wrong if wrong.sum() <= len(edge) // 3 else np.zeros_like(wrong)


def _belongs_to_other(
    ours: np.ndarray, index: int, theirs: np.ndarray, closed: bool, width: float
) -> bool:
    point = ours[index]
    others = _around(theirs, int(abs(theirs - point).argmin()), closed)
    pieces = np.diff(others)
    along = (((point - others[:-1]) * pieces.conj()).real / (abs(pieces) ** 2 + 1e-12)).clip(0, 1)
    if abs(others[:-1] + along * pieces - point).min() > 0.3 * width:
        return False
    own = _around(ours, index, closed)
    near = np.concatenate([own, others]) - point
    labels = np.repeat([LEFT, RIGHT], [len(own), len(others)])
    length = max(2.5 * float(np.median(abs(pieces))), 1.5 * width)
    try:
        model = svm.fit(np.column_stack([near.real, near.imag]), labels, length**-2, SOFT_MARGIN_C)
    except svm.FitError:
        return False
    return bool(model.decision(np.zeros((1, 2)))[0] * RIGHT > 0)


def _around(points: np.ndarray, index: int, closed: bool) -> np.ndarray:
    if closed:
        return points.take(np.arange(index - NEIGHBOURS, index + NEIGHBOURS + 1), mode="wrap")
    return points[max(index - NEIGHBOURS, 0) : index + NEIGHBOURS + 1]

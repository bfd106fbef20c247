"""The SVM kernels against LIBSVM and scikit-learn, on the paper's lane with a parked car.

Both sides get C = 1e6, which no alpha reaches. The peer keeps its default tolerance of 1e-3, so it
stops far sooner than it would at our accuracy. Contenders take turns and the least time of each
counts, which discounts a busy machine.
"""

import time
import tracemalloc
from collections.abc import Callable, Sequence
from functools import partial
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.svm import SVC, _libsvm  # type: ignore[import-untyped]

from benchmarks.figure import Figure
from cython_kernels import svm
from cython_kernels.corridor import boundary
from onboard.planning.columns import CURVE_COLUMNS, POSITION

Array = NDArray[np.float64]
Decision = Callable[[Array], Array]

GAMMAS = (10, 20, 30, 50, 100)
C = 1e6
PEER_TOLERANCE = 1e-3
SCALE_M = 100.0
HALF_LANE_M = 1.75
ROW_STEP_M = 0.5
STATIONS_M = np.arange(0, 99.1, ROW_STEP_M)
WINDOW_STARTS_M = (0, 1, 3, 4, 6, 7)  # a refit every 0.1 s at 50 km/h, on points 1 m apart
TURNS = 10
RUNS_PER_TURN = 4  # the first also refills the caches that the other contender emptied
EXACT_MARGIN = 1e-11  # the reference's own violation, far below either contender's
MAX_SUPPORT_CHANGES = 100  # the reference starts from our support, so it needs only a few


class Errors(NamedTuple):
    """How far each contender's path is from the exact boundary, and its worst margin violation."""

    our_path_mm: float
    peer_path_mm: float
    our_margin: float
    peer_margin: float


def lane(start_m: float = 0, per_side: int = 100) -> tuple[Array, Array]:
    """Scaled points and labels: 100 m of both edges, and a car that narrows the lane by 1 m."""
    x = start_m + np.arange(per_side) * 100 / per_side
    car = np.array([[47.6, 0.75], [52.4, 0.75], [52.4, 2.55], [47.6, 2.55]])
    edge = np.full(per_side, HALF_LANE_M)
    car_sides = (car + np.roll(car, 1, axis=0)) / 2
    points = np.vstack([np.c_[x, edge], np.c_[x, -edge], car, car_sides])
    return points / SCALE_M, np.repeat([-1.0, 1.0, -1.0], [per_side, per_side, 8])


def least_times_us(*contenders: Sequence[Callable[[], object]]) -> Array:
    """The least time of each job of each contender. In a turn, each runs its jobs several times."""
    times = np.full((len(contenders), len(contenders[0])), np.inf)
    for _ in range(TURNS):
        for least, jobs in zip(times, contenders, strict=True):
            for _ in range(RUNS_PER_TURN):
                for i, job in enumerate(jobs):
                    start = time.perf_counter()
                    job()
                    least[i] = min(time.perf_counter() - start, least[i])
    return np.asarray(times * 1e6)


def duel_us(first: Callable[[], object], second: Callable[[], object]) -> Array:
    return least_times_us([first], [second]).ravel()


def bare_libsvm(points: Array, labels: Array, gamma: float) -> None:
    _libsvm.fit(points, labels, kernel="rbf", gamma=gamma, C=C, tol=PEER_TOLERANCE)


def peer_decision(points: Array, labels: Array, gamma: float) -> Decision:
    peer = SVC(C=C, gamma=gamma, tol=PEER_TOLERANCE).fit(points, labels)
    decision: Decision = peer.decision_function
    return decision


def search_boundary(decision: Decision, tolerance_m: float) -> Array:
    """The boundary's y in metres at all stations at once, by the secant method from the edges."""

    def values(y_m: Array) -> Array:
        return decision(np.column_stack([STATIONS_M, y_m]) / SCALE_M)

    before = np.full(len(STATIONS_M), -HALF_LANE_M)
    now = np.full(len(STATIONS_M), HALF_LANE_M)
    f_before = values(before)
    while abs(now - before).max() > tolerance_m:
        f_now = values(now)
        move = np.divide(
            f_now * (before - now),
            f_now - f_before,
            out=np.zeros_like(now),
            where=f_now != f_before,
        )
        before = now
        f_before = f_now
        now = now + move
    return now


def peer_path(points: Array, labels: Array, gamma: float) -> Array:
    y = search_boundary(peer_decision(points, labels, gamma), tolerance_m=1e-3)
    slope = np.gradient(y, ROW_STEP_M)
    curvature = np.gradient(slope, ROW_STEP_M) / (1 + slope**2) ** 1.5
    return np.column_stack([STATIONS_M, y, np.arctan(slope), curvature])


def our_path(points: Array, labels: Array, gamma: float) -> Array:
    out = np.empty((2 * len(STATIONS_M), CURVE_COLUMNS))
    model = svm.fit(points, labels, gamma, C)
    start = (0, 0, 0)
    end = (STATIONS_M[-1] / SCALE_M, 0, 0)
    count = boundary.trace(model, *start, ROW_STEP_M / SCALE_M, *end, 0, out)
    return out[:count]


def exact_decision(points: Array, labels: Array, gamma: float) -> Decision:
    """The hard-margin optimum, by LAPACK on a support that is corrected until it is optimal."""

    def kernel(a: Array, b: Array) -> Array:
        return np.asarray(np.exp(-gamma * ((a[:, None] - b) ** 2).sum(axis=2)))

    support = svm.fit(points, labels, gamma).support
    for _ in range(MAX_SUPPORT_CHANGES):
        ones = np.ones((len(support), 1))
        gram = kernel(points[support], points[support])
        system = np.block([[gram, ones], [ones.T, np.zeros((1, 1))]])
        solution = np.linalg.solve(system, np.append(labels[support], 0))
        weights = solution[:-1]
        bias = solution[-1]
        alphas = weights * labels[support]
        margins = labels * (kernel(points, points[support]) @ weights + bias)
        if alphas.min() < 0:
            support = np.delete(support, alphas.argmin())
        elif margins.min() < 1 - EXACT_MARGIN:
            support = np.append(support, margins.argmin())
        else:
            break
    else:
        raise RuntimeError(f"no exact reference at gamma {gamma}")
    return lambda at: kernel(at, points[support]) @ weights + bias


def accuracy() -> list[Figure]:
    points, labels = lane()
    by_gamma = [errors(points, labels, gamma) for gamma in GAMMAS]
    ours_mm, peer_mm, ours_margin, peer_margin = np.max(by_gamma, axis=0)
    return [
        Figure("SVM path, furthest from the exact boundary", ours_mm, "mm", at_most=peer_mm),
        Figure("scikit-learn path, furthest from the exact boundary", peer_mm, "mm"),
        Figure("SVM worst margin violation", ours_margin * 1e6, "ppm", at_most=peer_margin * 1e6),
        Figure("LIBSVM worst margin violation", peer_margin * 1e6, "ppm"),
    ]


def errors(points: Array, labels: Array, gamma: float) -> Errors:
    exact = exact_decision(points, labels, gamma)

    def furthest_mm(path: Array) -> float:
        nudge = np.array([0, 1e-6])
        slope = (exact(path + nudge) - exact(path - nudge)) / (2 * nudge[1])
        return float(abs(exact(path) / slope).max() * SCALE_M * 1e3)

    def worst_violation(decision: Decision) -> float:
        return float((1 - labels * decision(points)).max())

    return Errors(
        our_path_mm=furthest_mm(our_path(points, labels, gamma)[:, POSITION]),
        peer_path_mm=furthest_mm(peer_path(points, labels, gamma)[:, POSITION] / SCALE_M),
        our_margin=worst_violation(svm.fit(points, labels, gamma, C).decision),
        peer_margin=worst_violation(peer_decision(points, labels, gamma)),
    )


def cold_times_us(gamma: float) -> Array:
    points, labels = lane()
    return duel_us(
        partial(bare_libsvm, points, labels, gamma), partial(svm.fit, points, labels, gamma, C)
    )


def warm_times_us(gamma: float) -> Array:
    """The mean over the windows but the first, which only gives the second its warm start."""
    windows = [lane(start_m) for start_m in WINDOW_STARTS_M]
    solver = svm.Solver(len(windows[0][0]))

    def refit(points: Array, labels: Array) -> None:
        if solver.refit(points, labels, gamma, C) != svm.SOLVED:
            raise RuntimeError(f"a refit failed at gamma {gamma}")

    peer = [partial(bare_libsvm, *window, gamma) for window in windows]
    ours = [partial(refit, *window) for window in windows]
    return np.asarray(least_times_us(peer, ours)[:, 1:].mean(axis=1))


def path_times_us(gamma: float) -> Array:
    return duel_us(partial(peer_path, *lane(), gamma), partial(our_path, *lane(), gamma))


def race(
    name: str, peer_name: str, times_us: Callable[[float], Array], at_least: float
) -> list[Figure]:
    peer_us, our_us = np.transpose([times_us(gamma) for gamma in GAMMAS])
    peer = geometric_mean(peer_us)
    ours = geometric_mean(our_us)
    return [
        Figure(name, ours, "µs"),
        Figure(f"{name}, speed against {peer_name}", peer / ours, "x", at_least=at_least),
    ]


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling() -> list[Figure]:
    time_ratios = []
    memory_ratios = []
    for gamma in GAMMAS:
        small = partial(svm.fit, *lane(per_side=100), gamma)
        large = partial(svm.fit, *lane(per_side=1036), gamma)
        small_us, large_us = duel_us(small, large)
        time_ratios.append(large_us / small_us)
        memory_ratios.append(peak_bytes(large) / peak_bytes(small))
    slower = geometric_mean(time_ratios)
    larger = max(memory_ratios)
    return [
        Figure("SVM fit time, 2,080 points against 208", slower, "x", at_most=15),
        Figure("SVM fit memory, 2,080 points against 208", larger, "x", at_most=15),
    ]


def measure() -> list[Figure]:
    _libsvm.set_verbosity_wrap(0)
    return [
        *race("SVM cold fit", "LIBSVM", cold_times_us, at_least=15),
        *race("SVM warm refit", "LIBSVM", warm_times_us, at_least=50),
        *race("SVM points to path", "scikit-learn", path_times_us, at_least=50),
        *scaling(),
        *accuracy(),
    ]

"""The pin's pose from eight ranges and a table: the nearest entry, refined between grid points.

The table is interpolated trilinearly, and Gauss-Newton steps minimise the sum of squared range errors, each over its
variance. Poses are in grid steps from the first entry throughout.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from cython_kernels.layout cimport require

cdef enum:
    SLOTS = 8
    NOBODY = -1
    MOST_STEPS = 12
    BLOCK = 256  # entries compared at a time, so that their sums stay in the first-level cache

cdef double SETTLED = 2e-3  # of a grid step
cdef double OVERHANG = 1  # how many steps beyond the grid a fit may go
# A sensor is left out if that lowers the misfit by six standard deviations, and explains most of it. Once it is
# out, it stays out on half that evidence, so that the pose does not flicker.
cdef double ACCUSE = 36, ACCUSE_SHARE = 0.75, KEEP_OUT = 9, KEEP_OUT_SHARE = 0.5
# A false reading can by chance make a far entry the nearest. So refining starts from the previous pose unless that is
# worse by this much of one wild sensor. Under 1, a wrong pose that needs a scapegoat cannot hold on.
cdef double HABIT = 0.75


cdef struct Fit:
    double pose[3]
    double variance[3]
    double misfit  # the sum of squared errors over their variances; infinite if the pose is undetermined


cdef class Matcher:
    """`ranges` and `variances` are (x, y, yaw, 8). A search starts only from entries where `usable` is true.

    In the search, no sensor counts for more than an error of `cap`, so a wild one cannot choose the entry.
    """

    cdef const double[:, :, :, ::1] ranges
    cdef const double[:, :, :, ::1] variances
    cdef const float[:, ::1] entries  # (8, usable entries)
    cdef const double[:, ::1] entry_poses
    cdef float cap2

    def __init__(self, ranges, variances, usable, double cap):
        ranges, variances = (np.array(each, dtype=np.float64, order="C") for each in (ranges, variances))
        usable = np.asarray(usable, dtype=bool)
        require(ranges.ndim == 4 and ranges.shape[3] == SLOTS and min(ranges.shape) >= 2, "a table is (x, y, yaw, 8)")
        require(variances.shape == ranges.shape and usable.shape == ranges.shape[:3], "the shapes differ")
        require(np.isfinite(ranges).all() and np.isfinite(variances).all(), "the table must be finite")
        require(variances.min() > 0 and cap > 0 and usable.any(), "variances, cap and entries must be positive")
        self.ranges, self.variances, self.cap2 = ranges, variances, cap * cap
        self.entries = np.ascontiguousarray(ranges[usable].T, dtype=np.float32)
        self.entry_poses = np.ascontiguousarray(np.argwhere(usable), dtype=np.float64)

    def locate(self, readings, int suspect=NOBODY, previous=None):
        """(pose, its standard deviations, misfit per degree of freedom, the slot left out or -1).

        `suspect` and `previous` are last time's slot and pose. The misfit is infinite if no pose is determined.
        """
        cdef double seen[SLOTS]
        cdef double before[3]
        cdef float unlikeness
        cdef Fit best, full, trial
        cdef int slot, left_out = NOBODY
        require(len(readings) == SLOTS and NOBODY <= suspect < SLOTS, "there are eight slots")
        for slot in range(SLOTS):
            seen[slot] = readings[slot]
            require(isfinite(seen[slot]), "readings must be finite")
        cdef const double* start = &self.entry_poses[self._nearest(seen, &unlikeness), 0]
        if previous is not None:
            before[0], before[1], before[2] = previous
            require(isfinite(before[0] + before[1] + before[2]), "the previous pose must be finite")
            if self._unlikeness(seen, before) < unlikeness + HABIT * self.cap2:
                start = before
        best = full = self._refine(seen, start, NOBODY)
        if suspect != NOBODY:
            trial = self._refine(seen, start, suspect)
            if _explains(trial.misfit, full.misfit, KEEP_OUT, KEEP_OUT_SHARE):
                best, left_out = trial, suspect
        if best.misfit > ACCUSE:
            for slot in range(SLOTS):
                trial = self._refine(seen, start, slot)
                if trial.misfit < best.misfit and _explains(trial.misfit, full.misfit, ACCUSE, ACCUSE_SHARE):
                    best, left_out = trial, slot
        cdef double misfit = best.misfit / (SLOTS - 3 - (left_out != NOBODY))
        cdef double scale = max(misfit, 1)  # readings that disagree are worse than their variances say
        return (
            (best.pose[0], best.pose[1], best.pose[2]),
            (sqrt(best.variance[0] * scale), sqrt(best.variance[1] * scale), sqrt(best.variance[2] * scale)),
            misfit,
            left_out,
        )

    cdef Py_ssize_t _nearest(self, const double* seen, float* unlikeness) noexcept nogil:
        cdef float sums[BLOCK]
        cdef float error, reading, cap2 = self.cap2, least = INFINITY
        cdef const float* column
        cdef Py_ssize_t i, slot, count, first = 0, nearest = 0
        while first < self.entries.shape[1]:
            count = min(<Py_ssize_t>BLOCK, self.entries.shape[1] - first)
            for i in range(count):
                sums[i] = 0
            for slot in range(SLOTS):
                column, reading = &self.entries[slot, first], <float>seen[slot]
                for i in range(count):
                    error = (column[i] - reading) * (column[i] - reading)
                    sums[i] += error if error < cap2 else cap2
            for i in range(count):
                if sums[i] < least:
                    least, nearest = sums[i], first + i
            first += count
        unlikeness[0] = least
        return nearest

    cdef double _unlikeness(self, const double* seen, const double* pose) noexcept nogil:
        """The search's measure, between entries."""
        cdef double expected[SLOTS]
        cdef double variance[SLOTS]
        cdef double slope[3][SLOTS]
        cdef double error, total = 0
        cdef int slot
        self._interpolate(pose, expected, variance, slope)
        for slot in range(SLOTS):
            error = expected[slot] - seen[slot]
            total += min(error * error, self.cap2)
        return total

    cdef Fit _refine(self, const double* seen, const double* start, int left_out) noexcept nogil:
        cdef Fit fit
        cdef double move[3]
        cdef double longest, stride = 1
        cdef int axis, step
        for axis in range(3):
            fit.pose[axis] = start[axis]
        for step in range(MOST_STEPS):
            if not self._linearise(seen, left_out, &fit, move):
                break
            longest = max(fabs(move[0]), fabs(move[1]), fabs(move[2]))
            if longest * stride < SETTLED or step == MOST_STEPS - 1:
                break
            for axis in range(3):
                fit.pose[axis] += stride * move[axis] / max(longest, 1)
                fit.pose[axis] = min(max(fit.pose[axis], -OVERHANG), self.ranges.shape[axis] - 1 + OVERHANG)
            if step >= 3:  # by now the steps only hop across a cell's face, where the slope changes
                stride /= 2
        return fit

    cdef bint _linearise(self, const double* seen, int left_out, Fit* fit, double* move) noexcept nogil:
        """Set the misfit and variances at the fit's pose, and the Gauss-Newton move from it."""
        cdef double expected[SLOTS]
        cdef double variance[SLOTS]
        cdef double slope[3][SLOTS]
        cdef double normal[3][3]
        cdef double pull[3]
        cdef double weight, error
        cdef int slot, i, j
        self._interpolate(fit.pose, expected, variance, slope)
        fit.misfit = 0
        for i in range(3):
            pull[i] = normal[i][0] = normal[i][1] = normal[i][2] = 0
        for slot in range(SLOTS):
            if slot != left_out:
                weight, error = 1 / variance[slot], seen[slot] - expected[slot]
                fit.misfit += weight * error * error
                for i in range(3):
                    pull[i] += weight * slope[i][slot] * error
                    for j in range(3):
                        normal[i][j] += weight * slope[i][slot] * slope[j][slot]
        if _solve(normal, pull, move, fit.variance):
            return True
        fit.misfit = fit.variance[0] = fit.variance[1] = fit.variance[2] = INFINITY
        return False

    cdef void _interpolate(
        self, const double* pose, double* expected, double* variance, double[3][SLOTS] slope
    ) noexcept nogil:
        """Beyond the grid, ranges go on along the last cell's slope, and variances stay as at its edge."""
        cdef Py_ssize_t cell[3]
        cdef double part[3][2]
        cdef double inside[3][2]
        cdef double value
        cdef int axis, slot, corner, i, j, k
        for axis in range(3):
            cell[axis] = min(max(<Py_ssize_t>pose[axis], 0), self.ranges.shape[axis] - 2)
            part[axis][1] = pose[axis] - cell[axis]
            inside[axis][1] = min(max(part[axis][1], 0), 1)
            part[axis][0], inside[axis][0] = 1 - part[axis][1], 1 - inside[axis][1]
        for slot in range(SLOTS):
            expected[slot] = variance[slot] = slope[0][slot] = slope[1][slot] = slope[2][slot] = 0
        for corner in range(8):
            i, j, k = corner >> 2, corner >> 1 & 1, corner & 1
            for slot in range(SLOTS):
                value = self.ranges[cell[0] + i, cell[1] + j, cell[2] + k, slot]
                expected[slot] += part[0][i] * part[1][j] * part[2][k] * value
                slope[0][slot] += (2 * i - 1) * part[1][j] * part[2][k] * value
                slope[1][slot] += (2 * j - 1) * part[0][i] * part[2][k] * value
                slope[2][slot] += (2 * k - 1) * part[0][i] * part[1][j] * value
                value = self.variances[cell[0] + i, cell[1] + j, cell[2] + k, slot]
                variance[slot] += inside[0][i] * inside[1][j] * inside[2][k] * value


cdef inline bint _explains(double without, double with_all, double least_gain, double least_share) noexcept nogil:
    return with_all - without > least_gain and without < (1 - least_share) * with_all


cdef bint _solve(double[3][3] a, const double* b, double* x, double* inverse_diagonal) noexcept nogil:
    """Solve a symmetric 3 x 3 system by cofactors. False if it is singular."""
    cdef double cofactor[3][3]
    cdef int i, j
    for i in range(3):
        for j in range(3):
            cofactor[i][j] = (
                a[(i + 1) % 3][(j + 1) % 3] * a[(i + 2) % 3][(j + 2) % 3]
                - a[(i + 1) % 3][(j + 2) % 3] * a[(i + 2) % 3][(j + 1) % 3]
            )
    cdef double determinant = a[0][0] * cofactor[0][0] + a[0][1] * cofactor[0][1] + a[0][2] * cofactor[0][2]
    if not determinant > 1e-12 * a[0][0] * a[1][1] * a[2][2]:
        return False
    for i in range(3):
        x[i] = (cofactor[i][0] * b[0] + cofactor[i][1] * b[1] + cofactor[i][2] * b[2]) / determinant
        inverse_diagonal[i] = cofactor[i][i] / determinant
    return True

"""The pin's pose from eight ranges and a table: the nearest entry, refined between grid points.

The table is interpolated trilinearly, and Gauss-Newton steps minimise the misfit: the sum of
squared range errors, each over its variance. Poses are (x, y, yaw) in grid steps from the first
entry throughout.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, isfinite, sqrt

from cython_kernels.layout cimport require

cdef enum:
    X = 0
    Y = 1
    YAW = 2
    AXES = 3

cdef enum:
    SLOTS = 8
    NO_SLOT = -1
    CELL_CORNERS = 8
    MAX_ITERATIONS = 12  # bounds the time of one fit
    # From this iteration on, steps only hop across a cell's face, where the slope changes, so
    # each is half as long as the last.
    FIRST_DAMPED_ITERATION = 3
    BLOCK = 256  # entries compared at a time, so that their sums stay in the first-level cache

cdef double CONVERGED_STEP = 2e-3  # of a grid step, and far below the sensors' noise
cdef double MAX_EXTRAPOLATION = 1  # how many steps beyond the grid a fit may go
cdef double SINGULAR = 1e-12  # a determinant below this share of the diagonal's product is rounding

# A sensor is left out if that lowers the misfit by six standard deviations (squared here), and
# explains most of it.
cdef double EXCLUDE_GAIN = 36
cdef double EXCLUDE_SHARE = 0.75
# Once it is out, it stays out on half that evidence, so that the pose does not flicker.
cdef double KEEP_OUT_GAIN = 9
cdef double KEEP_OUT_SHARE = 0.5
# A false reading can by chance make a far entry the nearest. So refining starts from the previous
# pose unless that is worse by this share of the cost of one outlier. It is under 1, so that a wrong
# pose cannot persist by treating a sound sensor as an outlier.
cdef double PREVIOUS_POSE_BONUS = 0.75


cdef struct Fit:
    double pose[AXES]
    double variance[AXES]
    double misfit  # infinite if the pose is undetermined


cdef struct Prediction:
    # What the table says of each slot at one pose.
    double range[SLOTS]
    double variance[SLOTS]
    double slope[AXES][SLOTS]  # the derivative of the range along each axis


cdef class Matcher:
    """`ranges` and `variances` are (x, y, yaw, 8). The search covers the entries that are `usable`.

    In the search, no sensor counts for more than an error of `cap`, so an outlier cannot choose
    the entry.
    """

    cdef const double[:, :, :, ::1] ranges
    cdef const double[:, :, :, ::1] variances
    cdef const float[:, ::1] entries  # (8, usable entries)
    cdef const double[:, ::1] entry_poses
    cdef float cap_squared

    def __init__(self, ranges, variances, usable, double cap):
        ranges = np.array(ranges, dtype=np.float64, order="C")
        variances = np.array(variances, dtype=np.float64, order="C")
        usable = np.asarray(usable, dtype=bool)
        require(
            ranges.ndim == AXES + 1 and ranges.shape[AXES] == SLOTS and min(ranges.shape) >= 2,
            "a table is (x, y, yaw, 8)",
        )
        require(
            variances.shape == ranges.shape and usable.shape == ranges.shape[:AXES],
            "the shapes differ",
        )
        require(
            np.isfinite(ranges).all() and np.isfinite(variances).all(), "the table must be finite"
        )
        require(
            variances.min() > 0 and cap > 0 and usable.any(),
            "variances, cap and entries must be positive",
        )
        self.ranges = ranges
        self.variances = variances
        self.cap_squared = cap * cap
        self.entries = np.ascontiguousarray(ranges[usable].T, dtype=np.float32)
        self.entry_poses = np.ascontiguousarray(np.argwhere(usable), dtype=np.float64)

    def locate(self, readings, int suspect=NO_SLOT, previous=None):
        """(pose, its standard deviations, misfit per degree of freedom, the slot left out or -1).

        `suspect` and `previous` are last time's slot and pose. The misfit is infinite if no pose
        is determined.
        """
        cdef double measured[SLOTS]
        cdef double last_pose[AXES]
        cdef float nearest_cost
        cdef double bonus = PREVIOUS_POSE_BONUS * self.cap_squared
        cdef int slot, left_out
        require(len(readings) == SLOTS and NO_SLOT <= suspect < SLOTS, "there are eight slots")
        for slot in range(SLOTS):
            measured[slot] = readings[slot]
            require(isfinite(measured[slot]), "readings must be finite")

        cdef const double* start = &self.entry_poses[self._nearest(measured, &nearest_cost), 0]
        if previous is not None:
            last_pose[X], last_pose[Y], last_pose[YAW] = previous
            require(
                isfinite(last_pose[X] + last_pose[Y] + last_pose[YAW]),
                "the previous pose must be finite",
            )
            if self._search_cost(measured, last_pose) < nearest_cost + bonus:
                start = last_pose
        cdef Fit fit = self._fit_without_outlier(measured, start, suspect, &left_out)

        cdef int degrees_of_freedom = SLOTS - AXES
        if left_out != NO_SLOT:
            degrees_of_freedom -= 1
        cdef double misfit = fit.misfit / degrees_of_freedom
        # Readings that disagree are worse than their variances say.
        cdef double scale = max(misfit, 1)
        pose = (fit.pose[X], fit.pose[Y], fit.pose[YAW])
        deviations = (
            sqrt(fit.variance[X] * scale),
            sqrt(fit.variance[Y] * scale),
            sqrt(fit.variance[YAW] * scale),
        )
        return pose, deviations, misfit, left_out

    cdef Py_ssize_t _nearest(self, const double* measured, float* cost) noexcept nogil:
        """The entry with the least sum of capped squared errors. That sum goes to `cost`."""
        cdef float sums[BLOCK]
        cdef float squared, reading
        cdef float cap_squared = self.cap_squared
        cdef float least = INFINITY
        cdef const float* column
        cdef Py_ssize_t i, slot, count
        cdef Py_ssize_t first = 0
        cdef Py_ssize_t nearest = 0
        while first < self.entries.shape[1]:
            count = min(<Py_ssize_t>BLOCK, self.entries.shape[1] - first)
            for i in range(count):
                sums[i] = 0
            for slot in range(SLOTS):
                column = &self.entries[slot, first]
                reading = <float>measured[slot]
                for i in range(count):
                    squared = (column[i] - reading) * (column[i] - reading)
                    sums[i] += squared if squared < cap_squared else cap_squared
            for i in range(count):
                if sums[i] < least:
                    least = sums[i]
                    nearest = first + i
            first += count
        cost[0] = least
        return nearest

    cdef double _search_cost(self, const double* measured, const double* pose) noexcept nogil:
        """The cost that `_nearest` uses, at a pose between entries."""
        cdef Prediction predicted
        cdef double error
        cdef double total = 0
        cdef int slot
        self._interpolate(pose, &predicted)
        for slot in range(SLOTS):
            error = predicted.range[slot] - measured[slot]
            total += min(error * error, self.cap_squared)
        return total

    cdef Fit _fit_without_outlier(
        self, const double* measured, const double* start, int suspect, int* left_out
    ) noexcept nogil:
        """Fit all the sensors, or all but the one that explains the misfit, which is `left_out`."""
        cdef Fit full = self._refine(measured, start, NO_SLOT)
        cdef Fit best = full
        cdef Fit trial
        cdef int slot
        left_out[0] = NO_SLOT
        if suspect != NO_SLOT:
            trial = self._refine(measured, start, suspect)
            if _explains(trial.misfit, full.misfit, KEEP_OUT_GAIN, KEEP_OUT_SHARE):
                best = trial
                left_out[0] = suspect
        if best.misfit > EXCLUDE_GAIN:
            for slot in range(SLOTS):
                trial = self._refine(measured, start, slot)
                if not _explains(trial.misfit, full.misfit, EXCLUDE_GAIN, EXCLUDE_SHARE):
                    continue
                if trial.misfit < best.misfit:
                    best = trial
                    left_out[0] = slot
        return best

    cdef Fit _refine(
        self, const double* measured, const double* start, int left_out
    ) noexcept nogil:
        """Gauss-Newton from `start`. No step is longer than one cell."""
        cdef Fit fit
        cdef double step[AXES]
        cdef double longest, upper
        cdef double damping = 1
        cdef int axis, iteration
        for axis in range(AXES):
            fit.pose[axis] = start[axis]
        for iteration in range(MAX_ITERATIONS):
            if not self._linearise(measured, left_out, &fit, step):
                break
            longest = max(fabs(step[X]), fabs(step[Y]), fabs(step[YAW]))
            if longest * damping < CONVERGED_STEP or iteration == MAX_ITERATIONS - 1:
                break
            for axis in range(AXES):
                fit.pose[axis] += damping * step[axis] / max(longest, 1)
                upper = self.ranges.shape[axis] - 1 + MAX_EXTRAPOLATION
                fit.pose[axis] = min(max(fit.pose[axis], -MAX_EXTRAPOLATION), upper)
            if iteration >= FIRST_DAMPED_ITERATION:
                damping /= 2
        return fit

    cdef bint _linearise(
        self, const double* measured, int left_out, Fit* fit, double* step
    ) noexcept nogil:
        """Set the misfit and variances at the fit's pose, and the Gauss-Newton step from it."""
        cdef Prediction predicted
        cdef double normal[AXES][AXES]  # J' W J
        cdef double right_side[AXES]  # J' W error
        cdef double weight, error
        cdef int slot, i, j
        self._interpolate(fit.pose, &predicted)
        fit.misfit = 0
        for i in range(AXES):
            right_side[i] = 0
            for j in range(AXES):
                normal[i][j] = 0
        for slot in range(SLOTS):
            if slot == left_out:
                continue
            weight = 1 / predicted.variance[slot]
            error = measured[slot] - predicted.range[slot]
            fit.misfit += weight * error * error
            for i in range(AXES):
                right_side[i] += weight * predicted.slope[i][slot] * error
                for j in range(AXES):
                    normal[i][j] += weight * predicted.slope[i][slot] * predicted.slope[j][slot]
        if _solve(normal, right_side, step, fit.variance):
            return True
        fit.misfit = INFINITY
        for i in range(AXES):
            fit.variance[i] = INFINITY
        return False

    cdef void _interpolate(self, const double* pose, Prediction* out) noexcept nogil:
        """Beyond the grid, ranges follow the last cell's slope, and variances hold their value."""
        cdef Py_ssize_t cell[AXES]
        cdef double weight[AXES][2]  # of the cell's lower and upper face
        cdef double clamped[AXES][2]  # the same, kept between 0 and 1
        cdef double value
        cdef int axis, slot, corner, i, j, k
        for axis in range(AXES):
            cell[axis] = min(max(<Py_ssize_t>pose[axis], 0), self.ranges.shape[axis] - 2)
            weight[axis][1] = pose[axis] - cell[axis]
            weight[axis][0] = 1 - weight[axis][1]
            clamped[axis][1] = min(max(weight[axis][1], 0), 1)
            clamped[axis][0] = 1 - clamped[axis][1]
        for slot in range(SLOTS):
            out.range[slot] = 0
            out.variance[slot] = 0
            for axis in range(AXES):
                out.slope[axis][slot] = 0
        for corner in range(CELL_CORNERS):
            # The corner's three bits choose the lower (0) or upper (1) face along each axis. The
            # derivative of that face's weight is -1 or +1.
            i = corner >> 2
            j = (corner >> 1) & 1
            k = corner & 1
            for slot in range(SLOTS):
                value = self.ranges[cell[X] + i, cell[Y] + j, cell[YAW] + k, slot]
                out.range[slot] += weight[X][i] * weight[Y][j] * weight[YAW][k] * value
                out.slope[X][slot] += (2 * i - 1) * weight[Y][j] * weight[YAW][k] * value
                out.slope[Y][slot] += (2 * j - 1) * weight[X][i] * weight[YAW][k] * value
                out.slope[YAW][slot] += (2 * k - 1) * weight[X][i] * weight[Y][j] * value
                value = self.variances[cell[X] + i, cell[Y] + j, cell[YAW] + k, slot]
                out.variance[slot] += clamped[X][i] * clamped[Y][j] * clamped[YAW][k] * value


cdef inline bint _explains(
    double without, double with_all, double least_gain, double least_share
) noexcept nogil:
    """Whether leaving a sensor out lowers the misfit enough, in amount and as a share."""
    return with_all - without > least_gain and without < (1 - least_share) * with_all


cdef bint _solve(
    double[AXES][AXES] a, const double* b, double* x, double* inverse_diagonal
) noexcept nogil:
    """Solve the symmetric 3 x 3 system a x = b by cofactors. False if it is singular."""
    cdef double cofactor[3][3]
    cdef int i, j
    for i in range(3):
        for j in range(3):
            cofactor[i][j] = (
                a[(i + 1) % 3][(j + 1) % 3] * a[(i + 2) % 3][(j + 2) % 3]
                - a[(i + 1) % 3][(j + 2) % 3] * a[(i + 2) % 3][(j + 1) % 3]
            )
    cdef double determinant = _dot(a[0], cofactor[0])
    if not determinant > SINGULAR * a[0][0] * a[1][1] * a[2][2]:
        return False
    for i in range(3):
        x[i] = _dot(cofactor[i], b) / determinant
        inverse_diagonal[i] = cofactor[i][i] / determinant
    return True


cdef inline double _dot(const double* a, const double* b) noexcept nogil:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]

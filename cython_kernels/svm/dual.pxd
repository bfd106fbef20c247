# The active-set method on the SVM's dual. With weights w[i] = label[i] alpha[i]:
#
#     minimise  w'(K + RIDGE I)w / 2 - label'w   subject to  sum(w) = 0  and  0 <= alpha <= c.
#
# Each point is idle (alpha = 0), capped (alpha = c) or free. The free weights that put every free
# point exactly on its margin solve a linear system. The method walks towards them, and pins any
# weight that meets a bound on the way. On arrival it frees the points that most violate their
# margins, until none does.

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from cython_kernels.svm.factor cimport (
    Factor, append_column, delete_column, dot, solve_lower, solve_upper,
)
from cython_kernels.svm.rbf cimport padded, rbf_peaks, rbf_row, rbf_violations


cdef extern from *:
    """
    #define SVM_RIDGE 1e-12
    #define SVM_TOLERANCE 1e-5
    #define SVM_MAX_RIDGE_SHARE 0.5
    #define SVM_HIGH_PEAK 0.25
    #define SVM_NEAR_KERNEL 0.2
    #define SVM_STALLED 1e-12
    """
    # Keeps the factor definite: well above the rounding error of a pivot, and far below any useful
    # margin.
    const double RIDGE "SVM_RIDGE"
    # The violation of a margin, which is 1 wide, that counts as none.
    const double TOLERANCE "SVM_TOLERANCE"
    # Past this share of a margin the ridge, and not the kernel, is what separates the labels.
    const double MAX_RIDGE_SHARE "SVM_MAX_RIDGE_SHARE"
    # A share of the worst violation. Lower peaks tend to go when the higher ones are cured.
    const double HIGH_PEAK "SVM_HIGH_PEAK"
    # With a kernel value above this between two points, freeing one may cure the other.
    const double NEAR_KERNEL "SVM_NEAR_KERNEL"
    # A relative change of the total alpha that is no more than rounding.
    const double STALLED "SVM_STALLED"


cdef enum Outcome:
    OPTIMAL
    NO_MARGIN
    NO_STEPS
    NO_ROOM


cdef struct Dual:
    int count, max_free, max_steps, steps
    double gamma, c, bias

    # By point. Padding has label and sign 0.
    double* xs
    double* ys
    double* labels
    double* alphas  # the starting guess
    int* seeds  # the points at which the guess is not zero
    int seed_count
    # The direction in which a pinned weight may move: label if idle, -label if capped; 0 if free.
    double* signs
    double* wanted  # the label, less what the capped points add to the decision value
    double* violations  # with a spare cell before and after
    int* peaks
    int capped
    double capped_weight

    # By free point, in the factor's order.
    int* members
    double* weights
    double* goal
    double* scratch
    double** rows  # of K + RIDGE I; those past the factor's size are spare
    Factor factor


cdef inline void fill_row(const Dual* dual, int point, double* row) noexcept nogil:
    rbf_row(dual.xs, dual.ys, padded(dual.count), dual.gamma, dual.xs[point], dual.ys[point], row)
    row[point] += RIDGE


cdef inline void uncap(Dual* dual) noexcept nogil:
    """Sets the right-hand side for no capped points."""
    dual.capped = 0
    dual.capped_weight = 0
    memcpy(dual.wanted, dual.labels, padded(dual.count) * sizeof(double))


cdef inline void count_capped(Dual* dual, int point, const double* row, int change) noexcept nogil:
    """Adds (change = 1) or removes (-1) a capped point's share of the right-hand side."""
    cdef double weight = change * dual.labels[point] * dual.c
    cdef int i
    dual.capped += change
    if dual.capped:
        dual.capped_weight += weight
        for i in range(dual.count):
            dual.wanted[i] -= weight * row[i]
    else:
        # Subtracting would leave a rounding error in proportion to c, which may dwarf the other
        # weights.
        uncap(dual)
    for i in range(dual.factor.size):
        dual.factor.wanted[i] = dual.wanted[dual.members[i]]
    solve_lower(&dual.factor, dual.factor.wanted)


cdef inline bint is_capped(const Dual* dual, int point) noexcept nogil:
    return dual.signs[point] * dual.labels[point] < 0


cdef inline double pinned_weight(const Dual* dual, int point) noexcept nogil:
    return dual.labels[point] * dual.c if is_capped(dual, point) else 0


cdef inline void release(Dual* dual, int point, double weight) noexcept nogil:
    """Makes a pinned point free."""
    cdef int size = dual.factor.size
    cdef int i
    cdef double* row = dual.rows[size]
    fill_row(dual, point, row)
    if is_capped(dual, point):
        count_capped(dual, point, row, -1)
    for i in range(size):
        dual.scratch[i] = row[dual.members[i]]
    append_column(&dual.factor, dual.scratch, row[point], RIDGE, dual.wanted[point])
    dual.members[size] = point
    dual.weights[size] = weight
    dual.signs[point] = 0


cdef inline void pin(Dual* dual, int slot, bint capped) noexcept nogil:
    """Makes a free point idle or capped."""
    cdef int point = dual.members[slot]
    cdef int i
    cdef double* row = dual.rows[slot]
    delete_column(&dual.factor, slot, dual.scratch)
    for i in range(slot, dual.factor.size):
        dual.members[i] = dual.members[i + 1]
        dual.weights[i] = dual.weights[i + 1]
        dual.rows[i] = dual.rows[i + 1]
    dual.rows[dual.factor.size] = row
    dual.signs[point] = -dual.labels[point] if capped else dual.labels[point]
    if capped:
        count_capped(dual, point, row, 1)


cdef inline void balance(Dual* dual) noexcept nogil:
    """Makes the guess feasible: it must fit the factor, and the labels' total alphas be equal."""
    cdef int room = dual.max_free - 2
    cdef double excess = 0
    cdef double spare = 0
    cdef double heavier, cut
    cdef int i
    for i in dual.seeds[:dual.seed_count]:
        if dual.alphas[i] < dual.c:
            room -= 1
            if room < 0:
                dual.alphas[i] = 0
        excess += dual.labels[i] * dual.alphas[i]
    heavier = 1 if excess > 0 else -1
    excess = fabs(excess)
    for i in dual.seeds[:dual.seed_count]:
        if dual.labels[i] == heavier and dual.alphas[i] < dual.c:
            spare += dual.alphas[i]
    # The free alphas shrink in proportion. Capped ones give up whatever is still missing.
    cdef double kept = 1 - excess / spare if excess < spare else 0
    excess -= spare
    for i in dual.seeds[:dual.seed_count]:
        if dual.labels[i] == heavier and dual.alphas[i] < dual.c:
            dual.alphas[i] *= kept
        elif dual.labels[i] == heavier and excess > 0:
            cut = min(excess, dual.c)
            dual.alphas[i] -= cut
            excess -= cut


cdef inline void start(Dual* dual) noexcept nogil:
    """Sorts the points into idle, capped and free, as the guess has them. At least one is free."""
    cdef int i
    dual.factor.size = 0
    dual.steps = 0
    uncap(dual)
    memcpy(dual.signs, dual.labels, padded(dual.count) * sizeof(double))
    for i in dual.seeds[:dual.seed_count]:
        if dual.alphas[i] == dual.c:
            fill_row(dual, i, dual.rows[0])
            count_capped(dual, i, dual.rows[0], 1)
            dual.signs[i] = -dual.labels[i]
    for i in dual.seeds[:dual.seed_count]:
        if 0 < dual.alphas[i] < dual.c:
            release(dual, i, dual.labels[i] * dual.alphas[i])
    if dual.factor.size == 0:
        release(dual, 0, pinned_weight(dual, 0))


cdef inline void aim(Dual* dual) noexcept nogil:
    """Solves (K + RIDGE I) goal + bias = wanted on the free points, with all weights' sum zero."""
    cdef Factor* factor = &dual.factor
    cdef int size = factor.size
    cdef int i
    cdef double unbiased_sum = dot(factor.ones, factor.wanted, size) + dual.capped_weight
    dual.bias = unbiased_sum / dot(factor.ones, factor.ones, size)
    for i in range(size):
        dual.goal[i] = factor.wanted[i] - dual.bias * factor.ones[i]
    solve_upper(factor, dual.goal)


cdef inline bint advance(Dual* dual) noexcept nogil:
    """Moves the weights towards the goal, and says if they arrived.

    If not, the first to meet a bound is pinned.
    """
    cdef int i
    cdef double label, now, goal, bound, share
    cdef int blocker = -1
    cdef double reach = INFINITY
    cdef bint capped = False
    if dual.factor.size == 1:
        return True  # the zero sum holds a lone weight where it is
    for i in range(dual.factor.size):
        label = dual.labels[dual.members[i]]
        goal = label * dual.goal[i]
        if goal < 0 or goal > dual.c:
            now = min(max(label * dual.weights[i], 0.0), dual.c)
            bound = 0 if goal < 0 else dual.c
            share = (bound - now) / (goal - now)
            if share < reach:
                reach = share
                blocker = i
                capped = goal > 0
    if blocker < 0:
        for i in range(dual.factor.size):
            dual.weights[i] = dual.goal[i]
        return True
    for i in range(dual.factor.size):
        dual.weights[i] += reach * (dual.goal[i] - dual.weights[i])
    pin(dual, blocker, capped)
    return False


cdef inline double total_alpha(const Dual* dual) noexcept nogil:
    cdef double total = dual.capped * dual.c if dual.capped else 0
    cdef int i
    for i in range(dual.factor.size):
        total += fabs(dual.weights[i])
    return total


cdef inline void release_peaks(Dual* dual, double high) noexcept nogil:
    """Frees the high peaks of violation, but for those that a newly freed point may cure too.

    Peaks are sought in the order of the points. That order affects the work, and never the optimum.
    """
    cdef int i, j, peak
    cdef int first = dual.factor.size - 1
    # Noisy labels give many peaks, and few of them stay.
    cdef int most = min(2 * dual.factor.size, dual.max_free)
    for peak in range(rbf_peaks(dual.violations, dual.count, high, dual.peaks)):
        i = dual.peaks[peak]
        if dual.factor.size == most:
            return
        for j in range(first, dual.factor.size):
            if dual.rows[j][i] > NEAR_KERNEL and dual.labels[dual.members[j]] == dual.labels[i]:
                break
        else:
            release(dual, i, pinned_weight(dual, i))


cdef inline Outcome optimise(Dual* dual) noexcept nogil:
    """Runs from the guess in alphas to the optimum."""
    cdef int worst
    cdef double total, tolerance
    cdef double total_before = -1
    balance(dual)
    start(dual)
    while dual.steps < dual.max_steps:
        dual.steps += 1
        aim(dual)
        if not advance(dual):
            continue

        # With a hard margin the total is 1 / margin^2, and only grows from here.
        total = total_alpha(dual)
        if dual.c == INFINITY and total * RIDGE > MAX_RIDGE_SHARE:
            return NO_MARGIN

        worst = rbf_violations(dual.rows, dual.weights, dual.factor.size, dual.wanted, dual.bias,
                               dual.signs, dual.count, dual.violations)
        # Decision values are sums of large weights that cancel, which limits their accuracy.
        tolerance = TOLERANCE + 2 * DBL_EPSILON * total
        if dual.violations[worst] <= tolerance:
            return OPTIMAL
        if dual.factor.size == dual.max_free:
            return NO_ROOM
        release(dual, worst, pinned_weight(dual, worst))
        # Freeing several points at once saves steps, but can cycle where the weights do not move.
        if fabs(total - total_before) > STALLED * total:
            release_peaks(dual, max(tolerance, HIGH_PEAK * dual.violations[worst]))
        total_before = total
    return NO_STEPS

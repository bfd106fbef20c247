/* The loops of rbf.h, which includes this file once for each instruction set, after defining:
 *
 *   LANES   the doubles in a vector
 *   TARGET  the attribute that compiles a function for the set
 *   NAME    the name of this set's copy of a function or type
 *   ANY     whether any lane of a mask is set
 *
 * Comparing two vectors gives a mask, whose lanes are -1 (all bits) for true and 0 for false.
 */

#define VEC NAME(vec)
#define MASK NAME(mask)
#define AT(pointer) (*(VEC *)(pointer))
#define SELECT(mask, yes, no) ((VEC)(((MASK)(yes) & (mask)) | ((MASK)(no) & ~(mask))))

typedef double VEC __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t MASK __attribute__((vector_size(8 * LANES)));

/* values[k] = K((x, y), the k-th vector of points) for each k below ways, to about one unit in the
 * last place. The vectors go through each stage together, because one alone would leave the CPU
 * waiting on its own results. Returns 0, with values unset, if all are negligible. */
TARGET static inline __attribute__((always_inline)) int NAME(kernel)(
    const double *xs, const double *ys, double rate, double x, double y, int ways, VEC *values) {
    VEC t[RBF_WAYS], scale[RBF_WAYS];
    MASK any = {0};
    for (int k = 0; k < ways; k++) {
        const VEC dx = x - AT(xs + k * LANES);
        const VEC dy = y - AT(ys + k * LANES);
        t[k] = rate * (dx * dx + dy * dy);
        any |= t[k] > RBF_LEAST_EXPONENT;
    }
    if (!ANY(any)) return 0;
    /* 2^t = 2^round(t) 2^r. Adding this number rounds t, and leaves round(t)'s biased exponent in
     * the low bits. */
    const double rounder = 0x1.8p52 + 1023;
    for (int k = 0; k < ways; k++) {
        const MASK matters = t[k] > RBF_LEAST_EXPONENT;
        const VEC shifted = t[k] + rounder;
        scale[k] = (VEC)(((MASK)shifted << 52) & matters);
        t[k] = (VEC)((MASK)(t[k] - (shifted - rounder)) & matters);
        values[k] = RBF_EXP2[11] * t[k] + RBF_EXP2[10];
    }
#pragma GCC unroll 10
    for (int power = 9; power >= 0; power--)
        for (int k = 0; k < ways; k++) values[k] = values[k] * t[k] + RBF_EXP2[power];
    for (int k = 0; k < ways; k++) values[k] *= scale[k];
    return 1;
}

TARGET static inline double NAME(total)(VEC terms) {
    double total = terms[0] + terms[1];
    for (int lane = 2; lane < LANES; lane += 2) total += terms[lane] + terms[lane + 1];
    return total;
}

/* out[i] = K((x, y), point i) */
TARGET static inline void NAME(row)(const double *xs, const double *ys, int count, double gamma,
                                    double x, double y, double *out) {
    for (int i = 0; i < count; i += RBF_WAYS * LANES) {
        VEC values[RBF_WAYS] = {0};
        NAME(kernel)(xs + i, ys + i, -gamma * RBF_LOG2_E, x, y, RBF_WAYS, values);
        for (int k = 0; k < RBF_WAYS; k++) AT(out + i + k * LANES) = values[k];
    }
}

/* The sum of weights[i] K((x, y), point i). */
TARGET static inline double NAME(value)(const double *xs, const double *ys, const double *weights,
                                        int count, double gamma, double x, double y) {
    VEC sum = {0};
    VEC values[RBF_WAYS];
    for (int i = 0; i < count; i += RBF_WAYS * LANES)
        if (NAME(kernel)(xs + i, ys + i, -gamma * RBF_LOG2_E, x, y, RBF_WAYS, values))
            for (int k = 0; k < RBF_WAYS; k++) sum += AT(weights + i + k * LANES) * values[k];
    return NAME(total)(sum);
}

/* The same sum f and its derivatives: out = f, fx, fy, fxx, fxy, fyy. */
TARGET static inline void NAME(derivatives)(const double *xs, const double *ys,
                                            const double *weights, int count, double gamma,
                                            double x, double y, double *out) {
    const double slope = -2 * gamma;
    VEC sum = {0};
    VEC sum_x = {0};
    VEC sum_y = {0};
    VEC sum_xx = {0};
    VEC sum_xy = {0};
    VEC sum_yy = {0};
    VEC values[RBF_WAYS];
    for (int i = 0; i < count; i += RBF_WAYS * LANES) {
        if (!NAME(kernel)(xs + i, ys + i, -gamma * RBF_LOG2_E, x, y, RBF_WAYS, values)) continue;
        for (int k = 0; k < RBF_WAYS; k++) {
            const int at = i + k * LANES;
            const VEC dx = x - AT(xs + at);
            const VEC dy = y - AT(ys + at);
            const VEC term = AT(weights + at) * values[k];
            const VEC term_x = term * dx;
            const VEC term_y = term * dy;
            sum += term;
            sum_x += term_x;
            sum_y += term_y;
            sum_xx += term_x * dx;
            sum_xy += term_x * dy;
            sum_yy += term_y * dy;
        }
    }
    out[0] = NAME(total)(sum);
    out[1] = slope * NAME(total)(sum_x);
    out[2] = slope * NAME(total)(sum_y);
    out[3] = slope * (slope * NAME(total)(sum_xx) + out[0]);
    out[4] = slope * slope * NAME(total)(sum_xy);
    out[5] = slope * (slope * NAME(total)(sum_yy) + out[0]);
}

/* out[i] = signs[i] (wanted[i] - bias - sum over j of weights[j] rows[j][i]).
 * Returns the index of the largest. */
TARGET static inline int NAME(violations)(double *const *rows, const double *weights, int row_count,
                                          const double *wanted, double bias, const double *signs,
                                          int count, double *out) {
    enum { WIDTH = RBF_BLOCK / LANES };
    double largest = 0;
    int where = 0;
    for (int i = 0; i < count; i += RBF_BLOCK) {
        VEC sums[WIDTH];
        for (int k = 0; k < WIDTH; k++) sums[k] = AT(wanted + i + k * LANES) - bias;
        for (int j = 0; j < row_count; j++)
            for (int k = 0; k < WIDTH; k++) sums[k] -= weights[j] * AT(rows[j] + i + k * LANES);
        MASK larger = {0};
        for (int k = 0; k < WIDTH; k++) {
            sums[k] *= AT(signs + i + k * LANES);
            AT(out + i + k * LANES) = sums[k];
            larger |= sums[k] > largest;
        }
        if (ANY(larger))
            for (int k = i; k < i + RBF_BLOCK; k++) {
                where = out[k] > largest ? k : where;
                largest = out[k] > largest ? out[k] : largest;
            }
    }
    return where;
}

/* Lists the indices of the local maxima above a height, and counts them.
 * Reads one cell past each end. */
TARGET static inline int NAME(peaks)(const double *values, int count, double height, int *out) {
    int found = 0;
    for (int i = 0; i < count; i += LANES) {
        const VEC here = AT(values + i);
        const VEC before = AT(values + i - 1);
        const VEC after = AT(values + i + 1);
        const MASK peak = (here > height) & (here > before) & (here >= after);
        if (ANY(peak))
            for (int lane = 0; lane < LANES; lane++) {
                out[found] = i + lane;
                found -= peak[lane]; /* counts a peak without a branch, which would mispredict */
            }
    }
    return found;
}

/* The index of the nearest point to (x, y) with this label, or -1 if none is within reach. */
TARGET static inline int NAME(nearest)(const double *xs, const double *ys, const double *labels,
                                       int count, double x, double y, double label,
                                       double reach_squared) {
    VEC least = (VEC){0} + reach_squared;
    VEC where = (VEC){0} - 1;
    VEC index;
    for (int lane = 0; lane < LANES; lane++) index[lane] = lane;
    for (int i = 0; i < count; i += LANES, index += LANES) {
        const VEC dx = x - AT(xs + i);
        const VEC dy = y - AT(ys + i);
        const VEC squared = dx * dx + dy * dy;
        const MASK nearer = (squared < least) & (AT(labels + i) == label);
        least = SELECT(nearer, squared, least);
        where = SELECT(nearer, index, where);
    }
    int best = 0;
    for (int lane = 1; lane < LANES; lane++)
        if (least[lane] < least[best]) best = lane;
    return (int)where[best];
}

#undef VEC
#undef MASK
#undef AT
#undef SELECT
#undef LANES
#undef TARGET
#undef NAME
#undef ANY

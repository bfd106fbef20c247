/* Vector loops over the kernel K(a, b) = exp(-gamma |a - b|^2).
 *
 * rbf_loops.h is compiled once for the baseline (SSE2 on x86-64, NEON on aarch64) and, on x86-64,
 * again for AVX2 with FMA. Every array is padded to a multiple of RBF_BLOCK doubles, so that no
 * loop has a remainder.
 */
#ifndef RBF_H
#define RBF_H

#include <stdint.h>
#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#define RBF_BLOCK 16
#define RBF_WAYS 4 /* vectors in flight; they must fit in a block */
#define RBF_LOG2_E 1.4426950408889634
/* Kernel values under 2^-60 count as zero: they are below the diagonal's rounding error. */
#define RBF_LEAST_EXPONENT -60.0

/* 2^r on [-1/2, 1/2], from (2^r - 1) / r interpolated at Chebyshev nodes; lowest power first. */
static const double RBF_EXP2[12] = {
    1.0, 0.6931471805599453, 0.24022650695910097, 0.0555041086648216,
    0.009618129107606888, 0.0013333558146416936, 0.0001540353044173605, 1.525273382983612e-05,
    1.321544258792169e-06, 1.0178062445845774e-07, 7.072585949269223e-09, 4.4549605981865186e-10,
};

#define LANES 2
#define TARGET
#define NAME(name) rbf_##name##_baseline
#if defined(__x86_64__)
#define RBF_BASELINE "sse2"
#define ANY(mask) _mm_movemask_pd((__m128d)(mask))
#elif defined(__aarch64__)
#define RBF_BASELINE "neon"
#define ANY(mask) vmaxvq_u32((uint32x4_t)(mask))
#else
#define RBF_BASELINE "generic"
#define ANY(mask) ((mask)[0] | (mask)[1])
#endif
#include "rbf_loops.h"

#if defined(__x86_64__)
#define RBF_AVX2 __attribute__((target("avx2,fma")))
#define LANES 4
#define TARGET RBF_AVX2
#define NAME(name) rbf_##name##_avx2
#define ANY(mask) _mm256_movemask_pd((__m256d)(mask))
#include "rbf_loops.h"

static int rbf_use_avx2;
#define RBF_CHOSEN(name) (rbf_use_avx2 ? rbf_##name##_avx2 : rbf_##name##_baseline)
#else
#define RBF_AVX2
#define rbf_use_avx2 0
#define RBF_CHOSEN(name) rbf_##name##_baseline
#endif

/* Chooses the loops for this translation unit, and names the choice. */
static inline const char *rbf_select(int baseline) {
#if defined(__x86_64__)
    rbf_use_avx2 = !baseline && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (rbf_use_avx2) return "avx2";
#endif
    return RBF_BASELINE;
}

#define rbf_row RBF_CHOSEN(row)
#define rbf_value RBF_CHOSEN(value)
#define rbf_derivatives RBF_CHOSEN(derivatives)
#define rbf_violations RBF_CHOSEN(violations)
#define rbf_peaks RBF_CHOSEN(peaks)
#define rbf_nearest RBF_CHOSEN(nearest)

#endif

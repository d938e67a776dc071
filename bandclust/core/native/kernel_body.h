/* From bit counts to LD. Each kernel includes this, so that the loops get its instructions too. */
#include <math.h>

#include "haplotypes.h"
#include "kernel_counts.h"

/* The calls of two variants among the samples called at both. */
typedef struct {
    int32_t n, x_heterozygous, x_second, y_heterozygous, y_second;
} margins;

INLINE const uint64_t *planes_of(const bc_genotypes *g, int64_t variant) {
    return g->planes + 2 * g->words * variant;
}

INLINE margins shared_margins(const bc_genotypes *g, int64_t i, int64_t j) {
    bc_call_counts x = g->counts[i], y = g->counts[j];
    int32_t losses[N_LOSSES] = {0};
    if (x.missing || y.missing) count_losses(planes_of(g, i), planes_of(g, j), g->words, losses);
    return (margins){(int32_t)g->n_samples - x.missing - y.missing + losses[BOTH_MISSING],
                     x.heterozygous - losses[X_HETEROZYGOUS], x.second - losses[X_SECOND],
                     y.heterozygous - losses[Y_HETEROZYGOUS], y.second - losses[Y_SECOND]};
}

/* Adding 1.5 * 2^20 leaves the rounded fixed-point value in the low bits, and it vectorises. */
INLINE int64_t to_fixed_point(double ld) {
    const double bias = 3 << (51 - BC_LD_FRACTION_BITS), biased = ld + bias;
    int64_t bias_bits, biased_bits;
    memcpy(&bias_bits, &bias, sizeof bias);
    memcpy(&biased_bits, &biased, sizeof biased);
    return biased_bits - bias_bits;
}

/* For each pair of a run: r = covariance / sqrt(spreads), and undefined where spreads is 0. */
typedef struct {
    double covariance[BC_MAX_RUN], spreads[BC_MAX_RUN];
} moments;

INLINE void complete_moments(const bc_genotypes *g, int64_t i, int64_t start, int length,
                             const int32_t *restrict discord, moments *restrict out) {
    const double n = (double)g->n_samples, x_sum = g->sum[i], x_spread = g->spread[i];
    const double *y_sum = g->sum + start, *y_spread = g->spread + start;
    for (int k = 0; k < length; k++) {
        out->covariance[k] = n * (n - discord[k]) - x_sum * y_sum[k];
        out->spreads[k] = x_spread * y_spread[k];
    }
}

INLINE void incomplete_moments(const bc_genotypes *g, int64_t i, int64_t start, int length,
                               const int32_t *restrict discord, moments *restrict out) {
    /* Counting first, into columns, lets the arithmetic vectorise. */
    int32_t shared[BC_MAX_RUN], x_heterozygous[BC_MAX_RUN], x_second[BC_MAX_RUN],
        y_heterozygous[BC_MAX_RUN], y_second[BC_MAX_RUN];
    for (int k = 0; k < length; k++) {
        margins m = shared_margins(g, i, start + k);
        shared[k] = m.n;
        x_heterozygous[k] = m.x_heterozygous, x_second[k] = m.x_second;
        y_heterozygous[k] = m.y_heterozygous, y_second[k] = m.y_second;
    }
    const double n_samples = (double)g->n_samples;
    for (int k = 0; k < length; k++) {
        double n = shared[k];
        double x_sum = 2 * x_second[k] + x_heterozygous[k] - shared[k];
        double y_sum = 2 * y_second[k] + y_heterozygous[k] - shared[k];
        out->covariance[k] = n * (n_samples - discord[k]) - x_sum * y_sum;
        out->spreads[k] = (n * (n - x_heterozygous[k]) - x_sum * x_sum) *
                          (n * (n - y_heterozygous[k]) - y_sum * y_sum);
    }
}

/* Without spread the covariance is 0 too, so any divisor gives the 0 that is wanted. */
INLINE int plain_r2(const moments *restrict m, int length, int64_t *restrict values) {
    int64_t undefined = 0;
    for (int k = 0; k < length; k++) {
        double covariance = m->covariance[k], spreads = m->spreads[k];
        values[k] = to_fixed_point(covariance * covariance / (spreads < 1 ? 1 : spreads));
        undefined += spreads < 1;
    }
    return (int)undefined;
}

/* For each pair, the product of the loadings in all rows but the first, in the order of the rows.
 * Sixteen pairs at a time stay in registers. */
INLINE void explained_products(const bc_loadings *l, int64_t i, int64_t start, int length,
                               double *restrict products) {
    enum { STEP = 16 };
    int k = 0;
    for (; k < length && start + k + STEP <= l->n_variants; k += STEP) {
        double sums[STEP] = {0};
        for (int64_t row = 1; row < l->n_rows; row++) {
            const double *values = l->values + row * l->n_variants;
            for (int j = 0; j < STEP; j++) sums[j] += values[i] * values[start + k + j];
        }
        memcpy(products + k, sums, sizeof sums);
    }
    for (; k < length; k++) {
        products[k] = 0;
        for (int64_t row = 1; row < l->n_rows; row++)
            products[k] +=
                l->values[row * l->n_variants + i] * l->values[row * l->n_variants + start + k];
    }
}

/* r or r2, less what any covariates explain. */
INLINE int partial_r(const bc_genotypes *g, int64_t i, int64_t start, int length,
                     const moments *restrict m, int64_t *restrict values) {
    double scale[BC_MAX_RUN], explained[BC_MAX_RUN];
    const double *scales = g->loadings.values;
    if (scales) {
        explained_products(&g->loadings, i, start, length, explained);
        for (int k = 0; k < length; k++) scale[k] = scales[i] * scales[start + k];
    } else {
        for (int k = 0; k < length; k++) scale[k] = 1, explained[k] = 0;
    }
    const bool is_signed = g->statistic == BC_R;
    int64_t undefined = 0;
    for (int k = 0; k < length; k++) {
        double spreads = m->spreads[k];
        double r = m->covariance[k] / sqrt(spreads < 1 ? 1 : spreads) * scale[k] - explained[k];
        r = spreads < 1 ? 0 : r;
        r = r > 1 ? 1 : r; /* missing calls can take it a little past either end */
        r = r < -1 ? -1 : r;
        values[k] = to_fixed_point(is_signed ? r : r * r);
        undefined += spreads * scale[k] == 0;
    }
    return (int)undefined;
}

INLINE bc_haplotype_counts count_haplotypes(const bc_genotypes *g, int64_t i, int64_t j,
                                            int32_t discord) {
    margins m = shared_margins(g, i, j);
    int32_t corners[N_CORNERS] = {0};
    count_corners(planes_of(g, i), planes_of(g, j), g->words, corners);
    /* cXY: samples with X copies of the second allele at one variant and Y at the other */
    int32_t opposite = (discord - corners[NOT_BOTH_HOMOZYGOUS]) / 2;
    int32_t c22 = corners[SECOND_WITH_SECOND], c20 = corners[SECOND_WITH_FIRST];
    int32_t c02 = opposite - c20;
    int32_t c00 = (int32_t)g->n_samples - corners[NOT_BOTH_HOMOZYGOUS] - opposite - c22;
    int32_t c21 = m.x_second - c22 - c20, c01 = m.n - m.x_heterozygous - m.x_second - c00 - c02;
    int32_t c12 = m.y_second - c22 - c02, c10 = m.n - m.y_heterozygous - m.y_second - c00 - c20;
    return (bc_haplotype_counts){.cis = {2 * c00 + c01 + c10, 2 * c22 + c21 + c12},
                                 .trans = {2 * c02 + c01 + c12, 2 * c20 + c21 + c10},
                                 .double_heterozygotes = m.x_heterozygous - c10 - c12};
}

INLINE int haplotype_ld(const bc_genotypes *g, int64_t i, int64_t start, int length,
                        const int32_t *discord, int64_t *values) {
    int undefined = 0;
    for (int k = 0; k < length; k++) {
        bc_haplotype_counts counts = count_haplotypes(g, i, start + k, discord[k]);
        double ld = 0;
        undefined += !bc_haplotype_ld(&counts, g->statistic == BC_DPRIME, &ld);
        values[k] = to_fixed_point(ld);
    }
    return undefined;
}

KERNEL_TARGET static int ld_run(const bc_genotypes *g, int64_t i, int64_t start, int length,
                                int64_t *values) {
    int32_t discord[BC_MAX_RUN];
    const uint64_t *x = planes_of(g, i);
    int k = 0;
    for (; k + BLOCK <= length; k += BLOCK)
        count_discord(x, planes_of(g, start + k), BLOCK, g->words, discord + k);
    for (; k < length; k++) count_discord(x, planes_of(g, start + k), 1, g->words, discord + k);

    if (g->statistic == BC_R2_ML || g->statistic == BC_DPRIME)
        return haplotype_ld(g, i, start, length, discord, values);
    moments m;
    const int32_t *before = g->incomplete_before;
    if (before[i + 1] != before[i] || before[start + length] != before[start])
        incomplete_moments(g, i, start, length, discord, &m);
    else
        complete_moments(g, i, start, length, discord, &m);
    if (g->statistic == BC_R2 && !g->loadings.values) return plain_r2(&m, length, values);
    return partial_r(g, i, start, length, &m, values);
}

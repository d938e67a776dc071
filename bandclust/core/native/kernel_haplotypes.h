/* LD from two-locus haplotype frequencies estimated by maximum likelihood, for a run of pairs at
 * once so that the loops vectorise. Included by kernel_body.h.
 *
 * Throughout, t is the expected number of double heterozygotes that are in cis. */

#define MAX_NEWTON_STEPS 80
#define STEPS_TOGETHER 6 /* most pairs need no more, and the rest go on alone */
#define LIKELIHOOD_TIE 1e-9

/* The haplotypes that genotypes reveal, and the samples whose phase they hide. */
typedef struct {
    double cis[2][BC_MAX_RUN], trans[2][BC_MAX_RUN], double_heterozygotes[BC_MAX_RUN];
} haplotypes;

/* The likelihood is level where 2 t^3 + b t^2 + c t + d = 0. */
typedef struct {
    double b, c, d;
} cubic;

INLINE double value_at(cubic f, double t) { return ((2 * t + f.b) * t + f.c) * t + f.d; }

/* From outside an outer root, Newton's steps all go one way: one that does not is rounding.
 * `direction` is 1 or -1, and becomes 0 at the root. */
INLINE void newton_step(cubic f, double *t, double *direction) {
    double slope = (6 * *t + 2 * f.b) * *t + f.c;
    double step = -value_at(f, *t) / (slope > 0 ? slope : INFINITY), advance = step * *direction;
    *t += advance > 0 ? step : 0;
    *direction = advance < 1e-9 ? 0 : *direction;
}

INLINE double outer_root(cubic f, double t, double direction, int steps_taken) {
    for (; direction != 0 && steps_taken < MAX_NEWTON_STEPS; steps_taken++)
        newton_step(f, &t, &direction);
    return t;
}

INLINE double count_times_log(double count, double value) {
    return count > 0 ? count * log(value) : 0;
}

INLINE double log_likelihood(const haplotypes *h, int k, double t) {
    double u = h->double_heterozygotes[k] - t;
    double a = h->cis[0][k] + t, d = h->cis[1][k] + t, b = h->trans[0][k] + u,
           c = h->trans[1][k] + u;
    return (count_times_log(h->cis[0][k], a) + count_times_log(h->cis[1][k], d)) +
           (count_times_log(h->trans[0][k], b) + count_times_log(h->trans[1][k], c)) +
           count_times_log(h->double_heterozygotes[k], a * d + b * c);
}

/* D, times the squared number of haplotypes. */
INLINE double disequilibrium(const haplotypes *h, int k, double t) {
    double u = h->double_heterozygotes[k] - t;
    return (h->cis[0][k] + t) * (h->cis[1][k] + t) - (h->trans[0][k] + u) * (h->trans[1][k] + u);
}

INLINE double likelier(const haplotypes *h, int k, double low, double high) {
    double gain = log_likelihood(h, k, high) - log_likelihood(h, k, low);
    /* A tie must not depend on which allele a file lists first. */
    if (fabs(gain) < LIKELIHOOD_TIE)
        gain = fabs(disequilibrium(h, k, high)) - fabs(disequilibrium(h, k, low));
    return gain > 0 ? high : low;
}

INLINE void likeliest_in_cis(const haplotypes *restrict h, int length, double *restrict t) {
    double b[BC_MAX_RUN], c[BC_MAX_RUN], d[BC_MAX_RUN], direction[BC_MAX_RUN], has_both[BC_MAX_RUN];
    for (int k = 0; k < length; k++) {
        double n = h->double_heterozygotes[k];
        double cis_sum = h->cis[0][k] + h->cis[1][k], cis_product = h->cis[0][k] * h->cis[1][k];
        cubic f = {cis_sum - (h->trans[0][k] + h->trans[1][k]) - 3 * n,
                   (h->trans[0][k] + n) * (h->trans[1][k] + n) + cis_product - n * cis_sum,
                   -n * cis_product};
        double discriminant = f.b * f.b - 6 * f.c,
               half_gap = sqrt(discriminant > 0 ? discriminant : 0);
        double crest = (-f.b - half_gap) / 6, trough = (-f.b + half_gap) / 6;
        double has_low = (crest >= 0) & (value_at(f, crest) >= 0) ? 1 : 0;
        double has_high = (trough <= n) & (value_at(f, trough) <= 0) ? 1 : 0;
        b[k] = f.b, c[k] = f.c, d[k] = f.d;
        t[k] = has_low != 0 ? 0 : n;
        direction[k] = n == 0 ? 0 : 2 * has_low - 1;
        has_both[k] = has_low * has_high * n;
    }
    for (int step = 0; step < STEPS_TOGETHER; step++)
        for (int k = 0; k < length; k++)
            newton_step((cubic){b[k], c[k], d[k]}, &t[k], &direction[k]);
    for (int k = 0; k < length; k++) {
        cubic f = {b[k], c[k], d[k]};
        t[k] = outer_root(f, t[k], direction[k], STEPS_TOGETHER);
        if (has_both[k] != 0)
            t[k] = likelier(h, k, t[k], outer_root(f, h->double_heterozygotes[k], -1, 0));
    }
}

/* Sets r2, or D' if asked, in [0, 1]. Returns how many pairs have a variant with one allele. */
INLINE int likeliest_ld(const haplotypes *restrict h, int length, bool want_dprime,
                        double *restrict ld) {
    double t[BC_MAX_RUN];
    int64_t undefined = 0;
    likeliest_in_cis(h, length, t);
    for (int k = 0; k < length; k++) {
        double n = h->double_heterozygotes[k], d = disequilibrium(h, k, t[k]);
        double x0 = h->cis[0][k] + h->trans[0][k] + n, x1 = h->cis[1][k] + h->trans[1][k] + n;
        double y0 = h->cis[0][k] + h->trans[1][k] + n, y1 = h->cis[1][k] + h->trans[0][k] + n;
        double spreads = (x0 * x1) * (y0 * y1);
        double one_bound = d > 0 ? x0 * y1 : x0 * y0, other_bound = d > 0 ? x1 * y0 : x1 * y1;
        double divisor =
            want_dprime ? (one_bound < other_bound ? one_bound : other_bound) : spreads;
        double value = (want_dprime ? fabs(d) : d * d) / (spreads == 0 ? INFINITY : divisor);
        ld[k] = value < 1 ? value : 1;
        undefined += spreads == 0;
    }
    return (int)undefined;
}

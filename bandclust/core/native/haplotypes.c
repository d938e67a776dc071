#include "haplotypes.h"

#include <math.h>

#define MAX_NEWTON_STEPS 80
#define LIKELIHOOD_TIE 1e-9

/* Throughout, t is the expected number of double heterozygotes that are in cis.
 * The likelihood is level where 2 t^3 + b t^2 + c t + d = 0. */
typedef struct {
    double b, c, d;
} cubic;

static inline double value_at(cubic f, double t) { return ((2 * t + f.b) * t + f.c) * t + f.d; }

/* From outside an outer root, Newton's steps all go one way: one that does not is rounding. */
static double outer_root(cubic f, double t, double direction) {
    for (int round = 0; round < MAX_NEWTON_STEPS; round++) {
        double slope = (6 * t + 2 * f.b) * t + f.c;
        double step = slope > 0 ? -value_at(f, t) / slope : 0;
        if (step * direction <= 0) break;
        t += step;
        if (step * direction < 1e-9) break;
    }
    return t;
}

static double count_times_log(double count, double value) {
    return count > 0 ? count * log(value) : 0;
}

static double log_likelihood(const bc_haplotype_counts *h, double t) {
    double u = h->double_heterozygotes - t;
    double a = h->cis[0] + t, d = h->cis[1] + t, b = h->trans[0] + u, c = h->trans[1] + u;
    return (count_times_log(h->cis[0], a) + count_times_log(h->cis[1], d)) +
           (count_times_log(h->trans[0], b) + count_times_log(h->trans[1], c)) +
           count_times_log(h->double_heterozygotes, a * d + b * c);
}

/* D, times the squared number of haplotypes. */
static double disequilibrium(const bc_haplotype_counts *h, double t) {
    double u = h->double_heterozygotes - t;
    return (h->cis[0] + t) * (h->cis[1] + t) - (h->trans[0] + u) * (h->trans[1] + u);
}

static double likeliest_in_cis(const bc_haplotype_counts *h) {
    double n = h->double_heterozygotes;
    if (n == 0) return 0;
    double cis_sum = h->cis[0] + h->cis[1], cis_product = h->cis[0] * h->cis[1];
    cubic f = {cis_sum - (h->trans[0] + h->trans[1]) - 3 * n,
               (h->trans[0] + n) * (h->trans[1] + n) + cis_product - n * cis_sum, -n * cis_product};

    double discriminant = f.b * f.b - 6 * f.c;
    double half_gap = discriminant > 0 ? sqrt(discriminant) : 0;
    double crest = (-f.b - half_gap) / 6, trough = (-f.b + half_gap) / 6;
    bool has_low = crest >= 0 && value_at(f, crest) >= 0;
    bool has_high = trough <= n && value_at(f, trough) <= 0;
    if (!has_low) return outer_root(f, n, -1);
    double low = outer_root(f, 0, 1);
    if (!has_high) return low;

    double high = outer_root(f, n, -1);
    double gain = log_likelihood(h, high) - log_likelihood(h, low);
    /* A tie must not depend on which allele a file lists first. */
    if (fabs(gain) < LIKELIHOOD_TIE)
        gain = fabs(disequilibrium(h, high)) - fabs(disequilibrium(h, low));
    return gain > 0 ? high : low;
}

bool bc_haplotype_ld(const bc_haplotype_counts *h, bool want_dprime, double *ld) {
    double n = h->double_heterozygotes;
    double x0 = h->cis[0] + h->trans[0] + n, x1 = h->cis[1] + h->trans[1] + n;
    double y0 = h->cis[0] + h->trans[1] + n, y1 = h->cis[1] + h->trans[0] + n;
    double spreads = (x0 * x1) * (y0 * y1);
    if (spreads == 0) return false;

    double d = disequilibrium(h, likeliest_in_cis(h)), value;
    if (want_dprime)
        value = d > 0 ? d / fmin(x0 * y1, x1 * y0) : fabs(d) / fmin(x0 * y0, x1 * y1);
    else
        value = d * d / spreads;
    *ld = value < 1 ? value : 1;
    return true;
}

/* Runs every usable kernel and source on random genotypes, checks r2 against its definition, and
 * prints one digest a kernel. The digests must agree across kernels, builds and CPUs. */
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "covariates.h"
#include "dosage_rows.h"
#include "source_genotypes.h"
#include "source_pencil.h"

static uint64_t state, digest;

static uint64_t draw(uint64_t limit) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (state >> 33) % limit;
}

static uint64_t hash(const void *data, size_t size) {
    uint64_t value = 14695981039346656037u;
    for (size_t i = 0; i < size; i++) value = (value ^ ((const uint8_t *)data)[i]) * 1099511628211u;
    return value;
}

static double plain_r2(const uint8_t *x, const uint8_t *y, int64_t n_samples) {
    double n = 0, sx = 0, sy = 0, xx = 0, yy = 0, xy = 0;
    for (int64_t i = 0; i < n_samples; i++) {
        if (x[i] == BC_CALL_MISSING || y[i] == BC_CALL_MISSING) continue;
        double a = x[i] ? x[i] - 1 : 0, b = y[i] ? y[i] - 1 : 0;
        n++, sx += a, sy += b, xx += a * a, yy += b * b, xy += a * b;
    }
    double spreads = (n * xx - sx * sx) * (n * yy - sy * sy);
    return spreads > 0 ? pow(n * xy - sx * sy, 2) / spreads : 0;
}

/* Signed r after a regression on a covariate that parts the samples into two halves. */
static void check_covariate(bc_ld_request request, const bc_band *band, int64_t *values) {
    int64_t n = request.n_samples, p = band->n_loci, undefined;
    double *columns = calloc((size_t)n * BC_BASIS_STEP, 8);
    double *by_variant = malloc((size_t)p * 16), *by_row = malloc((size_t)p * 16);
    for (int64_t i = 0; i < n; i++) {
        columns[i * BC_BASIS_STEP] = 1 / sqrt((double)n);
        columns[i * BC_BASIS_STEP + 1] = (i % 2 ? 1 : -1) / sqrt((double)n);
    }
    assert(!bc_loadings_of_planes(&(bc_basis){columns, n, 2}, request.planes, request.counts, p,
                                  by_variant));
    for (int64_t i = 0; i < 2 * p; i++) by_row[i % 2 * p + i / 2] = by_variant[i];
    request.statistic = BC_R, request.loadings = (bc_loadings){by_row, 2, p}, request.n_threads = 3;
    assert(!bc_ld_rows(&request, band, p, &(bc_monitor){0}, values, &undefined));
    digest = digest * 31 + hash(values, (size_t)band->offset[p] * 8);
    free(columns), free(by_variant), free(by_row);
}

/* The same calls as dosages must give the same r2. */
static void check_dosages(const bc_kernel *kernel, const uint8_t *calls, int64_t n_samples,
                          const bc_band *band, const int64_t *expected) {
    const uint16_t share_of[] = {0, BC_NO_CALL, BC_FULL_SHARE / 2, BC_FULL_SHARE};
    int64_t p = band->n_loci, *values = malloc((size_t)band->offset[p] * 8), undefined;
    uint16_t *shares = malloc((size_t)(p * n_samples) * sizeof *shares);
    for (int64_t i = 0; i < p * n_samples; i++) shares[i] = share_of[calls[i]];
    bc_dosages dosages = {.shares = shares, .n_samples = n_samples, .statistic = BC_R2};
    assert(!bc_dosage_rows(dosages, kernel, 3, band, p, &(bc_monitor){0}, values, &undefined));
    for (int64_t i = 0; i < band->offset[p]; i++) assert(llabs(values[i] - expected[i]) <= 1);
    digest = digest * 31 + hash(values, (size_t)band->offset[p] * 8);
    free(shares), free(values);
}

static void check(const bc_kernel *kernel, int64_t n_loci, int64_t n_samples, int64_t width,
                  uint64_t missing_percent, bc_statistic statistic) {
    size_t p = (size_t)n_loci, words = 2 * (size_t)bc_plane_words(n_samples);
    uint8_t *calls = malloc(p * (size_t)n_samples);
    uint64_t *planes = malloc(p * words * 8);
    bc_call_counts *counts = malloc(p * sizeof *counts);
    int64_t *reach = malloc(p * 8), *out = calloc(6 * p, 8), undefined;
    for (int64_t i = 0; i < n_loci; i++) {
        uint8_t *row = calls + i * n_samples;
        uint64_t changed = i && draw(3) ? 10 : 100;
        for (int64_t k = 0; k < n_samples; k++) {
            row[k] = draw(100) < changed ? (uint8_t[]){0, 2, 3}[draw(3)] : row[k - n_samples];
            if (draw(100) < missing_percent) row[k] = BC_CALL_MISSING;
        }
        bc_planes_from_calls(row, n_samples, planes + (size_t)i * words);
        kernel->count_calls(planes + (size_t)i * words, (int64_t)words / 2, counts + i);
        reach[i] = bc_min(n_loci, i + 1 + width);
    }
    bc_band band;
    bc_monitor monitor = {0};
    bc_merges merges = {
        out, out + p, out + 2 * p, out + 3 * p, (double *)(out + 4 * p), (double *)(out + 5 * p)};
    assert(!bc_band_init(&band, reach, n_loci));
    int64_t *values = malloc((size_t)band.offset[n_loci] * 8);
    bc_ld_request request = {planes, counts, n_samples, statistic, kernel, 3, {0}};
    assert(!bc_ld_rows(&request, &band, n_loci, &monitor, values, &undefined));
    for (int64_t i = 0; statistic == BC_R2 && i < bc_min(n_loci, 40); i++)
        for (int64_t j = i + 1; j < reach[i]; j++)
            assert(fabs(ldexp((double)values[band.offset[i] + j - i - 1], -32) -
                        plain_r2(calls + i * n_samples, calls + j * n_samples, n_samples)) < 2e-10);

    if (statistic == BC_R2) check_dosages(kernel, calls, n_samples, &band, values);
    assert(!bc_cluster_pencil(values, &band, &monitor, &merges));
    uint64_t expected = hash(out, 6 * p * 8);
    for (request.n_threads = 1; request.n_threads <= 4; request.n_threads += 3) {
        memset(out, 0, 6 * p * 8);
        assert(!bc_cluster_genotypes(&request, &band, &monitor, &merges, &undefined));
        assert(hash(out, 6 * p * 8) == expected);
    }
    digest = digest * 31 + expected + (uint64_t)undefined;
    if (statistic == BC_R2 && n_samples % 2 == 0) check_covariate(request, &band, values);
    bc_band_free(&band);
    free(calls), free(planes), free(counts), free(reach), free(out), free(values);
}

int main(void) {
    const bc_kernel *kernels[BC_MAX_KERNELS];
    const int64_t sizes[] = {1, 63, 64, 65, 256, 257, 512, 513, 769, 3841, 7681, 15361};
    for (int k = bc_usable_kernels(kernels); k--;) {
        state = digest = 0;
        for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
            for (uint64_t missing = 0; missing <= 2; missing += 2)
                for (bc_statistic statistic = BC_R2; statistic <= BC_DPRIME; statistic++)
                    check(kernels[k], 23, sizes[i], 17, missing, statistic);
        check(kernels[k], 4500, 100, 150, 0, BC_R2);
        printf("%s %016llx\n", kernels[k]->name, (unsigned long long)digest);
    }
}

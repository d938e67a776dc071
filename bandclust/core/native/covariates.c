#include "covariates.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define RIDGE 1e-10       /* keeps the fit defined when a whole group of samples is missing */
#define MIN_RESIDUAL 1e-6 /* of the variance; less is rounding */

/* One variant on its way through a regression. Values x may be shifted by any constant. */
typedef struct {
    const bc_basis *basis;
    int64_t stride;
    int32_t *samples; /* room for a list of them; the missing ones come last, for `fit` */
    double *products; /* of x with each column, over the called samples */
    double *gram;     /* n_columns x n_columns */
    double sum, squares;
} regression;

static bc_status begin(regression *self, const bc_basis *basis) {
    int64_t stride = bc_basis_stride(basis->n_columns);
    *self = (regression){.basis = basis,
                         .stride = stride,
                         .samples = malloc((size_t)basis->n_samples * sizeof(int32_t)),
                         .products = malloc((size_t)stride * sizeof(double)),
                         .gram = malloc((size_t)(stride * stride) * sizeof(double))};
    return self->samples && self->products && self->gram ? BC_OK : BC_NO_MEMORY;
}

static void end(regression *self) {
    free(self->samples);
    free(self->products);
    free(self->gram);
}

static void clear(regression *self) {
    memset(self->products, 0, (size_t)self->stride * sizeof(double));
    self->sum = self->squares = 0;
}

/* Adds the listed samples, which all have the value x. */
static void add_samples(regression *self, int64_t count, double x) {
    for (int64_t first = 0; first < self->stride; first += BC_BASIS_STEP) {
        double sums[BC_BASIS_STEP] = {0};
        for (int64_t i = 0; i < count; i++) {
            const double *row = self->basis->values + self->samples[i] * self->stride + first;
            for (int c = 0; c < BC_BASIS_STEP; c++) sums[c] += row[c];
        }
        for (int c = 0; c < BC_BASIS_STEP; c++) self->products[first + c] += x * sums[c];
    }
    self->sum += x * (double)count;
    self->squares += x * x * (double)count;
}

/* The lower triangle of the columns' products over the called samples. */
static void fill_gram(const regression *self, int64_t n_missing) {
    int64_t k = self->basis->n_columns;
    memset(self->gram, 0, (size_t)(k * k) * sizeof(double));
    for (int64_t a = 0; a < k; a++) self->gram[a * k + a] = 1 + RIDGE;
    for (int64_t i = 0; i < n_missing; i++) {
        const double *row = self->basis->values + self->samples[i] * self->stride;
        for (int64_t a = 0; a < k; a++)
            for (int64_t b = 0; b <= a; b++) self->gram[a * k + b] -= row[a] * row[b];
    }
}

/* Solves gram * x = values by Cholesky's method, overwriting both. */
static void solve(double *gram, double *values, int64_t k) {
    for (int64_t a = 0; a < k; a++) {
        for (int64_t b = 0; b <= a; b++) {
            double rest = gram[a * k + b];
            for (int64_t c = 0; c < b; c++) rest -= gram[a * k + c] * gram[b * k + c];
            gram[a * k + b] = a == b ? sqrt(fmax(rest, RIDGE)) : rest / gram[b * k + b];
        }
        for (int64_t c = 0; c < a; c++) values[a] -= gram[a * k + c] * values[c];
        values[a] /= gram[a * k + a];
    }
    for (int64_t a = k - 1; a >= 0; a--) {
        for (int64_t c = a + 1; c < k; c++) values[a] -= gram[c * k + a] * values[c];
        values[a] /= gram[a * k + a];
    }
}

static void fit(regression *self, int64_t n_missing, double *loadings) {
    int64_t k = self->basis->n_columns;
    double n = (double)self->basis->n_samples, n_called = n - (double)n_missing;
    double mean = self->sum / fmax(n_called, 1), variation = self->squares - mean * self->sum;

    /* Centre x. Over all the samples, each column but the constant one sums to 0. */
    self->products[0] = 0;
    for (int64_t i = 0; i < n_missing; i++)
        for (int64_t c = 1; c < k; c++)
            self->products[c] += mean * self->basis->values[self->samples[i] * self->stride + c];

    double *slopes = memcpy(loadings, self->products, (size_t)k * sizeof(double));
    if (n_missing) {
        fill_gram(self, n_missing);
        solve(self->gram, slopes, k);
    }
    double residual = variation, explained = 0;
    for (int64_t c = 1; c < k; c++) {
        residual -= slopes[c] * self->products[c];
        explained += slopes[c] * slopes[c];
    }
    if (!(variation > 0 && residual > MIN_RESIDUAL * variation)) {
        memset(loadings, 0, (size_t)k * sizeof(double));
        return;
    }
    residual *= n / n_called; /* `explained` is over all the samples too */
    loadings[0] = sqrt(1 + explained / residual);
    for (int64_t c = 1; c < k; c++) loadings[c] = slopes[c] / sqrt(residual);
}

bc_status bc_loadings_of_planes(const bc_basis *basis, const uint64_t *planes,
                                const bc_call_counts *counts, int64_t n_variants,
                                double *loadings) {
    const int calls[3] = {BC_CALL_FIRST, BC_CALL_HETEROZYGOUS, BC_CALL_SECOND};
    int64_t n = basis->n_samples;
    regression self;
    bc_status status = begin(&self, basis);
    for (int64_t i = 0; i < n_variants && !status; i++) {
        const uint64_t *own = planes + 2 * bc_plane_words(n) * i;
        int64_t n_first = n - counts[i].heterozygous - counts[i].second - counts[i].missing;
        /* The commoner homozygote is scored 0, which skips most samples. */
        int zero = counts[i].second > n_first ? 2 : 0;
        clear(&self);
        for (int copies = 1; copies <= 2; copies++) {
            int count = zero ? 2 - copies : copies;
            add_samples(&self, bc_planes_find(own, n, calls[count], self.samples), count - zero);
        }
        int64_t n_missing =
            counts[i].missing ? bc_planes_find(own, n, BC_CALL_MISSING, self.samples) : 0;
        fit(&self, n_missing, loadings + i * basis->n_columns);
    }
    end(&self);
    return status;
}

bc_status bc_loadings_of_dosages(const bc_basis *basis, const uint16_t *dosages, int64_t n_variants,
                                 double *loadings) {
    regression self;
    bc_status status = begin(&self, basis);
    for (int64_t i = 0; i < n_variants && !status; i++) {
        const uint16_t *own = dosages + i * basis->n_samples;
        int64_t n_missing = 0;
        clear(&self);
        for (int64_t sample = 0; sample < basis->n_samples; sample++) {
            if (own[sample] == BC_NO_CALL) {
                self.samples[n_missing++] = (int32_t)sample;
                continue;
            }
            const double x = own[sample], *row = basis->values + sample * self.stride;
            for (int64_t c = 0; c < basis->n_columns; c++) self.products[c] += x * row[c];
            self.sum += x;
            self.squares += x * x;
        }
        fit(&self, n_missing, loadings + i * basis->n_columns);
    }
    end(&self);
    return status;
}

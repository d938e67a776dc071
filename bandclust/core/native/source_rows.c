#include "source_rows.h"

#include <math.h>
#include <stdlib.h>

typedef int64_t __attribute__((may_alias)) prefix_sum; /* it may replace a double in place */

typedef struct {
    const bc_rows *rows;
    const bc_band *band;
    bc_monitor *monitor;
    prefix_sum *prefix;
    int64_t *diagonal;
    int64_t *decay_before; /* the fixed-point decay summed over the distances below d */
    int64_t *run_end;      /* where the run of consecutive bins that holds a locus ends */
    double scale;
} row_source;

/* The index of the row's first entry at or after `column`. */
static int64_t find(const bc_rows *rows, int64_t row, int64_t column) {
    int64_t low = rows->row_start[row];
    int64_t high = bc_min(rows->row_start[row + 1], low + column - row - 1);
    if (!rows->columns || high == low || rows->columns[high - 1] < column) return high;
    while (low < high) {
        int64_t middle = (low + high) / 2;
        if (rows->columns[middle] < column)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static int64_t sum_before(const row_source *self, int64_t row, int64_t column) {
    int64_t index = find(self->rows, row, column);
    return index > self->rows->row_start[row] ? self->prefix[index - 1] : 0;
}

static int64_t sum_decay(const row_source *self, int64_t row, int64_t start, int64_t end) {
    const bc_rows *rows = self->rows;
    int64_t sum = 0;
    while (start < end) {
        int64_t stop = bc_min(end, self->run_end[start]), near = rows->bin[start] - rows->bin[row];
        sum += self->decay_before[bc_min(near + stop - start, rows->n_decay)] -
               self->decay_before[bc_min(near, rows->n_decay)];
        start = stop;
    }
    return sum;
}

static bc_sum sum_row(const row_source *self, int64_t row, int64_t start, int64_t end) {
    end = bc_min(end, self->band->reach[row]);
    if (start >= end) return 0;
    int64_t sum = sum_before(self, row, end) - sum_before(self, row, start);
    return self->rows->decay ? sum - sum_decay(self, row, start, end) : sum;
}

static bc_status sum_rectangle(void *state, bc_rectangle r, int64_t request, bc_sum *sum) {
    (void)request;
    const row_source *self = state;
    *sum = 0;
    for (int64_t row = r.row_start; row < r.row_end; row++)
        *sum += sum_row(self, row, r.column_start, r.column_end);
    return bc_monitor_tick(self->monitor, 100 * (r.row_end - r.row_start));
}

static inline int64_t to_fixed_point(const row_source *self, double value) {
    return (int64_t)(value * self->scale + copysign(0.5, value));
}

/* Checks the indices, and bounds the absolute sum of any row inside the band. */
static bc_status measure_rows(const row_source *self, double *largest) {
    const bc_rows *rows = self->rows;
    double decay_sum = 0;
    for (int64_t d = 0; rows->decay && d < rows->n_decay; d++) decay_sum += fabs(rows->decay[d]);
    *largest = 0;
    for (int64_t row = 0; row < self->band->n_loci; row++) {
        int64_t start = rows->row_start[row], end = rows->row_start[row + 1], previous = row;
        if (start < 0 || end < start || end > rows->n_values) return BC_BAD_INDEX;
        if (rows->decay && row && rows->bin[row] <= rows->bin[row - 1]) return BC_BAD_INDEX;
        double sum = fabs(rows->diagonal[row]) + decay_sum;
        for (int64_t k = start; k < end; k++) {
            int64_t column = rows->columns ? rows->columns[k] : previous + 1;
            if (column <= previous) return BC_BAD_INDEX;
            if (column >= self->band->reach[row]) break;
            sum += fabs(rows->values[k]);
            previous = column;
        }
        if (!isfinite(sum)) return BC_NOT_FINITE;
        if (sum > *largest) *largest = sum;
        if (bc_monitor_tick(self->monitor, end - start)) return BC_INTERRUPTED;
    }
    return BC_OK;
}

/* The most fraction bits that cannot overflow. A row's prefix sums are 64-bit, and the deficit adds
 * up four such values, so a row may take 61 bits. Ward's numerator is 128-bit and reaches a row's
 * sum times n_loci^3 (see ward.h); 122 leaves room for its three terms and their signs.
 * The cap of 1000 keeps 2^bits a finite double. */
static int choose_fraction_bits(double largest_row_sum, int64_t n_loci) {
    int magnitude, locus_bits;
    frexp(largest_row_sum, &magnitude);
    frexp((double)n_loci, &locus_bits);
    int64_t row_bits = bc_min(61, 122 - 3 * locus_bits);
    return (int)bc_min(row_bits - magnitude, 1000);
}

/* Pairs that are not stored are 0, which is a deficit only beside a negative diagonal. */
static int64_t deficit_of_absent_pairs(const row_source *self, int64_t row) {
    const bc_rows *rows = self->rows;
    int64_t worst = 0, k = rows->row_start[row];
    for (int64_t column = row + 1; column < self->band->reach[row]; column++) {
        if (k < rows->row_start[row + 1] && (!rows->columns || rows->columns[k] == column))
            k++;
        else
            worst = bc_max(worst, -self->diagonal[row] - self->diagonal[column]);
    }
    return worst;
}

static bc_status accumulate(row_source *self, int64_t *deficit) {
    const bc_rows *rows = self->rows;
    const bc_band *band = self->band;
    bool any_negative = false;
    for (int64_t row = 0; row < band->n_loci; row++) {
        self->diagonal[row] = to_fixed_point(self, rows->diagonal[row]);
        any_negative |= self->diagonal[row] < 0;
    }
    int64_t worst = 0;
    for (int64_t row = 0; row < band->n_loci; row++) {
        int64_t start = rows->row_start[row], end = find(rows, row, band->reach[row]), sum = 0;
        for (int64_t k = start; k < end; k++) {
            int64_t value = to_fixed_point(self, rows->values[k]);
            int64_t column = rows->columns ? rows->columns[k] : row + 1 + k - start;
            worst = bc_max(worst, 2 * value - self->diagonal[row] - self->diagonal[column]);
            self->prefix[k] = sum += value;
        }
        if (any_negative && !rows->decay) worst = bc_max(worst, deficit_of_absent_pairs(self, row));
        if (bc_monitor_tick(self->monitor, band->reach[row] - row)) return BC_INTERRUPTED;
    }
    *deficit = rows->decay ? 0 : worst;
    return BC_OK;
}

static bc_status index_decay(row_source *self) {
    const bc_rows *rows = self->rows;
    int64_t n_loci = self->band->n_loci;
    self->decay_before = calloc((size_t)rows->n_decay + 1, sizeof(int64_t));
    self->run_end = malloc((size_t)(n_loci + 1) * sizeof(int64_t));
    if (!self->decay_before || !self->run_end) return BC_NO_MEMORY;
    for (int64_t d = 0; d < rows->n_decay; d++)
        self->decay_before[d + 1] = self->decay_before[d] + to_fixed_point(self, rows->decay[d]);
    for (int64_t i = n_loci - 1; i >= 0; i--) {
        bool run_goes_on = i + 1 < n_loci && rows->bin[i + 1] == rows->bin[i] + 1;
        self->run_end[i] = run_goes_on ? self->run_end[i + 1] : i + 1;
    }
    return BC_OK;
}

bc_status bc_cluster_rows(const bc_rows *rows, void *prefix, const bc_band *band,
                          bc_monitor *monitor, const bc_merges *merges, bc_rows_report *report) {
    row_source self = {.rows = rows,
                       .band = band,
                       .monitor = monitor,
                       .prefix = prefix,
                       .diagonal = malloc((size_t)(band->n_loci + 1) * sizeof(int64_t))};
    double largest_row_sum = 0;
    int64_t deficit = 0;
    bc_status status = self.diagonal ? measure_rows(&self, &largest_row_sum) : BC_NO_MEMORY;
    bc_source source = {&self, sum_rectangle, self.diagonal,
                        choose_fraction_bits(largest_row_sum, band->n_loci), rows->stage};
    self.scale = ldexp(1, source.fraction_bits);
    if (!status) status = accumulate(&self, &deficit);
    if (!status && rows->decay) status = index_decay(&self);
    if (!status) status = bc_ward(band, &source, monitor, merges);
    *report = (bc_rows_report){(double)deficit / self.scale, 1 / self.scale};
    free(self.diagonal);
    free(self.decay_before);
    free(self.run_end);
    return status;
}

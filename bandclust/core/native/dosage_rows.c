#include "dosage_rows.h"

#include <stdlib.h>

#include "pool.h"

/* A task is a few rows, which meet a few columns at a time: both then stay in the cache. */
#define TASK_ROWS 16
#define COLUMNS_AT_ONCE 4

typedef struct {
    bc_dosages dosages;
    const bc_kernel *kernel;
    const bc_band *band;
    int64_t n_rows, *values;
    _Atomic int64_t undefined;
} row_job;

static bc_status index_variants(bc_dosages *d, int64_t n_variants) {
    d->sum = calloc((size_t)(3 * n_variants + 1), sizeof(int64_t));
    if (!d->sum) return BC_NO_MEMORY;
    d->squares = d->sum + n_variants, d->missing_before = d->squares + n_variants;
    for (int64_t i = 0; i < n_variants; i++) {
        const uint16_t *shares = d->shares + i * d->n_samples;
        int64_t sum = 0, squares = 0, n_missing = 0;
        for (int64_t s = 0; s < d->n_samples; s++) {
            int32_t value = shares[s] == BC_NO_CALL ? 0 : (int16_t)(shares[s] - BC_FULL_SHARE / 2);
            sum += value, squares += value * value, n_missing += shares[s] == BC_NO_CALL;
        }
        d->sum[i] = sum, d->squares[i] = squares;
        d->missing_before[i + 1] = d->missing_before[i] + n_missing;
    }
    d->missing = malloc((size_t)(d->missing_before[n_variants] + 1) * sizeof(int32_t));
    if (!d->missing) return BC_NO_MEMORY;
    for (int64_t i = 0; i < n_variants; i++)
        for (int64_t s = 0, k = d->missing_before[i]; k < d->missing_before[i + 1]; s++)
            if (d->shares[i * d->n_samples + s] == BC_NO_CALL) d->missing[k++] = (int32_t)s;
    return BC_OK;
}

static void fill_rows(void *context, int64_t task, int thread) {
    (void)thread;
    row_job *job = context;
    const bc_band *band = job->band;
    int64_t top = task * TASK_ROWS, bottom = bc_min(top + TASK_ROWS, job->n_rows), undefined = 0;
    for (int64_t left = top + 1; left < band->reach[bottom - 1]; left += COLUMNS_AT_ONCE)
        for (int64_t row = top; row < bottom; row++) {
            int64_t start = bc_max(left, row + 1),
                    end = bc_min(left + COLUMNS_AT_ONCE, band->reach[row]);
            if (start < end)
                undefined +=
                    job->kernel->dosage_run(&job->dosages, row, start, (int)(end - start),
                                            job->values + band->offset[row] + start - row - 1);
        }
    job->undefined += undefined;
}

bc_status bc_dosage_rows(bc_dosages dosages, const bc_kernel *kernel, int n_threads,
                         const bc_band *band, int64_t n_rows, bc_monitor *monitor, int64_t *values,
                         int64_t *undefined) {
    row_job job = {dosages, kernel, band, n_rows, values, 0};
    int64_t n_tasks = (n_rows + TASK_ROWS - 1) / TASK_ROWS;
    bc_pool *pool = bc_pool_new((int)bc_max(1, bc_min(n_threads, n_tasks)));
    bc_status status = pool ? index_variants(&job.dosages, band->n_loci) : BC_NO_MEMORY;
    int64_t work = band->offset[n_rows] / bc_max(n_tasks, 1) * (dosages.n_samples / 32 + 10);
    if (!status) status = bc_pool_run(pool, (bc_job){fill_rows, &job, n_tasks, work}, monitor);
    *undefined = job.undefined;
    if (pool) bc_pool_free(pool);
    free(job.dosages.sum);
    free(job.dosages.missing);
    return status;
}

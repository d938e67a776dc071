/* Threads for jobs as short as a microsecond: workers spin for a while before they sleep, and the
 * caller never waits for a worker that holds no task. */
#ifndef BC_POOL_H
#define BC_POOL_H

#include "monitor.h"

#define BC_MAX_THREADS 256

typedef struct bc_pool bc_pool;

typedef struct {
    void (*run)(void *context, int64_t task, int thread); /* the caller is thread 0 */
    void *context;
    int64_t n_tasks;
    int64_t work_per_task; /* for the monitor */
} bc_job;

/* NULL without memory. If the system refuses some threads, the rest do the work. */
bc_pool *bc_pool_new(int n_threads);
void bc_pool_free(bc_pool *pool);

/* Returns once no task is running, also when the monitor stops the job. */
bc_status bc_pool_run(bc_pool *pool, bc_job job, bc_monitor *monitor);

#endif

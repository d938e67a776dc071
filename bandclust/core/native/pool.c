#include "pool.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>

#define SPINS_BEFORE_YIELDING 2000
#define SPINS_BEFORE_SLEEPING 2500

typedef struct {
    bc_pool *pool;
    pthread_t handle;
    int index;
} worker;

struct bc_pool {
    /* `job` may be read only while holding a task: that is what keeps it from changing. */
    _Alignas(64) atomic_int_fast64_t unclaimed;
    bc_job job;
    _Alignas(64) atomic_int_fast64_t finished_by_workers;
    _Alignas(64) atomic_int sleepers;
    atomic_bool closing;
    pthread_mutex_t mutex;
    pthread_cond_t wake;
    int n_workers;
    worker workers[BC_MAX_THREADS];
};

static inline void relax(int64_t spins) {
    if (spins > SPINS_BEFORE_YIELDING) sched_yield();
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

static bool run_one_task(bc_pool *pool, int thread) {
    int_fast64_t left = atomic_load(&pool->unclaimed);
    while (left > 0) {
        if (atomic_compare_exchange_weak(&pool->unclaimed, &left, left - 1)) {
            pool->job.run(pool->job.context, pool->job.n_tasks - left, thread);
            return true;
        }
    }
    return false;
}

static void sleep_until_needed(bc_pool *pool) {
    pthread_mutex_lock(&pool->mutex);
    atomic_fetch_add(&pool->sleepers, 1);
    if (!atomic_load(&pool->unclaimed) && !atomic_load(&pool->closing))
        pthread_cond_wait(&pool->wake, &pool->mutex);
    atomic_fetch_sub(&pool->sleepers, 1);
    pthread_mutex_unlock(&pool->mutex);
}

static void wake_workers(bc_pool *pool) {
    pthread_mutex_lock(&pool->mutex);
    pthread_cond_broadcast(&pool->wake);
    pthread_mutex_unlock(&pool->mutex);
}

static void *serve(void *argument) {
    const worker *self = argument;
    bc_pool *pool = self->pool;
    for (int64_t spins = 0; !atomic_load(&pool->closing); spins++) {
        if (run_one_task(pool, self->index)) {
            atomic_fetch_add(&pool->finished_by_workers, 1);
            spins = 0;
        } else if (spins < SPINS_BEFORE_SLEEPING) {
            relax(spins);
        } else {
            sleep_until_needed(pool);
            spins = 0;
        }
    }
    return NULL;
}

bc_pool *bc_pool_new(int n_threads) {
    bc_pool *pool = aligned_alloc(64, sizeof *pool);
    if (!pool) return NULL;
    atomic_init(&pool->unclaimed, 0);
    atomic_init(&pool->finished_by_workers, 0);
    atomic_init(&pool->sleepers, 0);
    atomic_init(&pool->closing, false);
    pthread_mutex_init(&pool->mutex, NULL);
    pthread_cond_init(&pool->wake, NULL);
    pool->n_workers = 0;
    for (int index = 1; index < n_threads && index < BC_MAX_THREADS; index++) {
        worker *next = &pool->workers[pool->n_workers];
        *next = (worker){.pool = pool, .index = index};
        if (pthread_create(&next->handle, NULL, serve, next)) break;
        pool->n_workers++;
    }
    return pool;
}

void bc_pool_free(bc_pool *pool) {
    if (!pool) return;
    atomic_store(&pool->closing, true);
    wake_workers(pool);
    for (int i = 0; i < pool->n_workers; i++) pthread_join(pool->workers[i].handle, NULL);
    pthread_cond_destroy(&pool->wake);
    pthread_mutex_destroy(&pool->mutex);
    free(pool);
}

bc_status bc_pool_run(bc_pool *pool, bc_job job, bc_monitor *monitor) {
    int64_t awaited = atomic_load(&pool->finished_by_workers) + job.n_tasks;
    pool->job = job;
    atomic_store(&pool->unclaimed, job.n_tasks);
    if (atomic_load(&pool->sleepers)) wake_workers(pool);

    bc_status status = BC_OK;
    while (!status && run_one_task(pool, 0)) {
        awaited--;
        status = bc_monitor_tick(monitor, job.work_per_task);
    }
    if (status) awaited -= atomic_exchange(&pool->unclaimed, 0);
    for (int64_t spins = 0; atomic_load(&pool->finished_by_workers) != awaited; spins++)
        relax(spins);
    return status;
}

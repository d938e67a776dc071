/* Most merges are too small to share between threads, and come in an order that defeats the cache.
 * So each thread first clusters a short stretch on its own and notes the rectangle sums. Away from
 * a stretch's ends, the real merge loop asks for the very same rectangles. A note is used only for
 * the rectangle that it was made for, so a rehearsal can save time but never change a tree. */
#ifndef BC_REHEARSAL_H
#define BC_REHEARSAL_H

#include "pool.h"
#include "ward.h"

#define BC_REHEARSED_LOCI 2048

typedef struct {
    int64_t sum;
    int16_t edges[4]; /* the rectangle, relative to the join that asked for it */
} bc_note;

typedef struct {
    const void *state;
    /* Must be thread-safe. Returns false if the sum is not to be noted. */
    bool (*sum)(const void *state, bc_rectangle rectangle, int64_t *sum);
    int fraction_bits;
    int64_t pair_work;
    bc_note *notes; /* 2 * n_loci, zeroed */
} bc_rehearsal;

bc_status bc_rehearse(const bc_rehearsal *rehearsal, const bc_band *band, bc_pool *pool,
                      bc_monitor *monitor);

/* Sets `sum` if that rectangle was noted for that request. */
bool bc_recall(const bc_note *notes, int64_t request, bc_rectangle rectangle, bc_sum *sum);

#endif

#include "rehearsal.h"

#include <stdlib.h>

#define MAX_CLUSTER 96 /* beyond this, rectangles are large enough to share */

typedef struct {
    const bc_rehearsal *rehearsal;
    const bc_band *band;
    int64_t offset;
} stretch;

static bc_status sum_and_note(void *state, bc_rectangle r, int64_t request, bc_sum *sum) {
    const stretch *self = state;
    const bc_rehearsal *rehearsal = self->rehearsal;
    int64_t offset = self->offset, join = request / 2, found;
    bc_rectangle moved = {r.row_start + offset, r.row_end + offset, r.column_start + offset,
                          r.column_end + offset};
    if (rehearsal->sum(rehearsal->state, moved, &found) && request != BC_FIRST_NEIGHBOURS)
        rehearsal->notes[request + 2 * offset] =
            (bc_note){found,
                      {(int16_t)(r.row_start - join), (int16_t)(r.row_end - join),
                       (int16_t)(r.column_start - join), (int16_t)(r.column_end - join)}};
    *sum = found;
    return BC_OK;
}

/* A stretch that runs out of memory leaves fewer notes, which only costs time. */
static void rehearse_stretch(void *context, int64_t task, int thread) {
    (void)thread;
    stretch self = *(const stretch *)context;
    self.offset = task * BC_REHEARSED_LOCI;
    int64_t reach[BC_REHEARSED_LOCI] = {0};
    int64_t n_loci = bc_min(BC_REHEARSED_LOCI, self.band->n_loci - self.offset);
    for (int64_t i = 0; i < n_loci; i++)
        reach[i] = bc_min(self.band->reach[self.offset + i] - self.offset, n_loci);
    bc_band band;
    bc_source source = {&self, sum_and_note, NULL, self.rehearsal->fraction_bits, NULL};
    if (!bc_band_init(&band, reach, n_loci)) bc_ward_up_to(&band, &source, MAX_CLUSTER);
    bc_band_free(&band);
}

bc_status bc_rehearse(const bc_rehearsal *rehearsal, const bc_band *band, bc_pool *pool,
                      bc_monitor *monitor) {
    stretch whole = {rehearsal, band, 0};
    bc_job job = {rehearse_stretch, &whole, (band->n_loci - 1) / BC_REHEARSED_LOCI + 1,
                  BC_REHEARSED_LOCI * MAX_CLUSTER * rehearsal->pair_work};
    return bc_pool_run(pool, job, monitor);
}

bool bc_recall(const bc_note *notes, int64_t request, bc_rectangle r, bc_sum *sum) {
    if (request == BC_FIRST_NEIGHBOURS) return false;
    const bc_note *note = &notes[request];
    int64_t join = request / 2;
    *sum = note->sum;
    return note->edges[0] == r.row_start - join && note->edges[1] == r.row_end - join &&
           note->edges[2] == r.column_start - join && note->edges[3] == r.column_end - join;
}

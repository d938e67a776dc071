#include "ward.h"

#include <math.h>
#include <stdlib.h>

#include "heap.h"

#define WORK_PER_MERGE 1000
#define PAIRS_WORTH_A_MERGE 100 /* weighs merges against pairs in the progress report */

/* A cluster is stored at the index of its first locus. */
typedef struct {
    bc_sum diagonal, inside; /* `inside` counts each off-diagonal pair once */
    bc_sum cross;            /* with the next cluster */
    int32_t end, previous, label;
} cluster;

typedef struct {
    const bc_band *band;
    const bc_source *source;
    cluster *clusters;
    bc_heap heap;
    double unit;
    int stage;
} forest;

/* Ward's linkage over one denominator: the numerator is exact, so ties stay ties. */
static double linkage(const forest *self, int64_t start) {
    const cluster *a = &self->clusters[start], *b = &self->clusters[a->end];
    int64_t size_a = a->end - start, size_b = b->end - a->end;
    bc_sum numerator = (a->diagonal + 2 * a->inside) * (size_b * size_b) +
                       (b->diagonal + 2 * b->inside) * (size_a * size_a) -
                       2 * a->cross * (size_a * size_b);
    return (double)numerator / ((double)(size_a * size_b) * (double)(size_a + size_b)) * self->unit;
}

/* A boundary of a later stage waits outside the heap. */
static void queue(forest *self, int64_t start) {
    const int8_t *stage = self->source->stage;
    bool waits = stage && stage[self->clusters[start].end] > self->stage;
    bc_heap_set(&self->heap, start, waits ? INFINITY : linkage(self, start));
}

/* The cluster that now merges with the one after it. */
static int64_t next_merge(forest *self, double *height) {
    int64_t start = bc_heap_least(&self->heap, height);
    while (self->source->stage && *height == INFINITY && self->stage < INT8_MAX) {
        self->stage++;
        for (int64_t i = 0; self->clusters[i].end < self->band->n_loci; i = self->clusters[i].end)
            queue(self, i);
        start = bc_heap_least(&self->heap, height);
    }
    return start;
}

/* Adds a rectangle to the cross sum of the cluster at `start`, and queues its new linkage. */
static bc_status link_to_next(forest *self, int64_t start, bc_rectangle rectangle,
                              int64_t request) {
    rectangle = bc_band_clip(self->band, rectangle);
    if (rectangle.row_start < rectangle.row_end) {
        bc_sum sum;
        bc_status status = self->source->sum(self->source->state, rectangle, request, &sum);
        if (status) return status;
        self->clusters[start].cross += sum;
    }
    queue(self, start);
    return BC_OK;
}

static bc_status merge_with_next(forest *self, int64_t start, int64_t step) {
    cluster *a = &self->clusters[start];
    int64_t join = a->end;
    const cluster *b = &self->clusters[join];
    a->diagonal += b->diagonal;
    a->inside += b->inside + a->cross;
    a->cross = b->cross;
    a->end = b->end;
    a->label = (int32_t)(step + 1);
    bc_heap_set(&self->heap, join, INFINITY);

    if (a->previous >= 0) {
        bc_status status = link_to_next(self, a->previous,
                                        (bc_rectangle){a->previous, start, join, a->end}, 2 * join);
        if (status) return status;
    }
    if (a->end == self->band->n_loci) {
        bc_heap_set(&self->heap, start, INFINITY);
        return BC_OK;
    }
    cluster *next = &self->clusters[a->end];
    next->previous = (int32_t)start;
    return link_to_next(self, start, (bc_rectangle){start, join, a->end, next->end}, 2 * join + 1);
}

/* Call clear_forest whatever the result. */
static bc_status plant_forest(forest *self, const bc_band *band, const bc_source *source,
                              bc_monitor *monitor) {
    *self = (forest){.band = band,
                     .source = source,
                     .clusters = aligned_alloc(64, (size_t)band->n_loci * sizeof(cluster)),
                     .unit = ldexp(1, -source->fraction_bits)};
    bc_status status = self->clusters ? bc_heap_init(&self->heap, band->n_loci) : BC_NO_MEMORY;
    for (int64_t i = 0; i < self->band->n_loci && !status; i++) {
        self->clusters[i] = (cluster){.diagonal = source->diagonal ? source->diagonal[i]
                                                                   : 1LL << source->fraction_bits,
                                      .end = (int32_t)(i + 1),
                                      .previous = (int32_t)(i - 1),
                                      .label = (int32_t)(-i - 1)};
        if (i)
            status =
                link_to_next(self, i - 1, (bc_rectangle){i - 1, i, i, i + 1}, BC_FIRST_NEIGHBOURS);
        if (!status) status = bc_monitor_tick(monitor, WORK_PER_MERGE);
    }
    return status;
}

static void clear_forest(forest *self) {
    bc_heap_free(&self->heap);
    free(self->clusters);
}

bc_status bc_ward(const bc_band *band, const bc_source *source, bc_monitor *monitor,
                  const bc_merges *merges) {
    int64_t n_loci = band->n_loci;
    if (n_loci < 2) return BC_OK;
    forest self;
    bc_status status = plant_forest(&self, band, source, monitor);

    double all_work = (double)(band->offset[n_loci] + n_loci * PAIRS_WORTH_A_MERGE);
    int64_t work = 0;
    for (int64_t step = 0; step < n_loci - 1 && !status; step++) {
        int64_t start = next_merge(&self, &merges->height[step]);
        const cluster *a = &self.clusters[start], *b = &self.clusters[a->end];
        int64_t pairs = bc_band_pairs(band, start, b->end);
        work += pairs - bc_band_pairs(band, start, a->end) - bc_band_pairs(band, a->end, b->end) +
                PAIRS_WORTH_A_MERGE;
        monitor->fraction = (double)work / all_work;
        merges->left[step] = a->label;
        merges->right[step] = b->label;
        merges->boundary[step] = a->end;
        merges->size[step] = b->end - start;

        status = merge_with_next(&self, start, step);
        merges->mean_similarity[step] = pairs ? (double)a->inside / (double)pairs * self.unit : NAN;
        if (!status) status = bc_monitor_tick(monitor, WORK_PER_MERGE);
    }
    clear_forest(&self);
    return status;
}

bc_status bc_ward_up_to(const bc_band *band, const bc_source *source, int64_t largest) {
    forest self;
    bc_status status = plant_forest(&self, band, source, &(bc_monitor){0});
    while (!status) {
        double height;
        int64_t start = bc_heap_least(&self.heap, &height);
        if (height == INFINITY) break;
        if (self.clusters[self.clusters[start].end].end - start > largest)
            bc_heap_set(&self.heap, start, INFINITY);
        else
            status = merge_with_next(&self, start, 0);
    }
    clear_forest(&self);
    return status;
}

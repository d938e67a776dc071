#include "tree_sums.h"

#include <stdlib.h>

bc_status bc_subtree_sums(const int64_t *left, const int64_t *right, const double *values,
                          int64_t n_steps, double *sums) {
    for (int64_t step = 0; step < n_steps; step++) {
        if (left[step] > step || right[step] > step) return BC_BAD_INDEX;
        sums[step] = values[step] + (left[step] > 0 ? sums[left[step] - 1] : 0) +
                     (right[step] > 0 ? sums[right[step] - 1] : 0);
    }
    return BC_OK;
}

/* A pair is joined at the latest step among the boundaries between its loci. With the right locus
 * fixed, that is a staircase over the left locus. */
typedef struct {
    int64_t start, step;
    double value;
    long double sum_before;
} stair;

typedef struct {
    stair *stairs;
    int64_t n_stairs;
} staircase;

static long double sum_before(const staircase *self, int64_t locus) {
    int64_t low = 0, high = self->n_stairs - 1;
    while (low < high) {
        int64_t middle = (low + high + 1) / 2;
        if (self->stairs[middle].start <= locus)
            low = middle;
        else
            high = middle - 1;
    }
    const stair *found = &self->stairs[low];
    return found->sum_before + (long double)found->value * (locus - found->start);
}

/* Crosses a boundary, and returns the change in the products of the loci before `boundary`. */
static long double cross(staircase *self, const staircase *other, bc_boundaries tree,
                         int64_t boundary) {
    stair top = {boundary, tree.step[boundary], tree.value[boundary], 0};
    long double change = 0;
    while (self->n_stairs && self->stairs[self->n_stairs - 1].step < top.step) {
        stair covered = self->stairs[--self->n_stairs];
        change += ((long double)top.value - covered.value) *
                  (sum_before(other, top.start) - sum_before(other, covered.start));
        top.start = covered.start;
    }
    if (self->n_stairs) top.sum_before = sum_before(self, top.start);
    self->stairs[self->n_stairs++] = top;
    return change;
}

bc_status bc_join_products(bc_boundaries a, bc_boundaries b, int64_t n_boundaries, double *sum) {
    stair *stairs = malloc(2 * (size_t)(n_boundaries + 1) * sizeof(stair));
    if (!stairs) return BC_NO_MEMORY;
    staircase of_a = {stairs, 0}, of_b = {stairs + n_boundaries, 0};
    long double ending_here = 0, total = 0;
    for (int64_t boundary = 0; boundary < n_boundaries; boundary++) {
        ending_here += cross(&of_a, &of_b, a, boundary);
        ending_here += cross(&of_b, &of_a, b, boundary);
        ending_here += (long double)a.value[boundary] * b.value[boundary];
        total += ending_here;
    }
    *sum = (double)total;
    free(stairs);
    return BC_OK;
}

/* Sums over a tree that NumPy cannot vectorise. */
#ifndef BC_TREE_SUMS_H
#define BC_TREE_SUMS_H

#include "band.h"

/* For each step, the sum of `values` over it and all the steps below it. */
bc_status bc_subtree_sums(const int64_t *left, const int64_t *right, const double *values,
                          int64_t n_steps, double *sums);

/* A tree by its boundaries, left to right: the step that closes each, and a value for that step. */
typedef struct {
    const int64_t *step;
    const double *value;
} bc_boundaries;

/* The sum, over all pairs of loci, of the product of the values at which two trees join the pair.
 * O(n log n) time and O(n) memory. */
bc_status bc_join_products(bc_boundaries a, bc_boundaries b, int64_t n_boundaries, double *sum);

#endif

/* Adjacency-constrained Ward clustering over any source of rectangle sums. */
#ifndef BC_WARD_H
#define BC_WARD_H

#include "band.h"
#include "monitor.h"

/* Similarities are summed in fixed point, so the order of the additions cannot change a result. */
__extension__ typedef __int128 bc_sum;

#define BC_FIRST_NEIGHBOURS (-1) /* the request for two single loci */

typedef struct {
    void *state;
    /* The sum over the band's pairs in a clipped, non-empty rectangle above the diagonal.
     * The merge loop asks for each pair exactly once. A merge at boundary b makes the requests
     * 2 b and 2 b + 1, for its left and its right neighbour. */
    bc_status (*sum)(void *state, bc_rectangle rectangle, int64_t request, bc_sum *sum);
    const int64_t *diagonal; /* NULL for all ones */
    int fraction_bits;
    /* Optional: for each locus, the stage of the boundary on its left, from 0. No boundary closes
     * while one of an earlier stage is open. */
    const int8_t *stage;
} bc_source;

/* Each array has n_loci - 1 items, one a step. */
typedef struct {
    int64_t *left, *right; /* -i is the i-th locus and +t the cluster of step t, both from 1 */
    int64_t *boundary;     /* the number of loci left of the join */
    int64_t *size;
    double *height;
    double *mean_similarity; /* NaN where the cluster has no pair in the band */
} bc_merges;

/* n_loci must be below 2^31, and a row's absolute sum times n_loci^3 below 2^126. */
bc_status bc_ward(const bc_band *band, const bc_source *source, bc_monitor *monitor,
                  const bc_merges *merges);

/* The same requests, but with no merge past `largest` loci and no result. */
bc_status bc_ward_up_to(const bc_band *band, const bc_source *source, int64_t largest);

#endif

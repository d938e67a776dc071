/* What a cut needs of a tree, each in one pass. Every array of a tree has one item a step. */
#ifndef BC_CUTS_H
#define BC_CUTS_H

#include <stdbool.h>

#include "ward.h"

/* BC_BAD_INDEX unless every child and cluster lies within the tree. The others rely on this. */
bc_status bc_check_merges(const bc_merges *merges, int64_t n_steps);

/* For each step: the band's pairs inside its cluster, those between its two children, and the mean
 * similarity of the latter, or 0 if there are none. */
typedef struct {
    int64_t *inside, *between;
    double *mean;
} bc_links;

void bc_find_links(const bc_merges *merges, const bc_band *band, bc_links links);

/* The loci in segments of which more than `share` of the pairs lie between unlinked parts. Those
 * are what is left once a segment is split, from the top, wherever a mean is below `bound`.
 * Returns -1 without memory. */
int64_t bc_count_loose_loci(const bc_merges *merges, int64_t n_steps, bc_links links,
                            const uint8_t *undone, double bound, double share);

/* The edges (at most n_steps + 2) and the mean similarities of the segments that are left when
 * steps are undone. Returns the number of segments. */
int64_t bc_find_segments(const bc_merges *merges, int64_t n_steps, const uint8_t *undone,
                         int64_t *edges, double *means);

#endif

#include "cuts.h"

#include <math.h>
#include <stdlib.h>

static inline int64_t first_locus(const bc_merges *m, int64_t step) {
    return m->boundary[step] - (m->left[step] > 0 ? m->size[m->left[step] - 1] : 1);
}

bc_status bc_check_merges(const bc_merges *m, int64_t n_steps) {
    for (int64_t step = 0; step < n_steps; step++) {
        if (m->left[step] > step || m->right[step] > step || m->size[step] < 2 ||
            m->boundary[step] < 1 || m->boundary[step] > n_steps)
            return BC_BAD_INDEX;
        int64_t first = first_locus(m, step);
        if (first < 0 || m->size[step] > n_steps + 1 - first) return BC_BAD_INDEX;
    }
    return BC_OK;
}

static inline double sum_inside(const bc_merges *m, bc_links links, int64_t step) {
    return links.inside[step] ? m->mean_similarity[step] * (double)links.inside[step] : 0;
}

void bc_find_links(const bc_merges *m, const bc_band *band, bc_links links) {
    for (int64_t step = 0; step < band->n_loci - 1; step++) {
        int64_t first = first_locus(m, step), children[] = {m->left[step], m->right[step]};
        int64_t n_pairs = links.inside[step] = bc_band_pairs(band, first, first + m->size[step]);
        double sum = sum_inside(m, links, step);
        for (int side = 0; side < 2; side++) {
            if (children[side] < 1) continue;
            n_pairs -= links.inside[children[side] - 1];
            sum -= sum_inside(m, links, children[side] - 1);
        }
        links.between[step] = n_pairs;
        links.mean[step] = n_pairs > 0 ? sum / (double)n_pairs : 0;
    }
}

int64_t bc_count_loose_loci(const bc_merges *m, int64_t n_steps, bc_links links,
                            const uint8_t *undone, double bound, double share) {
    int64_t *unlinked = calloc((size_t)n_steps + 1, sizeof *unlinked), count = 0;
    if (!unlinked) return -1;
    for (int64_t step = 0; step < n_steps; step++) {
        int64_t children[] = {m->left[step], m->right[step]};
        if (!undone[step] && links.mean[step] >= bound) continue;
        for (int side = 0; side < 2; side++) {
            int64_t child = children[side] - 1;
            if (child < 0 || undone[child]) continue;
            if (!undone[step])
                unlinked[step] += unlinked[child];
            else if ((double)unlinked[child] > share * (double)links.inside[child])
                count += m->size[child];
        }
        if (!undone[step]) unlinked[step] += links.between[step];
    }
    int64_t root = n_steps - 1;
    if (n_steps && (double)unlinked[root] > share * (double)links.inside[root])
        count = m->size[root];
    free(unlinked);
    return count;
}

int64_t bc_find_segments(const bc_merges *m, int64_t n_steps, const uint8_t *undone, int64_t *edges,
                         double *means) {
    /* First by locus: whether a segment starts there, and the last kept cluster that does. */
    for (int64_t i = 0; i <= n_steps; i++) edges[i] = i == 0, means[i] = NAN;
    for (int64_t step = 0; step < n_steps; step++) {
        if (undone[step])
            edges[m->boundary[step]] = true;
        else
            means[first_locus(m, step)] = m->mean_similarity[step];
    }
    int64_t count = 0;
    for (int64_t i = 0; i <= n_steps; i++)
        if (edges[i]) means[count] = means[i], edges[count++] = i;
    edges[count] = n_steps + 1;
    return count;
}

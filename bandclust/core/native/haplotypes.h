/* LD from two-locus haplotype frequencies estimated by maximum likelihood. */
#ifndef BC_HAPLOTYPES_H
#define BC_HAPLOTYPES_H

#include <stdbool.h>

/* The haplotypes that genotypes reveal, and the samples whose phase they hide. */
typedef struct {
    double cis[2], trans[2], double_heterozygotes;
} bc_haplotype_counts;

/* Sets r2, or D' if asked, in [0, 1]. False if either variant has only one allele. */
bool bc_haplotype_ld(const bc_haplotype_counts *counts, bool want_dprime, double *ld);

#endif

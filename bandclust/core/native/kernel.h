/* LD between variants held as bit planes or as dosages. Every kernel gives the same bits. */
#ifndef BC_KERNEL_H
#define BC_KERNEL_H

#include "planes.h"

#define BC_LD_FRACTION_BITS 32
#define BC_MAX_RUN 64
#define BC_MAX_KERNELS 4

/* BC_R is signed, for the alleles that BC_CALL_SECOND has twice. */
typedef enum { BC_R2, BC_R2_ML, BC_DPRIME, BC_R } bc_statistic;

typedef struct {
    int32_t heterozygous, second, missing;
} bc_call_counts;

/* What covariates explain of each variant, for BC_R2 and BC_R; see covariates.h. */
typedef struct {
    const double *values; /* n_rows x n_variants; NULL without covariates */
    int64_t n_rows, n_variants;
} bc_loadings;

typedef struct {
    const uint64_t *planes;
    const bc_call_counts *counts;
    int64_t n_samples, words;
    bc_statistic statistic;
    /* For variants without missing calls, with calls scored -1, 0 and 1. */
    double *sum, *spread;       /* spread = n * sum of squares - sum^2 */
    int32_t *incomplete_before; /* how many earlier variants have a missing call */
    bc_loadings loadings;
} bc_genotypes;

#define BC_FULL_SHARE 60000
#define BC_NO_CALL 65535

/* Allele shares out of BC_FULL_SHARE, variants x samples. Sums are of shares less a half. */
typedef struct {
    const uint16_t *shares;
    int64_t n_samples;
    bc_statistic statistic; /* BC_R2 or BC_R */
    bc_loadings loadings;
    int64_t *sum, *squares;  /* over the called samples */
    int64_t *missing_before; /* n_variants + 1 offsets into `missing` */
    int32_t *missing;        /* the samples without a call */
} bc_dosages;

typedef struct {
    const char *name;
    void (*count_calls)(const uint64_t *planes, int64_t words, bc_call_counts *counts);
    /* The LD, in fixed point, of one variant with a run of up to BC_MAX_RUN others.
     * Returns the number of undefined pairs, whose value is 0. */
    int (*ld_run)(const bc_genotypes *genotypes, int64_t variant, int64_t run_start, int run_length,
                  int64_t *values);
    int (*dosage_run)(const bc_dosages *dosages, int64_t variant, int64_t run_start, int run_length,
                      int64_t *values);
} bc_kernel;

extern const bc_kernel bc_kernel_portable, bc_kernel_avx2, bc_kernel_avx512bw, bc_kernel_avx512,
    bc_kernel_neon;

/* Lists the kernels that this CPU can run, fastest first, and returns their number. */
int bc_usable_kernels(const bc_kernel *kernels[BC_MAX_KERNELS]);

#endif

/* The bit counts that LD needs, written once for every instruction set. The including file defines:
 *
 *     vector          a vector of uint64_t
 *     tally_bits(v)   the set bits of v, in a form of which 31 can be added up
 *     widen(tally)    such a sum as one count a 64-bit lane
 *     KERNEL_TARGET   the attribute that enables the instructions
 *
 * It may define MULTIPLY_PAIRS too; see kernel_dosages.h. */
#include <string.h>

#include "band.h"

#define INLINE KERNEL_TARGET static inline __attribute__((always_inline))
#define LANES ((int64_t)(sizeof(vector) / sizeof(uint64_t)))
#define STRETCH (30 * LANES) /* words that a tally can take; their counts also fit 16 bits */
#define BLOCK 4              /* variants that share each load of the other one */

/* Planes come in steps of four words, so only a wider vector can overhang. Filling half of one
 * through memory stalls the CPU, so a kernel with a masked load defines LOAD_FOUR_WORDS. */
INLINE vector load(const uint64_t *plane, int64_t word, int64_t words) {
    vector bits = {0};
    if (LANES <= 4 || words - word >= LANES) {
        memcpy(&bits, plane + word, sizeof bits);
        return bits;
    }
#ifdef LOAD_FOUR_WORDS
    return (vector)LOAD_FOUR_WORDS(plane + word);
#else
    memcpy(&bits, plane + word, sizeof bits / 2);
    return bits;
#endif
}

/* Adds the lanes of up to four vectors to their totals, in one horizontal sum. */
INLINE void add_lanes(const vector *counts, int n, int32_t *totals) {
    vector packed = counts[0];
    for (int i = 1; i < n; i++) packed |= counts[i] << 16 * i;
    uint64_t sum = 0;
    for (int lane = 0; lane < LANES; lane++) sum += packed[lane];
    for (int i = 0; i < n; i++) totals[i] += (int32_t)(sum >> 16 * i & 0xffff);
}

INLINE void add_tallies(vector *tallies, int n, int32_t *totals) {
    for (int i = 0; i < n; i++) tallies[i] = widen(tallies[i]);
    add_lanes(tallies, n, totals);
}

KERNEL_TARGET static void count_calls(const uint64_t *x, int64_t words, bc_call_counts *counts) {
    int32_t totals[3] = {0};
    for (int64_t start = 0; start < words; start += STRETCH) {
        vector tallies[3] = {{0}};
        for (int64_t word = start; word < bc_min(start + STRETCH, words); word += LANES) {
            vector h = load(x, word, words), s = load(x + words, word, words);
            tallies[0] += tally_bits(h & ~s);
            tallies[1] += tally_bits(s & ~h);
            tallies[2] += tally_bits(h & s);
        }
        add_tallies(tallies, 3, totals);
    }
    *counts = (bc_call_counts){totals[0], totals[1], totals[2]};
}

/* The sum over samples of 1 - x*y, for calls scored -1, 0 (also if missing) and 1, between x and
 * each of n consecutive variants. A sample gives 1 unless both calls are homozygous, and then 0 or
 * 2 by the S planes. That is the input of a carry-save adder already half computed, so only the
 * carries need a popcount: one a word, in place of two. */
INLINE void count_discord(const uint64_t *x, const uint64_t *ys, int n, int64_t words,
                          int32_t *totals) {
    for (int i = 0; i < n; i++) totals[i] = 0;
    for (int64_t start = 0; start < words; start += STRETCH) {
        vector ones[BLOCK] = {{0}}, twos[BLOCK] = {{0}};
        for (int64_t word = start; word < bc_min(start + STRETCH, words); word += LANES) {
            vector xh = load(x, word, words), xs = load(x + words, word, words);
            for (int i = 0; i < n; i++) {
                const uint64_t *y = ys + 2 * words * i;
                vector odd = xh | load(y, word, words);
                vector opposite = xs ^ load(y + words, word, words);
                twos[i] += tally_bits(opposite ^ (odd & (opposite ^ ones[i])));
                ones[i] ^= odd;
            }
        }
        for (int i = 0; i < n; i++) twos[i] = 2 * widen(twos[i]) + widen(tally_bits(ones[i]));
        add_lanes(twos, n, totals);
    }
}

enum { X_HETEROZYGOUS, X_SECOND, Y_HETEROZYGOUS, Y_SECOND, BOTH_MISSING, N_LOSSES };

/* The calls that each variant loses to the missing calls of the other. */
INLINE void count_losses(const uint64_t *x, const uint64_t *y, int64_t words,
                         int32_t losses[N_LOSSES]) {
    for (int64_t start = 0; start < words; start += STRETCH) {
        vector tallies[N_LOSSES] = {{0}};
        for (int64_t word = start; word < bc_min(start + STRETCH, words); word += LANES) {
            vector xh = load(x, word, words), xs = load(x + words, word, words);
            vector yh = load(y, word, words), ys = load(y + words, word, words);
            vector x_missing = xh & xs, y_missing = yh & ys;
            tallies[X_HETEROZYGOUS] += tally_bits(xh & y_missing);
            tallies[X_SECOND] += tally_bits(xs & y_missing);
            tallies[Y_HETEROZYGOUS] += tally_bits(yh & x_missing);
            tallies[Y_SECOND] += tally_bits(ys & x_missing);
            tallies[BOTH_MISSING] += tally_bits(x_missing & y_missing);
        }
        add_tallies(tallies, BOTH_MISSING, losses);
        add_tallies(tallies + BOTH_MISSING, 1, losses + BOTH_MISSING);
    }
    for (int i = 0; i < BOTH_MISSING; i++) losses[i] -= losses[BOTH_MISSING];
}

/* The samples that are heterozygous at both x and each of n consecutive variants. */
INLINE void count_double_heterozygotes(const uint64_t *x, const uint64_t *ys, int n, int64_t words,
                                       int32_t *totals) {
    for (int i = 0; i < n; i++) totals[i] = 0;
    for (int64_t start = 0; start < words; start += STRETCH) {
        vector tallies[BLOCK] = {{0}};
        for (int64_t word = start; word < bc_min(start + STRETCH, words); word += LANES) {
            vector own = load(x, word, words) & ~load(x + words, word, words);
            for (int i = 0; i < n; i++) {
                const uint64_t *y = ys + 2 * words * i;
                tallies[i] +=
                    tally_bits(own & load(y, word, words) & ~load(y + words, word, words));
            }
        }
        add_tallies(tallies, n, totals);
    }
}

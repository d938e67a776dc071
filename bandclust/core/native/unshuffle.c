#include "unshuffle.h"

static inline void interleave(const uint8_t *restrict from, int64_t item_size, int64_t n_items,
                              uint8_t *restrict to) {
    for (int64_t i = 0; i < n_items; i++)
        for (int64_t byte = 0; byte < item_size; byte++)
            to[i * item_size + byte] = from[byte * n_items + i];
}

void bc_unshuffle(const uint8_t *restrict from, int64_t item_size, int64_t n_items,
                  uint8_t *restrict to) {
    /* With a constant size, the compiler turns the loops into vector shuffles. */
    if (item_size == 8)
        interleave(from, 8, n_items, to);
    else if (item_size == 4)
        interleave(from, 4, n_items, to);
    else
        interleave(from, item_size, n_items, to);
}

/* The exact sums that LD between dosages needs. Included by kernel_body.h. */

typedef uint16_t shorts __attribute__((vector_size(sizeof(vector))));
typedef int32_t signed_ints __attribute__((vector_size(sizeof(vector))));
typedef uint32_t ints __attribute__((vector_size(sizeof(vector))));

/* Multiplies signed 16-bit lanes, and adds each two neighbouring products. */
#ifndef MULTIPLY_PAIRS
#define LOW_HALVES(a) ((signed_ints)((ints)(a) << 16) >> 16)
#define MULTIPLY_PAIRS(a, b)                                                                       \
    (LOW_HALVES(a) * LOW_HALVES(b) + ((signed_ints)(a) >> 16) * ((signed_ints)(b) >> 16))
#endif

#define SHARES_AT_ONCE ((int64_t)(sizeof(shorts) / sizeof(uint16_t)))
#define SHARE_STRETCH                                                                              \
    (2048 * SHARES_AT_ONCE) /* the halves of so many products fit 32 bits in all */

/* BC_NO_CALL wraps round to just below the range, and is taken out again afterwards. */
INLINE int64_t centred(uint16_t share) { return (int16_t)(share - BC_FULL_SHARE / 2); }

INLINE shorts load_centred(const uint16_t *shares) {
    shorts loaded;
    memcpy(&loaded, shares, sizeof loaded);
    return loaded - (uint16_t)(BC_FULL_SHARE / 2);
}

/* Between x and each of n consecutive variants. A 32-bit sum wraps round, but keeps its low bits
 * right; the sum of the products' high halves restores the rest. */
INLINE void sum_products(const uint16_t *x, const uint16_t *ys, int n, int64_t n_samples,
                         int64_t *totals) {
    int64_t whole = n_samples - n_samples % SHARES_AT_ONCE;
    for (int i = 0; i < n; i++) {
        totals[i] = 0;
        for (int64_t s = whole; s < n_samples; s++)
            totals[i] += centred(x[s]) * centred(ys[i * n_samples + s]);
    }
    for (int64_t start = 0; start < whole; start += SHARE_STRETCH) {
        ints wrapped[BLOCK] = {{0}};
        signed_ints high[BLOCK] = {{0}};
        for (int64_t s = start; s < bc_min(start + SHARE_STRETCH, whole); s += SHARES_AT_ONCE) {
            shorts own = load_centred(x + s);
            for (int i = 0; i < n; i++) {
                shorts other = load_centred(ys + i * n_samples + s);
                signed_ints products = (signed_ints)MULTIPLY_PAIRS(own, other);
                wrapped[i] += (ints)products;
                high[i] += products >> 16;
            }
        }
        for (int i = 0; i < n; i++) {
            uint32_t all_wrapped = 0;
            int32_t all_high = 0;
            for (int lane = 0; lane < 2 * LANES; lane++)
                all_wrapped += wrapped[i][lane], all_high += high[i][lane];
            totals[i] += (int64_t)all_high * 65536 + (all_wrapped - ((uint32_t)all_high << 16));
        }
    }
}

typedef struct {
    int64_t n, x, y, x_squares, y_squares, products;
} shared_sums;

/* Takes out of the sums each sample that either variant lacks. */
INLINE shared_sums over_shared_samples(const bc_dosages *d, int64_t i, int64_t j,
                                       int64_t products) {
    const uint16_t *x = d->shares + i * d->n_samples, *y = d->shares + j * d->n_samples;
    const int64_t absent = centred(BC_NO_CALL);
    shared_sums s = {d->n_samples, d->sum[i], d->sum[j], d->squares[i], d->squares[j], products};
    for (int64_t k = d->missing_before[i]; k < d->missing_before[i + 1]; k++) {
        int64_t other = centred(y[d->missing[k]]), called = other == absent ? 0 : other;
        s.n--, s.y -= called, s.y_squares -= called * called, s.products -= absent * other;
    }
    for (int64_t k = d->missing_before[j]; k < d->missing_before[j + 1]; k++) {
        int64_t other = centred(x[d->missing[k]]), called = other == absent ? 0 : other;
        s.n -= other != absent, s.x -= called, s.x_squares -= called * called,
            s.products -= absent * called;
    }
    return s;
}

/* Prints the most 64-bit words a second that one core can popcount from its first-level cache:
 * the better of the scalar instruction and, with AVX2, nibble look-ups behind carry-save adders. */
#include <stdint.h>
#include <stdio.h>
#include <time.h>

#define WORDS 1920
#define ROUNDS 200000

static _Alignas(64) uint64_t data[WORDS];

static uint64_t scalar(void) {
    uint64_t sums[4] = {0};
#pragma GCC unroll 4
    for (int i = 0; i < WORDS; i += 4)
        for (int k = 0; k < 4; k++) sums[k] += (uint64_t)__builtin_popcountll(data[i + k]);
    return sums[0] + sums[1] + sums[2] + sums[3];
}

#ifdef __AVX2__
#include <immintrin.h>

static inline __m256i count(__m256i bits) {
    const __m256i table =
        _mm256_broadcastsi128_si256(_mm_set_epi64x(0x0403030203020201, 0x0302020102010100));
    const __m256i low = _mm256_set1_epi8(15);
    __m256i bytes =
        _mm256_shuffle_epi8(table, bits & low) + _mm256_shuffle_epi8(table, bits >> 4 & low);
    return _mm256_sad_epu8(bytes, _mm256_setzero_si256());
}

static inline __m256i carry(__m256i *sum, __m256i a, __m256i b) {
    __m256i odd = a ^ b, out = (a & b) | (odd & *sum);
    *sum ^= odd;
    return out;
}

static uint64_t carry_save(void) {
    __m256i ones = {0}, twos = {0}, fours = {0}, total = {0};
    for (const __m256i *v = (const __m256i *)data; v < (const __m256i *)(data + WORDS); v += 8) {
        __m256i a = carry(&twos, carry(&ones, v[0], v[1]), carry(&ones, v[2], v[3]));
        __m256i b = carry(&twos, carry(&ones, v[4], v[5]), carry(&ones, v[6], v[7]));
        total += count(carry(&fours, a, b));
    }
    total = 8 * total + 4 * count(fours) + 2 * count(twos) + count(ones);
    return (uint64_t)(total[0] + total[1] + total[2] + total[3]);
}
#else
#define carry_save scalar
#endif

static double words_per_second(uint64_t (*popcount)(void)) {
    clock_t start = clock();
    for (int round = 0; round < ROUNDS; round++) {
        uint64_t sum = popcount();
        __asm__ volatile("" : : "r"(sum), "r"(data) : "memory");
    }
    return (double)WORDS * ROUNDS * CLOCKS_PER_SEC / (double)(clock() - start);
}

int main(void) {
    for (int i = 0; i < WORDS; i++) data[i] = 0x9e3779b97f4a7c15u * (uint64_t)(i + 1);
    if (scalar() != carry_save()) return 1;
    double best = 0;
    for (int trial = 0; trial < 10; trial++) {
        double rate = words_per_second(trial % 2 ? scalar : carry_save);
        best = rate > best ? rate : best;
    }
    printf("%g\n", best);
}

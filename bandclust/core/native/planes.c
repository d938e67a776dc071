#include "planes.h"

#include <string.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "bandclust needs a little-endian CPU"
#endif

#define EVEN_BITS 0x5555555555555555u
#define SAMPLES_PER_WORD 64

static inline int bit_in_word(int64_t sample) {
    return (int)((sample & 31) << 1 | (sample >> 5 & 1));
}

static inline void split_codes(const uint64_t codes[2], uint64_t *h, uint64_t *s) {
    uint64_t low = (codes[0] & EVEN_BITS) | (codes[1] & EVEN_BITS) << 1;
    uint64_t high = (codes[0] >> 1 & EVEN_BITS) | (codes[1] & ~EVEN_BITS);
    *h = low ^ high;
    *s = low;
}

static void clear_padding(uint64_t *planes, int64_t n_samples) {
    int64_t words = bc_plane_words(n_samples);
    for (int64_t word = n_samples / SAMPLES_PER_WORD; word < words; word++)
        planes[word] = planes[words + word] = 0;
}

void bc_planes_from_bed(const uint8_t *restrict bed_row, int64_t n_samples,
                        uint64_t *restrict planes) {
    int64_t words = bc_plane_words(n_samples), whole = n_samples / SAMPLES_PER_WORD;
    uint64_t codes[2];
    clear_padding(planes, n_samples);
    for (int64_t word = 0; word < whole; word++) {
        memcpy(codes, bed_row + word * 16, 16);
        split_codes(codes, &planes[word], &planes[words + word]);
    }
    int64_t rest = n_samples % SAMPLES_PER_WORD;
    if (!rest) return;
    codes[0] = codes[1] = 0;
    memcpy(codes, bed_row + whole * 16, (size_t)(rest + 3) / 4);
    codes[rest / 32] &= (1ull << 2 * (rest % 32)) - 1; /* writers leave anything in spare bits */
    split_codes(codes, &planes[whole], &planes[words + whole]);
}

static inline void pack_word(const uint8_t *calls, uint64_t *h, uint64_t *s) {
    uint64_t codes[2] = {0, 0};
    for (int group = 0; group < 8; group++) {
        uint64_t eight;
        memcpy(&eight, calls + 8 * group, 8);
        eight = (eight | eight >> 6) & 0x000f000f000f000fu;
        eight = (eight | eight >> 12) & 0x000000ff000000ffu;
        codes[group / 4] |= ((eight | eight >> 24) & 0xffff) << 16 * (group % 4);
    }
    split_codes(codes, h, s);
}

void bc_planes_from_calls(const uint8_t *calls, int64_t n_samples, uint64_t *planes) {
    int64_t words = bc_plane_words(n_samples), whole = n_samples / SAMPLES_PER_WORD;
    clear_padding(planes, n_samples);
    for (int64_t word = 0; word < whole; word++)
        pack_word(calls + word * SAMPLES_PER_WORD, &planes[word], &planes[words + word]);
    if (n_samples % SAMPLES_PER_WORD) {
        uint8_t rest[SAMPLES_PER_WORD] = {0};
        memcpy(rest, calls + whole * SAMPLES_PER_WORD, (size_t)(n_samples % SAMPLES_PER_WORD));
        pack_word(rest, &planes[whole], &planes[words + whole]);
    }
}

static inline uint64_t sample_bit(const uint64_t *plane, int64_t sample) {
    return plane[sample >> 6] >> bit_in_word(sample) & 1;
}

void bc_planes_to_calls(const uint64_t *planes, int64_t n_samples, uint8_t *calls) {
    const uint64_t *s_plane = planes + bc_plane_words(n_samples);
    for (int64_t sample = 0; sample < n_samples; sample++) {
        uint64_t h = sample_bit(planes, sample), s = sample_bit(s_plane, sample);
        calls[sample] = (uint8_t)((h ^ s) << 1 | s);
    }
}

int64_t bc_planes_find(const uint64_t *planes, int64_t n_samples, int call, int32_t *samples) {
    const uint64_t *s_plane = planes + bc_plane_words(n_samples);
    uint64_t flip_h = call == BC_CALL_FIRST || call == BC_CALL_SECOND ? ~0ull : 0;
    uint64_t flip_s = call == BC_CALL_FIRST || call == BC_CALL_HETEROZYGOUS ? ~0ull : 0;
    int64_t count = 0;
    for (int64_t word = 0; word * SAMPLES_PER_WORD < n_samples; word++) {
        for (uint64_t bits = (planes[word] ^ flip_h) & (s_plane[word] ^ flip_s); bits;
             bits &= bits - 1) {
            int bit = __builtin_ctzll(bits);
            int64_t sample = word * SAMPLES_PER_WORD + (bit >> 1 | (bit & 1) << 5);
            if (sample < n_samples) samples[count++] = (int32_t)sample; /* padding reads as FIRST */
        }
    }
    return count;
}

void bc_planes_select(const uint64_t *planes, int64_t n_samples, const int64_t *chosen,
                      int64_t n_chosen, uint64_t *selection) {
    const uint64_t *s_plane = planes + bc_plane_words(n_samples);
    int64_t words = bc_plane_words(n_chosen);
    for (int64_t word = 0; word < words; word++) {
        uint64_t h = 0, s = 0;
        for (int64_t i = word * SAMPLES_PER_WORD; i < n_chosen && i >> 6 == word; i++) {
            h |= sample_bit(planes, chosen[i]) << bit_in_word(i);
            s |= sample_bit(s_plane, chosen[i]) << bit_in_word(i);
        }
        selection[word] = h;
        selection[words + word] = s;
    }
}

void bc_calls_from_counts(uint8_t *calls, int64_t n_calls) {
    for (int64_t i = 0; i < n_calls; i++) {
        int odd = calls[i] & 1, high = calls[i] >> 1 & 1; /* -9 has both bits */
        calls[i] = (uint8_t)((odd ^ high) << 1 | high);
    }
}

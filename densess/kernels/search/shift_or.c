/* One step of the bitset dynamic programme for each shift: reached |= (reached << shift) & mask. */
#include "kernel.h"

static inline u64 word_at(const u64 *words, i64 count, i64 i) {
    return i >= 0 && i < count ? words[i] : 0;
}

static void step(const u64 *restrict from, u64 *restrict to, const u64 *restrict mask, i64 words,
                 i64 shift) {
    int bits = (int)((u64)shift & 63);
    i64 whole = (shift - bits) / 64;
    i64 first = whole + 1 < 0 ? 0 : whole + 1, last = whole < 0 ? words + whole : words;
    if (first > words) first = words;
    if (last < first) last = first;
    memcpy(to, from, first * sizeof(u64));
    for (i64 i = first; i < last; i++)
        to[i] = from[i] | ((from[i - whole] << bits | from[i - whole - 1] >> 1 >> (63 - bits)) & mask[i]);
    memcpy(to + last, from + last, (words - last) * sizeof(u64));
    i64 edges[2] = {whole, words + whole};
    for (int e = 0; e < 2; e++) {
        i64 i = edges[e];
        if (i < 0 || i >= words) continue;
        u64 low = word_at(from, words, i - whole - 1) >> 1 >> (63 - bits);
        to[i] |= (word_at(from, words, i - whole) << bits | low) & mask[i];
    }
}

/* The steps alternate between the two arrays: after an odd number, the result is in `spare`. */
KERNEL shift_or(u64 *reached, u64 *spare, const u64 *mask, i64 words, const i64 *shifts, i64 count) {
    for (i64 s = 0; s < count; s++)
        step(s % 2 ? spare : reached, s % 2 ? reached : spare, mask, words, shifts[s]);
    return 0;
}

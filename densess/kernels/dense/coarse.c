/* The one pass that rounds a large table, at close to the speed of reading it.
 *
 * A row is taken if theta . row plus some logistic noise is above `band`, left if that is below
 * -band, and held back otherwise. So it is held with the chance 2 band p (1 - p), where p is its
 * chance under the tilt, and if half of the held rows are taken later, it has the chance p in all.
 * The noise comes from a table, so the loop needs no exponential and no random number for a row. */
#include "dense.h"

enum { BLOCK = 64, AHEAD = 256 };

/* The bit of row i in a little-endian word whose bytes have their highest bit first. */
#define BYTE(k) 128ull << k, 64ull << k, 32ull << k, 16ull << k, 8ull << k, 4ull << k, 2ull << k, 1ull << k
static const u64 BIT[BLOCK] = {BYTE(0), BYTE(8), BYTE(16), BYTE(24), BYTE(32), BYTE(40), BYTE(48), BYTE(56)};

/* A whole block, without a branch. Says whether all entries are below 2^51 in size; only then is
 * the conversion to doubles right, and nothing is added otherwise. */
INLINE int narrow_block(const i64 *restrict rows, i64 width, const double *restrict theta,
                        const double *restrict noise, double band, u64 *marks, i64 *restrict sums) {
    u64 seen = 0, taken = 0, reached = 0, sum[4] = {0};
    for (int i = 0; i < BLOCK; i++) {
        double height = noise[i];
        u64 any = 0;
#pragma GCC unroll 4
        for (i64 j = 0; j < width; j++) {
            u64 raised = (u64)rows[i * width + j] + ((u64)1 << 51);
            height += theta[j] * (from_bits(to_bits(0x1p52) | raised) - 0x1.8p52);
            seen |= raised, any |= (u64)rows[i * width + j];
        }
        u64 take = -(u64)(height > band), bit = BIT[i] & -(u64)(any != 0);
        taken |= bit & take, reached |= bit & -(u64)(height > -band);
#pragma GCC unroll 4
        for (i64 j = 0; j < width; j++) sum[j] += (u64)rows[i * width + j] & take;
    }
    if (seen >> 52) return 0;
    marks[0] = taken, marks[1] = reached;
    for (i64 j = 0; j < width; j++) sums[j] += (i64)sum[j] >> 32, sums[width + j] += sum[j] & 0xffffffff;
    return 1;
}

/* The same for any entries, width and number of rows. */
INLINE void any_block(const i64 *restrict rows, i64 size, i64 width, const double *restrict theta,
                      const double *restrict noise, double band, u64 *marks, i64 *restrict sums) {
    double height[BLOCK];
    i64 take[BLOCK], any[BLOCK] = {0};
    memcpy(height, noise, sizeof height);
    for (i64 j = 0; j < width; j++)
        for (i64 i = 0; i < size; i++)
            height[i] += theta[j] * (double)rows[i * width + j], any[i] |= rows[i * width + j];
    u64 taken = 0, reached = 0;
    for (int i = 0; i < BLOCK; i++) {
        u64 bit = BIT[i] & -(u64)(any[i] != 0);
        take[i] = -(i64)(height[i] > band);
        taken |= bit & (u64)take[i], reached |= bit & -(u64)(height[i] > -band);
    }
    marks[0] = taken, marks[1] = reached;
    for (i64 j = 0; j < width; j++) {
        i64 high = 0, low = 0;
        for (i64 i = 0; i < size; i++) {
            i64 value = rows[i * width + j] & take[i];
            high += value >> 32, low += value & 0xffffffff;
        }
        sums[j] += high, sums[width + j] += low;
    }
}

/* `noise` has `period` entries, a power of two, and then its first BLOCK again. `taken` receives a
 * bit for each row, in whole blocks, and `sums` the halves of their sum as in columns.c. Rows of
 * zeros are left. Returns the number of rows held, whose indices are in `held`. */
VECTORISED KERNEL round_coarsely(const i64 *rows, i64 n, i64 width, const double *theta, double band,
                                 const double *noise, i64 period, u64 state, u64 *restrict taken,
                                 i64 *restrict sums, i64 *restrict held) {
    i64 found = 0;
    for (i64 first = 0; first < n; first += BLOCK) {
        const i64 *block = rows + first * width, size = n - first < BLOCK ? n - first : BLOCK;
        const double *some = noise + (split_mix(&state) & (u64)(period - 1));
        u64 marks[2];
        for (i64 k = 0; k < BLOCK * width; k += 8) __builtin_prefetch(block + AHEAD * width + k);
        /* A constant width lets the compiler shuffle whole vectors. */
#define NARROW(w) (width == w && narrow_block(block, w, theta, some, band, marks, sums))
        if (size < BLOCK || !(NARROW(1) || NARROW(2) || NARROW(3) || NARROW(4)))
            any_block(block, size, width, theta, some, band, marks, sums);
        taken[first / BLOCK] = marks[0];
        for (u64 left = marks[0] ^ marks[1]; left; left &= left - 1)
            held[found++] = first + (__builtin_ctzll(left) ^ 7);
    }
    return found;
}

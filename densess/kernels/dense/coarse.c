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

/* What follows finishes the held rows in one call, if they have few bits: greedy flips bring the
 * residual down to the size of one row, and Wagner's tree cancels it. The tree works on one linear
 * hash of each row, so it needs no coordinates. Its leaves are disjoint, so no row is used twice. */
enum { MOST_COLUMNS = 16, SWEEPS = 4, TRIES = 6 };

/* A sum of two entries. In a leaf, `left` is the row. `next` chains the entries of a bucket. */
typedef struct { u64 hash; i32 left, right, next; } Entry;

/* Lists up to `room` pairs that fall into opposite buckets of the given width; at the `root`, only
 * pairs that cancel. `heads` has `slots` entries, a power of two. */
static i64 join(Entry *all, i64 a, i64 a_size, i64 b, i64 b_size, double width, int root,
                i32 *heads, i64 slots, Entry *out, i64 room) {
    double scale = 1 / width, limit = root ? 0 : width;
    i64 found = 0;
    memset(heads, -1, slots * sizeof *heads);
#define SLOT(hash) (heads + ((i64)((double)(i64)(hash) * scale + 0x1p30) & (slots - 1)))
    for (i64 j = b; j < b + b_size; j++) all[j].next = *SLOT(all[j].hash), *SLOT(all[j].hash) = (i32)j;
    for (i64 i = a; i < a + a_size && found < room; i++)
        for (i32 j = *SLOT(-all[i].hash); j >= 0 && found < room; j = all[j].next) {
            out[found] = (Entry){all[i].hash + all[j].hash, (i32)i, j, -1};
            found += fabs((double)(i64)out[found].hash) <= limit;
        }
    return found;
}

static void flip_under(const Entry *all, Entry entry, uint8_t *taken) {
    if (entry.right < 0) taken[entry.left] ^= 1;
    else flip_under(all, all[entry.left], taken), flip_under(all, all[entry.right], taken);
}

/* Marks rows whose sum has the hash of `residual`, and says whether it found any. The entries must
 * be so small that no sum overflows. `white` (width x rank) makes the rows uncorrelated and of size
 * 1. Rows are visited from `at` on in steps of `stride`, which is coprime to n. The tree has 2^levels
 * leaves of `size` rows, at most n in all, and `scratch` room for 6 size 2^levels + 4 size words. */
KERNEL finish_quickly(const i64 *rows, i64 n, i64 width, i64 *residual, const double *white, i64 rank,
                      i64 at, i64 stride, i64 levels, i64 size, u64 state, void *scratch,
                      uint8_t *taken) {
#define ADVANCE (at += stride, at -= at >= n ? n : 0)
    double left[MOST_COLUMNS] = {0}, move[MOST_COLUMNS], length = INFINITY;
    for (i64 i = 0, bits = 0; i < n; i++) {
        bits = i % 64 ? bits >> 1 : (i64)split_mix(&state);
        taken[i] = bits & 1;
        for (i64 j = 0; j < width; j++) residual[j] -= rows[i * width + j] & -(bits & 1);
    }
    for (i64 j = 0; j < width; j++)
        for (i64 k = 0; k < rank; k++) left[k] += residual[j] * white[j * rank + k];
    for (i64 step = 0; step < SWEEPS * n && length > 0.25 * rank; step++, ADVANCE) {
        i64 sign = 1 - 2 * taken[at];
        double gain = 0;
        for (i64 k = 0; k < rank; k++) {
            move[k] = 0;
            for (i64 j = 0; j < width; j++) move[k] += sign * rows[at * width + j] * white[j * rank + k];
            gain += move[k] * (2 * left[k] - move[k]);
        }
        if (gain <= 0) continue;
        taken[at] ^= 1, length = 0;
        for (i64 j = 0; j < width; j++) residual[j] -= sign * rows[at * width + j];
        for (i64 k = 0; k < rank; k++) left[k] -= move[k], length += left[k] * left[k];
    }
    /* List k starts at entry k * size. Lists 2k and 2k + 1 are the children of list k. */
    Entry *all = scratch;
    i32 *heads = (i32 *)(all + (2 * size << levels));
    i64 leaves = (i64)1 << levels, sizes[128], slots = 1;
    while (slots <= 2 * size) slots *= 2;
    for (int turn = 0; turn < TRIES; turn++) {
        u64 factors[MOST_COLUMNS], owed = 0;
        for (i64 j = 0; j < width; j++) owed += (factors[j] = split_mix(&state) | 1) * (u64)residual[j];
        for (i64 e = leaves * size; e < 2 * leaves * size; e++, ADVANCE) {
            u64 hash = 0;
            for (i64 j = 0; j < width; j++) hash += factors[j] * (u64)rows[at * width + j];
            hash = (hash ^ -(u64)taken[at]) + taken[at];
            all[e] = (Entry){hash - (e < (leaves + 1) * size ? owed : 0), (i32)at, -1, -1};
        }
        for (i64 k = leaves; k < 2 * leaves; k++) sizes[k] = size;
        /* Two sums within ±reach share a bucket of width w with the chance 2w / 3 reach. */
        double reach = 0x1p64 * 2 / 3, mean = (double)size;
        for (i64 lists = leaves / 2; lists && mean >= 2; lists /= 2) {
            reach *= fmin(1.5 * size / (mean * mean), 0.25), mean = 0;
            for (i64 k = lists; k < 2 * lists; k++) {
                sizes[k] = join(all, 2 * k * size, sizes[2 * k], (2 * k + 1) * size, sizes[2 * k + 1],
                                reach, k == 1, heads, slots, all + k * size, k == 1 ? 1 : size);
                mean += (double)sizes[k] / lists;
            }
            if (lists == 1 && sizes[1]) return flip_under(all, all[size], taken), 1;
        }
    }
    return 0;
}

/* The inner loops of the witness search. */
#include "kernel.h"

/* Subtracts from `residual` every move that shortens it, in the given order, until none does.
 * A move that has been made is negated, so it can be taken back. Returns the number of flips. */
KERNEL flip_greedily(double *moves, const double *norms, const i64 *order, i64 n, i64 width,
                     i64 sweeps, double *residual, uint8_t *flipped) {
    i64 flips = 0, idle = 0;
    for (i64 step = 0, at = 0; step < sweeps * n && idle < n; step++, at = at + 1 < n ? at + 1 : 0) {
        i64 i = order[at];
        double *move = moves + i * width, along = 0;
        for (i64 j = 0; j < width; j++) along += move[j] * residual[j];
        idle++;
        if (2 * along > norms[i] * (1 + 1e-9)) {
            for (i64 j = 0; j < width; j++) {
                residual[j] -= move[j];
                move[j] = -move[j];
            }
            flipped[i] ^= 1;
            flips++;
            idle = 0;
        }
    }
    return flips;
}

/* Sorts `keys` in place and writes each key's former position to `from`, by radix. `scratch` has
 * room for 2n words. */
KERNEL sort_keys(i64 *keys, u32 *from, i64 n, u64 *scratch) {
    enum { DIGIT = 11, BUCKETS = 1 << DIGIT };
    i64 low = INT64_MAX, high = INT64_MIN;
    for (i64 i = 0; i < n; i++) {
        low = keys[i] < low ? keys[i] : low;
        high = keys[i] > high ? keys[i] : high;
    }
    int bits = 0;
    while (bits < 64 && ((u64)high - (u64)low) >> bits) bits++;
    int passes = (bits + DIGIT - 1) / DIGIT, digit = passes ? (bits + passes - 1) / passes : 0;
    u64 *key = (u64 *)keys, *other_key = scratch, mask = ((u64)1 << digit) - 1;
    u32 *index = from, *other_index = (u32 *)(scratch + n);
    for (i64 i = 0; i < n; i++) key[i] -= (u64)low, index[i] = (u32)i;
    for (int pass = 0; pass < passes; pass++) {
        u32 start[BUCKETS] = {0};
        int shift = pass * digit;
        for (i64 i = 0; i < n; i++) start[key[i] >> shift & mask]++;
        for (u32 b = 0, before = 0; b <= mask; b++) {
            u32 size = start[b];
            start[b] = before;
            before += size;
        }
        for (i64 i = 0; i < n; i++) {
            u32 to = start[key[i] >> shift & mask]++;
            other_key[to] = key[i];
            other_index[to] = index[i];
        }
        u64 *k = key;
        u32 *x = index;
        key = other_key, index = other_index, other_key = k, other_index = x;
    }
    for (i64 i = 0; i < n; i++) keys[i] = (i64)(key[i] + (u64)low), from[i] = index[i];
    return 0;
}

static inline i64 first_at_least(const i64 *sorted, i64 n, i64 value) {
    const i64 *base = sorted;
    for (; n > 1; n -= n / 2) base += base[n / 2 - 1] < value ? n / 2 : 0;
    return base - sorted + (*base < value);
}

/* Estimates, from some of the x, how many pairs have |x - y| <= window. */
static double estimated_pairs(const i64 *x, i64 nx, const i64 *y, i64 ny, i64 window) {
    i64 step = nx < 4096 ? nx / 128 + 1 : nx < 32768 ? 32 : nx / 1024, found = 0, seen = 0;
    for (i64 i = step / 2; i < nx; i += step, seen++)
        found += first_at_least(y, ny, x[i] + window + 1) - first_at_least(y, ny, x[i] - window);
    return (double)found * nx / seen;
}

/* Moves `at` on to the first y that is at least `value`, mostly without a branch. */
static inline i64 advanced(const i64 *y, i64 ny, i64 at, i64 value) {
    while (at + 4 <= ny) {
        i64 passed = (y[at] < value) + (y[at + 1] < value) + (y[at + 2] < value) + (y[at + 3] < value);
        at += passed;
        if (passed < 4) return at;
    }
    while (at < ny && y[at] < value) at++;
    return at;
}

/* About the least window, up to `widest`, that holds `keep` pairs of the sorted x and y. */
KERNEL least_window(const i64 *x, i64 nx, const i64 *y, i64 ny, i64 keep, i64 widest) {
    if (!nx || !ny || !widest) return 0;
    double below = -1, above = log2((double)widest), fewer = 0; /* log2 of the window */
    for (int round = 0; round < 9; round++) {
        double middle = (below + above) / 2;
        double count = estimated_pairs(x, nx, y, ny, (i64)exp2(middle));
        if (count < keep) below = middle, fewer = count;
        else above = middle;
    }
    i64 window = (i64)exp2(fewer > keep / 2 ? below : above);
    return window < widest ? window : widest;
}

/* Lists the positions of the pairs of the sorted x and y with |x - y| <= window. If there are more
 * than `room`, they are thinned evenly to `keep`. Keys are below 2^61 in size, and `scratch` has
 * room for 2nx entries. */
KERNEL pairs_within(const i64 *x, i64 nx, const i64 *y, i64 ny, i64 window, i64 keep, i64 room,
                    u32 *scratch, u32 *left, u32 *right) {
    u32 *first = scratch, *size = scratch + nx;
    i64 all = 0, found = 0;
    for (i64 i = 0, low = 0, high = 0; i < nx; i++) {
        low = advanced(y, ny, low, x[i] - window);
        high = advanced(y, ny, high > low ? high : low, x[i] + window + 1);
        first[i] = (u32)low;
        all += size[i] = (u32)(high - low);
    }
    if (all <= room) {
        for (i64 i = 0; i < nx; i++) {
            i64 j = 0;
            if (found + 2 <= room) /* Most x have few partners: write two without asking. */
                for (; j < 2; j++) left[found + j] = (u32)i, right[found + j] = first[i] + (u32)j;
            for (; j < size[i]; j++) left[found + j] = (u32)i, right[found + j] = first[i] + (u32)j;
            found += size[i];
        }
        return found;
    }
    double share = (double)keep / all, owed = 0;
    for (i64 i = 0; i < nx; i++) {
        i64 quota = (i64)(owed += share * size[i]);
        quota = quota < size[i] ? quota : size[i];
        owed -= quota;
        for (i64 j = 0, turn = i * 2654435761; j < quota && found < room; j++, found++)
            left[found] = (u32)i, right[found] = first[i] + (u32)((turn + j * size[i] / quota) % size[i]);
    }
    return found;
}

/* Matches the sorted x with the sorted y, each at most once and within `window`, as many as can be.
 * Returns the number of pairs. */
KERNEL match_neighbours(const i64 *x, i64 nx, const i64 *y, i64 ny, i64 window, u32 *left,
                        u32 *right) {
    i64 found = 0;
    for (i64 i = 0, j = 0; i < nx && j < ny;) {
        int x_behind = x[i] < y[j] - window, y_behind = y[j] < x[i] - window;
        left[found] = (u32)i, right[found] = (u32)j;
        found += !x_behind & !y_behind;
        i += !y_behind;
        j += !x_behind;
    }
    return found;
}

/* Passes over the rows under the tilt p = sigmoid(theta . row).
 *
 * Rows are handled in blocks, by loops without branches that the compiler turns into vector code.
 * Sums run in a fixed number of lanes, so every processor gives the same bits. */
#include "dense.h"

enum { BLOCK = 128, LANES = 8, NARROW = 6 };

/* exp(-|z|) to about 1e-13, and no less than exp(-300), which keeps products out of the denormals. */
INLINE double odds_against(double z) {
    i64 size = (i64)to_bits(fabs(z)), most = (i64)to_bits(300.0);
    double x = -from_bits((u64)(size < most ? size : most));
    double shifted = x * 1.4426950408889634 + 0x1.8p52;
    double r = x - (shifted - 0x1.8p52) * 0.6931471805599453, r2 = r * r, r4 = r2 * r2;
    double low = 1 + r + r2 * (1. / 2 + r * (1. / 6));
    double middle = 1. / 24 + r * (1. / 120) + r2 * (1. / 720 + r * (1. / 5040));
    double high = 1. / 40320 + r * (1. / 362880) + r2 * (1. / 3628800);
    return (low + r4 * (middle + r4 * high)) * from_bits((to_bits(shifted) + 1023) << 52);
}

typedef double four __attribute__((vector_size(32), aligned(8), may_alias));

INLINE double dot(const double *restrict a, const double *restrict b) {
    const four *x = (const four *)a, *y = (const four *)b;
    four p = {0}, q = {0}, r = {0}, s = {0};
    for (int i = 0; i < BLOCK / 4; i += 4)
        p += x[i] * y[i], q += x[i + 1] * y[i + 1], r += x[i + 2] * y[i + 2], s += x[i + 3] * y[i + 3];
    p = (p + q) + (r + s);
    return (p[0] + p[1]) + (p[2] + p[3]);
}

/* Reads a whole block of integers, and says whether all are below 2^44 in size. Only then are the
 * values right, and then a column's sums are exact in doubles too. */
INLINE int read_small(const i64 *restrict rows, i64 width, const double *restrict theta,
                      double *restrict columns, double *restrict z) {
    u64 seen = 0;
    INDEPENDENT
    for (int i = 0; i < BLOCK; i++) {
        double height = 0;
        for (i64 j = 0; j < width; j++) {
            u64 raised = (u64)rows[i * width + j] + ((u64)1 << 44);
            double value = from_bits(to_bits(0x1p52) | raised) - (0x1p52 + 0x1p44);
            seen |= raised;
            columns[j * BLOCK + i] = value;
            height = j ? height + theta[j] * value : theta[j] * value;
        }
        z[i] = height;
    }
    return !(seen >> 45);
}

/* Copies `size` rows of int64 or double values into columns padded with zeros, and finds theta . row.
 * Says whether the columns' sums are exact. */
INLINE int read_block(const void *rows, i64 is_float, i64 first, i64 size, i64 width,
                      const double *theta, double *restrict columns, double *restrict z) {
    const i64 *whole = (const i64 *)rows + first * width;
    const double *real = (const double *)rows + first * width;
    if (!is_float && size == BLOCK) { /* A constant width lets the compiler shuffle whole vectors. */
        for (i64 k = 0; k < BLOCK * width; k += 8) __builtin_prefetch(whole + 2 * BLOCK * width + k);
        if (width == 1   ? read_small(whole, 1, theta, columns, z)
            : width == 2 ? read_small(whole, 2, theta, columns, z)
            : width == 3 ? read_small(whole, 3, theta, columns, z)
                         : width == 4 && read_small(whole, 4, theta, columns, z))
            return 1;
    }
    u64 seen = 0;
    for (i64 k = 0; !is_float && k < size * width; k++) seen |= (u64)whole[k] + ((u64)1 << 44);
    for (i64 j = 0; j < width; j++) {
        double *column = columns + j * BLOCK;
        if (is_float)
            for (i64 i = 0; i < size; i++) column[i] = real[i * width + j];
        else
            for (i64 i = 0; i < size; i++) column[i] = (double)whole[i * width + j];
        for (i64 i = size; i < BLOCK; i++) column[i] = 0;
    }
    for (int i = 0; i < BLOCK; i++) z[i] = theta[0] * columns[i];
    for (i64 j = 1; j < width; j++)
        for (int i = 0; i < BLOCK; i++) z[i] += theta[j] * columns[j * BLOCK + i];
    return !is_float && !(seen >> 45);
}

/* Sum of count * log(1 + odds). Without counts, one logarithm serves the whole block. */
INLINE double softness_of(const double *count, const double *odds, i64 counted) {
    double lane[LANES] = {1, 1, 1, 1, 1, 1, 1, 1}, product = 1, sum = 0;
    if (counted) {
        for (int i = 0; i < BLOCK; i++) sum += count[i] * log1p(odds[i]);
        return sum;
    }
    for (int i = 0; i < BLOCK; i += LANES)
        for (int k = 0; k < LANES; k++) lane[k] *= 1 + count[i + k] * odds[i + k];
    for (int k = 0; k < LANES; k++) product *= lane[k];
    return log(product);
}

/* Adds to `out`: softness, flips, then vertex, soft, squares and span with `width` entries each, then
 * the upper triangle of the Hessian. See `Moments` for their meanings. `columns` is scratch space
 * for a block. */
VECTORISED KERNEL moments(const void *rows, i64 is_float, const double *counts, i64 n, i64 width,
                          const double *theta, double *restrict columns, double *restrict out) {
    double *vertex = out + 2, *soft = vertex + width, *squares = soft + width;
    double *span = squares + width, *hessian = span + width;
    double z[BLOCK], count[BLOCK], odds[BLOCK], above[BLOCK], pull[BLOCK], moves[BLOCK];
    double variance[BLOCK], scaled[BLOCK], ones[BLOCK];
    for (int i = 0; i < BLOCK; i++) ones[i] = 1;
    for (i64 first = 0; first < n; first += BLOCK) {
        i64 size = n - first < BLOCK ? n - first : BLOCK;
        read_block(rows, is_float, first, size, width, theta, columns, z);
        memset(count, 0, sizeof count);
        memcpy(count, counts ? counts + first : ones, size * sizeof(double));
        for (int i = 0; i < BLOCK; i++) {
            odds[i] = odds_against(z[i]);
            double major = 1 / (1 + odds[i]), minor = count[i] * odds[i] * major;
            double side = copysign(1.0, z[i]);
            above[i] = count[i] * (1 + side) / 2;
            pull[i] = -side * minor;
            moves[i] = from_bits((i64)to_bits(minor) < (i64)to_bits(1.0) ? to_bits(minor) : to_bits(1.0));
            variance[i] = minor * major;
        }
        out[0] += softness_of(count, odds, counts != NULL);
        out[1] += dot(moves, ones);
        for (i64 j = 0; j < width; j++) {
            const double *column = columns + j * BLOCK;
            i64 largest = (i64)to_bits(span[j]), nonzero = 0;
            for (int i = 0; i < BLOCK; i++) {
                i64 bits = (i64)to_bits(fabs(column[i]));
                largest = bits > largest ? bits : largest;
                nonzero += bits != 0;
                scaled[i] = moves[i] * column[i];
            }
            span[j] = from_bits((u64)largest);
            if (!nonzero) continue;
            vertex[j] += dot(above, column);
            soft[j] += dot(pull, column);
            squares[j] += dot(scaled, column);
            for (int i = 0; i < BLOCK; i++) scaled[i] = variance[i] * column[i];
            double *line = hessian + j * width;
            if (width <= NARROW || nonzero > BLOCK / 8) {
                for (i64 k = j; k < width; k++) line[k] += dot(scaled, columns + k * BLOCK);
                continue;
            }
            for (int i = 0; i < BLOCK; i++)
                if (column[i] != 0)
                    for (i64 k = j; k < width; k++) line[k] += scaled[i] * columns[k * BLOCK + i];
        }
    }
    return 0;
}

/* Rounding. A copy strays if it is not on its row's likelier side. Some rows are offered as moves:
 * BACK returns a stray copy and OUT makes one, with equal chances overall, so these moves are
 * symmetric about zero. EXTRA is like OUT, beyond what BACK can match. A move is written as
 * row * 8 + kind, plus ADDS unless it drops a copy. */
enum { BACK = 1, OUT = 2, EXTRA = 3, ADDS = 4 };

/* The chance of each row to be offered: `rate` + sum(leverage * row^2). */
INLINE void offer_chances(const double *restrict columns, i64 width, const double *leverage,
                          double rate, double *restrict chance) {
    for (int i = 0; i < BLOCK; i++) chance[i] = rate;
    for (i64 j = 0; j < width; j++)
        for (int i = 0; i < BLOCK; i++)
            chance[i] += leverage[j] * columns[j * BLOCK + i] * columns[j * BLOCK + i];
}

/* Rounds rows with counts. `strays` receives their number, which is negative (or -0) where the
 * likelier side is to take every copy. Returns the number of `moves`, at most 2n. */
VECTORISED KERNEL draw_copies(const void *rows, i64 is_float, i64 n, i64 width, const double *theta,
                              const double *leverage, double rate, u64 state,
                              double *restrict columns, i64 *restrict moves, const double *counts,
                              double *restrict strays) {
    double z[BLOCK], chance[BLOCK], odds[BLOCK];
    i64 found = 0;
    for (i64 first = 0; first < n; first += BLOCK) {
        i64 size = n - first < BLOCK ? n - first : BLOCK;
        read_block(rows, is_float, first, size, width, theta, columns, z);
        offer_chances(columns, width, leverage, rate, chance);
        for (int i = 0; i < BLOCK; i++) odds[i] = odds_against(z[i]);
        for (i64 i = 0; i < size; i++) {
            u64 random = split_mix(&state);
            double u = ((random >> 32) + 0.5) * 0x1p-32, v = ((u32)random + 0.5) * 0x1p-32;
            double count = counts[first + i], stray = floor(count * odds[i] / (1 + odds[i]) + u);
            double any = count * odds[i] < 1 ? count * odds[i] : 1;
            i64 above = !signbit(z[i]), row = (first + i) * 8;
            strays[first + i] = above ? -stray : stray;
            if (stray > 0 && v < chance[i]) moves[found++] = row | BACK | above * ADDS;
            if (stray < count && v < chance[i] * any)
                moves[found++] = row | (v < any ? OUT : EXTRA) | !above * ADDS;
        }
    }
    return found;
}

/* exp(-|z|) to about 1e-5, and no less than exp(-80). Single precision doubles the lanes. */
INLINE float rough_odds(float z) {
    union { float real; i32 bits; } x = {fabsf(z)}, most = {80}, shifted;
    x.bits = x.bits < most.bits ? x.bits : most.bits;
    shifted.real = 0x1.8p23f - x.real * 1.44269504f;
    float r = (0x1.8p23f - shifted.real) * 0.693147181f - x.real, r2 = r * r;
    shifted.bits = (i32)((u32)(shifted.bits + 127) << 23);
    return (1 + r * .999962f + r2 * (.49999f + r * .167921f + r2 * .04189f)) * shifted.real;
}

/* Rounds rows without counts, and adds up those that it takes, in one pass.
 *
 * `taken` receives a bit for each row, highest first, in whole blocks. Integer rows of zeros are
 * neither taken nor offered. `sums` receives the high and the low halves as in columns.c, unless the
 * rows are doubles. Returns the number of `moves`, at most n. */
VECTORISED KERNEL draw(const void *rows, i64 is_float, i64 n, i64 width, const double *theta,
                       const double *leverage, double rate, u64 state, double *restrict columns,
                       i64 *restrict moves, uint8_t *restrict taken, i64 *restrict sums) {
    double z[BLOCK], chance[BLOCK], weight[BLOCK];
    float height[BLOCK], odds[BLOCK], offer[BLOCK], u[BLOCK];
    i32 take[BLOCK], flags[BLOCK];
    uint8_t marks[BLOCK];
    i64 found = 0;
    for (i64 first = 0; first < n; first += BLOCK) {
        i64 size = n - first < BLOCK ? n - first : BLOCK;
        int small = read_block(rows, is_float, first, size, width, theta, columns, z), level = 0;
        offer_chances(columns, width, leverage, rate, chance);
        for (int i = 0; i < BLOCK; i++) offer[i] = (float)chance[i];
        u64 key = split_mix(&state);
        for (u32 i = 0; i < BLOCK; i++) { /* Wellons' lowbias32, on a random progression */
            u32 bits = (u32)key + i * ((u32)(key >> 32) | 1);
            bits = (bits ^ bits >> 16) * 0x7feb352d;
            bits = (bits ^ bits >> 15) * 0x846ca68b;
            u[i] = (float)(i32)(bits >> 1 | 1) * 0x1p-31f;
        }
        for (int i = 0; i < BLOCK; i++) height[i] = (float)z[i], level |= height[i] == 0;
        for (int i = 0; i < BLOCK; i++) odds[i] = rough_odds(height[i]);
        for (int i = 0; i < BLOCK; i++) { /* On either side of the odds, w is uniform again. */
            float w = u[i] = u[i] * (1 + odds[i]), band = odds[i] * offer[i];
            i32 astray = w < odds[i];
            take[i] = (height[i] >= 0) ^ astray;
            flags[i] = take[i] | ((astray & (w < band)) | (!astray & (w < odds[i] + band))) << 1;
        }
        for (int i = 0; level && i < BLOCK; i++) { /* Zeros and padding are among these rows. */
            int live = i < size && (is_float || height[i] != 0);
            for (i64 j = 0; j < width && !live; j++) live = columns[j * BLOCK + i] != 0;
            take[i] &= live, flags[i] &= -live;
        }
        for (int i = 0; i < BLOCK; i++) marks[i] = (uint8_t)flags[i], weight[i] = take[i];
        for (int half = 0; half < BLOCK; half += 64) {
            u64 offered = 0, eight, ones = 0x0101010101010101;
            for (int k = 0; k < 8; k++) { /* A product gathers one bit from each byte. */
                memcpy(&eight, marks + half + 8 * k, 8);
                taken[(first + half) / 8 + k] = (uint8_t)((eight & ones) * 0x8040201008040201 >> 56);
                offered |= (eight >> 1 & ones) * 0x0102040810204080 >> 56 << 8 * k;
            }
            for (; offered; offered &= offered - 1) {
                int i = half + __builtin_ctzll(offered);
                i64 kind = BACK + (u[i] >= odds[i]) + (u[i] >= 2 * odds[i]);
                moves[found++] = (first + i) * 8 | kind | !take[i] * ADDS;
            }
        }
        for (i64 j = 0; j < width && !is_float; j++) {
            i64 high = 0, low = small ? (i64)dot(weight, columns + j * BLOCK) : 0;
            for (i64 i = 0; i < size && !small; i++) {
                i64 value = ((const i64 *)rows)[(first + i) * width + j] & -(i64)take[i];
                high += value >> 32, low += value & 0xffffffff;
            }
            sums[j] += high + (low >> 32), sums[width + j] += low & 0xffffffff;
        }
    }
    return found;
}

/* Passes over the rows under the tilt p = sigmoid(theta . row).
 *
 * Rows are handled in blocks, by loops without branches that the compiler turns into vector code.
 * Sums run in a fixed number of lanes, so every processor gives the same bits. */
#include "kernel.h"

enum { BLOCK = 128, LANES = 8, NARROW = 6 };

INLINE double from_bits(u64 bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

INLINE u64 to_bits(double value) {
    u64 bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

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

INLINE double dot(const double *restrict a, const double *restrict b) {
    double lane[LANES] = {0}, sum = 0;
    for (int i = 0; i < BLOCK; i += LANES)
        for (int k = 0; k < LANES; k++) lane[k] += a[i + k] * b[i + k];
    for (int k = 0; k < LANES; k++) sum += lane[k];
    return sum;
}

/* Copies `size` rows of int64 or double values into columns padded with zeros, and finds theta . row. */
INLINE void read_block(const void *rows, i64 is_float, i64 first, i64 size, i64 width,
                       const double *theta, double *restrict columns, double *restrict z) {
    for (int i = 0; i < BLOCK; i++) z[i] = 0;
    for (i64 j = 0; j < width; j++) {
        double *column = columns + j * BLOCK;
        i64 at = first * width + j;
        if (is_float)
            for (i64 i = 0; i < size; i++) column[i] = ((const double *)rows)[at + i * width];
        else
            for (i64 i = 0; i < size; i++) column[i] = (double)((const i64 *)rows)[at + i * width];
        for (i64 i = size; i < BLOCK; i++) column[i] = 0;
        for (int i = 0; i < BLOCK; i++) z[i] += theta[j] * column[i];
    }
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

enum { ABOVE = 1, STRAYS = 2, BACK = 4, OUT = 8, EXTRA = 16 };

/* Rounds each row at random, and offers some rows as moves.
 *
 * A copy strays if it is not on the likelier side. `strays` receives their number if there are
 * counts. BACK offers to return a stray copy and OUT to make one, with equal chances overall, so
 * these moves are symmetric about zero. EXTRA is like OUT, beyond what BACK can match. A row's
 * chance is `rate` + sum(leverage * row^2). */
VECTORISED KERNEL draw(const void *rows, i64 is_float, const double *counts, i64 n, i64 width,
                       const double *theta, const double *leverage, double rate, u64 state,
                       double *restrict columns, uint8_t *restrict flags, double *restrict strays) {
    double z[BLOCK], chance[BLOCK], odds[BLOCK], u[BLOCK], v[BLOCK];
    i64 astray[BLOCK], room[BLOCK], flag[BLOCK];
    u64 random[BLOCK];
    for (i64 first = 0; first < n; first += BLOCK) {
        i64 size = n - first < BLOCK ? n - first : BLOCK;
        read_block(rows, is_float, first, size, width, theta, columns, z);
        for (int i = 0; i < BLOCK; i++) chance[i] = rate;
        for (i64 j = 0; j < width; j++)
            for (int i = 0; i < BLOCK; i++)
                chance[i] += leverage[j] * columns[j * BLOCK + i] * columns[j * BLOCK + i];
        for (int i = 0; i < BLOCK; i++) { /* SplitMix64 */
            u64 bits = state += 0x9e3779b97f4a7c15;
            bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
            bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
            random[i] = bits ^ bits >> 31;
        }
        for (int i = 0; i < BLOCK; i++) {
            u[i] = from_bits(to_bits(1.0) | random[i] >> 32 << 20 | 1) - 1;
            v[i] = from_bits(to_bits(1.0) | random[i] << 32 >> 12 | 1) - 1;
            odds[i] = odds_against(z[i]);
            astray[i] = u[i] * (1 + odds[i]) < odds[i];
            room[i] = 1 - astray[i];
        }
        for (i64 i = 0; counts && i < size; i++) {
            double count = counts[first + i], stray = floor(count * odds[i] / (1 + odds[i]) + u[i]);
            strays[first + i] = stray;
            astray[i] = stray > 0;
            room[i] = stray < count;
            odds[i] = count * odds[i] < 1 ? count * odds[i] : 1;
        }
        for (int i = 0; i < BLOCK; i++) {
            i64 back = astray[i] & (v[i] < chance[i]), out = room[i] & (v[i] < chance[i] * odds[i]);
            i64 matched = v[i] < odds[i], above = (i64)(~to_bits(z[i]) >> 63);
            flag[i] = above * ABOVE | astray[i] * STRAYS | back * BACK | (out & matched) * OUT |
                      (out & ~matched) * EXTRA;
        }
        for (int i = 0; i < BLOCK; i++) room[i] = is_float;
        for (i64 j = 0; j < width; j++)
            for (int i = 0; i < BLOCK; i++) room[i] |= columns[j * BLOCK + i] != 0;
        for (int i = 0; i < BLOCK; i++) flag[i] &= -room[i];
        for (i64 i = 0; i < size; i++) flags[first + i] = (uint8_t)flag[i];
    }
    return 0;
}

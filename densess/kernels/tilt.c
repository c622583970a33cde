/* Passes over the rows under the tilt p = sigmoid(theta . row). */
#include "kernel.h"

#define SATURATED 46.0 /* exp(-46) is 1e-20 */

/* Reads a row of int64 or double values, and returns theta . row. */
static inline double read_row(const void *rows, i64 is_float, i64 i, i64 width,
                              const double *theta, double *row) {
    double z = 0;
    for (i64 j = 0; j < width; j++) {
        row[j] = is_float ? ((const double *)rows)[i * width + j]
                          : (double)((const i64 *)rows)[i * width + j];
        z += theta[j] * row[j];
    }
    return z;
}

static inline void moments_of(const void *rows, i64 is_float, const double *counts, i64 n,
                              i64 width, const double *restrict theta, double *restrict row,
                              double *restrict out) {
    double *vertex = out + 2, *soft = vertex + width, *spread = soft + width;
    double *span = spread + width, *hessian = span + width;
    double softness = 0, product = 1, mass = 0;
    for (i64 i = 0; i < n; i++) {
        double z = read_row(rows, is_float, i, width, theta, row), count = counts ? counts[i] : 1;
        double above = z > 0;
        for (i64 j = 0; j < width; j++) {
            vertex[j] += above * count * row[j];
            span[j] = fabs(row[j]) > span[j] ? fabs(row[j]) : span[j];
        }
        if (fabs(z) > SATURATED && count == 1) continue;
        double odds = exp(-fabs(z)), major = 1 / (1 + odds), minor = count * odds * major;
        if (count != 1) {
            softness += count * log1p(odds);
        } else if ((product *= 1 + odds) > 1e200) {
            softness += log(product);
            product = 1;
        }
        double moves = minor < 1 ? minor : 1, pull = (1 - 2 * above) * minor;
        mass += moves;
        for (i64 j = 0; j < width; j++) {
            if (width > 4 && row[j] == 0) continue;
            soft[j] += pull * row[j];
            spread[j] += moves * row[j] * row[j];
            double scaled = minor * major * row[j];
            for (i64 k = j; k < width; k++) hessian[j * width + k] += scaled * row[k];
        }
    }
    out[0] += softness + log(product);
    out[1] += mass;
}

/* Adds to `out`: softness, mass, then vertex, soft, spread and span with `width` entries each, then
 * the upper triangle of the Hessian. `row` is scratch space. See `Moments` for their meanings. */
KERNEL moments(const void *rows, i64 is_float, const double *counts, i64 n, i64 width,
               const double *theta, double *row, double *out) {
    /* Constant widths let the compiler keep everything in registers. */
    if (width == 1) moments_of(rows, is_float, counts, n, 1, theta, row, out);
    else if (width == 2) moments_of(rows, is_float, counts, n, 2, theta, row, out);
    else if (width == 3) moments_of(rows, is_float, counts, n, 3, theta, row, out);
    else moments_of(rows, is_float, counts, n, width, theta, row, out);
    return 0;
}

enum { ABOVE = 1, STRAYS = 2, BACK = 4, OUT = 8, EXTRA = 16 };

/* Rounds each row at random, and offers some rows as moves.
 *
 * A copy strays if it is not on the likelier side. `strays` receives their number if there are
 * counts. BACK offers to return a stray copy and OUT to make one, with equal chances overall, so
 * these moves are symmetric about zero. EXTRA is like OUT, beyond what BACK can match. A row's
 * chance is `rate` + sum(leverage * row^2). */
KERNEL draw(const void *rows, i64 is_float, const double *counts, i64 n, i64 width,
            const double *theta, const double *leverage, double rate, u64 state, double *row,
            uint8_t *flags, double *strays) {
    for (i64 i = 0; i < n; i++) {
        double z = read_row(rows, is_float, i, width, theta, row), chance = rate;
        for (i64 j = 0; j < width; j++) chance += leverage[j] * row[j] * row[j];
        u64 bits = state += 0x9e3779b97f4a7c15; /* SplitMix64 */
        bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
        bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
        bits ^= bits >> 31;
        double u = (u32)bits * 0x1p-32, v = (u32)(bits >> 32) * 0x1p-32;
        double odds = fabs(z) > 700 ? 0 : exp(-fabs(z));
        int astray = u * (1 + odds) < odds, room = !astray;
        if (counts) {
            strays[i] = floor(counts[i] * odds / (1 + odds) + u);
            astray = strays[i] > 0;
            room = strays[i] < counts[i];
            odds = counts[i] * odds < 1 ? counts[i] * odds : 1;
        }
        int flag = (z > 0) * ABOVE | astray * STRAYS;
        if (v < chance) {
            flag |= astray * BACK;
            if (room && v < chance * odds) flag |= v < odds ? OUT : EXTRA;
        }
        flags[i] = (uint8_t)flag;
    }
    return 0;
}

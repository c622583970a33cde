/* Exact column sums and bounds of int64 rows, in one pass.
 *
 * The high and the low 32 bits of the values are summed apart, so fewer than 2^31 rows cannot
 * overflow. */
#include "kernel.h"

enum { FOLD = 16 };

/* `out` has six lines of FOLD * width entries, all zero at first: least, greatest, then the high and
 * low sums of all entries, then those of the positive ones. Entry k belongs to column k % width. */
VECTORISED KERNEL extent(const i64 *restrict rows, i64 n, i64 width, i64 *restrict out) {
    i64 lanes = FOLD * width;
    for (i64 first = 0; first < n * width; first += lanes) {
        i64 size = n * width - first < lanes ? n * width - first : lanes;
        INDEPENDENT
        for (i64 k = 0; k < size; k++) {
            i64 value = rows[first + k], positive = value > 0 ? value : 0;
            out[k] = value < out[k] ? value : out[k];
            out[lanes + k] = value > out[lanes + k] ? value : out[lanes + k];
            out[2 * lanes + k] += value >> 32;
            out[3 * lanes + k] += value & 0xffffffff;
            out[4 * lanes + k] += positive >> 32;
            out[5 * lanes + k] += positive & 0xffffffff;
        }
    }
    return 0;
}

/* Adds the high and the low sums of the marked rows to the two lines of `out`. */
VECTORISED KERNEL marked_sums(const i64 *restrict rows, const uint8_t *restrict marks, i64 n,
                              i64 width, i64 *restrict out) {
    for (i64 first = 0; first < n; first += 512) {
        i64 end = first + 512 < n ? first + 512 : n;
        for (i64 j = 0; j < width; j++) {
            i64 high = 0, low = 0;
            for (i64 i = first; i < end; i++) {
                i64 value = rows[i * width + j] & -(i64)marks[i];
                high += value >> 32;
                low += value & 0xffffffff;
            }
            out[j] += high;
            out[width + j] += low;
        }
    }
    return 0;
}

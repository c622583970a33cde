/* A sparse matrix, as `Matrix.packed` in standard/matrix.py lays it out. */
#include "kernel.h"

typedef struct {
    const i64 *start, *at, *value; /* line k has the entries start[k] to start[k + 1] - 1 */
} Lines;

/* No total of a column, and no difference of two, overflows. */
typedef struct {
    i64 n, d;
    Lines columns, rows;
    const i64 *count, *low, *high;
} Matrix;

#define EACH(e, lines, k) for (i64 e = (lines).start[k], end_ = (lines).start[(k) + 1]; e < end_; e++)

INLINE i64 least(i64 a, i64 b) { return a < b ? a : b; }
INLINE i64 most(i64 a, i64 b) { return a > b ? a : b; }

/* A number below `bound`, which is less than 2^32, by SplitMix64. */
INLINE i64 draw(u64 *state, i64 bound) {
    u64 z = *state += 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u;
    z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return (i64)((z >> 32) * (u64)bound >> 32);
}

/* The entries to visit between two calls of `report`: about 10 ms. */
enum { WORK_PER_REPORT = 1 << 21 };

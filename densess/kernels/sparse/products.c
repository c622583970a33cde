/* Passes over a sparse matrix: products with floats for the interior point method, and a sort. */
#include "matrix.h"

/* Adds to each column's total what these copies of the rows give. */
KERNEL float_totals(const Matrix *m, const double *copies, double *totals) {
    for (i64 j = 0; j < m->d; j++) {
        double total = 0;
        EACH(e, m->columns, j) total += copies[m->columns.at[e]] * (double)m->columns.value[e];
        totals[j] = total;
    }
    return 0;
}

KERNEL float_heights(const Matrix *m, const double *weights, double *heights) {
    for (i64 i = 0; i < m->n; i++) {
        double height = 0;
        EACH(e, m->rows, i) height += weights[m->rows.at[e]] * (double)m->rows.value[e];
        heights[i] = height;
    }
    return 0;
}

/* Puts columns into blocks of at most `size` that share none of the first n rows with each other,
   greedily in `order`. A block is named after its first column, and `slot` counts from 0 within it.
   A column that fits none gets block -1. `owner` has n times -1, and `filled` d zeros. */
KERNEL find_blocks(const Matrix *m, i64 n, const i64 *order, i64 size, i64 *owner, i64 *filled,
                   i64 *block, i64 *slot) {
    for (i64 k = 0; k < m->d; k++) {
        i64 j = order[k], b = j;
        EACH(e, m->columns, j) {
            i64 i = m->columns.at[e], other = i < n ? owner[i] : -1;
            if (other >= 0 && other != b) b = b == j ? other : -1;
            if (b < 0) break;
        }
        block[j] = b >= 0 && filled[b] < size ? b : -1;
        if (block[j] < 0) continue;
        slot[j] = filled[b]++;
        EACH(e, m->columns, j) if (m->columns.at[e] < n) owner[m->columns.at[e]] = b;
    }
    return 0;
}

/* Adds theta[i] * row * row^T for the rows from `first` to `last` - 1. Line j of `sums` has `width`
   places: column j's products with the k columns outside the blocks, and then with its own block. */
KERNEL normal_equations(const Matrix *m, i64 first, i64 last, const double *theta, const i64 *place,
                        i64 k, i64 width, double *sums) {
    for (i64 i = first; i < last; i++)
        EACH(e, m->rows, i) {
            i64 j = m->rows.at[e], places = place[j] < k ? k : width;
            double *line = sums + j * width, part = theta[i] * (double)m->rows.value[e];
            EACH(f, m->rows, i) {
                i64 at = place[m->rows.at[f]];
                if (at < places) line[at] += part * (double)m->rows.value[f];
            }
        }
    return 0;
}

/* Orders n keys below `count`, stably. `starts` has count + 2 zeros, and gets where each begins. */
KERNEL counting_sort(const i64 *keys, i64 n, i64 count, i64 *starts, i64 *order) {
    for (i64 e = 0; e < n; e++) starts[keys[e] + 2]++;
    for (i64 k = 2; k <= count; k++) starts[k] += starts[k - 1];
    for (i64 e = 0; e < n; e++) order[starts[keys[e] + 1]++] = e;
    return 0;
}

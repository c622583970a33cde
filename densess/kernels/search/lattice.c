/* Looks for a lattice point in a box: block reduction (BKZ, after Schnorr and Euchner), and an
   enumeration of the points near the box's centre, either pruned to the likeliest or complete.

   Vectors hold integers in doubles, and lengths are weighted by coordinate. Rounding errors can
   only lose points: the caller confirms a point, and the checker repeats a complete enumeration.
   Every sum is added in a fixed order, so all processors take the same path. */
#include "kernel.h"

enum {
    MAX = 192,                /* vectors and coordinates; doubles cannot reduce more */
    BATCH = 64,               /* nodes of a level expanded together; more would leave the cache */
    GRID = 256,               /* the most steps of squared length in which pruning is planned */
    WORK_PER_REPORT = 1 << 21 /* in nodes: about 15 ms */
};
/* LLL runs with the usual 0.99 and 0.51, and a new vector must be 1% shorter, so that rounding
   errors cannot make either go round in circles. Limits on passes end a run that has lost its way. */
static const double TOO_LARGE = 1e15; /* doubles hold integers exactly up to 9e15 */

typedef float Lanes __attribute__((vector_size(32), aligned(4), may_alias));
typedef i32 LaneBits __attribute__((vector_size(32)));

/* The nodes that have their coefficients fixed from the top down to one level. A node's row holds
   the centres of the levels below and, in a complete enumeration, its projection before them. */
typedef struct { float length[BATCH], x[BATCH], *rows; int parent[BATCH]; } Level;

typedef enum { SHORTEST, LIKELIEST, COMPLETE } Goal;

typedef struct {
    i64 m, n, work, stopped, (*report)(i64);
    const double *low, *high;
    double *point, scale[MAX]; /* the roots of the weights */
    double *basis[MAX], *mu[MAX], *part[MAX], norm[MAX]; /* Gram-Schmidt; norm is part squared */
    /* The enumeration. Its levels count from the first vector of the block. */
    Goal goal;
    int levels, front, stride, found, cut_level;
    i64 nodes, seen, piece, pieces;
    float bound[MAX], step[MAX], moves[MAX][2 * MAX];
    double best[MAX], origin[MAX];
    Level level[MAX + 1];
    double cells[3 * MAX][MAX];
    float rows[];
} Lattice;

static int spend(Lattice *l, i64 work) {
    if ((l->work += work) > WORK_PER_REPORT) l->work = 0, l->stopped |= l->report(0) != 1;
    return (int)l->stopped;
}

/* Faster than rint where that is a library call. */
INLINE double rounded(double x) {
    return fabs(x) < TOO_LARGE ? (double)(i64)(x + copysign(0.5, x)) : x;
}

INLINE double dot(const double *a, const double *b, i64 n) {
    double sum[8] = {0};
    i64 i = 0;
    for (; i + 8 <= n; i += 8)
        for (int lane = 0; lane < 8; lane++) sum[lane] += a[i + lane] * b[i + lane];
    for (; i < n; i++) sum[0] += a[i] * b[i];
    return (sum[0] + sum[4]) + (sum[1] + sum[5]) + ((sum[2] + sum[6]) + (sum[3] + sum[7]));
}

INLINE void add(double *restrict to, const double *restrict from, double times, i64 n) {
    for (i64 c = 0; c < n; c++) to[c] += times * from[c];
}

/* ---- Enumeration ---- */

/* Node i of level 0 is a whole combination. */
static void leaf(Lattice *l, int i) {
    double x[MAX], length = l->level[0].length[i];
    if (l->goal == SHORTEST && !(length > 0 && length < l->bound[0])) return;
    for (int k = 0; k < l->levels; i = l->level[k++].parent[i]) x[k] = l->level[k].x[i];
    if (l->goal == SHORTEST) {
        for (int k = l->levels - 1; k >= 0; k--) l->bound[k] *= 0.999 * length / l->bound[0];
        memcpy(l->best, x, l->levels * sizeof(double)), l->found = 1;
        return;
    }
    l->nodes -= l->m;
    memcpy(l->point, l->origin, l->n * sizeof(double));
    for (i64 k = 0; k < l->m; k++) add(l->point, l->basis[k], x[k], l->n);
    for (i64 c = 0; c < l->n; c++)
        if (!(l->point[c] >= l->low[c] && l->point[c] <= l->high[c])) return;
    if ((l->stopped |= l->report(1) != 1)) l->nodes = -1;
}

/* Fixes the coefficient of vector k below the `count` nodes of the level above: the nearest
   integer for all of them, then the second nearest, and so on. Going through a batch in step, and
   not node by node, leaves the processor few branches to guess. */
VECTORISED static void descend(Lattice *l, int k, int count) {
    const Level *above = &l->level[k + 1];
    Level *here = &l->level[k];
    const int front = l->front, stride = l->stride, width = front + k;
    const float *move = l->moves[k], step = l->step[k];
    float nearest[BATCH], gap[BATCH], xs[BATCH], offs[BATCH], lengths[BATCH];
    int live[BATCH], made = 0;
    for (int i = 0; i < count; i++) {
        float centre = above->rows[i * stride + width];
        nearest[i] = centre + 0x1.8p23f - 0x1.8p23f, gap[i] = centre - nearest[i], live[i] = i;
    }
    for (int round = 0; count && l->nodes >= 0; round++) {
        float away = round & 1 ? (round + 1) / 2 : -round / 2, bound = l->bound[k];
        int kept = 0;
        for (int j = 0; j < count; j++) {
            int i = live[j];
            float turn = away * copysignf(1, gap[i]), off = turn - gap[i];
            float length = above->length[i] + off * off * step;
            live[kept] = i, xs[kept] = nearest[i] + turn, offs[kept] = off, lengths[kept] = length;
            kept += length <= bound;
        }
        l->nodes -= count = kept;
        if (spend(l, count)) l->nodes = -1;
        for (int j = 0; j < count; j++) {
            const float *from = above->rows + live[j] * stride;
            float *to = here->rows + made * stride;
            int keep = 1;
            for (int c = front; c < width; c += 8)
                *(Lanes *)(to + c) = *(Lanes *)(from + c) - xs[j] * *(Lanes *)(move + c);
            if (front) {
                /* Hölder: a point z of the cube with the projection w has |w|² = w·z ≤ |w|₁. */
                Lanes sum = {0};
                for (int c = 0; c < front; c += 8) {
                    Lanes w = *(Lanes *)(from + c) + offs[j] * *(Lanes *)(move + c);
                    *(Lanes *)(to + c) = w, sum += (Lanes)((LaneBits)w & 0x7FFFFFFF);
                }
                float size = (sum[0] + sum[4]) + (sum[1] + sum[5]) + ((sum[2] + sum[6]) + (sum[3] + sum[7]));
                keep = lengths[j] <= 1.002f * size + 0.002f;
                if (k == l->cut_level && keep) keep = l->seen++ % l->pieces == l->piece;
            } else if (l->goal == SHORTEST) {
                keep = (xs[j] >= 0) | (above->length[live[j]] > 0); /* one of v and −v */
            }
            here->length[made] = lengths[j], here->x[made] = xs[j], here->parent[made] = live[j];
            if (!k) {
                if (keep && l->nodes >= 0) leaf(l, 0);
            } else if ((made += keep) == BATCH) {
                descend(l, k - 1, made), made = 0;
            }
        }
    }
    if (made) descend(l, k - 1, made);
}

/* Makes the tree of the vectors [first, end), and returns the row of its root. */
static float *plant(Lattice *l, Goal goal, i64 first, i64 end, i64 nodes) {
    l->goal = goal, l->levels = (int)(end - first), l->nodes = nodes, l->found = 0;
    l->front = goal == COMPLETE ? (int)(l->n + 7) & -8 : 0;
    l->stride = l->front + ((l->levels + 7) & -8);
    float *rows = (float *)(((uintptr_t)l->rows + 63) & -(uintptr_t)64);
    for (int k = 0; k <= l->levels; k++) l->level[k].rows = rows + k * BATCH * l->stride;
    for (int k = 0; k < l->levels; k++) {
        l->step[k] = (float)fmin(l->norm[first + k], 1e30);
        memset(l->moves[k], 0, l->stride * sizeof(float));
        for (int j = 0; j < k; j++) l->moves[k][l->front + j] = (float)l->mu[first + k][first + j];
    }
    l->level[l->levels].length[0] = 0;
    return memset(l->level[l->levels].rows, 0, l->stride * sizeof(float));
}

/* ---- Reduction ---- */

/* The Gram-Schmidt coefficients of v on the first k vectors, the part left over, and its squared
   length. Working from inner products alone would be quicker, but fails at about 130 vectors. */
VECTORISED static double project(const Lattice *l, const double *v, i64 k, double *mu, double *rest) {
    for (i64 c = 0; c < l->n; c++) rest[c] = v[c] * l->scale[c];
    for (i64 j = 0; j < k; j++) {
        mu[j] = dot(rest, l->part[j], l->n) / l->norm[j];
        add(rest, l->part[j], -mu[j], l->n);
    }
    return dot(rest, rest, l->n);
}

INLINE void orthogonalise(Lattice *l, i64 k) {
    l->norm[k] = project(l, l->basis[k], k, l->mu[k], l->part[k]);
}

/* Adds `times` vector j to the later vector k. */
INLINE void combine(Lattice *l, i64 k, i64 j, double times) {
    add(l->basis[k], l->basis[j], times, l->n), add(l->mu[k], l->mu[j], times, j);
    l->mu[k][j] += times;
}

/* Brings vector k's coefficients on [first, k) within `most`. Returns the largest multiple used. */
VECTORISED static double shorten(Lattice *l, i64 k, i64 first, double most) {
    double largest = 0;
    for (i64 j = k - 1; j >= first; j--) {
        if (fabs(l->mu[k][j]) <= most) continue;
        double times = rounded(l->mu[k][j]);
        combine(l, k, j, -times);
        if (!(fabs(times) <= largest)) largest = fabs(times);
    }
    return largest;
}

/* Large multiples spoil the coefficients, which are then found again. Returns 0 if it gave up. */
static int size_reduce(Lattice *l, i64 k) {
    for (int pass = 0; pass < 8; pass++) {
        orthogonalise(l, k);
        double largest = shorten(l, k, 0, 0.51);
        if (!(largest < TOO_LARGE)) break;
        if (largest < 1000) return l->norm[k] > 0;
    }
    return 0;
}

/* Swaps the vectors k − 1 and k, and updates the coefficients of all before `end`. */
VECTORISED static void swap(Lattice *l, i64 k, i64 end) {
    double old = l->mu[k][k - 1], norm = l->norm[k] + old * old * l->norm[k - 1];
    double now = old * l->norm[k - 1] / norm, *vector = l->basis[k], *mu = l->mu[k];
    l->norm[k] *= l->norm[k - 1] / norm, l->norm[k - 1] = norm;
    l->basis[k] = l->basis[k - 1], l->basis[k - 1] = vector;
    l->mu[k] = l->mu[k - 1], l->mu[k - 1] = mu, l->mu[k][k - 1] = now;
    double *earlier = l->part[k], *later = l->part[k - 1];
    add(earlier, later, old, l->n), add(later, earlier, -now, l->n);
    l->part[k - 1] = earlier, l->part[k] = later;
    for (i64 i = k + 1; i < end; i++) {
        double *row = l->mu[i], upper = row[k];
        row[k] = row[k - 1] - old * upper, row[k - 1] = upper + now * row[k];
    }
}

INLINE int out_of_order(const Lattice *l, i64 k) {
    return l->norm[k] < (0.99 - l->mu[k][k - 1] * l->mu[k][k - 1]) * l->norm[k - 1];
}

/* LLL on the first `end` vectors. It computes the coefficients afresh, which suits any basis.
   Returns 0 if it gave up. */
static int reduce(Lattice *l, i64 end) {
    for (i64 k = 0, patience = 200 * end * end; k < end; patience--) {
        if (!patience || spend(l, k * l->n / 16)) return 0;
        if (!size_reduce(l, k)) return 0;
        if (k && out_of_order(l, k)) swap(l, k, k + 1), k--;
        else k++;
    }
    return 1;
}

/* Makes the combination `best` the first vector of its block, by Euclid's algorithm, and runs LLL
   on the block. Coefficients are only updated, which is accurate enough until the next tour. */
VECTORISED static void insert(Lattice *l, i64 first, i64 end) {
    double *x = l->best;
    for (i64 i = end - first - 1; i > 0; i--)
        while (x[i] != 0) {
            double times = rounded(x[i - 1] / x[i]), rest = x[i - 1] - times * x[i];
            if (times != 0) combine(l, first + i, first + i - 1, times);
            swap(l, first + i, end), x[i - 1] = x[i], x[i] = rest;
        }
    for (i64 k = first + 1, patience = 10000; k < end && patience; patience--) {
        if (fabs(l->mu[k][k - 1]) > 0.51) combine(l, k, k - 1, -rounded(l->mu[k][k - 1]));
        if (out_of_order(l, k)) swap(l, k, end), k -= k > first + 1;
        else shorten(l, k++, first, 2);
    }
    for (i64 k = first; k < end; k++) shorten(l, k, 0, 0.51);
    spend(l, 100 * (end - first));
}

/* One tour of BKZ. A short vector's length is spread about evenly over the levels, so the search
   for it allows each level about its share: the figures found most points a second. */
static int tour(Lattice *l, i64 block) {
    for (i64 first = 0, known = 0; first + 1 < l->m; first++) {
        i64 end = first + block < l->m ? first + block : l->m, size = end - first;
        for (; known < end; known++)
            if (!size_reduce(l, known)) return 0;
        plant(l, SHORTEST, first, end, 1 << 22);
        for (i64 k = 0; k < size; k++)
            l->bound[k] = (float)(0.99 * l->step[0] * fmin(1, 0.8 * (size - k + 6) / size));
        descend(l, (int)size - 1, 1);
        if (l->found) insert(l, first, end);
        if (l->stopped) return 0;
    }
    return 1;
}

/* ---- Pruning ---- */

/* Sets each level's bound so that a node is kept only if the points expected below it are worth
   `price` for each node expected there. Going up from the leaves makes that choice the best one.
   Squared lengths go in `grid` steps; a level of spacing 1 has spread[d] integers that add d.
   Returns the nodes expected in all, and the points in `points`. */
VECTORISED static double plan(Lattice *l, double radius, int grid, double price, double *points) {
    double spread[GRID + 1], value[GRID + 1], cost[GRID + 1];
    int top = grid;
    for (int d = 0; d <= grid; d++) {
        double bend = (d + 1) * sqrt(d + 1) - 2 * d * sqrt(d) + (d ? (d - 1) * sqrt(d - 1) : 0);
        spread[d] = sqrt(radius / grid) * bend * 4 / 3, value[d] = cost[d] = 1;
    }
    for (i64 k = 0; k < l->m; k++) {
        while (top && value[top] < price * cost[top]) top--;
        l->bound[k] = (float)(radius * fmin((top + 0.5) / grid, 1));
        double children = 1 / sqrt(fmax(l->norm[k], radius / 1e4)); /* capped against overflow */
        double values[GRID + 1] = {0}, costs[GRID + 1] = {0};
        for (int d = 0; d <= top; d++) {
            add(values, value + d, children * spread[d], top + 1 - d);
            add(costs, cost + d, children * spread[d], top + 1 - d);
        }
        for (int d = 0; d <= top; d++) value[d] = values[d], cost[d] = costs[d] + 1;
    }
    *points = value[0];
    return cost[0];
}

/* Searches the likeliest nodes. The plan only guesses how many a price lets through: a reduced
   basis's top levels are often single coordinates, with two equal choices. So the search starts
   small, and is repeated at lower prices until the nodes are spent. */
static void search(Lattice *l, double radius) {
    int grid = (int)fmin(fmax(sqrt((double)l->nodes / l->m), 32), GRID); /* a tenth of the time */
    double all, points, first = l->nodes / 64.0, price = 0;
    if (plan(l, radius, grid, 0, &all) > l->nodes) {
        price = all / first * 0x1p-32; /* bisected between 2^-64 and 1 times the average */
        for (double factor = 0x1p16; factor > 1.9; factor = sqrt(factor))
            price *= plan(l, radius, grid, price, &points) > first ? factor : 1 / factor;
    }
    for (int pass = 0; pass < 32 && l->nodes > 0; pass++) {
        i64 before = l->nodes;
        plan(l, radius, grid, price, &points), descend(l, (int)l->m - 1, 1);
        double room = l->nodes / (before - l->nodes + 1.0);
        if (room < 2 || !(points < 0.999 * all)) break;
        price /= fmin(sqrt(room), 4); /* nodes grow about as the inverse square of the price */
    }
}

/* ---- Entry points. Each calls `report(0)` now and then, and returns 1 if that stopped it. ---- */

static Lattice *load(const double *basis, i64 m, i64 n, const double *weight, i64 (*report)(i64)) {
    size_t rows = ((m + 1) * BATCH * (m + n + 16) + 16) * sizeof(float);
    Lattice *l = m <= MAX && n <= MAX ? malloc(sizeof(Lattice) + rows) : NULL;
    if (!l) return NULL;
    l->m = m, l->n = n, l->report = report, l->work = l->stopped = 0;
    for (i64 i = 0; i < m; i++) {
        l->basis[i] = memcpy(l->cells[i], basis + i * n, n * sizeof(double));
        l->mu[i] = l->cells[MAX + i], l->part[i] = l->cells[2 * MAX + i];
    }
    for (i64 c = 0; c < n; c++) l->scale[c] = sqrt(weight[c]);
    return l;
}

static void save(const Lattice *l, double *basis) {
    for (i64 i = 0; i < l->m; i++) memcpy(basis + i * l->n, l->basis[i], l->n * sizeof(double));
}

static i64 unload(Lattice *l) {
    i64 stopped = l->stopped;
    free(l);
    return stopped;
}

/* Reduces the m vectors of n numbers in place: LLL, then a tour for each of `tours` block sizes.
   A step whose numbers were beyond doubles is left out. */
KERNEL reduce_blocks(double *basis, i64 m, i64 n, const double *weight, const i64 *blocks,
                     i64 tours, i64 (*report)(i64)) {
    Lattice *l = load(basis, m, n, weight, report);
    if (!l) return 1;
    int sound = reduce(l, m);
    if (sound) save(l, basis);
    for (i64 t = 0; sound && t < tours; t++) sound = tour(l, blocks[t]);
    if (sound && tours && reduce(l, m)) save(l, basis);
    return unload(l);
}

/* Looks among about `nodes` nodes for points between `low` and `high`, writes each to `point` and
   calls `report(1)`. `radius` bounds a point's squared distance from `centre`.

   With `pieces` = 0 the likeliest nodes are taken. Otherwise the box must be the unit cube of the
   weights, the nodes of `cut_level` are dealt out among the pieces, and no point below those of
   `piece` is missed, unless the nodes run out: then it calls `report(2)`. */
KERNEL enumerate(const double *basis, i64 m, i64 n, const double *weight, const double *centre,
                 const double *low, const double *high, double radius, i64 nodes, i64 cut_level,
                 i64 piece, i64 pieces, double *point, i64 (*report)(i64)) {
    Lattice *l = load(basis, m, n, weight, report);
    if (!l) return 1;
    l->low = low, l->high = high, l->point = point;
    l->cut_level = (int)cut_level, l->piece = piece, l->pieces = pieces, l->seen = 0;
    for (i64 k = 0; k < m; k++) orthogonalise(l, k);
    /* Start from Babai's point, so that the tree's numbers are small enough for floats. */
    double start[MAX], gap[MAX], rest[MAX];
    memset(l->origin, 0, sizeof l->origin), project(l, centre, m, start, rest);
    for (i64 k = m - 1; k >= 0; k--) {
        double times = rounded(start[k]);
        add(l->origin, l->basis[k], times, n), add(start, l->mu[k], -times, k);
    }
    for (i64 c = 0; c < n; c++) gap[c] = centre[c] - l->origin[c];
    double apart = project(l, gap, m, start, rest);
    float *root = plant(l, pieces ? COMPLETE : LIKELIEST, 0, m, nodes);
    for (i64 k = 0; k < m; k++) root[l->front + k] = (float)start[k], l->bound[k] = (float)radius;
    if (pieces) {
        for (i64 k = 0; k < m; k++)
            for (i64 c = 0; c < n; c++) l->moves[k][c] = (float)l->part[k][c];
        for (i64 c = 0; c < n; c++) root[c] = (float)-rest[c];
        l->level[m].length[0] = (float)apart;
        descend(l, (int)m - 1, 1);
    } else {
        search(l, fmax(radius - apart, 1e-9));
    }
    if (pieces && l->nodes < 0 && !l->stopped) report(2);
    return unload(l);
}

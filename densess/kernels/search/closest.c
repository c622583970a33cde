/* Looks for a lattice point in a box: block reduction (Schnorr and Euchner), then an enumeration of
   the points near the box's centre, pruned less and less until its nodes are spent.

   Vectors hold integers in doubles, and lengths are weighted by coordinate. Rounding errors can
   only lose points, and the caller confirms the point that is found. */
#include "kernel.h"

enum { MAX = 160, NODES_PER_REPORT = 1 << 21 };

typedef struct {
    i64 m, n, work, stopped, (*report)(i64);
    const double *weight, *low, *high;
    double *point;
    double basis[MAX][MAX], mu[MAX][MAX], norm[MAX]; /* norm: squared, after Gram-Schmidt */
    double partial[MAX][MAX + 1], start[MAX], bound[MAX], x[MAX], best[MAX];
} Lattice;

static const double TOO_LARGE = 1e15;

/* Faster than rint where that is a library call. */
static inline double rounded(double x) {
    return fabs(x) < TOO_LARGE ? (double)(i64)(x + copysign(0.5, x)) : x;
}

static int spend(Lattice *l, i64 work) {
    if ((l->work += work) > NODES_PER_REPORT) l->work = 0, l->stopped |= l->report(0) != 1;
    return (int)l->stopped;
}

static inline double dot(const double *a, const double *b, i64 n) {
    double sum[4] = {0, 0, 0, 0};
    i64 i = 0;
    for (; i + 4 <= n; i += 4)
        for (int lane = 0; lane < 4; lane++) sum[lane] += a[i + lane] * b[i + lane];
    for (; i < n; i++) sum[0] += a[i] * b[i];
    return sum[0] + sum[1] + sum[2] + sum[3];
}

/* The Gram-Schmidt coefficients of v on the first k vectors, and the squared length left over. */
static double project(const Lattice *l, const double *v, i64 k, double *mu) {
    double weighted[MAX], inner[MAX];
    for (i64 c = 0; c < l->n; c++) weighted[c] = v[c] * l->weight[c];
    for (i64 j = 0; j < k; j++) {
        inner[j] = dot(weighted, l->basis[j], l->n) - dot(l->mu[j], inner, j);
        mu[j] = inner[j] / l->norm[j];
    }
    return dot(weighted, v, l->n) - dot(mu, inner, k);
}

static void add(double *restrict to, const double *restrict from, double times, i64 n) {
    for (i64 c = 0; c < n; c++) to[c] += times * from[c];
}

static void swap(Lattice *l, i64 i, i64 j) {
    for (i64 c = 0; c < l->n; c++) {
        double kept = l->basis[i][c];
        l->basis[i][c] = l->basis[j][c], l->basis[j][c] = kept;
    }
}

/* LLL on the first `end` vectors, of which the first k are reduced. Returns 0 if it gave up. */
static int reduce(Lattice *l, i64 k, i64 end) {
    for (i64 patience = 200 * end * end; k < end; patience--) {
        if (!patience || spend(l, k * l->n / 16)) return 0;
        double *mu = l->mu[k], largest = 0;
        l->norm[k] = project(l, l->basis[k], k, mu);
        for (i64 j = k - 1; j >= 0; j--) {
            if (fabs(mu[j]) <= 0.51) continue;
            double times = rounded(mu[j]);
            add(l->basis[k], l->basis[j], -times, l->n), add(mu, l->mu[j], -times, j);
            mu[j] -= times, largest = fmax(largest, fabs(times));
        }
        if (!(largest < TOO_LARGE)) return 0;
        if (largest > 1000) continue;
        if (k && l->norm[k] < (0.99 - mu[k - 1] * mu[k - 1]) * l->norm[k - 1]) swap(l, k, k - 1), k--;
        else if (l->norm[k] > 0) k++;
        else return 0;
    }
    return 1;
}

static int in_box(Lattice *l) {
    for (i64 c = 0; c < l->n; c++) {
        double value = 0;
        for (i64 i = 0; i < l->m; i++) value += l->x[i] * l->basis[i][c];
        if (!(value >= l->low[c] && value <= l->high[c])) return 0;
        l->point[c] = value;
    }
    return 1;
}

/* Visits the combinations x of vectors [first, end) whose squared distance from `start`, over the
   levels from the top down to k, is at most bound[k]. It stops with 1 at a point in the box or, if
   `shortest`, keeps the shortest non-zero one in `best`. `partial` caches the sums for centres. */
static int enumerate(Lattice *l, i64 first, i64 end, int shortest, i64 *nodes) {
    double centre[MAX], step[MAX], turn[MAX], above[MAX + 1], *x = l->x, shrink = 1;
    i64 stale[MAX + 1] = {0}, k = end - 1, left = *nodes, found = 0;
    for (i64 i = first; i < end; i++)
        l->partial[i][end] = shortest ? 0 : l->start[i], stale[i + 1] = end - 1;
    above[end] = 0, centre[k] = l->partial[k][end], x[k] = rounded(centre[k]);
    step[k] = turn[k] = centre[k] >= x[k] ? 1 : -1;
    for (; left > 0; left--) {
        if (!(left & 0xFFFF) && spend(l, 0x10000)) break;
        double off = x[k] - centre[k], length = above[k + 1] + off * off * l->norm[k];
        if (!(length <= l->bound[k] * shrink)) {
            if (++k == end) break;
        } else if (k > first) {
            double *sums = l->partial[k - 1];
            for (i64 j = stale[k]; j >= k; j--) sums[j] = sums[j + 1] - x[j] * l->mu[j][k - 1];
            if (stale[k - 1] < stale[k]) stale[k - 1] = stale[k];
            stale[k] = k, above[k--] = length;
            centre[k] = sums[k + 1], x[k] = rounded(centre[k]);
            step[k] = turn[k] = centre[k] >= x[k] ? 1 : -1;
            continue;
        } else if (!shortest) {
            left -= l->m / 8;
            if ((found = in_box(l))) break;
        } else if (length > 0) {
            found = 1, shrink = 0.999 * length / l->bound[first];
            memcpy(l->best + first, x + first, (end - first) * sizeof(double));
        }
        if (shortest && above[k + 1] == 0) x[k]++;
        else x[k] += step[k], turn[k] = -turn[k], step[k] = turn[k] - step[k];
    }
    *nodes = left;
    return (int)found;
}

/* Makes the combination `best` the first vector of its block, by Euclid's algorithm. */
static void insert(Lattice *l, i64 first, i64 end) {
    double *x = l->best;
    for (i64 i = end - 1; i > first; i--)
        while (x[i] != 0) {
            double times = trunc(x[i - 1] / x[i]), rest = x[i - 1] - times * x[i];
            add(l->basis[i], l->basis[i - 1], times, l->n), swap(l, i, i - 1);
            x[i - 1] = x[i], x[i] = rest;
        }
}

static int tour(Lattice *l, i64 block) {
    for (i64 first = 0; first + 1 < l->m; first++) {
        i64 end = first + block < l->m ? first + block : l->m, nodes = 1 << 20;
        if (!reduce(l, first ? end - 1 : 0, end)) return 0;
        for (i64 k = first; k < end; k++)
            l->bound[k] = 0.99 * l->norm[first] * fmin(1, (end - k + 6.0) / (end - first));
        if (!enumerate(l, first, end, 1, &nodes)) continue;
        insert(l, first, end);
        if (!reduce(l, first, end)) return 0;
    }
    return 1;
}

/* The top j of m levels hold about j/m of a typical point's squared distance. `slack` says how
   many standard deviations above that a combination may be. */
static int search(Lattice *l, const double *centre, double radius, i64 nodes) {
    radius -= project(l, centre, l->m, l->start);
    for (double slack = -2; slack < 6 && nodes > 0 && !l->stopped; slack += 0.25) {
        for (i64 k = 0; k < l->m; k++) {
            double share = (double)(l->m - k) / l->m, deviation = sqrt(2 * share * (1 - share) / l->m);
            double bound = fmin(1, fmax(share + slack * deviation, share / 2));
            l->bound[k] = radius * bound * (1 + fmax(slack - 2, 0));
        }
        if (enumerate(l, 0, l->m, 0, &nodes)) return 1;
    }
    return 0;
}

/* `basis` has m vectors of n ≤ MAX numbers, and `radius` is a solution's likely squared distance
   from `centre`. Blocks grow up to `block`. If there is a point between `low` and `high`, it may be
   found and written to `point`, and `report(1)` is called. Returns 0, or 1 if stopped. */
KERNEL closest(const double *basis, i64 m, i64 n, const double *weight, const double *centre,
               const double *low, const double *high, double radius, i64 block, i64 nodes,
               double *point, i64 (*report)(i64)) {
    Lattice *l = m <= MAX && n <= MAX ? calloc(1, sizeof(Lattice)) : NULL;
    if (!l) return 1;
    l->m = m, l->n = n, l->weight = weight, l->low = low, l->high = high;
    l->point = point, l->report = report;
    for (i64 i = 0; i < m; i++) memcpy(l->basis[i], basis + i * n, n * sizeof(double));
    int sound = reduce(l, 0, m), found = sound && search(l, centre, radius, 20000);
    for (i64 size = 6; sound && !found && size <= block; size += size < 14 ? 4 : 2)
        sound = tour(l, size) && tour(l, size);
    if (found || (sound && search(l, centre, radius, nodes))) report(1);
    i64 stopped = l->stopped;
    free(l);
    return stopped;
}

/* Branch and bound for a few dense columns, on a dual simplex with long steps.
 *
 * The model is matrix·v = 0 over a box. Its last w variables are the totals of its w columns, and
 * the last of those is the gain. Every variable is boxed, so every basis is dual feasible once the
 * other variables sit at the ends that their reduced costs favour. The simplex runs in doubles and
 * only proposes weights. What a node prunes or fixes follows from those in exact integers, and is
 * written down as steps of a certificates.Tree.
 */
#include "kernel.h"

typedef __int128 i128;

#define MOST_COLUMNS 128
#define TOLERANCE 1e-9  /* columns are scaled so that their largest entry is about 1 */
#define FRESH_PIVOTS 96 /* after so many updates the inverse is computed anew */

enum { OPTIMAL, BELOW, INFEASIBLE, UNFINISHED };
enum { BRANCH, TIGHTEN, CONGRUENCE, HYPERPLANE }; /* as in certificates.Step */

typedef struct {
    double ratio, slope;
    i64 variable;
} Breakpoint;

/* Values are measured from the low end of the box. `base` is the matrix times those ends. The
 * columns in which variable v is not zero are `used` from `starts[v]` on, the gain's last of all.
 * `work` counts multiplications, of which a pass takes `per_variable` for each. */
typedef struct {
    i64 w, m, first_total, free_count, pivots, work, per_variable;
    const double *a;
    double *span, *inverse, *reduced;
    i64 *free, *basis, *starts;
    unsigned char *used;
    char *upper, *basic;
    Breakpoint *breaks;
    double base[MOST_COLUMNS], x[MOST_COLUMNS], duals[MOST_COLUMNS], excess;
} Lp;

#define EACH_USED(lp, v, j) \
    for (i64 at_ = (lp)->starts[v], j; at_ < (lp)->starts[(v) + 1] && (j = (lp)->used[at_], 1); at_++)

INLINE double dot(const double *left, const double *right, i64 n) {
    double sums[4] = {0};
    i64 j = 0;
    for (; j + 4 <= n; j += 4)
        for (int k = 0; k < 4; k++) sums[k] += left[j + k] * right[j + k];
    for (; j < n; j++) sums[0] += left[j] * right[j];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

/* A vector over the columns but the gain, times the entries of variable v. */
INLINE double times_entries(const Lp *lp, const double *vector, i64 v) {
    double sum = 0;
    for (i64 at = lp->starts[v], end = lp->starts[v + 1] - 1; at < end; at++)
        sum += vector[lp->used[at]] * lp->a[v * lp->w + lp->used[at]];
    return sum;
}

static void pivot(Lp *lp, i64 row, i64 entering) {
    i64 m = lp->m;
    double *own = lp->inverse + row * m, factor = 1 / times_entries(lp, own, entering);
    for (i64 j = 0; j < m; j++) own[j] *= factor;
    for (i64 i = 0; i < m; i++) {
        double *other = lp->inverse + i * m, times = i == row ? 0 : times_entries(lp, other, entering);
        if (times)
            for (i64 j = 0; j < m; j++) other[j] -= times * own[j];
    }
    lp->basic[lp->basis[row]] = 0, lp->basic[entering] = 1, lp->basis[row] = entering;
    lp->pivots++, lp->work += m * (m / 2 + lp->per_variable);
}

/* Inverts the basis from scratch. Totals stand in for members that have become dependent. */
static void factorise(Lp *lp) {
    i64 m = lp->m, wanted[MOST_COLUMNS];
    char stays[MOST_COLUMNS] = {0};
    memset(lp->inverse, 0, m * m * sizeof(double));
    for (i64 i = 0; i < m; i++) {
        wanted[i] = lp->basis[i], lp->basic[wanted[i]] = 0;
        if (wanted[i] >= lp->first_total) stays[wanted[i] - lp->first_total] = 1;
    }
    for (i64 i = 0; i < m; i++)
        lp->basis[i] = lp->first_total + i, lp->basic[lp->basis[i]] = 1, lp->inverse[i * m + i] = -1;
    for (i64 k = 0; k < m; k++) {
        i64 row = -1;
        double largest = TOLERANCE;
        for (i64 i = 0; i < m && wanted[k] < lp->first_total; i++) {
            double size = stays[i] ? 0 : fabs(times_entries(lp, lp->inverse + i * m, wanted[k]));
            if (size > largest) largest = size, row = i;
        }
        if (row >= 0) pivot(lp, row, wanted[k]), stays[row] = 1;
    }
    lp->pivots = 0;
}

/* The duals, the basic values, and the `excess` of the basis's bound over the gain needed. */
static void price(Lp *lp) {
    i64 m = lp->m, w = lp->w;
    double rest[MOST_COLUMNS];
    memcpy(rest, lp->base, w * sizeof(double));
    memset(lp->duals, 0, m * sizeof(double));
    for (i64 i = 0; i < m; i++) {
        double gain = lp->a[lp->basis[i] * w + m];
        if (gain)
            for (i64 j = 0; j < m; j++) lp->duals[j] += gain * lp->inverse[i * m + j];
    }
    for (i64 j = 0; j < m; j++)
        if (lp->basic[lp->first_total + j]) lp->duals[j] = 0;
    for (i64 k = 0; k < lp->free_count; k++) {
        i64 v = lp->free[k];
        if (lp->basic[v]) continue;
        const double *column = lp->a + v * w;
        double reduced = lp->reduced[v] = column[m] - times_entries(lp, lp->duals, v);
        if (fabs(reduced) > 1e-3 * TOLERANCE) lp->upper[v] = reduced > 0;
        if (lp->upper[v]) EACH_USED(lp, v, j) rest[j] += lp->span[v] * column[j];
    }
    for (i64 i = 0; i < m; i++) lp->x[i] = -dot(lp->inverse + i * m, rest, m);
    lp->excess = rest[m] - dot(lp->duals, rest, m);
    lp->work += 2 * lp->free_count * lp->per_variable + m * m;
}

/* Lists the variables whose move would bring basic value `row` down (sign 1) or up (sign -1). */
static i64 breakpoints(Lp *lp, i64 row, double sign) {
    i64 count = 0;
    for (i64 k = 0; k < lp->free_count; k++) {
        i64 v = lp->free[k];
        if (lp->basic[v]) continue;
        double rate = times_entries(lp, lp->inverse + row * lp->m, v);
        rate *= lp->upper[v] ? -sign : sign;
        lp->breaks[count] = (Breakpoint){fabs(lp->reduced[v]) / rate, rate * lp->span[v], v};
        count += rate > TOLERANCE;
    }
    lp->work += lp->free_count * lp->per_variable;
    return count;
}

/* A weighted quickselect: puts the cheapest breakpoints first, up to the one at which their slopes
 * cover `distance`. Returns its place, or `count` if all of them fall short. */
static i64 long_step(Breakpoint *breaks, i64 count, double distance) {
    i64 from = 0, to = count;
    while (from < to) {
        double ratio = breaks[from + (to - from) / 2].ratio, slope = 0;
        i64 less = from, more = to;
        for (i64 k = from; k < more;) {
            Breakpoint here = breaks[k];
            if (here.ratio < ratio) slope += here.slope, breaks[k++] = breaks[less], breaks[less++] = here;
            else if (here.ratio > ratio) breaks[k] = breaks[--more], breaks[more] = here;
            else k++;
        }
        if (slope >= distance) {
            to = less;
            continue;
        }
        for (distance -= slope, from = less; from < more; from++)
            if ((distance -= breaks[from].slope) <= 0.5 * TOLERANCE) return from;
    }
    return from;
}

/* Pivots until optimal, or until the excess is below `cutoff`. If there is no solution, the duals
 * become a Farkas ray and the excess its (negative) gap. */
static int solve(Lp *lp, double cutoff, i64 most_pivots) {
    for (i64 m = lp->m;; most_pivots--) {
        if (lp->pivots >= FRESH_PIVOTS + m) factorise(lp);
        price(lp);
        if (lp->excess < cutoff) return BELOW;
        i64 row = -1;
        double steepest = 0, distance = 0;
        for (i64 i = 0; i < m; i++) {
            double miss = fmax(-lp->x[i], lp->x[i] - lp->span[lp->basis[i]]);
            if (miss <= TOLERANCE * (1 + 1e-3 * fabs(lp->x[i]))) continue;
            double edge = miss * miss / dot(lp->inverse + i * m, lp->inverse + i * m, m);
            if (edge > steepest) steepest = edge, row = i, distance = miss;
        }
        if (row < 0) return OPTIMAL;
        if (most_pivots <= 0) return UNFINISHED;
        double sign = lp->x[row] > 0 ? 1 : -1;
        i64 count = breakpoints(lp, row, sign), stop = long_step(lp->breaks, count, distance);
        if (stop == count) {
            for (i64 k = 0; k < count; k++) distance -= lp->breaks[k].slope;
            for (i64 j = 0; j < m; j++) lp->duals[j] = -sign * lp->inverse[row * m + j];
            lp->excess = -distance;
            return INFEASIBLE;
        }
        for (i64 k = 0; k < stop; k++) lp->upper[lp->breaks[k].variable] ^= 1;
        lp->upper[lp->basis[row]] = sign > 0;
        pivot(lp, row, lp->breaks[stop].variable);
    }
}

static void close_lp(Lp *lp) {
    free(lp->inverse), free(lp->reduced), free(lp->free), free(lp->basic), free(lp->breaks);
    free(lp->starts), free(lp->used);
}

static int open_lp(Lp *lp, i64 variables) {
    i64 m = lp->m = lp->w - 1;
    lp->first_total = variables - lp->w;
    lp->inverse = malloc(m * m * sizeof(double)), lp->reduced = malloc(variables * sizeof(double));
    lp->free = malloc(variables * sizeof(i64)), lp->basic = calloc(variables, 1);
    lp->breaks = malloc(variables * sizeof(Breakpoint));
    lp->starts = calloc(variables + 1, sizeof(i64)), lp->used = malloc(variables * lp->w);
    if (!(lp->inverse && lp->reduced && lp->free && lp->basic && lp->breaks && lp->starts && lp->used))
        return 0;
    for (i64 v = 0, at = 0; v < variables; lp->starts[++v] = at)
        for (i64 j = 0; j <= m; j++) lp->used[at] = j, at += j == m || lp->a[v * lp->w + j];
    lp->per_variable = 2 + lp->starts[variables] / variables;
    for (i64 v = 0; v < variables - 1; v++)
        if (lp->span[v] > 0) lp->free[lp->free_count++] = v;
    factorise(lp);
    return 1;
}

/* Goes on with the linear programme from `basis` and `upper`. Returns its state, or -1. */
KERNEL relax(i64 variables, i64 w, const double *a, double *span, const double *base, i64 *basis,
             char *upper, i64 most_pivots, double *duals) {
    Lp lp = {.w = w, .a = a, .span = span, .basis = basis, .upper = upper};
    memcpy(lp.base, base, w * sizeof(double));
    i64 state = open_lp(&lp, variables) ? solve(&lp, -INFINITY, most_pivots) : -1;
    memcpy(duals, lp.duals, (w - 1) * sizeof(double));
    close_lp(&lp);
    return state;
}

/* One bound on the way to a node: variable ≤ value, or > value if `above`. At a `fork`, the other
 * side is still to be searched. */
typedef struct {
    i64 variable, value, above, fork;
} Bound;

/* What a call reads and updates. `need` is the least gain of interest; gains come in `stride`s.
 * A `rough` model has lost low bits and has wider ranges. It neither accepts a selection nor
 * narrows a total, and leaves a node without free rows to the caller. */
typedef struct {
    i64 need, stride, found, depth, most_depth, steps, pairs, most_pairs, work, rough;
} Tally;

/* Bases are kept for the forks at the deepest levels, where nearly all nodes are. */
#define KEPT_BASES 64

typedef struct {
    Lp lp;
    Tally *tally;
    const i64 *matrix;
    const double *scale;
    i64 *low, *high, *best, *place, *former, base[MOST_COLUMNS], weights[MOST_COLUMNS];
    i128 *heights;
    Bound *path;
    int8_t *kinds;
    i64 *sizes, *indices, *values;
    i64 forks, kept_depth[KEPT_BASES], kept_pivots[KEPT_BASES], *kept_bases;
    double *kept_inverses;
} Search;

/* Moves one end of a box. Fixed variables leave the free list, and return in the opposite order. */
static void set_end(Search *s, i64 v, int low_end, i64 value) {
    Lp *lp = &s->lp;
    int was_free = s->low[v] < s->high[v];
    if (low_end) {
        EACH_USED(lp, v, j) s->base[j] += s->matrix[v * lp->w + j] * (value - s->low[v]);
        s->low[v] = value;
    } else s->high[v] = value;
    lp->span[v] = (s->high[v] - s->low[v]) * (v < lp->first_total ? 1 : s->scale[v - lp->first_total]);
    if (was_free && s->low[v] == s->high[v]) {
        i64 last = lp->free[--lp->free_count];
        lp->free[s->place[v]] = last, s->place[last] = s->place[v];
        lp->free[lp->free_count] = v, s->place[v] = lp->free_count;
    } else if (!was_free && s->low[v] < s->high[v]) lp->free_count++;
}

static void descend(Search *s, Bound bound) {
    i64 v = bound.variable;
    s->former[s->tally->depth] = bound.above ? s->low[v] : s->high[v];
    s->path[s->tally->depth++] = bound;
    s->forks += bound.fork;
    set_end(s, v, bound.above, bound.value + bound.above);
}

static void keep_basis(Search *s) {
    Lp *lp = &s->lp;
    i64 m = lp->m, slot = s->forks % KEPT_BASES;
    s->kept_depth[slot] = s->tally->depth + 1, s->kept_pivots[slot] = lp->pivots;
    memcpy(s->kept_bases + slot * m, lp->basis, m * sizeof(i64));
    memcpy(s->kept_inverses + slot * m * m, lp->inverse, m * m * sizeof(double));
}

/* Goes to the other side of the latest fork. Returns 0 if there is none. */
static int backtrack(Search *s) {
    Lp *lp = &s->lp;
    while (s->forks) {
        i64 depth = --s->tally->depth, m = lp->m;
        Bound bound = s->path[depth];
        set_end(s, bound.variable, bound.above, s->former[depth]);
        if (!bound.fork) continue;
        i64 slot = --s->forks % KEPT_BASES;
        if (s->kept_depth[slot] == depth + 1) {
            for (i64 i = 0; i < m; i++) lp->basic[lp->basis[i]] = 0;
            memcpy(lp->basis, s->kept_bases + slot * m, m * sizeof(i64));
            memcpy(lp->inverse, s->kept_inverses + slot * m * m, m * m * sizeof(double));
            for (i64 i = 0; i < m; i++) lp->basic[lp->basis[i]] = 1;
            lp->pivots = s->kept_pivots[slot];
        }
        descend(s, (Bound){bound.variable, bound.value, !bound.above, 0});
        return 1;
    }
    return 0;
}

static void write_pair(Search *s, i64 index, i64 value) {
    s->indices[s->tally->pairs] = index, s->values[s->tally->pairs++] = value;
    s->sizes[s->tally->steps - 1]++;
}

static void write_step(Search *s, int kind) {
    s->kinds[s->tally->steps] = kind, s->sizes[s->tally->steps++] = 0;
    for (i64 j = 0; kind != BRANCH && j < s->lp.w; j++)
        if (s->weights[j]) write_pair(s, j, s->weights[j]);
}

/* Rounds the duals to integers, no larger than keeps the error a small part of the excess. Mostly
 * only the basic variables count towards it, but where many rows tie, all do (`finely`). */
static void round_weights(Search *s, int ray, int finely) {
    Lp *lp = &s->lp;
    i64 m = lp->m;
    double entries = 0, spans = 1, largest = ray ? 0 : s->scale[m];
    for (i64 j = 0; j < m; j++) {
        if (lp->duals[j]) entries += 1 / s->scale[j];
        if (lp->basis[j] < lp->first_total) spans += lp->span[lp->basis[j]];
        largest = fmax(largest, fabs(lp->duals[j]) * s->scale[j]);
    }
    for (i64 k = 0; finely && k < lp->free_count; k++) spans += lp->span[lp->free[k]];
    double room = fmax(fabs(lp->excess), ray ? TOLERANCE : s->scale[m] / 16);
    double factor = fmin(4 * entries * spans / room, 0x1p52 / largest);
    s->weights[m] = ray ? 0 : (i64)fmax(1, factor * s->scale[m]);
    if (!ray) factor = s->weights[m] / s->scale[m];
    for (i64 j = 0; j < m; j++)
        s->weights[j] = llrint(fmax(-0x1p55, fmin(0x1p55, -factor * lp->duals[j] * s->scale[j])));
}

static i128 exact_gap(Search *s) {
    Lp *lp = &s->lp;
    i128 gap = 0;
    for (i64 j = 0; j < lp->w; j++) gap += (i128)s->weights[j] * s->base[j];
    for (i64 k = 0; k < lp->free_count; k++) {
        i64 v = lp->free[k];
        i128 height = 0;
        EACH_USED(lp, v, j) height += (i128)s->weights[j] * s->matrix[v * lp->w + j];
        gap += (s->heights[v] = height) > 0 ? height * (s->high[v] - s->low[v]) : 0;
    }
    lp->work += 2 * lp->free_count * lp->per_variable;
    return gap;
}

/* Reduced-cost fixing. Returns whether it narrowed anything. */
static int tighten(Search *s, i128 gap) {
    i64 depth = s->tally->depth;
    for (i64 k = s->lp.free_count; k--;) {
        i64 v = s->lp.free[k], width = s->high[v] - s->low[v];
        i128 height = s->heights[v], size = height < 0 ? -height : height;
        if (size * width <= gap || (s->tally->rough && v >= s->lp.first_total)) continue;
        i64 room = size > gap ? 0 : (i64)(gap / size);
        descend(s, (Bound){v, height > 0 ? s->high[v] - room - 1 : s->low[v] + room, height > 0, 0});
    }
    return s->tally->depth > depth;
}

/* Rounds the LP's solution, and keeps it if it meets every range and the need. */
static int accept(Search *s, i64 *point) {
    Lp *lp = &s->lp;
    i64 w = lp->w, m = lp->m, totals[MOST_COLUMNS];
    memcpy(totals, s->base, w * sizeof(i64));
    for (i64 k = 0; k < lp->free_count; k++) {
        i64 v = lp->free[k];
        point[v] = lp->upper[v] ? s->high[v] - s->low[v] : 0;
    }
    for (i64 i = 0; i < m; i++) point[lp->basis[i]] = llrint(fmin(fmax(lp->x[i], 0), 0x1p61));
    if (s->tally->rough) return 0;
    for (i64 k = 0; k < lp->free_count; k++) {
        i64 v = lp->free[k];
        if (point[v] > s->high[v] - s->low[v]) return 0;
        if (v < lp->first_total) EACH_USED(lp, v, j) totals[j] += point[v] * s->matrix[v * w + j];
    }
    for (i64 j = 0, v = lp->first_total; j < w; j++, v++)
        if (totals[j] < 0 || (j < m && totals[j] > s->high[v] - s->low[v])) return 0;
    for (i64 v = 0; v < lp->first_total; v++) s->best[v] = s->low[v] + (s->low[v] < s->high[v] ? point[v] : 0);
    s->tally->need += totals[m] + s->tally->stride, s->tally->found = 1;
    s->base[m] -= totals[m] + s->tally->stride;
    return 1;
}

/* How much of the bound one long step loses, to move basic value `row` by `distance`. */
static double penalty(Lp *lp, i64 row, double sign, double distance) {
    i64 count = breakpoints(lp, row, sign), stop = long_step(lp->breaks, count, distance);
    if (stop == count) return lp->excess;
    double loss = 0;
    for (i64 k = 0; k < stop; k++)
        loss += lp->breaks[k].ratio * lp->breaks[k].slope, distance -= lp->breaks[k].slope;
    return fmin(loss + lp->breaks[stop].ratio * distance, lp->excess);
}

/* The number of copies if that is fractional, since correlated columns hinge on it. Otherwise the
 * fractional variable that costs most on both sides. The cheaper side goes first. */
static Bound fractional(Search *s) {
    Lp *lp = &s->lp;
    Bound chosen = {.variable = -1};
    double highest = -1, least = 1e-3 * fabs(lp->excess) + TOLERANCE;
    i64 count = lp->first_total + lp->m - 1;
    for (i64 i = 0; i < lp->m; i++) {
        i64 v = lp->basis[i];
        double x = lp->x[i], part = x - floor(x);
        if (v >= lp->first_total && v != count) continue;
        if (!(x > 0 && x < lp->span[v] && part > 1e-6 && part < 1 - 1e-6)) continue;
        double down = penalty(lp, i, 1, part), up = penalty(lp, i, -1, 1 - part);
        double score = v == count ? INFINITY : (down + least) * (up + least);
        if (score > highest) highest = score, chosen = (Bound){v, s->low[v] + (i64)x, up < down, 1};
    }
    return chosen;
}

/* Where doubles see nothing to branch on: a column that is out of reach, or else half of any box,
 * the one with the `point` first. */
static Bound last_resort(Search *s, const i64 *point) {
    Lp *lp = &s->lp;
    for (i64 k = 0; k < 2 * lp->w - 1; k++) {
        memset(s->weights, 0, lp->w * sizeof(i64));
        s->weights[k / 2] = k % 2 ? -1 : 1;
        if (exact_gap(s) < 0) return (Bound){.variable = -1};
    }
    i64 v = lp->first_total;
    for (i64 k = 0; k < lp->free_count; k++)
        if (lp->free[k] < v) v = lp->free[k];
    i64 half = (s->high[v] - s->low[v]) / 2;
    return (Bound){v, s->low[v] + half, v < lp->first_total && point[v] > half, v < lp->first_total};
}

enum { CLOSED, OPEN, UNDECIDED };

static int visit(Search *s, i64 *point) {
    Lp *lp = &s->lp;
    for (i64 j = 0; j < lp->w; j++) lp->base[j] = s->base[j] * s->scale[j];
    lp->work += 400; /* what a node costs however few variables it has */
    int state = solve(lp, -s->scale[lp->m] / 16 - TOLERANCE, 20 + 8 * lp->m);
    round_weights(s, state == INFEASIBLE, 0);
    i128 gap = exact_gap(s);
    if (gap >= 0 && (state == BELOW || state == INFEASIBLE))
        round_weights(s, state == INFEASIBLE, 1), gap = exact_gap(s);
    if (gap < 0) return write_step(s, HYPERPLANE), CLOSED;
    if (tighten(s, gap)) write_step(s, TIGHTEN);
    Bound fork = state == OPTIMAL ? fractional(s) : (Bound){.variable = -1};
    i64 v = fork.variable;
    if (v >= 0 && (fork.value < s->low[v] || fork.value >= s->high[v])) v = -1;
    if (v < 0 && accept(s, point)) return OPEN;
    if (v < 0 && (fork = last_resort(s, point)).variable < 0) return write_step(s, HYPERPLANE), CLOSED;
    if (!fork.fork) return memcpy(s->best, s->low, lp->first_total * sizeof(i64)), UNDECIDED;
    write_step(s, BRANCH);
    write_pair(s, fork.above ? ~fork.variable : fork.variable, fork.value);
    keep_basis(s);
    descend(s, fork);
    return OPEN;
}

/* Searches on from the node at the end of `path`, depth first, until the tally's work or room is
 * used. `low`, `high` and `span` are scratch copies of the root's, and `basis` is any to start
 * from. Returns 1 if nothing is
 * left, 0 if `path` says where to go on, 2 if it leads to the undecided `best`, and -1 without memory. */
KERNEL branch(i64 variables, i64 w, const i64 *matrix, const double *a, const double *scale,
              const i64 *base, i64 *low, i64 *high, double *span, i64 *basis, Tally *tally,
              Bound *path, i64 *best, int8_t *kinds, i64 *sizes, i64 *indices, i64 *values) {
    Search s = {{.w = w, .a = a, .span = span, .basis = basis, .upper = calloc(variables, 1)},
                tally, matrix, scale, low, high, best, .path = path,
                .kinds = kinds, .sizes = sizes, .indices = indices, .values = values};
    i64 *point = malloc(variables * sizeof(i64)), state = -1, depth = tally->depth;
    s.place = malloc(variables * sizeof(i64)), s.former = malloc(tally->most_depth * sizeof(i64));
    s.heights = malloc(variables * sizeof(i128)), s.kept_bases = malloc(KEPT_BASES * w * sizeof(i64));
    s.kept_inverses = malloc(KEPT_BASES * w * w * sizeof(double));
    if (open_lp(&s.lp, variables) && s.lp.upper && point && s.place && s.former && s.heights &&
        s.kept_bases && s.kept_inverses) {
        memcpy(s.base, base, w * sizeof(i64));
        s.base[w - 1] -= tally->need - low[variables - 1];
        for (i64 k = 0; k < s.lp.free_count; k++) s.place[s.lp.free[k]] = k;
        for (tally->depth = 0; tally->depth < depth;) descend(&s, path[tally->depth]);
        for (state = 0; !state && s.lp.work < tally->work;) {
            if (tally->depth + variables > tally->most_depth) break;
            if (tally->pairs + w + 1 > tally->most_pairs) break;
            int node = visit(&s, point);
            state = node == UNDECIDED ? 2 : node == CLOSED && !backtrack(&s);
        }
        tally->work -= s.lp.work;
    }
    close_lp(&s.lp), free(s.lp.upper), free(point), free(s.place), free(s.former);
    free(s.heights), free(s.kept_bases), free(s.kept_inverses);
    return state;
}

/* Local search on a split: units, which are rows or rows kept together, move between groups.

   A tally counts the rows of one kind in each group, and should lie in a window there. Sizes, strata
   and rows kept apart are all tallies, in tiers. A split is better if its tallies' penalty is lower,
   and then if its worst spread is. Three searches share that state: `mend` lowers the penalty,
   `resplit_pairs` divides two groups afresh, and `tabu` swaps single units. */
#include "flips.h"

typedef __int128 Penalty;
enum { CELL, STRATUM, SIZE, APART }; /* tiers, as in check/jobs/split.py */
enum { MEND, RESPLIT, TABU };

typedef struct { Penalty penalty; double worst, potential; } Score;

typedef struct {
    i64 n, d, k, tallies, steering, by_share;
    const double *x, *key, *step;  /* the first `steering` columns of x are counts of strata */
    const i64 *start, *weight;     /* unit u adds amount[i] to tally[i], for i from start[u] */
    const i32 *tally, *amount, *tier, *low, *high;
    const char *movable;
    i32 *group, *count;            /* count, low and high are tallies by groups */
    double *error, enough;         /* each group's totals less its share of the table's */
    i32 *after, *before, *head, *size; /* a ring of each group's movable units */
    i32 *home, *strays, stray_count;   /* where the best split has the units moved since, else -1 */
    Penalty penalty;
    Score best;
    Run run;
} Split;

INLINE Penalty cost(const Split *s, i64 t, i64 g, i64 count) {
    i64 low = s->low[t * s->k + g], high = s->high[t * s->k + g];
    Penalty off = count < low ? low - count : count > high ? count - high : 0;
    if (!off) return 0;
    if (s->tier[t] >= SIZE) return off << 96;
    if (s->tier[t] == CELL) return off * off;
    return (off * off * s->weight[t] << 16) + ((high == 1 ? off : !count) << 72);
}

/* Recounts as if u went from g to h. Returns the change of the penalty. */
INLINE Penalty recount(Split *s, i64 u, i64 g, i64 h) {
    Penalty change = 0;
    if (u < 0) return 0;
    for (i64 i = s->start[u]; i < s->start[u + 1]; i++) {
        i64 t = s->tally[i];
        i32 *count = s->count + t * s->k;
        change -= cost(s, t, g, count[g]) + cost(s, t, h, count[h]);
        count[g] -= s->amount[i], count[h] += s->amount[i];
        change += cost(s, t, g, count[g]) + cost(s, t, h, count[h]);
    }
    s->run.work += 8 * (s->start[u + 1] - s->start[u]);
    return change;
}

/* The change of the penalty if u of g and v of h changed places. Either may be -1, for nobody. */
static Penalty swap_cost(Split *s, i64 u, i64 g, i64 v, i64 h) {
    Penalty change = recount(s, u, g, h);
    change += recount(s, v, h, g);
    recount(s, v, g, h), recount(s, u, h, g);
    return change;
}

static void enter(Split *s, i32 u, i32 g) {
    i32 next = s->size[g]++ ? s->head[g] : (s->head[g] = s->before[u] = u), last = s->before[next];
    s->after[u] = next, s->before[u] = last, s->after[last] = s->before[next] = u;
}

static void move(Split *s, i32 u, i32 h) {
    if (u < 0 || s->group[u] == h) return;
    i32 g = s->group[u];
    if (s->home[u] < 0) s->home[u] = g, s->strays[s->stray_count++] = u;
    s->penalty += recount(s, u, g, h);
    for (i64 j = 0; j < s->d; j++)
        s->error[g * s->d + j] -= s->x[u * s->d + j], s->error[h * s->d + j] += s->x[u * s->d + j];
    s->after[s->before[u]] = s->after[u], s->before[s->after[u]] = s->before[u];
    if (s->head[g] == u) s->head[g] = s->after[u];
    s->size[g]--;
    enter(s, u, s->group[u] = h);
}

/* The group's movable units come in turn. */
INLINE i32 next_of(Split *s, i64 g) { return s->head[g] = s->after[s->head[g]]; }

/* Fourth powers are smooth enough to descend on, and close to the greatest error. */
static double potential(const Split *s, i64 g) {
    double sum = 0;
    for (i64 j = s->steering; j < s->d; j++) {
        double e = s->error[g * s->d + j];
        sum += e * e * e * e;
    }
    return sum;
}

static Score score(Split *s) {
    Score now = {s->penalty, 0, 0};
    for (i64 j = s->steering; j < s->d; j++) {
        double low = INFINITY, high = -INFINITY;
        for (i64 g = 0; g < s->k; g++) {
            double e = s->error[g * s->d + j];
            low = e < low ? e : low, high = e > high ? e : high, now.potential += e * e * e * e;
        }
        double spread = s->by_share ? 2 * (high > -low ? high : -low) : high - low;
        now.worst = spread > now.worst ? spread : now.worst;
    }
    s->run.work += s->k * s->d * 3 / 2;
    return now;
}

/* Keeps the present split if it is the best so far. */
static void remember(Split *s) {
    if (s->penalty > s->best.penalty) return;
    Score now = score(s);
    int level = fabs(now.worst - s->best.worst) < s->enough / 8;
    if (now.penalty == s->best.penalty &&
        (level ? now.potential >= s->best.potential : now.worst > s->best.worst)) return;
    s->best = now;
    while (s->stray_count) s->home[s->strays[--s->stray_count]] = -1;
}

static void return_to_best(Split *s) {
    while (s->stray_count) {
        i32 u = s->strays[--s->stray_count];
        move(s, u, s->home[u]);
        s->home[u] = -1;
    }
}

/* Half of the time the group whose totals are furthest off, and otherwise any. */
static i64 some_group(Split *s) {
    i64 chosen = below(&s->run, s->k);
    for (i64 tries = below(&s->run, 2) * s->k, g = 0; g < tries; g++)
        if (potential(s, g) > potential(s, chosen)) chosen = g;
    return chosen;
}

/* A group to which u could go to the gain of one of its tallies, or -1. */
static i64 relief(Split *s, i64 u) {
    i64 g = s->group[u], first = below(&s->run, s->k), entries = s->start[u + 1] - s->start[u];
    for (i64 e = 0, turn = below(&s->run, entries); e < entries; e++) {
        i64 i = s->start[u] + (e + turn) % entries, t = s->tally[i], a = s->amount[i];
        const i32 *count = s->count + t * s->k;
        Penalty gain = cost(s, t, g, count[g]) - cost(s, t, g, count[g] - a);
        s->run.work += 10;
        if (a == 1 && gain < 0) continue;
        /* A shortage may be in any group. Of many, each unit looks at a few. */
        for (i64 tried = 0, h = first; tried < s->k && tried < 64; tried++, h = (h + 1) % s->k) {
            Penalty before = cost(s, t, h, count[h]);
            s->run.work += 4;
            if (h != g && (a == 1 ? cost(s, t, h, count[h] + 1) - before < gain
                                  : before || cost(s, t, g, count[g]))) return h;
        }
    }
    return -1;
}

/* Minimum conflicts: a unit that is in the way leaves, alone or for the best of some partners.
   A swap that only passes the fault on is taken too, so that faults wander until they cancel. */
static void mend(Split *s, i64 until) {
    for (i64 stalled = 0; s->penalty && s->run.work < until;) {
        Penalty before = s->penalty;
        i64 forced = stalled % 4 == 3; /* a step uphill now and then, out of a local minimum */
        for (i64 i = 0, u = below(&s->run, s->n); i < s->n && s->penalty && s->run.work < until;
             i++, u = u + 1 < s->n ? u + 1 : 0) {
            i64 g = s->group[u], h = s->movable[u] ? relief(s, u) : -1, partner = -1;
            s->run.work += 5;
            if (h < 0) continue;
            Penalty least = swap_cost(s, u, g, -1, h);
            for (i64 tried = 0; tried < s->size[h] && tried < 64 && least >= 0; tried++) {
                i32 v = next_of(s, h);
                Penalty change = swap_cost(s, u, g, v, h);
                int idle = s->key[u] == s->key[v] && !change;
                if (change <= least && !idle) least = change, partner = v;
            }
            if (s->size[h]) next_of(s, h);
            if (least > 0 && !forced) continue;
            forced &= least <= 0;
            move(s, u, h), move(s, partner, g);
            if (s->penalty < s->best.penalty) remember(s);
        }
        stalled = s->penalty < before && s->penalty <= s->best.penalty ? 0 : stalled + 1;
        if (stalled % 32 == 31) return_to_best(s);
    }
    return_to_best(s);
}

/* Room for one pair of groups. `owner` has, for each tally, a position in `units` or -1. */
typedef struct { i32 *units, *parent, *flip, *owner; double *flips, *error; char *taken; } Pair;

static i32 root(i32 *parent, i32 i) {
    while (parent[i] != i) i = parent[i] = parent[parent[i]];
    return i;
}

/* Numbers the flips of `count` units. Two that must stay apart can only flip together. */
static i64 number_flips(Split *s, Pair *p, i64 count, i64 a, i64 b) {
    for (i32 i = 0; i < count; i++) p->parent[i] = i, p->flip[i] = 0;
    for (int pass = 0; pass < 3; pass++)
        for (i32 i = 0; i < count; i++)
            for (i64 at = s->start[p->units[i]]; at < s->start[p->units[i] + 1]; at++) {
                i64 t = s->tally[at];
                if (s->tier[t] != APART) continue;
                if (pass == 0) { /* the first to hold the tally, or -2 once a second does */
                    if (p->owner[t] >= 0) p->parent[root(p->parent, i)] = root(p->parent, p->owner[t]);
                    p->owner[t] = p->owner[t] == -1 ? i : -2;
                } else if (pass == 1) { /* the other holder is fixed, or not among these units */
                    if (p->owner[t] >= 0 && s->count[t * s->k + a] + s->count[t * s->k + b] > 1)
                        p->flip[root(p->parent, i)] = -1;
                } else p->owner[t] = -1;
            }
    i32 flips = 0;
    for (i32 i = 0; i < count; i++)
        if (p->parent[i] == i && !p->flip[i]) p->flip[i] = flips++;
    for (i32 i = 0; i < count; i++) p->flip[i] = p->flip[root(p->parent, i)];
    return flips;
}

enum { NO_MEMORY = -1, SETTLED, OPEN, CHANGED };

/* Evens out two groups, from up to `pool` units of each. SETTLED means that trying again is vain. */
static int resplit(Split *s, Pair *p, i64 a, i64 b, i64 pool, i64 searched, int forced) {
    i64 d = s->d, count = 0;
    p->error[0] = 0;
    for (i64 j = 0; j < d; j++) { /* half the difference, to the nearest total that can occur */
        double steps = (s->error[a * d + j] - s->error[b * d + j]) / 2 / s->step[j];
        p->error[j + 1] = copysign(ceil(fabs(steps) - 0.500001), steps) * s->step[j];
    }
    if (!forced && square(p->error, d + 1, 1) < s->enough * s->enough) return SETTLED;
    for (i64 side = 0, g = a; side < 2; side++, g = b)
        for (i64 i = 0; i < s->size[g] && i < pool; i++) {
            i64 at = below(&s->run, count + 1);
            p->units[count++] = p->units[at], p->units[at] = next_of(s, g);
        }
    /* With every flip on offer, the nearest other split would be the same with the names swapped. */
    count -= forced && count;
    i64 flips = number_flips(s, p, count, a, b);
    memset(p->flips, 0, flips * (d + 1) * sizeof *p->flips);
    for (i64 i = 0; i < count; i++) {
        i64 u = p->units[i], f = p->flip[i];
        double sign = s->group[u] == a ? -1 : 1;
        if (f < 0) continue;
        p->flips[f] += sign * s->key[u] * KEY;
        for (i64 j = 0; j < d; j++) p->flips[(j + 1) * flips + f] += sign * s->x[u * d + j];
    }
    s->run.work += 300 + count * (20 + 2 * d);
    if (!cancel(p->flips, flips, d + 1, p->error, searched, forced, s->enough, &s->run, p->taken))
        return NO_MEMORY;
    Penalty penalty = s->penalty;
    double before = potential(s, a) + potential(s, b);
    for (int undo = 0; undo < 2; undo++) {
        for (i64 i = 0; i < count; i++)
            if (p->flip[i] >= 0 && p->taken[p->flip[i]])
                move(s, p->units[i], a + b - s->group[p->units[i]]);
        int gained = forced || potential(s, a) + potential(s, b) < before * (1 - 1e-9);
        if (!undo && (s->penalty < penalty || (s->penalty == penalty && gained))) return CHANGED;
    }
    return s->size[a] + s->size[b] <= searched ? SETTLED : OPEN;
}

/* Splits pairs of groups again until none can gain. Then it forces a change, and goes on. */
static int resplit_pairs(Split *s, i64 pool, i64 searched) {
    i64 k = s->k, room = 2 * pool + 1, pairs = k * (k - 1) / 2, open = pairs;
    i32 *lists = calloc(3 * room + s->tallies, sizeof *lists);
    double *numbers = malloc((room + 1) * (s->d + 1) * sizeof *numbers);
    char *settled = calloc(k * k + room, 1);
    int outcome = lists && numbers && settled ? OPEN : NO_MEMORY;
    Pair p = {lists, lists + room, lists + 2 * room, lists + 3 * room,
              numbers + s->d + 1, numbers, settled + k * k};
    for (i64 t = 0; t < s->tallies && lists; t++) p.owner[t] = -1;
    for (i64 turn = 0; outcome != NO_MEMORY && (open || k > 2); turn++) {
        if (turn && s->run.work >= s->run.budget) break;
        int forced = !open;
        /* Wandering pays near the best split only. */
        if (forced && score(s).potential > 6 * s->best.potential) return_to_best(s);
        i64 a = some_group(s), b = (a + 1 + below(&s->run, k - 1)) % k;
        s->run.work += 20 + k * s->d;
        if (settled[a * k + b] && !forced) continue;
        outcome = resplit(s, &p, a, b, pool, searched, forced);
        if (outcome == CHANGED) {
            remember(s);
            for (i64 i = 0; i < 2 * k; i++) {
                i64 g = i < k ? a : b, h = i % k;
                open += settled[g * k + h], settled[g * k + h] = settled[h * k + g] = 0;
            }
        }
        int whole = forced || s->size[a] + s->size[b] <= searched;
        if (!settled[a * k + b] && (outcome == SETTLED || (outcome == CHANGED && whole)))
            open--, settled[a * k + b] = settled[b * k + a] = 1;
    }
    return free(lists), free(numbers), free(settled), outcome != NO_MEMORY;
}

#define SEATS 160 /* units that one step of the tabu search looks at, which is quadratic in them */
#define ROOM (SEATS + 16) /* vectors read past the last seat */
#define LANES 16

/* The potential of two groups if seat i changed places with each later seat from `from`. `rest` is
   each seat's group without it. */
VECTORISED static float swap_potentials(const float *restrict x, const float *restrict rest, i64 d,
                                        i64 i, i64 from, i64 to, const float *restrict base,
                                        float *restrict out) {
    i32 least = INT32_MAX, bits;
    for (i64 at = from; at < to; at += LANES) {
        float sums[LANES] = {0};
        for (i64 j = 0; j < d; j++) {
            const float *xs = x + j * ROOM, *rests = rest + j * ROOM;
#pragma GCC unroll 1
            for (int l = 0; l < LANES; l++) {
                float here = rests[i] + xs[at + l], there = rests[at + l] + xs[i];
                sums[l] += here * here * (here * here) + there * there * (there * there);
            }
        }
        for (int l = 0; l < LANES; l++) out[at + l] = sums[l] + base[at + l];
    }
    for (i64 at = from; at < to; at++) {
        memcpy(&bits, out + at, 4);
        least = bits < least ? bits : least;
    }
    float value;
    memcpy(&value, &least, 4);
    return value;
}

/* Takes the best swap, even uphill, among units that have not moved lately. Each group also has an
   empty seat, and a swap with that is a plain move. */
static int tabu(Split *s) {
    i64 d = s->d - s->steering, each = s->n + s->k <= SEATS ? SEATS : SEATS / 2 - 1;
    float *x = calloc(2 * d * ROOM + 1, sizeof *x), *rest = x + d * ROOM;
    float own[ROOM], base[ROOM] = {0}, out[ROOM];
    i64 *rests_until = calloc(s->n, sizeof *rests_until);
    i32 unit[ROOM], group[ROOM], end[ROOM];
    if (!x || !rests_until) return free(x), free(rests_until), 0;
    for (i64 turn = 1; s->run.work < s->run.budget; turn++) {
        i64 seats = 0, first = each == SEATS ? 0 : some_group(s), skip = below(&s->run, s->k - 1);
        float greatest = 0;
        for (i64 c = 0; c < s->k && seats + 1 < SEATS; c++) {
            i64 g = c ? (first + 1 + (skip + c) % (s->k - 1)) % s->k : first, from = seats;
            float level = (float)potential(s, g);
            greatest = level > greatest ? level : greatest;
            for (i64 i = -1; i < s->size[g] && i < each && seats < SEATS; i++) {
                i32 u = i < 0 ? -1 : next_of(s, g);
                if (u >= 0 && rests_until[u] > turn) continue;
                for (i64 j = 0; j < d; j++) {
                    double value = u < 0 ? 0 : s->x[u * s->d + s->steering + j];
                    x[j * ROOM + seats] = (float)value;
                    rest[j * ROOM + seats] = (float)(s->error[g * s->d + s->steering + j] - value);
                }
                unit[seats] = u, group[seats] = (i32)g, own[seats++] = level;
            }
            while (from < seats) end[from++] = (i32)seats;
        }
        for (i64 i = 0; i < seats; i++) base[i] = greatest - own[i]; /* keeps the sums positive */
        s->run.work += 100 + seats * (6 + d);
        float least = INFINITY;
        i64 one = -1, other = -1;
        for (i64 i = 0; i < seats && end[i] < seats; i++) {
            s->run.work += 15 + (seats - end[i] + LANES / 2) * (d + 2) / 8;
            if (swap_potentials(x, rest, d, i, end[i], seats, base, out) - own[i] >= least) continue;
            s->run.work += seats - end[i];
            for (i64 at = end[i]; at < seats; at++)
                if (out[at] - own[i] < least && unit[i] != unit[at] &&
                    swap_cost(s, unit[i], group[i], unit[at], group[at]) <= 0)
                    least = out[at] - own[i], one = i, other = at;
        }
        for (i64 side = 0; side < 2 && one >= 0; side++) {
            i32 u = unit[side ? one : other];
            move(s, u, group[side ? other : one]);
            if (u >= 0) rests_until[u] = turn + 2 + below(&s->run, 3);
        }
        remember(s);
    }
    return free(x), free(rests_until), 1;
}

/* Improves `group` in place, for about `budget` nanoseconds. Returns the work done, or -1 if memory
   ran out. `shape` holds n, d, k, tallies, steering and by_share. */
KERNEL improve(const i64 *shape, const double *x, const double *key, const double *step,
               const i64 *start, const i64 *weight, const i32 *tally, const i32 *amount,
               const i32 *tier, const i32 *low, const i32 *high, const char *movable, i32 *group,
               double *error, double enough, i64 method, i64 pool, i64 searched, i64 budget,
               i64 seed) {
    i64 n = shape[0], k = shape[2], tallies = shape[3];
    i32 *count = calloc(tallies * k + 4 * n + 2 * k, sizeof *count), *lists = count + tallies * k;
    if (!count) return -1;
    Split s = {n, shape[1], k, tallies, shape[4], shape[5], x, key, step, start, weight, tally,
               amount, tier, low, high, movable, group, count, error, enough,
               .after = lists, .before = lists + n, .home = lists + 2 * n, .strays = lists + 3 * n,
               .head = lists + 4 * n, .size = lists + 4 * n + k, .run = {(u64)seed, 0, budget}};
    for (i32 u = 0; u < n; u++) {
        for (i64 i = start[u]; i < start[u + 1]; i++) count[tally[i] * k + group[u]] += amount[i];
        if (movable[u]) enter(&s, u, group[u]);
        s.home[u] = -1;
    }
    for (i64 i = 0; i < tallies * k; i++) s.penalty += cost(&s, i / k, i % k, count[i]);
    s.best = score(&s);
    mend(&s, method == MEND ? budget : budget / 4);
    int done = method == MEND || (method == TABU ? tabu(&s) : resplit_pairs(&s, pool, searched));
    return_to_best(&s);
    return free(count), done ? s.run.work : -1;
}

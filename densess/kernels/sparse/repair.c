/* Local search for a selection whose totals are all in range, by Morris's breakout method.

   A step takes a column that is out of range, and looks at some of the rows that would help it. It
   changes the one that most lowers the weighted sum of all the misses. If none lowers it, the column
   gains weight, so that the miss is in the end passed on to another column. Gains are worked out on
   the spot, so a step costs the same however many rows a column has. */
#include "matrix.h"

/* Measured on quotas in up to seven categories, on Latin squares and on exact covers. */
enum {
    SAMPLED = 256,  /* rows compared in one step, or an eighth of that while MANY columns miss */
    MANY = 32,
    SCANNED = 2048, /* entries after which a step makes do with fewer */
    RIVALS = 4,     /* missed columns of which a step takes the shortest */
    LONGEST = 64,   /* changes in one neutral move */
};

typedef struct {
    Matrix m;
    i64 *take, *total, *low, *high;
    i64 *missed, *place, misses; /* the columns out of range, and where each is in that list */
    i64 *frozen;                 /* a row stays as it is until this step */
    const double *unit;          /* what a miss of 1 weighs at first */
    double *weight;
    i64 step, work, reported, (*report)(i64);
    u64 random;
} Search;

typedef struct {
    i64 row, copies;
    double gain;
} Change;

INLINE i64 miss(const Search *s, i64 j, i64 total) {
    return most(0, most(s->low[j] - total, total - s->high[j]));
}

INLINE void relist(Search *s, i64 j) {
    int out = miss(s, j, s->total[j]) > 0;
    if (out && s->place[j] < 0) s->missed[s->place[j] = s->misses++] = j;
    if (!out && s->place[j] >= 0) {
        i64 last = s->missed[--s->misses];
        s->missed[s->place[last] = s->place[j]] = last, s->place[j] = -1;
    }
}

static void change(Search *s, i64 row, i64 copies) {
    s->take[row] += copies;
    EACH(e, s->m.rows, row) {
        s->total[s->m.rows.at[e]] += copies * s->m.rows.value[e];
        relist(s, s->m.rows.at[e]);
    }
}

/* The best of up to `sampled` changes that bring column j nearer its range. Row -1 if none. */
static Change best_change(Search *s, i64 j, i64 sampled) {
    const Lines *columns = &s->m.columns, *rows = &s->m.rows;
    i64 first = columns->start[j], length = columns->start[j + 1] - first;
    i64 need = miss(s, j, s->total[j]), rising = s->total[j] < s->low[j], seen = 0, k = 0;
    i64 ties = 0; /* equal rows get equal chances, wherever they stand */
    Change best = {-1, 0, -INFINITY};
    for (i64 at = draw(&s->random, length); k < length && seen < sampled; k++, at++) {
        if (k > SCANNED && seen) break;
        if (at == length) at = 0;
        i64 row = columns->at[first + at], value = columns->value[first + at];
        int more = (value > 0) == rising;
        i64 room = more ? s->m.count[row] - s->take[row] : s->take[row];
        if (!room || s->frozen[row] > s->step) continue;
        i64 copies = room == 1 ? 1 : least(room, most(1, need / llabs(value)));
        Change next = {row, more ? copies : -copies, 0};
        EACH(e, *rows, row) {
            i64 c = rows->at[e], after = s->total[c] + next.copies * rows->value[e];
            next.gain += s->weight[c] * (double)(miss(s, c, s->total[c]) - miss(s, c, after));
        }
        s->work += rows->start[row + 1] - rows->start[row], seen++;
        ties = next.gain > best.gain ? 1 : ties + (next.gain == best.gain);
        if (next.gain >= best.gain && !draw(&s->random, ties)) best = next;
    }
    s->work += 8 + k / 4;
    return best;
}

/* A short column is the hardest to put right in passing, so it should come first. */
static i64 short_miss(Search *s) {
    const i64 *start = s->m.columns.start;
    i64 j = s->missed[draw(&s->random, s->misses)];
    for (i64 k = 1; k < RIVALS; k++) {
        i64 c = s->missed[draw(&s->random, s->misses)];
        if (start[c + 1] - start[c] < start[j + 1] - start[j]) j = c;
    }
    return j;
}

static int goes_on(Search *s, i64 budget) {
    if (s->work - s->reported > WORK_PER_REPORT) {
        if (s->report(0) != 1) return 0;
        s->reported = s->work;
    }
    return s->work < budget;
}

/* `space` holds 5d + n numbers, and `weight` d. */
static Search begin(const Matrix *m, i64 *take, const double *unit, double *weight, i64 *space,
                    u64 seed, i64 (*report)(i64)) {
    i64 d = m->d;
    Search s = {*m, take, space, space + d, space + 2 * d, space + 3 * d, space + 4 * d, 0,
                space + 5 * d, unit, weight, .report = report, .random = seed};
    for (i64 j = 0; j < d; j++) {
        s.total[j] = 0, s.low[j] = m->low[j], s.high[j] = m->high[j];
        s.place[j] = -1, weight[j] = unit[j];
        EACH(e, m->columns, j) s.total[j] += m->columns.value[e] * take[m->columns.at[e]];
        relist(&s, j);
    }
    memset(s.frozen, 0, m->n * sizeof(i64));
    return s;
}

/* Changes `take`, and calls `report(1)` if all its totals come into range within the budget. */
KERNEL repair(const Matrix *m, i64 *take, const double *unit, double *weight, i64 *space, u64 seed,
              i64 budget, i64 (*report)(i64)) {
    Search s = begin(m, take, unit, weight, space, seed, report);
    for (i64 stalls = 0; s.misses && goes_on(&s, budget); s.step++) {
        i64 j = short_miss(&s);
        Change best = best_change(&s, j, s.misses > MANY ? SAMPLED / 8 : SAMPLED);
        if (best.gain < 0) {
            weight[j] += unit[j];
            if (++stalls % m->d == 0) /* forget old trouble */
                for (i64 c = 0; c < m->d; c++) weight[c] = (weight[c] + unit[c]) / 2;
            continue;
        }
        change(&s, best.row, best.copies);
        s.frozen[best.row] = s.step + 2 + draw(&s.random, 3);
    }
    if (!s.misses) report(1);
    return 0;
}

/* Changes a row, and follows the misses greedily until none is left. Then takes it all back.
   Returns the number of changes, which are in `path`, or 0 if misses remained. */
static i64 cycle(Search *s, i64 row, i64 longest, Change *path) {
    i64 length = 0, up = !s->take[row] || (s->take[row] < s->m.count[row] && draw(&s->random, 2));
    for (Change next = {row, up ? 1 : -1, 0}; next.row >= 0;) {
        change(s, next.row, next.copies);
        s->frozen[next.row] = INT64_MAX, path[length++] = next;
        if (!s->misses || length == longest) break;
        next = best_change(s, short_miss(s), SAMPLED);
    }
    int closed = !s->misses;
    for (i64 k = 0; k < length; k++) {
        change(s, path[k].row, -path[k].copies);
        if (!closed) s->frozen[path[k].row] = 0;
    }
    s->work += 8 * length;
    return closed ? length : 0;
}

/* `take` is in range. Finds up to `wanted` moves, on different rows, any set of which leaves it so.
   Move number `move[i]`, counted from 1, changes row i by `copies[i]`. Rows are tried in `order`. */
KERNEL neutral_moves(const Matrix *m, i64 *take, const double *unit, double *weight, i64 *space,
                     u64 seed, i64 budget, const i64 *order, i64 wanted, i64 *move, i64 *copies,
                     i64 (*report)(i64)) {
    Search s = begin(m, take, unit, weight, space, seed, report);
    Change path[LONGEST];
    i64 *effect = s.missed; /* that list is empty between cycles */
    /* Long moves use up rows, so swaps have the first third of the budget to themselves. */
    for (i64 pass = 0, k = 0, found = 0; found < least(wanted, m->n) && goes_on(&s, budget); k++) {
        if (k == m->n || 3 * s.work > (pass + 1) * budget) k = 0, pass++;
        if (pass == 3) break;
        i64 row = order[k], longest = pass == 0 ? 2 : pass == 1 ? 8 : LONGEST;
        i64 length = s.frozen[row] || !m->count[row] ? 0 : cycle(&s, row, longest, path);
        found += length > 0;
        for (Change *c = path; c < path + length; c++) {
            move[c->row] = found, copies[c->row] = c->copies;
            EACH(e, m->rows, c->row) effect[m->rows.at[e]] = 0;
        }
        for (Change *c = path; c < path + length; c++)
            EACH(e, m->rows, c->row) effect[m->rows.at[e]] += c->copies * m->rows.value[e];
        /* What this move may use of a range is kept from the later ones. */
        for (Change *c = path; c < path + length; c++)
            EACH(e, m->rows, c->row) {
                i64 j = m->rows.at[e];
                s.high[j] -= most(effect[j], 0), s.low[j] -= least(effect[j], 0), effect[j] = 0;
            }
    }
    return 0;
}

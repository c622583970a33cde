/* Depth-first search with bound propagation, which writes a `Tree` if there is no solution.

   Each row's copies lie in a box. A column whose total can barely reach its range narrows the boxes
   of its rows. The search branches in the column with the fewest free rows for the conflicts that it
   has caused (dom/wdeg), and tries more copies first.

   A conflict marks the bounds that it rests on. On the way back, a step is kept only if one of its
   bounds is marked, and then marks its own reasons. A branch that no conflict used needs no second
   side. The steps thus come out in reverse preorder, with the side of fewer copies last. */
#include "matrix.h"

enum { BRANCH = 0, TIGHTEN = 1, HYPERPLANE = 3 }; /* as in certificates.Step */
enum { LOW, HIGH };
enum { OPEN, SOLVED, REFUTED };

typedef struct { /* one change of one end of a box */
    i64 end, old, earlier; /* 2 * row + side, its old value, and the change that set that */
    i64 cause;             /* 2 * column + the side of its range; or -1 - side for a decision */
    int first, marked;     /* whether it opens its step, and whether a conflict rests on it */
} Bound;

typedef struct {
    i64 reach[2], base; /* the totals that the boxes allow, and that of their low ends */
    i64 free, widest, conflicts, queued;
} Column;

typedef struct {
    Matrix m;
    i64 *box, *setter, *queue, waiting, conflict;
    Column *columns;
    Bound *trail; /* entry 0 stands for the first boxes */
    i64 depth, most_depth, *steps, written, most_steps, work;
    u64 random;
} Search;

/* How far column j's total can pass one side of its range. */
INLINE i64 gap(const Search *s, i64 j, int side) {
    const Column *c = s->columns + j;
    return side == LOW ? c->reach[HIGH] - s->m.low[j] : s->m.high[j] - c->reach[LOW];
}

/* The end of a row's box that this gap depends on. */
INLINE i64 favoured(i64 row, i64 value, int side) { return 2 * row + ((value > 0) == (side == LOW)); }

static void look_at(Search *s, i64 j) {
    Column *c = s->columns + j;
    for (int side = LOW; side <= HIGH; side++) {
        i64 room = gap(s, j, side);
        if (room < 0 && s->conflict < 0) s->conflict = 2 * j + side;
        if (room < c->widest && c->free && !c->queued) c->queued = 1, s->queue[s->waiting++] = j;
    }
}

static void move_end(Search *s, i64 end, i64 to, int narrows) {
    i64 row = end / 2, by = to - s->box[end], other = s->box[end ^ 1];
    i64 freed = (to != other) - (s->box[end] != other);
    s->box[end] = to;
    EACH(e, s->m.rows, row) {
        i64 value = s->m.rows.value[e];
        Column *c = s->columns + s->m.rows.at[e];
        c->reach[(value > 0) == (end & 1)] += by * value, c->free += freed;
        if (!(end & 1)) c->base += by * value;
        if (narrows) look_at(s, s->m.rows.at[e]);
        s->work += 2;
    }
}

static void narrow(Search *s, i64 end, i64 to, i64 cause, int first) {
    s->trail[++s->depth] = (Bound){end, s->box[end], s->setter[end], cause, first, 0};
    s->setter[end] = s->depth;
    move_end(s, end, to, 1);
}

/* Narrows boxes until no column can, a conflict arises, or the trail is nearly full. */
static void propagate(Search *s) {
    while (s->waiting) {
        i64 j = s->queue[--s->waiting];
        s->columns[j].queued = 0;
        for (int side = LOW; side <= HIGH; side++) {
            i64 room = gap(s, j, side), before = s->depth;
            if (s->conflict >= 0 || s->depth > s->most_depth || room >= s->columns[j].widest) continue;
            EACH(e, s->m.columns, j) {
                i64 row = s->m.columns.at[e], value = s->m.columns.value[e];
                i64 end = favoured(row, value, side), size = llabs(value);
                s->work++;
                if ((s->box[2 * row + 1] - s->box[2 * row]) * size <= room) continue;
                i64 to = s->box[end] + (end & 1 ? -room : room) / size;
                narrow(s, end ^ 1, to, 2 * j + side, s->depth == before);
            }
        }
    }
}

static void write_step(Search *s, i64 kind, i64 index, i64 value) {
    if (s->written++ >= s->most_steps) return;
    i64 *step = s->steps + 3 * (s->written - 1);
    step[0] = kind, step[1] = index, step[2] = value;
}

/* Keeps the step that leans on one side of a column, and marks what it rests on. */
static void keep(Search *s, i64 kind, i64 cause) {
    write_step(s, kind, cause / 2, cause & 1 ? -1 : 1);
    EACH(e, s->m.columns, cause / 2) {
        i64 end = favoured(s->m.columns.at[e], s->m.columns.value[e], cause & 1);
        s->trail[s->setter[end]].marked = 1, s->work++;
    }
}

/* Goes back from a conflict to the next side that must be searched. Returns 0 if there is none. */
static int backtrack(Search *s) {
    keep(s, HYPERPLANE, s->conflict);
    s->columns[s->conflict / 2].conflicts++, s->conflict = -1;
    for (int needed = 0; s->depth;) {
        Bound b = s->trail[s->depth--];
        i64 value = s->box[b.end];
        move_end(s, b.end, b.old, 0);
        s->setter[b.end] = b.earlier, needed |= b.marked;
        if (!b.first) continue;
        if (b.cause == -1 - HIGH) write_step(s, BRANCH, b.end / 2, value);
        if (b.cause >= 0 && needed) keep(s, TIGHTEN, b.cause);
        if (b.cause == -1 - LOW && needed) return narrow(s, b.end + 1, value - 1, -1 - HIGH, 1), 1;
        needed = 0;
    }
    return 0;
}

/* Takes more of a row that helps a column which the low ends miss. Returns 0 if they miss none. */
static int decide(Search *s) {
    i64 j = -1, row = -1, largest = 0;
    double best = INFINITY, score = 0;
    for (i64 k = 0; k < s->m.d; k++) {
        const Column *c = s->columns + k;
        if (c->base >= s->m.low[k] && c->base <= s->m.high[k]) continue;
        if (c->free < best * (c->conflicts + 1)) best = (double)c->free / (c->conflicts + 1), j = k;
    }
    s->work += s->m.d;
    if (j < 0) return 0;
    EACH(e, s->m.columns, j) {
        i64 i = s->m.columns.at[e], value = s->m.columns.value[e];
        if (s->columns[j].base > s->m.high[j]) value = -value;
        s->work++;
        if (s->box[2 * i] == s->box[2 * i + 1] || value < largest) continue;
        double troubled = 0;
        EACH(f, s->m.rows, i) troubled += s->columns[s->m.rows.at[f]].conflicts + 1, s->work++;
        troubled *= (1 << 30) + draw(&s->random, 1 << 30);
        if (value > largest || troubled > score) row = i, largest = value, score = troubled;
    }
    narrow(s, 2 * row, (s->box[2 * row] + s->box[2 * row + 1] + 1) / 2, -1 - LOW, 1);
    return 1;
}

static i64 search(Search *s, i64 budget, i64 (*report)(i64)) {
    for (i64 j = 0; j < s->m.d; j++) {
        Column *c = s->columns + j;
        EACH(e, s->m.columns, j) {
            i64 share = s->m.columns.value[e] * s->m.count[s->m.columns.at[e]];
            c->reach[share > 0] += share, c->widest = most(c->widest, llabs(share));
            c->free += share != 0;
        }
        look_at(s, j);
    }
    for (i64 reported = 0;;) {
        propagate(s);
        if (s->depth > s->most_depth) return OPEN;
        if (s->conflict >= 0) {
            if (!backtrack(s)) return REFUTED;
        } else if (!decide(s)) return SOLVED;
        if (s->work > budget) return OPEN;
        if (s->work - reported < WORK_PER_REPORT) continue;
        if (report(OPEN) != 1) return OPEN;
        reported = s->work;
    }
}

/* Reports SOLVED with the copies in the low ends of `box`, which holds 2n numbers. Or REFUTED, with
   `*written` steps of three numbers each, unless those exceed `most_steps`. Returns 1 without memory. */
KERNEL branch(const Matrix *m, u64 seed, i64 budget, i64 *box, i64 *steps, i64 most_steps,
              i64 *written, i64 (*report)(i64)) {
    /* A row with one copy is narrowed once. With more, two columns may take turns for very long. */
    i64 most_depth = 2 * m->n + (1 << 16);
    Search s = {*m, box, calloc(2 * m->n + 1, sizeof(i64)), calloc(m->d + 1, sizeof(i64)), 0, -1,
                calloc(m->d + 1, sizeof(Column)), malloc((most_depth + m->n + 3) * sizeof(Bound)),
                .most_depth = most_depth, .steps = steps, .most_steps = most_steps, .random = seed};
    int ready = s.setter && s.queue && s.columns && s.trail;
    for (i64 i = 0; i < m->n; i++) box[2 * i] = 0, box[2 * i + 1] = m->count[i];
    if (ready) report(search(&s, budget, report));
    *written = s.written;
    free(s.setter), free(s.queue), free(s.columns), free(s.trail);
    return !ready;
}

INLINE i64 root(i64 *parent, i64 j) {
    for (; parent[j] != j; j = parent[j]) parent[j] = parent[parent[j]];
    return j;
}

/* Gives each column the number of the first that it is joined to by a chain of shared rows.
   The `ignored` columns join nothing. */
KERNEL components(i64 n, i64 d, const i64 *start, const i64 *column, const char *ignored,
                  i64 *first) {
    for (i64 j = 0; j < d; j++) first[j] = j;
    for (i64 i = 0; i < n; i++)
        for (i64 e = start[i], a = -1; e < start[i + 1]; e++) {
            if (ignored[column[e]]) continue;
            i64 b = root(first, column[e]);
            if (a < 0) a = b;
            first[most(a, b)] = least(a, b), a = least(a, b);
        }
    for (i64 j = 0; j < d; j++) first[j] = root(first, j);
    return 0;
}

/* Chooses among vectors, called flips, so that their sum cancels an error as nearly as it can.

   A flip moves a row from one side to the other. Flips that nearly cancel are tied in pairs, level
   by level, as in Karmarkar and Karp's differencing, and greedy steps keep the error as small as the
   vectors of each level. The last few dozen are searched in full, by meeting in the middle.

   Coordinate 0 is a key: an integer times KEY, which dwarfs the rest. Only sets whose keys add up
   to zero are chosen, which is how callers keep their counts of rows. */
#include "kernel.h"

#define KEY 0x1p100
#define FAR 0x1p90    /* above every distance within one key, and below any between two */
#define MOST_FLIPS 65536 /* `closest` keeps a position in 16 bits */

/* Random numbers, and the work done so far in about nanoseconds. */
typedef struct { u64 state; i64 work, budget; } Run;

INLINE u64 below(Run *run, u64 n) { /* SplitMix64 */
    u64 z = run->state += 0x9e3779b97f4a7c15u;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
    z = (z ^ z >> 27) * 0x94d049bb133111ebu;
    return (u64)((unsigned __int128)(z ^ z >> 31) * n >> 64);
}

#define SWAP(type, a, b) do { type kept = a; a = b; b = kept; } while (0)

/* Vector i is v[i], v[room + i], ... It stands for a list of flips, from first[i] along `next`. */
typedef struct {
    i64 count, width, room;
    double *v, *error, *point, *squares, zero;
    i32 *first, *next;
    char *taken;
    Run *run;
} Level;

#define AT(level, i, j) (level)->v[(j) * (level)->room + (i)]

/* The i in [from, to) with the least |point + vector i|² that is not below `least`, or -1. */
VECTORISED static i64 closest(Level *l, i64 from, i64 to, double least) {
    double *restrict squares = l->squares;
    for (i64 i = from; i < to; i++) squares[i] = 0;
    for (i64 j = 0; j < l->width; j++) {
        const double *restrict column = &AT(l, 0, j), p = l->point[j];
        for (i64 i = from; i < to; i++) squares[i] += (p + column[i]) * (p + column[i]);
    }
    i64 best = INT64_MAX, floor, bits; /* positive doubles are ordered like their bits */
    memcpy(&floor, &least, 8);
    for (i64 i = from; i < to; i++) {
        memcpy(&bits, squares + i, 8);
        bits = bits < floor ? INT64_MAX : (bits & -MOST_FLIPS) | i;
        best = bits < best ? bits : best;
    }
    l->run->work += 30 + (to - from) * (l->width + 4) / 5;
    return best == INT64_MAX ? -1 : best % MOST_FLIPS;
}

static double square(const double *v, i64 width, i64 stride) {
    double sum = 0;
    for (i64 j = 0; j < width; j++) sum += v[j * stride] * v[j * stride];
    return sum;
}

/* Afterwards the vector stands for undoing this. */
static void take(Level *l, i64 i) {
    for (i64 j = 0; j < l->width; j++) l->error[j] += AT(l, i, j), AT(l, i, j) *= -1;
    for (i32 flip = l->first[i]; flip >= 0; flip = l->next[flip]) l->taken[flip] ^= 1;
}

/* Takes one vector, or a random one with its best partner, for as long as that helps. */
static void descend(Level *l) {
    i64 patience = l->count < 48 ? l->count : 48;
    for (i64 failures = 0; failures <= patience; failures++) {
        double now = square(l->error, l->width, 1);
        if (now < l->zero) return;
        i64 i = failures ? (i64)below(l->run, l->count) : -1;
        for (i64 j = 0; j < l->width; j++) l->point[j] = l->error[j] + (i < 0 ? 0 : AT(l, i, j));
        i64 partner = closest(l, 0, l->count, 0);
        if (partner < 0 || partner == i || !(l->squares[partner] < now * (1 - 1e-9))) continue;
        if (i >= 0) take(l, i);
        take(l, partner);
        failures = -1;
    }
}

static void exchange(Level *l, i64 a, i64 b) {
    for (i64 j = 0; j < l->width; j++) SWAP(double, AT(l, a, j), AT(l, b, j));
    SWAP(i32, l->first[a], l->first[b]);
}

/* Two neighbouring vectors at `at`, and the least of their sum (2) and either alone (0, 1). */
typedef struct { double size; i32 at, kept; } Tie;

static int by_size(const void *left, const void *right) {
    const Tie *a = left, *b = right;
    return a->size != b->size ? (a->size > b->size) - (a->size < b->size) : a->at - b->at;
}

/* Ties vectors in pairs, but leaves `fewest` if it can. `spare` has the room of a level. */
static void tie(Level *l, i64 fewest, Tie *ties, Level *spare) {
    i64 pairs = 0, end = l->count; /* vectors without a partner gather behind `end` */
    for (i64 i; (i = 2 * pairs) + 1 < end;) {
        for (i64 j = 0; j < l->width; j++) l->point[j] = AT(l, i, j);
        i64 partner = closest(l, i + 1, end, l->zero);
        if (partner < 0 || l->squares[partner] > FAR * FAR) {
            end--;
            exchange(l, i, end);
            continue;
        }
        Tie found = {l->squares[partner], (i32)i, 2};
        exchange(l, i + 1, partner);
        for (int side = 0; side < 2; side++) {
            double alone = square(&AT(l, i + side, 0), l->width, l->room);
            if (alone >= l->zero && alone < found.size) found.size = alone, found.kept = side;
        }
        ties[pairs++] = found;
    }
    qsort(ties, pairs, sizeof *ties, by_size);
    /* The last pairs had little choice, and would set the size of the next level. */
    i64 wanted = pairs * 4 / 5 > fewest ? pairs * 4 / 5 : fewest, count = 0;
    for (i64 p = 0, single = 2 * pairs; count < wanted && (p < pairs || single < l->count); p++) {
        int tied = p < pairs && p < l->count - fewest, both = tied && ties[p].kept == 2;
        i64 from = p >= pairs ? single++ : ties[p].at + (tied && ties[p].kept == 1);
        for (i64 i = from; i <= from + (p < pairs && !tied) && count < wanted; i++, count++) {
            for (i64 j = 0; j < l->width; j++)
                AT(spare, count, j) = AT(l, i, j) + (both ? AT(l, i + 1, j) : 0);
            i32 last = spare->first[count] = l->first[i];
            while (both && l->next[last] >= 0) last = l->next[last];
            if (both) l->next[last] = l->first[i + 1];
        }
    }
    SWAP(double *, l->v, spare->v);
    SWAP(i32 *, l->first, spare->first);
    l->count = count;
}

/* Two lists of sums, column by column, and the closest pair so far in the greatest coordinate. */
typedef struct {
    const double *a, *b;
    i64 rows_a, rows_b, width, best_a, best_b, trivial, stop;
    double bound, enough;
    Run *run;
} Meeting;

/* Moves to the front the positions whose value is within `reach` of [low, high]. */
INLINE i64 gather(i32 *list, i64 n, const double *values, double low, double high, double reach) {
    i64 front = 0;
    for (i64 i = 0; i < n; i++) {
        i32 at = list[i];
        list[i] = list[front], list[front] = at;
        front += (low - values[at] < reach) & (values[at] - high < reach);
    }
    return front;
}

/* Cuts `a` in two along its widest coordinate, as a k-d tree would, and `b` with it. */
static void meet(Meeting *m, i32 *a, i64 na, i32 *b, i64 nb) {
    if (!na || !nb || m->bound <= m->enough || m->run->work > m->stop) return;
    i64 along = -1;
    for (i64 seen = 6; along < 0 && na > 3 && nb > 3; seen = na) {
        double widest = 0;
        for (i64 j = 0; j < m->width; j++) {
            double low = INFINITY, high = -INFINITY;
            for (i64 i = 0, skip = (na + seen - 1) / seen; i < na; i += skip) {
                double value = m->a[j * m->rows_a + a[i]];
                low = value < low ? value : low, high = value > high ? value : high;
            }
            if (high - low > widest) widest = high - low, along = j;
        }
        if (widest < m->enough) along = -1;
        if (along < 0 && seen >= na) na = 1;
    }
    if (along < 0) {
        for (i64 i = 0; i < na; i++)
            for (i64 k = 0; k < nb; k++) {
                double far = 0;
                for (i64 j = 0; j < m->width; j++) {
                    double gap = fabs(m->a[j * m->rows_a + a[i]] - m->b[j * m->rows_b + b[k]]);
                    far = gap > far ? gap : far;
                    if (j % 4 == 3 && far >= m->bound) break;
                }
                if (far < m->bound && (m->trivial || a[i] || b[k]))
                    m->bound = far * (1 - 1e-9), m->best_a = a[i], m->best_b = b[k];
            }
        m->run->work += 10 + 5 * na * nb;
        return;
    }
    const double *in_a = m->a + along * m->rows_a, *in_b = m->b + along * m->rows_b;
    double low = INFINITY, high = -INFINITY;
    for (i64 i = 0; i < na; i++) {
        double value = in_a[a[i]];
        low = value < low ? value : low, high = value > high ? value : high;
    }
    double middle = (low + high) / 2;
    i64 left = gather(a, na, in_a, -INFINITY, middle, 0);
    left = left ? left : 1; /* `middle` was rounded to `low` */
    m->run->work += 10 * m->width + 3 * (na + nb);
    meet(m, a, left, b, gather(b, nb, in_b, low, middle, m->bound));
    meet(m, a + left, na - left, b, gather(b, nb, in_b, middle, high, m->bound));
}

/* Takes the best set of a level's vectors; if `forced`, the best that is not empty. */
static int search(Level *l, int forced) {
    i64 half = l->count / 2, rows[2] = {(i64)1 << half, (i64)1 << (l->count - half)};
    double *sums = malloc((rows[0] + rows[1]) * l->width * sizeof *sums), bound = 0;
    i32 *lists = malloc((rows[0] + rows[1]) * sizeof *lists);
    if (!sums || !lists) return free(sums), free(lists), 0;
    for (i64 j = 0; j < l->width; j++) {
        /* An error that no vector can change would hide what can be gained elsewhere. */
        double error = square(&AT(l, 0, j), l->count, 1) < l->zero ? 0 : l->error[j];
        bound = fmax(bound, fabs(error));
        for (int side = 0; side < 2; side++) {
            double *column = sums + side * rows[0] * l->width + j * rows[side];
            column[0] = side ? 0 : error;
            for (i64 size = 1, i = side * half; size < rows[side]; size *= 2, i++)
                for (i64 k = 0; k < size; k++)
                    column[size + k] = column[k] + (side ? -AT(l, i, j) : AT(l, i, j));
        }
    }
    for (i64 i = 0; i < rows[0] + rows[1]; i++) lists[i] = (i32)(i < rows[0] ? i : i - rows[0]);
    l->run->work += (rows[0] + rows[1]) * l->width;
    /* In many dimensions the cuts exclude little, and the search would compare all pairs. */
    i64 stop = l->run->work + 20000 + 1500 * rows[1];
    Meeting m = {sums, sums + rows[0] * l->width, rows[0], rows[1], l->width, 0, 0, !forced, stop,
                 forced ? FAR : bound * (1 - 1e-9), sqrt(l->zero), l->run};
    meet(&m, lists, rows[0], lists + rows[0], rows[1]);
    for (i64 i = 0; i < l->count; i++)
        if ((m.best_a | m.best_b << half) >> i & 1) take(l, i);
    return free(sums), free(lists), 1;
}

/* `flips` holds `count` vectors in random order, column by column, and is overwritten. Marks in
   `taken` those to add to `error`, and adds them. At most `searched` vectors reach the last level.
   An error below `enough` counts as none. Returns 0 if memory ran out. */
static int cancel(double *flips, i64 count, i64 width, double *error, i64 searched, int forced,
                  double enough, Run *run, char *taken) {
    double *numbers = malloc((count * (width + 1) + width) * sizeof *numbers);
    i32 *links = malloc((3 * count + 1) * sizeof *links);
    Tie *ties = malloc((count / 2 + 1) * sizeof *ties);
    int done = numbers && links && ties;
    memset(taken, 0, count);
    if (done && count) {
        double *squares = numbers + count * width;
        Level l = {count, width, count, flips, error, squares + count, squares, enough * enough,
                   links, links + count, taken, run}, spare = l;
        spare.v = numbers, spare.first = links + 2 * count;
        for (i64 i = 0; i < count; i++) l.first[i] = (i32)i, l.next[i] = -1;
        for (;; tie(&l, searched, ties, &spare)) {
            if (!forced) descend(&l);
            if (!forced && square(error, width, 1) < l.zero) break;
            if (l.count > searched) continue;
            done = search(&l, forced);
            break;
        }
    }
    return free(numbers), free(links), free(ties), done;
}

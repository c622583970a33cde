/* The flight of the cube method (Deville and Tillé), and the search for a few swaps after it.

   Rows arrive one by one. A window holds undecided rows whose vectors are independent, and
   `inverse` maps those to unit vectors. A new row that depends on them gives a direction in which
   their chances can move without changing any total. The chances move along it, forwards or back,
   until one is 0 or 1, with odds that keep each chance's expectation. That holds for any direction,
   so rounding errors cost balance but never fairness.

   A row has `width` numbers, and counts towards one tally in each of `slots` categories. Only the
   tallies that the window touches are coordinates, so a category may have any number of values. */
#include "flips.h"

#define DECIDED 1e-12 /* a chance this close to 0 or 1 */
#define NOISE 1e-9    /* of a coordinate, beside numbers of about 1 */

typedef struct {
    i64 width, slots, room, size; /* `size` coordinates are in use, of `room` */
    const double *numbers;
    const i32 *tallies;
    double *chance, *inverse, *y;
    i64 *window;                  /* the row that each unit vector stands for, or -1 */
    i32 *coordinate, *tally;      /* of each tally or 0, and the other way round */
    Run run;
} Flight;

#define INVERSE(f, c) ((f)->inverse + (c) * (f)->room) /* column c */

static void add_coordinate(Flight *f) {
    i64 c = f->size++;
    for (i64 i = 0; i < c; i++) INVERSE(f, c)[i] = INVERSE(f, i)[c] = 0;
    INVERSE(f, c)[c] = 1, f->window[c] = -1;
}

INLINE int decided(double *chance) {
    if (*chance > DECIDED && *chance < 1 - DECIDED) return 0;
    *chance = *chance > 0.5;
    return 1;
}

/* The free unit vector in which `y` is largest, or -1 if it is within `noise` of 0 in all. */
INLINE i64 free_place(const Flight *f, double noise) {
    i64 place = -1;
    for (i64 i = 0; i < f->size; i++)
        if (f->window[i] < 0 && fabs(f->y[i]) > noise) noise = fabs(f->y[i]), place = i;
    return place;
}

INLINE void step(Flight *f, double *chance) {
    double up = 1 - *chance, down = *chance;
    for (i64 i = 0; i < f->size; i++) {
        if (f->window[i] < 0 || f->y[i] == 0) continue;
        double p = f->chance[f->window[i]], per = 1 / f->y[i];
        double falls = p * per, rises = (p - 1) * per;
        double ahead = falls > rises ? falls : rises, behind = falls > rises ? -rises : -falls;
        up = ahead < up ? ahead : up, down = behind < down ? behind : down;
    }
    double move = below(&f->run, (u64)1 << 53) * 0x1p-53 * (up + down) < down ? up : -down;
    *chance += move;
    for (i64 i = 0; i < f->size; i++) {
        if (f->window[i] < 0) continue;
        f->chance[f->window[i]] -= move * f->y[i];
        if (decided(f->chance + f->window[i])) f->window[i] = -1;
    }
}

VECTORISED static void arrive(Flight *f, i64 row) {
    double *restrict y = f->y, *chance = f->chance + row, largest = 1;
    const i32 *tallies = f->tallies + row * f->slots;
    if (decided(chance)) return;
    for (i64 s = 0; s < f->slots; s++)
        if (tallies[s] >= 0 && !f->coordinate[tallies[s]]) {
            f->tally[f->size] = tallies[s];
            add_coordinate(f);
            f->coordinate[tallies[s]] = (i32)f->size;
        }
    i64 size = f->size;
    for (i64 i = 0; i < size; i++) y[i] = 0;
    for (i64 c = 0; c < f->width + f->slots; c++) {
        if (c >= f->width && tallies[c - f->width] < 0) continue;
        double value = c < f->width ? f->numbers[row * f->width + c] : 1;
        const double *column = INVERSE(f, c < f->width ? c : f->coordinate[tallies[c - f->width]] - 1);
        for (i64 i = 0; i < size; i++) y[i] += value * column[i];
    }
    for (i64 i = 0; i < size; i++) largest = fabs(y[i]) > largest ? fabs(y[i]) : largest;
    i64 place = free_place(f, NOISE * largest);
    if (place < 0) {
        step(f, chance);
        if (decided(chance) || (place = free_place(f, 0)) < 0) return;
    }
    f->window[place] = row;
    double per = 1 / y[place];
    for (i64 c = 0; c < size; c++) {
        double *restrict column = INVERSE(f, c), factor = column[place] * per;
        if (factor == 0) continue;
        for (i64 i = 0; i < size; i++) column[i] -= factor * y[i];
        column[place] = factor;
    }
}

/* Starts afresh with the window's rows, which sheds rounding errors and finished tallies. */
static void rebuild(Flight *f, i64 *rows, int keep) {
    i64 count = 0;
    for (i64 i = 0; i < f->size; i++) {
        if (keep && f->window[i] >= 0) rows[count++] = f->window[i];
        if (i >= f->width) f->coordinate[f->tally[i]] = 0;
    }
    for (f->size = 0; f->size < f->width;) add_coordinate(f);
    for (i64 i = 0; i < count; i++) arrive(f, rows[i]);
}

/* Flies the `n` rows of `order`. A window that outgrows `room` coordinates is left undecided.
   `tallies` are below `tally_count`, or -1 for none. Returns 0 if memory ran out. */
KERNEL fly(const i64 *order, i64 n, const double *numbers, i64 width, const i32 *tallies, i64 slots,
           i64 tally_count, double *chance, i64 room, i64 seed) {
    double *inverse = malloc((room + 1) * room * sizeof *inverse);
    i64 *window = malloc(2 * room * sizeof *window), limit = 0, due = 0;
    i32 *coordinate = calloc(tally_count + room, sizeof *coordinate);
    int done = inverse && window && coordinate;
    Flight f = {width, slots, room, 0, numbers, tallies, chance, inverse, inverse + room * room,
                window, coordinate, coordinate + tally_count, {(u64)seed, 0, 0}};
    for (i64 at = 0; done && at < n; at++) {
        if (at + 16 < n) {
            const double *ahead = numbers + order[at + 16] * width;
            __builtin_prefetch(ahead), __builtin_prefetch(ahead + width);
            __builtin_prefetch(chance + order[at + 16]);
            __builtin_prefetch(tallies + order[at + 16] * slots);
        }
        if (at >= due || f.size > limit) {
            rebuild(&f, window + room, 1);
            if (f.size + 2 * slots > room) rebuild(&f, window + room, 0);
            limit = 2 * f.size + slots + 8 < room - slots ? 2 * f.size + slots + 8 : room - slots;
            due = at + 64 + 8 * f.size; /* a rebuild costs as much as `size` arrivals */
        }
        arrive(&f, order[at]);
    }
    return free(inverse), free(window), free(coordinate), done;
}

/* The closest vectors of `a` and `b`, given column by column, if they differ by less than `bound`
   in each coordinate. Returns i * rows_b + j, or -1. */
KERNEL closest_pair(const double *a, i64 rows_a, const double *b, i64 rows_b, i64 width,
                    double bound, double enough, i64 budget) {
    i32 *lists = malloc((rows_a + rows_b) * sizeof *lists);
    if (!lists) return -1;
    for (i64 i = 0; i < rows_a + rows_b; i++) lists[i] = (i32)(i < rows_a ? i : i - rows_a);
    Run run = {0, 0, budget};
    Meeting m = {a, b, rows_a, rows_b, width, -1, 0, 1, budget, bound, enough, &run};
    meet(&m, lists, rows_a, lists + rows_a, rows_b);
    return free(lists), m.best_a < 0 ? -1 : m.best_a * rows_b + m.best_b;
}

/* `cancel` of flips.h, for callers with flips of their own. */
KERNEL cancel_flips(double *flips, i64 count, i64 width, double *error, i64 searched, double enough,
                    i64 seed, char *taken) {
    Run run = {(u64)seed, 0, 0};
    return cancel(flips, count, width, error, searched, 0, enough, &run, taken);
}

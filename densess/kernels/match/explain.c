/* Lists the sets of k items that add up to a payment, and estimates how many chance would give.
 *
 * The items are sorted by amount, and a set is chosen from its largest item down. With d more to
 * choose below item i, the sum lies between that of the d smallest items and that of the d just
 * below i. Both bounds rise with i, so the items worth trying are one run. Signs do not matter. */
#include "kernel.h"

/* The order of the fields is that of `Account._query`. */
typedef struct {
    i64 size, steps, cut;                   /* the reply */
    i64 items, low, high;                   /* the sum must lie in low..high */
    i64 first, last, before;                /* days; on day `first`, only items below `before` */
    i64 anchor;                             /* an item that is no candidate, or -1 */
    i64 least, most, wanted, twins, budget; /* with `twins`, equal amounts are told apart */
} Query;

/* The candidates: their amounts, running totals and items, and the last smaller candidate. */
typedef struct {
    i64 count, *amount, *total, *item, *smaller, *spare;
} Pool;

static i64 gcd(i64 a, i64 b) {
    while (b) {
        i64 rest = a % b;
        a = b, b = rest;
    }
    return llabs(a);
}

static i64 floor_div(i64 a, i64 b) { return a / b - (a % b < 0); }

/* How many of the sorted `values` are at most `limit`. */
INLINE i64 at_most(const i64 *values, i64 count, i64 limit) {
    if (count <= 0) return 0;
    const i64 *base = values;
    for (; count > 1; count -= count / 2) base += base[count / 2] <= limit ? count / 2 : 0;
    return base - values + (*base <= limit);
}

/* The free multiples of `grain` within the dates, less some that no `most` items could include. */
static Pool gather(const Query *q, const i64 *items, const uint8_t *free, i64 *space, i64 most,
                   i64 grain) {
    i64 n = q->items, m = 0;
    const i64 *day = items + n;
    Pool p = {0, space, space + n, space + 2 * n + 1, space + 3 * n + 1, space + 4 * n + 1};
    i64 from = most == 1 ? at_most(items, n, q->low - 1) : 0;
    i64 to = most == 1 || (n && items[0] >= 0) ? at_most(items, n, q->high) : n;
    for (i64 i = from; i < to; i++) {
        p.item[m] = i;
        m += (!free || free[i]) & (day[i] >= q->first + (i >= q->before)) & (day[i] <= q->last) &
             (i != q->anchor) & (grain == 1 || items[i] % grain == 0);
    }
    p.count = m, p.total[0] = 0;
    for (i64 j = 0; j < m; j++) {
        p.amount[j] = items[p.item[j]];
        p.total[j + 1] = p.total[j] + p.amount[j];
        p.smaller[j] = j && p.amount[j - 1] == p.amount[j] ? p.smaller[j - 1] : j - 1;
    }
    return p;
}

static i64 common_divisor(const Pool *p) {
    i64 divisor = 0;
    for (i64 j = 0; j < p->count && divisor != 1; j++) divisor = gcd(p->amount[j], divisor);
    return divisor ? divisor : 1;
}

/* Depth first, without recursion, since k may be a million. Level d has d more to choose. */
static i64 list_sets(Query *q, const Pool *p, i64 k, i64 *out) {
    i64 *pick = p->spare, *sum = pick + k, *found_before = sum + k;
    i64 found = 0, d = k - 1, steps = q->steps;
    sum[d] = 0;
    pick[d] = at_most(p->amount, p->count, q->high - p->total[d]) - 1;
    while (found < q->wanted && !(q->cut = ++steps > q->budget)) {
        i64 i = pick[d];
        if (i < d || sum[d] + p->total[i + 1] - p->total[i - d] < q->low) {
            if (++d == k) break;
        } else if (d) {
            found_before[d--] = found;
            sum[d] = sum[d + 1] + p->amount[i];
            pick[d] = at_most(p->amount, i, q->high - sum[d] - p->total[d]) - 1;
            continue;
        } else {
            for (i64 j = 0; j < k; j++) *out++ = p->item[pick[j]];
            found_before[0] = found++;
        }
        /* Where an item has led to nothing, so will the next of the same amount. */
        pick[d] = q->twins && found > found_before[d] ? pick[d] - 1 : p->smaller[pick[d]];
    }
    q->steps = steps;
    return found;
}

/* Tries the sizes from `least` up, and stops at the first that has a set or is cut short by the
 * budget. It also pauses between sizes once a sixteenth of the budget is spent. `size` is the last
 * size tried. `items` holds the amounts and then the days, and `space` 7 * items + 1 numbers. */
KERNEL explain(Query *q, const i64 *items, const uint8_t *free, i64 *space, i64 *out) {
    i64 found = 0, k = q->least;
    if (k == 1) { /* needs no pass over the items */
        Pool p = gather(q, items, free, space, 1, 1);
        if ((q->size = k++, found = list_sets(q, &p, 1, out)) || q->cut || q->most == 1) return found;
    }
    Pool p = gather(q, items, free, space, q->most, 1);
    i64 divisor = common_divisor(&p);
    if (floor_div(q->high, divisor) > floor_div(q->low - 1, divisor))
        for (; k <= q->most && k <= p.count; k++) {
            if (p.total[k] > q->high || p.total[p.count] - p.total[p.count - k] < q->low) continue;
            q->size = k;
            if ((found = list_sets(q, &p, k, out)) || q->cut || q->steps > q->budget / 16) return found;
        }
    q->size = q->most;
    return 0;
}

/* Knuth's estimate of the number of sets of k with a sum in low..high: the mean, over random
 * descents of the tree above, of the product of the numbers of branches. */
static double count_sets(const Pool *p, i64 k, i64 low, i64 high, i64 walks) {
    double all = 0;
    u64 random = 0;
    for (i64 walk = 0; walk < walks && k <= p->count; walk++) {
        double product = 1;
        for (i64 d = k - 1, end = p->count, sum = 0; d >= 0 && product; d--) {
            i64 from = d, to = at_most(p->amount, end, high - sum - p->total[d]);
            for (i64 above = to; from < above;) {
                i64 i = (from + above) / 2;
                if (sum + p->total[i + 1] - p->total[i - d] < low) from = i + 1;
                else above = i;
            }
            if (from >= to) product = 0;
            else {
                random = random * 6364136223846793005u + 1442695040888963407u;
                end = from + (i64)((random >> 33) % (u64)(to - from));
                product = fmin(product * (to - from), 1e300), sum += p->amount[end];
            }
        }
        all += product;
    }
    return all / walks;
}

/* Takes item j with the chance 1 / (1 + exp(-a - b * x)), for x = its amount less `mean`, and sums
 * the moments of 1 and x. Returns Chernoff's bound on the log of the sets of k with that mean. */
typedef struct {
    double bound, n, x, nn, nx, xx;
} Tilt;

static Tilt tilt(const Pool *p, i64 k, double mean, double a, double b) {
    Tilt t = {.bound = -a * k, .n = -k};
    for (i64 j = 0; j < p->count; j++) {
        double x = p->amount[j] - mean, z = a + b * x, e = exp(-fabs(z));
        double taken = (z > 0 ? 1 : e) / (1 + e), variance = taken * (1 - taken);
        t.bound += fmax(z, 0) + log1p(e), t.n += taken, t.x += taken * x;
        t.nn += variance, t.nx += variance * x, t.xx += variance * x * x;
    }
    return t;
}

/* The same number by the saddle point, which Newton's method finds. Descents of a deep tree miss
 * nearly all of its leaves, and would pass off a long coincidence as a match. */
static double count_long_sets(const Pool *p, i64 k, i64 low, i64 high) {
    if (k >= p->count) return 0;
    double least = p->total[k], most = p->total[p->count] - p->total[p->count - k];
    if (high < least || low > most) return 0;
    double mean = (fmax(low, least) + fmin(high, most)) / (2 * k);
    double a = log((double)k / (p->count - k)), b = 0, share = 1;
    Tilt t = tilt(p, k, mean, a, b);
    for (int step = 0; step < 60; step++) {
        double det = t.nn * t.xx - t.nx * t.nx;
        double da = (t.xx * t.n - t.nx * t.x) / det, db = (t.nn * t.x - t.nx * t.n) / det;
        if (!(det > 0 && da * t.n + db * t.x > 0.02)) break; /* within a hundredth of the least */
        Tilt next = tilt(p, k, mean, a - share * da, b - share * db);
        if (next.bound < t.bound) t = next, a -= share * da, b -= share * db;
        share = next.bound == t.bound ? fmin(1, 2 * share) : share / 4;
    }
    double tau = 6.283185307179586, spread = tau * fmax(0, t.xx - t.nx * t.nx / t.nn);
    double width = high - low + 1.0;
    return exp(fmin(t.bound, 690)) / sqrt((1 + tau * t.nn) * (1 + spread / (width * width)));
}

/* The sets of `least` items that chance would put in low..high: those within a tenth of an item's
 * share of the sum, spread evenly over the sums there. Round amounts meet more often than that, so
 * the multiples of `round` are also counted by themselves, without the set that was found. */
KERNEL chance(Query *q, const i64 *items, i64 *space, i64 round, double *expected) {
    i64 k = q->least, low = q->low, high = q->high, walks = k == 1 ? 1 : q->budget;
    *expected = 0;
    for (int pass = 0; pass < 1 + (round > 1); pass++) {
        i64 grain = pass ? round : 1, margin = llabs(low) / (10 * k) + 2 * grain;
        q->low = low - margin, q->high = high + margin;
        Pool p = gather(q, items, NULL, space, k, grain);
        if (pass && p.count > 2 * k) grain = common_divisor(&p);
        double sets = count_sets(&p, k, q->low, q->high, walks);
        if (k > 4) sets = fmax(sets, count_long_sets(&p, k, q->low, q->high));
        sets -= pass;
        double sums = floor_div(q->high, grain) - floor_div(q->low - 1, grain);
        double hits = floor_div(high, grain) - floor_div(low - 1, grain);
        if (hits) *expected = fmax(*expected, sets * hits / sums);
    }
    return 0;
}

/* Looks for a solution of a small table in some microseconds. It may miss one.

   A greedy descent comes near the ranges. Some rows then each offer a move of one copy, and a
   meeting in the middle on a hash of the exact columns finds the moves that close the gap. Rows
   are taken in a shuffled order throughout, so that none is favoured. */
#include "kernel.h"

enum {
    MAX_ROWS = 256, /* as in small.py */
    MAX_COLUMNS = 8,
    USUAL_BITS = 13, /* moves a side: 50 µs, a small price for a table that this cannot solve */
    MOST_BITS = 16,  /* 0.5 ms, spent only where the two sides then hold every row */
    MOST_MATCHES = 500, /* of the hash that miss a range; they take as long as the join */
    PASSES = 8 /* of the descent, which mostly stops moving after two */
};

typedef struct {
    const i64 *rows, *counts, *low, *high;
    i64 n, d, *take, sum[MAX_COLUMNS];
    int order[MAX_ROWS];
    u64 random, factor[MAX_COLUMNS];
    double scale[MAX_COLUMNS];
} Table;

static u64 draw(Table *t) { /* SplitMix64 */
    u64 z = t->random += 0x9E3779B97F4A7C15u;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9u, z = (z ^ z >> 27) * 0x94D049BB133111EBu;
    return z ^ z >> 31;
}

static i64 count_of(const Table *t, int i) { return t->counts ? t->counts[i] : 1; }

static void move(Table *t, int i, i64 copies) {
    t->take[i] += copies;
    for (i64 c = 0; c < t->d; c++) t->sum[c] += copies * t->rows[i * t->d + c];
}

static i64 shortfall(const Table *t, i64 c) {
    return t->sum[c] < t->low[c] ? t->low[c] - t->sum[c] : t->sum[c] > t->high[c] ? t->high[c] - t->sum[c] : 0;
}

static int solved(const Table *t) {
    for (i64 c = 0; c < t->d; c++)
        if (shortfall(t, c)) return 0;
    return 1;
}

/* Shuffles the rows, and gives each in turn the copies that leave the least scaled shortfall. */
static void descend(Table *t) {
    for (i64 k = 1; k < t->n; k++) {
        int other = (int)((draw(t) >> 32) * (k + 1) >> 32), kept = t->order[k];
        t->order[k] = t->order[other], t->order[other] = kept;
    }
    for (int pass = 0, moved = 1; moved && pass < PASSES; pass++) {
        moved = 0;
        for (i64 k = 0; k < t->n; k++) {
            int i = t->order[k];
            double pull = 0, size = 0;
            for (i64 c = 0; c < t->d; c++) {
                double entry = (double)t->rows[i * t->d + c];
                pull += entry * shortfall(t, c) * t->scale[c], size += entry * entry * t->scale[c];
            }
            if (2 * fabs(pull) <= size) continue;
            i64 room = pull > 0 ? count_of(t, i) - t->take[i] : t->take[i];
            double wanted = fabs(pull) / size + 0.5;
            i64 copies = wanted < (double)room ? (i64)wanted : room;
            if (copies) move(t, i, pull > 0 ? copies : -copies), moved = 1;
        }
    }
}

/* Tries every combination of up to 2·bits moves, as many up as down where the rows allow. */
static int meet(Table *t, int bits, u64 *sums, u32 *slots) {
    int row[2 * MOST_BITS], sign[2 * MOST_BITS], moves = 0, matches = 0, next[2] = {0, 0};
    u64 hash[2 * MOST_BITS], wanted = 0;
    char used[MAX_ROWS] = {0};
    for (int down = 0; moves < 2 * bits && (next[0] < t->n || next[1] < t->n); down = !down)
        while (next[down] < t->n) {
            int i = t->order[next[down]++];
            if (used[i] || t->take[i] == (down ? 0 : count_of(t, i))) continue;
            i64 any = 0;
            used[i] = 1, row[moves] = i, sign[moves] = down ? -1 : 1, hash[moves] = 0;
            for (i64 c = 0; c < t->d; c++) {
                i64 entry = t->rows[i * t->d + c];
                hash[moves] += t->factor[c] * (u64)(sign[moves] * entry), any |= entry;
            }
            if (!any) continue; /* a row of zeros is never taken */
            moves++;
            break;
        }
    for (i64 c = 0; c < t->d; c++) wanted += t->factor[c] * ((u64)t->low[c] - (u64)t->sum[c]);
    int left = moves / 2, drop = 64 - (left + 2);
    u32 last = (4u << left) - 1;
    memset(slots, 0, (last + 1) * sizeof(u32)), sums[0] = 0;
    for (int b = 0; b < left; b++)
        for (u32 s = 0; s < 1u << b; s++) sums[s + (1u << b)] = sums[s] + hash[b];
    for (u32 s = 0; s < 1u << left; s++) { /* of equal sums, only the first is kept */
        u32 at = (u32)(sums[s] >> drop);
        while (slots[at] && sums[slots[at] - 1] != sums[s]) at = (at + 1) & last;
        if (!slots[at]) slots[at] = s + 1;
    }
    for (u64 step = 1, right = 0;; step++) { /* a Gray code */
        u32 at = (u32)(wanted >> drop);
        while (slots[at] && sums[slots[at] - 1] != wanted) at = (at + 1) & last;
        for (int undo = 1; slots[at] && undo >= -1; undo -= 2) {
            u64 chosen = (slots[at] - 1) | right << left;
            for (int b = 0; b < moves; b++)
                if (chosen >> b & 1) move(t, row[b], undo * sign[b]);
            if (solved(t)) return 1;
        }
        if (step >> (moves - left) || (slots[at] && ++matches == MOST_MATCHES)) return 0;
        int b = __builtin_ctzll(step);
        right ^= (u64)1 << b;
        wanted += right >> b & 1 ? -hash[left + b] : hash[left + b];
    }
}

/* `counts` may be NULL for ones. `ends` holds the d lows and then the d highs, within ±2^62.
   Returns 1 if `take`, zero at first, has been made a solution. */
KERNEL small(const i64 *rows, const i64 *counts, i64 n, i64 d, const i64 *ends, u64 seed, i64 *take) {
    Table t = {rows, counts, ends, ends + d, n, d, take, .random = seed};
    if (n > MAX_ROWS || d > MAX_COLUMNS) return 0;
    for (i64 c = 0; c < d; c++) {
        double reach = 0, squares = 1;
        for (int i = 0; i < n; i++) {
            double entry = (double)rows[i * d + c];
            reach += fabs(entry) * (double)count_of(&t, i), squares += entry * entry, t.order[i] = i;
        }
        if (reach > 0x1p61) return 0;
        t.scale[c] = 1 / squares, t.factor[c] = t.low[c] == t.high[c] ? draw(&t) | 1 : 0;
    }
    int most = n > 2 * MOST_BITS ? USUAL_BITS : (int)(n + 1) / 2, found = 0;
    u64 *sums = malloc((sizeof(u64) + 4 * sizeof(u32)) << most);
    for (int bits = most < 8 ? most : 8 + (most - 8) % 2; sums && !found && bits <= most; bits += 2) {
        descend(&t);
        found = solved(&t) || meet(&t, bits, sums, (u32 *)(sums + ((size_t)1 << bits)));
    }
    free(sums);
    return found;
}

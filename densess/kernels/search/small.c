/* Looks for a solution of a small table in some microseconds. It may miss one.

   A greedy descent comes near the ranges. Some rows then each offer a move of one copy, and a
   meeting in the middle on a hash of the exact columns finds the moves that close the gap. Where
   the descent takes few rows, small selections are tried as well. Rows are taken in a shuffled
   order throughout, so that of equal rows none is favoured. */
#include "kernel.h"

enum {
    MAX_ROWS = 256, /* as in small.py */
    MAX_COLUMNS = 8,
    FIRST_BITS = 8,  /* moves a side: 2 µs, and enough for most tables */
    USUAL_BITS = 14, /* 0.1 ms, a small price for a table that this cannot solve */
    MOST_BITS = 16,  /* 0.5 ms, spent only where the two sides then hold every row */
    MOST_MATCHES = 500, /* of the hash that miss a range; they take as long as the join */
    FEW = 8,            /* copies in a descent; a target that needs more is not a few rows' sum */
    EARLY_NODES = 6000, /* any 4 of 100 rows, which come before the longer meetings */
    FEW_NODES = 40000,  /* 0.3 ms: any 4 of 256 rows, 5 of 60, and more if sums soon overshoot */
    PASSES = 8 /* of the descent, which mostly stops moving after two */
};

typedef struct {
    const i64 *rows, *counts, *low, *high;
    i64 n, d, *take, sum[MAX_COLUMNS];
    int order[MAX_ROWS];
    u64 random, factor[MAX_COLUMNS];
    double scale[MAX_COLUMNS];
    int rising[MAX_COLUMNS]; /* whether no entry is negative */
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

/* The hash of a row's exact columns, and of what they still lack. */
static u64 hash_of(const Table *t, int i) {
    u64 hash = 0;
    for (i64 c = 0; c < t->d; c++) hash += t->factor[c] * (u64)t->rows[i * t->d + c];
    return hash;
}

static u64 lacking(const Table *t) {
    u64 hash = 0;
    for (i64 c = 0; c < t->d; c++) hash += t->factor[c] * ((u64)t->low[c] - (u64)t->sum[c]);
    return hash;
}

static double size_of(const Table *t, int i) {
    double size = 0;
    for (i64 c = 0; c < t->d; c++) size += t->scale[c] * t->rows[i * t->d + c] * t->rows[i * t->d + c];
    return size;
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
            double pull = 0, size = size_of(t, i);
            for (i64 c = 0; c < t->d; c++) pull += t->scale[c] * t->rows[i * t->d + c] * shortfall(t, c);
            if (2 * fabs(pull) <= size) continue;
            i64 room = pull > 0 ? count_of(t, i) - t->take[i] : t->take[i];
            double wanted = fabs(pull) / size + 0.5;
            i64 copies = wanted < (double)room ? (i64)wanted : room;
            if (copies) move(t, i, pull > 0 ? copies : -copies), moved = 1;
        }
    }
}

/* The sums of small rows lie closer together, so their moves are likelier to close a gap. */
static void smallest_first(Table *t) {
    double sizes[MAX_ROWS];
    for (int k = 0; k < t->n; k++) {
        int i = t->order[k], to = k;
        double size = size_of(t, i);
        for (; to && sizes[to - 1] > size; to--) sizes[to] = sizes[to - 1], t->order[to] = t->order[to - 1];
        sizes[to] = size, t->order[to] = i;
    }
}

static int movable(const Table *t, int i, int down) {
    return t->take[i] != (down ? 0 : count_of(t, i)) && size_of(t, i) > 0;
}

/* Tries every combination of up to 2·bits moves, up or down so that their sums centre on the gap. */
static int meet(Table *t, int bits, u64 *sums, u32 *slots) {
    int row[2 * MOST_BITS], sign[2 * MOST_BITS], moves = 0, matches = 0, next[2] = {0, 0};
    u64 hash[2 * MOST_BITS], wanted = lacking(t);
    char used[MAX_ROWS] = {0};
    double drift[MAX_COLUMNS]; /* twice the distance from the gap to the middle of the moves' sums */
    for (i64 c = 0; c < t->d; c++) drift[c] = -2.0 * shortfall(t, c);
    for (; moves < 2 * bits; moves++) {
        double growth[2];
        for (int down = 0; down < 2; down++) {
            while (next[down] < t->n && (used[t->order[next[down]]] || !movable(t, t->order[next[down]], down)))
                next[down]++;
            growth[down] = next[down] < t->n ? 0 : INFINITY;
            for (i64 c = 0; c < t->d && next[down] < t->n; c++)
                growth[down] += (down ? -drift[c] : drift[c]) * t->rows[t->order[next[down]] * t->d + c] * t->scale[c];
        }
        int down = growth[1] < growth[0];
        if (next[down] == t->n) break;
        int i = row[moves] = t->order[next[down]];
        used[i] = 1, sign[moves] = down ? -1 : 1, hash[moves] = down ? -hash_of(t, i) : hash_of(t, i);
        for (i64 c = 0; c < t->d; c++) drift[c] += sign[moves] * (double)t->rows[i * t->d + c];
    }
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

/* The rows that may be taken, and a hash table of their pairs. Place n stands for no row. */
typedef struct { int n, drop, nodes, row[MAX_ROWS]; u64 hash[MAX_ROWS + 1]; u32 *slots; } Pairs;

static u32 *slot_for(const Pairs *p, u64 hash) { /* a slot holds two places, of 16 bits each */
    for (u64 at = hash >> p->drop;; at = (at + 1) & ~(u64)0 >> p->drop) {
        u32 *slot = &p->slots[at];
        if (!*slot || p->hash[*slot >> 16] + p->hash[*slot & 0xFFFF] == hash) return slot;
    }
}

static int fits(const Table *t, int i) {
    for (i64 c = 0; c < t->d; c++)
        if (t->rising[c] && t->sum[c] + t->rows[i * t->d + c] > t->high[c]) return 0;
    return 1;
}

/* Takes `more` rows from place `first` on, and then the pair that is lacking if there is one. */
static int extend(Table *t, Pairs *p, int first, int more) {
    for (int k = first; more && k < p->n && p->nodes-- > 0; k++) {
        if (!fits(t, p->row[k])) continue;
        move(t, p->row[k], 1);
        if (extend(t, p, k + 1, more - 1)) return 1;
        move(t, p->row[k], -1);
    }
    u32 pair = more ? 0 : *slot_for(p, lacking(t));
    for (int undo = 1; pair && (int)(pair >> 16) >= first && undo >= -1; undo -= 2) {
        for (int half = 0; half <= 16; half += 16)
            if ((int)(pair >> half & 0xFFFF) < p->n) move(t, p->row[pair >> half & 0xFFFF], undo);
        if (solved(t)) return 1;
    }
    return 0;
}

/* Starts again from no rows, and tries the smallest selections of single copies. */
static int few(Table *t, int nodes) {
    Pairs p = {.drop = 62, .nodes = nodes};
    int found = 0;
    for (int i = 0; i < t->n; i++) move(t, i, -t->take[i]);
    for (int k = 0; k < t->n; k++) {
        int i = t->order[k];
        if (size_of(t, i) > 0 && count_of(t, i) && fits(t, i)) p.row[p.n] = i, p.hash[p.n++] = hash_of(t, i);
    }
    while ((1 << (64 - p.drop)) < (p.n + 1) * (p.n + 2)) p.drop--;
    if (!p.n || !(p.slots = calloc((size_t)1 << (64 - p.drop), sizeof(u32)))) return 0;
    for (int a = p.n; a >= 0; a--) /* of equal sums the latest is kept, which follows most others */
        for (int b = p.n; b > a || b == p.n; b--) {
            u32 *slot = slot_for(&p, p.hash[a] + p.hash[b]);
            if (!*slot) *slot = (u32)a << 16 | (u32)b;
        }
    for (int more = 0; !found && more <= FEW && p.nodes > 0; more++) found = extend(t, &p, 0, more);
    free(p.slots);
    return found;
}

/* `counts` may be NULL for ones. `ends` holds the d lows and then the d highs, within ±2^62.
   Returns 1 if `take`, zero at first, has been made a solution. */
KERNEL small(const i64 *rows, const i64 *counts, i64 n, i64 d, const i64 *ends, u64 seed, i64 *take) {
    Table t = {rows, counts, ends, ends + d, n, d, take, .random = seed};
    if (n > MAX_ROWS || d > MAX_COLUMNS) return 0;
    for (i64 c = 0; c < d; c++) {
        double reach = 0, squares = 1;
        t.rising[c] = 1;
        for (int i = 0; i < n; i++) {
            double entry = (double)rows[i * d + c];
            reach += fabs(entry) * (double)count_of(&t, i), squares += entry * entry, t.order[i] = i;
            t.rising[c] &= entry >= 0;
        }
        if (reach > 0x1p61) return 0;
        t.scale[c] = 1 / squares, t.factor[c] = t.low[c] == t.high[c] ? draw(&t) | 1 : 0;
    }
    int most = n > 2 * MOST_BITS ? USUAL_BITS : (int)(n + 1) / 2, found = 0, low_target = 0;
    u64 *sums = malloc((sizeof(u64) + 4 * sizeof(u32)) << most);
    int first = most < FIRST_BITS ? most : FIRST_BITS + (most - FIRST_BITS) % 2;
    for (int bits = first; sums && !found && bits <= most; bits += 2) {
        descend(&t);
        if (bits > first) smallest_first(&t);
        found = solved(&t) || meet(&t, bits, sums, (u32 *)(sums + ((size_t)1 << bits)));
        if (found || bits > first || n <= 2 * USUAL_BITS) continue; /* the last meeting has all */
        double taken = 0;
        for (int i = 0; i < n; i++) taken += (double)take[i];
        low_target = taken <= FEW, found = low_target && few(&t, EARLY_NODES);
    }
    found = found || (low_target && few(&t, FEW_NODES));
    free(sums);
    return found;
}

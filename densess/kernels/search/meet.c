/* Finds every choice of one entry from each of four lists whose sum, modulo 2^64, is at most
   width[c] in every coordinate c.

   Coordinate 0 is the key. The sums of lists 0 and 1 (left) are cut into classes by the key's top
   bits, and only the sums of lists 2 and 3 (right) that could match a class are made, so memory
   stays near the size of the lists (Schroeppel and Shamir). Bitmaps of the key then drop most sums,
   and the rest are split coordinate by coordinate. Each step drops only sums that cannot match. */
#include "kernel.h"

typedef struct { u64 key; u32 outer, inner; } Pair;

/* Two lists. The inner one is sorted by key; `keys` holds its keys twice, to wrap around. */
typedef struct {
    const u64 *outer, *inner;
    i64 outers, inners, next_outer, next_inner, count;
    u64 *keys;
    u32 *starts;
    int shift;
    Pair *pairs;
} Half;

typedef struct {
    Half left, right;
    const u64 *width;
    i64 k, cell_bits, capacity, *out, room, found, work, stopped;
    u64 *bitmap, random;
    i64 (*report)(i64);
} Meeting;

enum {
    SAMPLE = 12,               /* sums a side that choose a cut; a join of fewer compares all */
    WORK_PER_REPORT = 1 << 22, /* in sums: about 15 ms */
    MAX_DEPTH = 200            /* of cuts, which bounds the stack; three useless ones end it too */
};

static int bits_for(i64 n) {
    int bits = 1;
    while (((i64)1 << bits) < n) bits++;
    return bits;
}

static void flush(Meeting *m) {
    if (!m->stopped) m->stopped = m->report(m->found) != 1;
    m->found = m->work = 0;
}

static void spend(Meeting *m, i64 work) {
    if ((m->work += work) > WORK_PER_REPORT) flush(m);
}

static int prepare(Half *h, i64 k, i64 capacity) {
    int bits = bits_for(h->inners);
    h->shift = 64 - bits;
    h->keys = malloc(2 * h->inners * sizeof(u64));
    h->starts = calloc(((size_t)1 << bits) + 1, sizeof(u32));
    h->pairs = malloc(capacity * sizeof(Pair));
    if (!h->keys || !h->starts || !h->pairs) return 0;
    for (i64 j = 0; j < h->inners; j++) {
        h->keys[j] = h->keys[j + h->inners] = h->inner[j * k];
        h->starts[(h->keys[j] >> h->shift) + 1]++;
    }
    for (i64 b = 0; b < (i64)1 << bits; b++) h->starts[b + 1] += h->starts[b];
    return 1;
}

/* The next sums with a key in [low, low + span], as many as fit. */
static i64 gather(Half *h, i64 k, u64 low, u64 span, i64 capacity) {
    const u64 *keys = h->keys;
    Pair *pairs = h->pairs;
    i64 count = 0, n = h->inners, done = h->next_inner, i = h->next_outer;
    for (; i < h->outers; i++, done = 0) {
        u64 base = h->outer[i * k], from = low - base;
        i64 first = h->starts[from >> h->shift], end = h->starts[(from >> h->shift) + 1];
        while (end - first > 2) {
            i64 middle = (first + end) / 2;
            if (keys[middle] < from) first = middle + 1; else end = middle;
        }
        first += (first < end) & (keys[first] < from);
        first += (first < end) & (keys[first] < from);
        i64 j = first + done, stop = first + n;
        if (stop > j + capacity - count) stop = j + capacity - count;
        for (; j < stop && keys[j] - from <= span; j++)
            pairs[count++] = (Pair){base + keys[j], (u32)i, (u32)(j < n ? j : j - n)};
        if (count == capacity) {
            done = j - first;
            break;
        }
    }
    h->next_outer = i, h->next_inner = done;
    return h->count = count;
}

/* Moves to the front the sums of `probes` that share a cell of the key with one of `marks`. */
static i64 sift(Meeting *m, const Pair *marks, i64 n, Pair *probes, i64 count, u64 odd) {
    int bits = bits_for(n) + 5, drop = 64 - bits, cell = (int)m->cell_bits;
    u64 *bitmap = m->bitmap, width = m->width[0];
    memset(bitmap, 0, (size_t)1 << (bits - 3));
    for (i64 i = 0; i < n; i++) {
        u64 slot = (marks[i].key >> cell) * odd >> drop;
        bitmap[slot >> 6] |= (u64)1 << (slot & 63);
    }
    i64 kept = 0;
    for (i64 i = 0; i < count; i++) {
        u64 low = -probes[i].key >> cell, high = (width - probes[i].key) >> cell;
        u64 slot = low * odd >> drop, hit = bitmap[slot >> 6] >> (slot & 63);
        if (high != low) slot = high * odd >> drop, hit |= bitmap[slot >> 6] >> (slot & 63);
        if (hit & 1) {
            Pair other = probes[kept];
            probes[kept++] = probes[i], probes[i] = other;
        }
    }
    return kept;
}

static inline u64 at(const Half *h, Pair p, i64 k, i64 c) {
    return h->outer[p.outer * k + c] + h->inner[p.inner * k + c];
}

/* Whether x + y can be in [0, width] for an x in [low, high]. */
static inline int reaches(u64 low, u64 high, u64 y, u64 width) {
    u64 span = high - low + width;
    return span < width || high + y <= span;
}

static void compare_all(Meeting *m, const Pair *left, i64 nl, const Pair *right, i64 nr) {
    for (i64 j = 0; j < nr && !m->stopped; j++) {
        for (i64 i = 0; i < nl && !m->stopped; i++) {
            if (left[i].key + right[j].key > m->width[0]) continue;
            i64 c = 1, k = m->k;
            while (c < k && at(&m->left, left[i], k, c) + at(&m->right, right[j], k, c) <= m->width[c])
                c++;
            if (c < k) continue;
            i64 *out = m->out + 4 * m->found;
            out[0] = left[i].outer, out[1] = left[i].inner;
            out[2] = right[j].outer, out[3] = right[j].inner;
            if (++m->found == m->room) flush(m);
        }
        spend(m, nl);
    }
}

/* The coordinate and pivot that leave the fewest pairs of a sample to compare. */
static i64 best_cut(Meeting *m, const Pair *left, i64 nl, const Pair *right, i64 nr, u64 *pivot) {
    i64 best = 0, fewest = SAMPLE * SAMPLE + 1;
    Pair lefts[SAMPLE], rights[SAMPLE];
    for (int s = 0; s < SAMPLE; s++) {
        m->random = m->random * 0xD1342543DE82EF95u + 1;
        lefts[s] = left[(m->random >> 40) * nl >> 24];
        rights[s] = right[(m->random >> 16 & 0xFFFFFF) * nr >> 24];
    }
    for (i64 c = 0; c < m->k; c++) {
        u64 x[SAMPLE];
        for (int s = 0; s < SAMPLE; s++) {
            u64 value = at(&m->left, lefts[s], m->k, c);
            int to = s;
            for (; to && x[to - 1] > value; to--) x[to] = x[to - 1];
            x[to] = value;
        }
        int cut = SAMPLE / 2;
        while (cut < SAMPLE && x[cut] == x[cut - 1]) cut++;
        if (cut == SAMPLE)
            for (cut = SAMPLE / 2; cut > 1 && x[cut] == x[cut - 1];) cut--;
        i64 pairs = 0;
        for (int s = 0; s < SAMPLE; s++) {
            u64 y = at(&m->right, rights[s], m->k, c);
            pairs += cut * reaches(x[0], x[cut - 1], y, m->width[c]);
            pairs += (SAMPLE - cut) * reaches(x[cut], x[SAMPLE - 1], y, m->width[c]);
        }
        if (pairs < fewest) fewest = pairs, best = c, *pivot = x[cut - 1] + (x[cut] - x[cut - 1]) / 2;
    }
    return best;
}

/* Puts first the sums that are at most `pivot` in coordinate c, and bounds both parts. */
static i64 partition(Meeting *m, Pair *left, i64 nl, i64 c, u64 pivot, u64 *low, u64 *high) {
    i64 below = 0;
    low[0] = low[1] = ~(u64)0, high[0] = high[1] = 0;
    for (i64 i = 0; i < nl; i++) {
        Pair p = left[i];
        u64 x = at(&m->left, p, m->k, c);
        int side = x > pivot;
        low[side] = x < low[side] ? x : low[side], high[side] = x > high[side] ? x : high[side];
        left[i] = left[below], left[below] = p, below += !side;
    }
    return below;
}

static void join(Meeting *m, Pair *left, i64 nl, Pair *right, i64 nr, int depth) {
    if (!nl || !nr || m->stopped) return;
    if (nl * nr <= 12 * (nl + nr) || depth > MAX_DEPTH) {
        compare_all(m, left, nl, right, nr);
        return;
    }
    u64 pivot = 0, low[2], high[2];
    i64 k = m->k, c = best_cut(m, left, nl, right, nr, &pivot);
    i64 below = partition(m, left, nl, c, pivot, low, high);
    if (below == nl && low[0] < high[0])
        below = partition(m, left, nl, c, low[0] + (high[0] - low[0]) / 2, low, high);
    spend(m, nl + 2 * nr + 4 * SAMPLE * k);
    for (int side = 0; side < 2; side++) {
        i64 size = side ? nl - below : below, kept = 0;
        for (i64 j = 0; size && j < nr; j++) {
            Pair p = right[j];
            right[j] = right[kept], right[kept] = p;
            kept += reaches(low[side], high[side], at(&m->right, p, k, c), m->width[c]);
        }
        int stuck = size == nl && kept == nr;
        join(m, left + side * below, size, right, kept, depth + (stuck ? MAX_DEPTH / 3 : 1));
    }
}

static void match(Meeting *m) {
    Pair *pairs[2] = {m->left.pairs, m->right.pairs};
    i64 n[2] = {m->left.count, m->right.count};
    u64 odd = 0x9E3779B97F4A7C15u;
    int side = n[0] < n[1];
    for (int idle = 0; m->cell_bits < 60 && idle < 2 && n[0] && n[1]; side = !side) {
        i64 kept = sift(m, pairs[!side], n[!side], pairs[side], n[side], odd);
        idle = 2 * kept > n[side] ? idle + 1 : 0;
        n[side] = kept, odd *= 0xD1342543DE82EF95u;
    }
    join(m, pairs[0], n[0], pairs[1], n[1], 0);
}

/* Searches classes [first, last) of 2^class_bits. Cells of 2^cell_bits keys are wider than
   width[0]. `report(n)` receives n matches in `out`, and returns 1 to go on.
   Returns 0 when done, 1 when stopped and 2 when out of memory. */
KERNEL meet(const u64 *a, const u64 *b, const u64 *c, const u64 *d, const i64 *sizes, i64 k,
            const u64 *width, i64 cell_bits, i64 class_bits, i64 first, i64 last, i64 capacity,
            i64 *out, i64 room, i64 (*report)(i64)) {
    Meeting m = {.left = {a, b, sizes[0], sizes[1]}, .right = {c, d, sizes[2], sizes[3]},
                 .width = width, .k = k, .cell_bits = cell_bits, .out = out, .room = room,
                 .bitmap = malloc((size_t)4 << bits_for(capacity)), .report = report};
    int ready = m.bitmap && prepare(&m.left, k, capacity) && prepare(&m.right, k, capacity);
    u64 span = ~(u64)0 >> class_bits, wider = span + width[0] < span ? ~(u64)0 : span + width[0];
    for (i64 number = first; ready && number < last && !m.stopped; number++) {
        u64 low = (u64)number * (span + 1);
        m.left.next_outer = m.left.next_inner = 0;
        while (!m.stopped && gather(&m.left, k, low, span, capacity)) {
            m.right.next_outer = m.right.next_inner = 0;
            while (!m.stopped && gather(&m.right, k, -low - span, wider, capacity)) {
                match(&m);
                spend(&m, m.left.count + m.right.count);
            }
        }
        spend(&m, sizes[0] + sizes[2]);
    }
    if (m.found) flush(&m);
    free(m.left.keys), free(m.left.starts), free(m.left.pairs), free(m.bitmap);
    free(m.right.keys), free(m.right.starts), free(m.right.pairs);
    return ready ? m.stopped : 2;
}

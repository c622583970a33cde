/* Bitmaps over a product of cyclic groups. Bit i of the map is the element whose mixed-radix
 * digits spell i, and the bits past the last element are zero. */
#include "kernel.h"

typedef struct {
    u64 *out;
    const u64 *base, *source;
    u64 gained;
} Pass;

/* The `length` bits from bit `from` on, for 0 < length < 64. */
static u64 few_bits(const u64 *source, i64 from, i64 length) {
    i64 offset = from & 63;
    u64 bits = source[from >> 6] >> offset;
    if (offset + length > 64) bits |= source[(from >> 6) + 1] << (64 - offset);
    return bits & (((u64)1 << length) - 1);
}

/* Runs come in the order of `to` and leave no gaps, so a word is begun by its lowest bit. */
static void add_run(Pass *pass, i64 to, i64 from, i64 length) {
    u64 gained = 0;
    if (length && to & 63) {
        i64 head = 64 - (to & 63) < length ? 64 - (to & 63) : length;
        u64 bits = few_bits(pass->source, from, head) << (to & 63);
        gained |= bits & ~pass->out[to >> 6];
        pass->out[to >> 6] |= bits;
        to += head, from += head, length -= head;
    }
    u64 *out = pass->out + (to >> 6);
    const u64 *base = pass->base + (to >> 6), *source = pass->source + (from >> 6);
    i64 words = length >> 6, offset = from & 63, spill = offset != 0, back = -offset & 63;
    for (i64 w = 0; w < words; w++) {
        u64 bits = source[w] >> offset | source[w + spill] << back, old = base[w];
        gained |= bits & ~old;
        out[w] = old | bits;
    }
    if (length & 63) {
        u64 bits = few_bits(pass->source, from + 64 * words, length & 63);
        gained |= bits & ~base[words];
        out[words] = base[words] | bits;
    }
    pass->gained |= gained;
}

/* Rotates the block of `size` elements that the axes from `moduli` on span. */
static void add_block(Pass *pass, i64 to, i64 from, i64 size, const i64 *moduli, i64 shift) {
    i64 stride = size / *moduli, digit = shift / stride, rest = shift % stride;
    if (!rest) {
        add_run(pass, to, from + size - shift, shift);
        add_run(pass, to + shift, from, size - shift);
        return;
    }
    for (i64 i = 0; i < *moduli; i++) {
        i64 before = i < digit ? i - digit + *moduli : i - digit;
        add_block(pass, to + i * stride, from + before * stride, stride, moduli + 1, rest);
    }
}

/* out = base | (source + shift). `out` may be `base`, but not `source`. Says if it gained a bit. */
KERNEL shift_or(u64 *out, const u64 *base, const u64 *source, const i64 *moduli, i64 order,
                i64 shift) {
    Pass pass = {out, base, source, 0};
    add_block(&pass, 0, 0, order, moduli, shift);
    return pass.gained != 0;
}

enum { BLOCK = 64 * 128 };
enum { MIXED, EMPTY, FULL };

static char state_of(const u64 *words, i64 start, i64 order) {
    words += start >> 6;
    if (start + BLOCK > order || (*words && ~*words)) return MIXED;
    for (i64 w = 1; w < BLOCK / 64; w++)
        if (words[w] != *words) return MIXED;
    return *words ? FULL : EMPTY;
}

/* shift_or in a cyclic group, passing over the blocks that stay empty or full. Sums of small steps
 * form an interval with ragged ends, so nearly all blocks do. */
static int rotate(u64 *out, char *out_states, const u64 *in, const char *states, i64 order,
                  i64 shift) {
    Pass pass = {out, in, in, 0};
    for (i64 to = 0, b = 0; to < order; to += BLOCK, b++) {
        i64 length = order - to < BLOCK ? order - to : BLOCK;
        i64 from = to < shift ? to - shift + order : to - shift;
        i64 first = order - from < length ? order - from : length;
        int nothing = first == length && states[from / BLOCK] == EMPTY &&
                      states[(from + length - 1) / BLOCK] == EMPTY;
        if (states[b] == FULL || (states[b] == EMPTY && nothing)) {
            if (out_states[b] != states[b]) memset(out + (to >> 6), -(states[b] == FULL), BLOCK / 8);
            out_states[b] = states[b];
        } else {
            add_run(&pass, to, from, first);
            add_run(&pass, to + first, 0, length - first);
            out_states[b] = state_of(out, to, order);
        }
    }
    return pass.gained != 0;
}

/* Adds {0, step} to the set in `even`, for each step in turn, alternating between the two maps.
 * With `halt`, it ends before a step that gains nothing. Returns the number of steps made; the set
 * is in `odd` if that is odd. `states` is zeroed room for two bytes a block. */
KERNEL sweep(u64 *even, u64 *odd, char *states, const i64 *moduli, i64 order, const i64 *steps,
             i64 count, i64 halt) {
    u64 *maps[2] = {even, odd};
    char *marks[2] = {states, states + order / BLOCK + 1};
    for (i64 at = 0; at < order; at += BLOCK) states[at / BLOCK] = state_of(even, at, order);
    for (i64 i = 0; i < count; i++) {
        u64 *in = maps[i & 1], *out = maps[~i & 1];
        i64 gained = *moduli == order ? rotate(out, marks[~i & 1], in, marks[i & 1], order, steps[i])
                                      : shift_or(out, in, in, moduli, order, steps[i]);
        if (halt && !gained) return i;
    }
    return count;
}

KERNEL mark(u64 *words, const i64 *codes, i64 count) {
    for (i64 i = 0; i < count; i++) words[codes[i] >> 6] |= (u64)1 << (codes[i] & 63);
    return 0;
}

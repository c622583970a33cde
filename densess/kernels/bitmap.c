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

KERNEL mark(u64 *words, const i64 *codes, i64 count) {
    for (i64 i = 0; i < count; i++) words[codes[i] >> 6] |= (u64)1 << (codes[i] & 63);
    return 0;
}

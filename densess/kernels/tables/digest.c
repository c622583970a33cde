/* The checksum of io/tables/digest.py, for rows of signed machine integers. */
#include "kernel.h"

enum { BLOCK = 1024 };

/* Within a block, a table of powers lets the rows be taken side by side. */
#define DIGEST(type, width)                                                \
    for (i64 i = 0; i < count; i++) {                                      \
        const type *row = (const type *)rows + (first + i) * width;        \
        u64 state = mixer;                                                 \
        for (i64 j = 0; j < width; j++) {                                  \
            state = (state + (u64)(i64)row[j]) * mixer;                    \
            state ^= state >> 29;                                          \
        }                                                                  \
        sum += state * powers[i];                                          \
    }

/* A constant width lets the compiler drop the inner loop. */
#define BY_WIDTH(type)                                                     \
    {                                                                      \
        if (width == 1) DIGEST(type, 1)                                    \
        else if (width == 2) DIGEST(type, 2)                               \
        else DIGEST(type, width)                                           \
    }

/* `size` is the bytes of one entry. `powers` are those of the ratio, up to the BLOCK-th at least. */
VECTORISED KERNEL digest(const void *rows, i64 length, i64 width, i64 size, const u64 *powers,
                         u64 mixer) {
    u64 total = 0, scale = 1;
    for (i64 first = 0; first < length; first += BLOCK, scale *= powers[BLOCK]) {
        i64 count = length - first < BLOCK ? length - first : BLOCK;
        u64 sum = 0;
        if (size == 1) BY_WIDTH(int8_t)
        if (size == 2) BY_WIDTH(int16_t)
        if (size == 4) BY_WIDTH(int32_t)
        if (size == 8) BY_WIDTH(int64_t)
        total += scale * sum;
    }
    return (i64)total;
}

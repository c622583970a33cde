/* The checksum of io/tables/digest.py, for rows of signed machine integers. */
#include <stdint.h>

#define DIGEST(type, width)                                                \
    for (int64_t i = length - 1; i >= 0; i--) {                            \
        const type *row = (const type *)rows + i * width;                  \
        uint64_t state = mixer;                                            \
        for (int64_t j = 0; j < width; j++) {                              \
            state = (state + (uint64_t)(int64_t)row[j]) * mixer;           \
            state ^= state >> 29;                                          \
        }                                                                  \
        total = total * ratio + state;                                     \
    }

/* A constant width lets the compiler drop the inner loop, which halves the time of narrow rows. */
#define BY_WIDTH(type)                                                     \
    {                                                                      \
        if (width == 1) DIGEST(type, 1)                                    \
        else if (width == 2) DIGEST(type, 2)                               \
        else DIGEST(type, width)                                           \
    }

/* `size` is the bytes of one entry. Horner's rule runs from the last row to the first. */
int64_t digest(const void *rows, int64_t length, int64_t width, int64_t size,
               const uint64_t *constants) {
    const uint64_t ratio = constants[0], mixer = constants[1];
    uint64_t total = 0;
    if (size == 1) BY_WIDTH(int8_t)
    if (size == 2) BY_WIDTH(int16_t)
    if (size == 4) BY_WIDTH(int32_t)
    if (size == 8) BY_WIDTH(int64_t)
    return (int64_t)total;
}

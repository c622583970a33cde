/* Shared by the kernels that round. */
#include "kernel.h"

INLINE double from_bits(u64 bits) {
    double value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

INLINE u64 to_bits(double value) {
    u64 bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

INLINE u64 split_mix(u64 *state) {
    u64 bits = *state += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
}

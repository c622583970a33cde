/* One step of the dynamic programme for a knapsack, on its Pareto frontier. */
#include "kernel.h"

/* `sums` holds n losses, rooms and gains, each `stride` apart, by falling room and rising gain.
 * Merges them with their copies after `flip`, and keeps those that lose at most `cap`, have the
 * `least` room, and gain more than any with as much room. `out` has room for 2n. Returns how many. */
KERNEL extend(const i64 *sums, i64 n, i64 stride, i64 out_stride, const i64 *flip, i64 cap, i64 least,
              i64 *out) {
    const i64 *losses = sums, *rooms = sums + stride, *gains = sums + 2 * stride;
    i64 count = 0, top = INT64_MIN;
    for (i64 i = 0, k = 0; i < n || k < n;) {
        i64 own = i < n ? rooms[i] : INT64_MIN, other = k < n ? rooms[k] + flip[1] : INT64_MIN;
        i64 flipped = other > own || (other == own && gains[k] + flip[2] > gains[i]);
        i64 at = flipped ? k : i, room = flipped ? other : own;
        if (room < least) break;
        i64 loss = losses[at] + (-flipped & flip[0]), gain = gains[at] + (-flipped & flip[2]);
        out[count] = loss, out[out_stride + count] = room, out[2 * out_stride + count] = gain;
        i64 kept = (gain > top) & (loss <= cap);
        top = kept ? gain : top;
        count += kept, k += flipped, i += !flipped;
    }
    return count;
}

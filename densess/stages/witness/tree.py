"""Wagner's tree: each node keeps the pairs of its children's sums that are nearest zero.

The leading columns reach zero level by level, and the root asks for zero in all that are left.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from densess.flow.tasks import checkpoint
from densess.stages.witness.keys import closest, hashed, packing

_ROOT_PAIRS = 256


@dataclass(frozen=True, eq=False)
class Trail:
    """Entry e of a node is entry `i[e]` of `left` plus entry `j[e]` of `right`.

    A child that is an integer is the number of a leaf.
    """

    left: "Trail | int"
    right: "Trail | int"
    i: np.ndarray
    j: np.ndarray


def follow(trail: Trail | int, entry: int) -> Iterator[tuple[int, int]]:
    """(leaf, entry) for each leaf under the node."""
    if isinstance(trail, int):
        yield trail, entry
    else:
        yield from follow(trail.left, int(trail.i[entry]))
        yield from follow(trail.right, int(trail.j[entry]))


def grow(
    leaf_sums: Callable[[int], np.ndarray], leaves: range, bits: int, root: bool
) -> tuple[np.ndarray, Trail | int]:
    """The sums of the node over `leaves`, by columns, less any leading columns of zeros.

    A `root` keeps only exact zeros, and may keep none.
    """
    checkpoint()
    if len(leaves) == 1:
        return leaf_sums(leaves[0]), leaves[0]
    half = len(leaves) // 2
    x, left = grow(leaf_sums, leaves[:half], bits, False)
    y, right = grow(leaf_sums, leaves[half:], bits, False)
    checkpoint()
    width = max(len(x), len(y))
    x, y = _padded(x, width), _padded(y, width)
    if root:
        i, j = closest(hashed(x) >> 20, -hashed(y) >> 20, _ROOT_PAIRS, 0)
    else:
        pack = packing(x, y, math.log2(x.shape[1] * y.shape[1]) - bits)
        i, j = closest(pack.keys(x), -pack.keys(y), 1 << bits)
    checkpoint()
    sums = x.take(i, axis=1)
    sums += y.take(j, axis=1)
    while len(sums) > 1 and not sums[0].any():
        sums = sums[1:]
    wanted = sums.any(axis=0)
    if root:
        wanted = ~wanted
    elif len(wanted):
        # One zero is enough. More would multiply at every level and crowd out the other sums.
        wanted[wanted.argmin()] = True
    if not wanted.all():
        sums, i, j = sums[:, wanted], i[wanted], j[wanted]
    return sums, Trail(left, right, i, j)


def _padded(sums: np.ndarray, width: int) -> np.ndarray:
    return sums if len(sums) == width else np.pad(sums, ((width - len(sums), 0), (0, 0)))

"""Shows that some rows fill a large cyclic group, without a bitmap of that group.

Up to a shift, signs do not matter to a set of subset sums. The sums of the smallest residues need
only a short bitmap, and usually include a long interval. An interval of length L and a row of size
a ≤ L give one of length L + a, so a few more rows stretch it round the whole circle.
"""

from bisect import bisect_right

import numpy as np

from densess.algebra.residues.sets import ROOM, only_zero
from densess.algebra.residues.space import Space
from densess.algebra.residues.sums import with_steps

_SMALLEST = 28


def covering_rows(residues: np.ndarray, order: int) -> np.ndarray | None:
    """Indices of centred residues whose subset sums are all of Z_order, if they are found so."""
    sizes = np.abs(residues)
    ranked = np.argsort(sizes)[np.count_nonzero(sizes == 0) :]
    smallest, others = sizes[ranked[:_SMALLEST]], sizes[ranked[_SMALLEST:]]
    if others.sum() < order or 8 * smallest.sum() > order:
        return None
    words = with_steps(only_zero(Space((int(smallest.sum()) + 1,), ROOM)), smallest).bitmap()
    gaps = np.diff(np.flatnonzero(~words), prepend=-1, append=len(words))
    length = 64 * (int(gaps.max()) - 1)
    ascending, chosen = others.tolist(), list(range(_SMALLEST))
    usable: list[int] = []
    seen = 0
    while length < order:
        usable += range(seen, seen := bisect_right(ascending, length))
        if not usable:
            return None
        length += ascending[largest := usable.pop()]
        chosen.append(_SMALLEST + largest)
    return ranked[chosen]

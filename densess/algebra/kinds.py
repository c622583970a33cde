"""Finds equal rows."""

import numpy as np

from densess.algebra.integers import magnitude
from densess.runtime.tasks import checkpoint

_KEY_ROOM = 1 << 62  # keys stay clear of the end of int64


def kinds_of(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(firsts, kinds): the first row of each distinct value, in order, and each row's number there.

    The columns become digits of one key. Where that would overflow, values give way to their ranks.
    """
    keys, size = np.zeros(len(rows), np.int64), 1
    for column in rows.T:
        checkpoint()
        reach = magnitude(column)
        radix = 2 * reach + 1
        if radix * len(rows) >= _KEY_ROOM or not len(rows):
            column, reach, radix = np.unique(column, return_inverse=True)[1], 0, len(rows)
        if size * radix >= _KEY_ROOM:
            keys, size = np.unique(keys, return_inverse=True)[1], len(rows)
        keys, size = keys * radix + (column + reach).astype(np.int64), size * radix
    _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return firsts[order], np.argsort(order)[kinds]

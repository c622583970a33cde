"""Ties pairs of moves that nearly cancel into fewer, smaller moves.

A rung on m moves clears nearly log₂ m bits from the leading columns. Each move goes into one pair
at most, so unlike a level of the tree, a rung adds no risk of using a row twice.
"""

import math

import numpy as np

from densess.methods.rounding.keys import Opposites, Packing, Sorted, closest, packing
from densess.methods.rounding.moves import Moves
from densess.runtime.tasks import checkpoint

_MATCHED_SHARE = 0.72
_CANDIDATES = 2048
_MOST_HELPERS = 1 << 16


def rung(moves: Moves) -> Moves | None:
    """None if the residual cannot be made as small as the new moves."""
    columns = np.ascontiguousarray(moves.stacked().T)
    pack = packing(columns, columns, math.log2(len(moves)), labelled=False)
    keys = pack.keys(columns)[:-1]
    window = _window(keys)
    helped = _with_small_residual(moves, pack, keys, window)
    if helped is None:
        return None
    checkpoint()
    keys = pack.keys(helped.vectors.T)
    alone = np.abs(keys) <= window
    sides = Opposites(np.where(alone, 0, keys))
    return helped.tied(np.flatnonzero(alone), *sides.matched(window))


def _window(keys: np.ndarray) -> int:
    """The least distance at which most keys find a partner."""
    sides = Opposites(keys)
    below, above = -1.0, 61.0
    for _ in range(8):
        checkpoint()
        middle = (below + above) / 2
        enough = len(sides.matched(int(2**middle))[0]) >= _MATCHED_SHARE * sides.most
        below, above = (below, middle) if enough else (middle, above)
    return int(2**above)


def _with_small_residual(
    moves: Moves, pack: Packing, keys: np.ndarray, window: int
) -> Moves | None:
    """Make up to two moves at a time until the residual's key is within the window."""
    some = min(len(moves), _MOST_HELPERS)
    helpers = np.arange(some) * len(moves) // some
    first, second = np.append(helpers[::2], -1), np.append(helpers[1::2], -1)
    keys = np.append(keys, 0)
    for _ in range(6):
        key = int(pack.keys(moves.residual[:, None])[0])
        if abs(key) <= window:
            return moves
        i, j, _ = closest(
            Sorted(keys[first] - key), Sorted(-keys[second]), _CANDIDATES, 0, abs(key)
        )
        pairs = np.column_stack([first[i], second[j]])
        misses = np.abs(keys[pairs].sum(axis=1) - key)
        if not len(pairs) or misses.min() >= abs(key):
            return None
        pairs = pairs[misses <= max(window, misses.min())]
        sums = (moves.vectors[pairs] * (pairs >= 0)[..., None]).sum(axis=1)
        scale = np.abs(moves.vectors[helpers[:1024]]).mean(axis=0) + 0.01
        best = pairs[np.square((moves.residual - sums) / scale).sum(axis=1).argmin()]
        moves = moves.after(best[best >= 0])
        keys[best] *= -1
    return None

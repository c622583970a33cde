"""The best of all combinations of a few moves, where no tree can cancel the residual."""

import math

import numpy as np

from densess.algebra.integers import magnitude
from densess.stages.witness.keys import Sorted, closest, packing
from densess.stages.witness.moves import Moves

MOST_MOVES = 24
_CANDIDATES = 512


def nearest_combination(moves: Moves) -> np.ndarray:
    """Indices of moves whose sum is close to the residual, by a meeting in the middle."""
    if not len(moves) or magnitude(moves.stacked()) >> 54:
        return np.arange(0)
    scale = np.abs(moves.vectors).mean(axis=0) + 0.01
    moves, scale = moves.unstacked(moves.stacked()[:, scale.argsort()]), np.sort(scale)
    few = np.argsort(np.square(moves.vectors / scale).sum(axis=1), kind="stable")[:MOST_MOVES]
    halves = few[::2], few[1::2]
    masks = [(np.arange(1 << len(half))[:, None] >> np.arange(len(half))) & 1 for half in halves]
    x, y = ((mask @ moves.vectors[half]).T for mask, half in zip(masks, halves, strict=True))
    x = x - moves.residual[:, None]
    pack = packing(x, y, math.log2(x.shape[1] * y.shape[1]), labelled=False)
    ordered = Sorted(pack.keys(x)), Sorted(-pack.keys(y))
    i, j, _ = closest(*ordered, _CANDIDATES, 0, pack.widest_window)
    i, j = np.append(i, 0), np.append(j, 0)
    best = np.square((x[:, i] + y[:, j]).T / scale).sum(axis=1).argmin()
    return np.concatenate([halves[0][masks[0][i[best]] > 0], halves[1][masks[1][j[best]] > 0]])

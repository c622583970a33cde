"""Comes close to a target that cannot be met, with little effort."""

import math
from functools import reduce

import numpy as np

from densess.algebra.integers import Vector, exact, floats, magnitude, widened
from densess.methods.rounding.keys import Sorted, closest, packing
from densess.methods.rounding.moves import MovePool, Moves, joined_pools, shuffled
from densess.methods.rounding.tree import patch
from densess.methods.rounding.witness import descend, doubling_moves
from densess.problem.values import Blob
from densess.runtime.tasks import task
from densess.standard.block import Picks
from densess.standard.summary import generator
from densess.standard.system import Part, Ranges, load_all

MOST_MOVES = 24  # two lists of 2**12 sums meet in a millisecond
_MOST_LIST_BITS = 1 << 25  # of long numbers in one list, which takes some tens of milliseconds
_CANDIDATES = 512  # near in the leading columns, of which the nearest in all is taken
_QUICK_SECONDS = 0.01  # a hint must not slow the no that it comes with


def _combined(moves: Moves) -> Moves:
    """Make the moves whose sum is closest to the residual, by a meeting in the middle."""
    if not len(moves):
        return moves
    sizes = np.abs(floats(moves.vectors))
    scale = sizes.mean(axis=0) + 0.01
    few = np.argsort(np.square(sizes / scale).sum(axis=1), kind="stable")
    length = magnitude(moves.vectors).bit_length() * len(scale)
    few = few[: max(2, min(MOST_MOVES, 2 * (_MOST_LIST_BITS // (length + 1)).bit_length() - 2))]
    rows, half = moves.stacked()[np.append(few, -1)][:, scale.argsort()], len(few) // 2
    rows = widened(exact(rows), magnitude(rows) << 8)
    masks = [np.arange(1 << k)[:, None] >> np.arange(k) & 1 for k in (half, len(few) - half)]
    x, y = masks[0] @ rows[:half] - rows[-1], masks[1] @ rows[half:-1]
    i, j = (np.append(at, 0) for at in _near_pairs(x, y))
    misses = x[i] + y[j]
    if misses.dtype == object:  # floats cannot hold both the largest miss and the smallest
        reach = (np.abs(misses).max(axis=1).min() + 1) << 100
        misses = misses.clip(-reach, reach)
    best = np.square(floats(misses) / np.sort(scale / scale.max())).sum(axis=1).argmin()
    return moves.after(few[np.append(masks[0][i[best]], masks[1][j[best]]) > 0])


def _near_pairs(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows of x and of y that nearly cancel, in the leading columns above all."""
    if x.dtype != object:
        pack = packing(x.T, y.T, math.log2(len(x) * len(y)), labelled=False)
        ordered = Sorted(pack.keys(x.T)), Sorted(-pack.keys(y.T))
        return closest(*ordered, _CANDIDATES, 0, pack.widest_window)[:2]
    bits = (magnitude(x) + magnitude(y)).bit_length() + 2
    wanted, keys = (reduce(lambda key, digit: (key << bits) + digit, side.T) for side in (-x, y))
    order = np.argsort(keys)
    above = np.searchsorted(keys[order], wanted)
    return np.tile(np.arange(len(x)), 2), order.take(np.append(above - 1, above), mode="clip")


@task
def approach_from_nothing(parts: tuple[Part, ...], target: Vector) -> Picks:
    """For a system so small that its moves can all be combined."""
    block = load_all(parts)
    pool = joined_pools(doubling_moves(block, 1, block.copies))
    moves = Moves.of(pool, exact(target))
    return pool.pick(_combined(moves).made)


@task
def approach(pools: list[Blob[MovePool]], residual: Vector, ranges: Ranges, seed: Vector) -> Picks:
    """Moves that come close to cancelling the residual."""
    pool = shuffled(pools, rng := generator(*seed))
    descent = descend(pool, residual, ranges, 0, 2.0, rng, loose=True)
    quick = descent.plan if descent.plan and descent.plan.seconds < _QUICK_SECONDS else None
    last = patch(descent.moves, quick, rng) if quick else None
    return pool.pick((_combined(descent.moves) if last is None else descent.moves.after(last)).made)

"""Comes close to a target that cannot be met, with little effort."""

import math

import numpy as np

from densess.algebra.integers import Vector, exact, magnitude
from densess.methods.rounding.keys import Sorted, closest, packing
from densess.methods.rounding.moves import MovePool, Moves, joined_pools
from densess.methods.rounding.tree import patch
from densess.methods.rounding.witness import descend, doubling_moves
from densess.problem.values import Blob
from densess.runtime.tasks import task
from densess.standard.block import Picks
from densess.standard.gather import load_all
from densess.standard.sample import generator
from densess.standard.system import Part

MOST_MOVES = 24  # two lists of 2**12 sums meet in a millisecond
_CANDIDATES = 512  # near in the leading columns, of which the nearest in all is taken
_QUICK_SECONDS = 0.01  # a hint must not slow the no that it comes with


def _nearest_combination(moves: Moves) -> np.ndarray:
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


@task
def approach_from_nothing(parts: tuple[Part, ...], target: Vector) -> Picks:
    """For a system so small that its moves can all be combined."""
    block = load_all(parts)
    pool = joined_pools(doubling_moves(block, 1, block.copies))
    moves = Moves.of(pool, exact(target))
    return pool.pick(moves.after(_nearest_combination(moves)).made)


@task
def approach(pools: list[Blob[MovePool]], residual: Vector, seed: Vector) -> Picks:
    """Moves that come close to cancelling the residual."""
    pool, rng = joined_pools([blob.load() for blob in pools]), generator(*seed)
    descent = descend(pool, residual, 0, 2.0, rng, loose=True)
    quick = descent.plan if descent.plan and descent.plan.seconds < _QUICK_SECONDS else None
    last = patch(descent.moves, quick, rng) if quick else None
    if last is None:
        last = _nearest_combination(descent.moves)
    return pool.pick(descent.moves.after(last).made)

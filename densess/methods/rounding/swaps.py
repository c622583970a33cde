"""Greedy flips of pairs, for tables in which any single move does harm.

A swap drops one row and adds a similar one. Pairs are drawn at random among the similar rows.
"""

import math

import numpy as np

from densess.algebra.integers import magnitude
from densess.methods.rounding.greedy import shrunk
from densess.methods.rounding.keys import Opposites, hashed
from densess.methods.rounding.moves import Moves

_LABEL_SHARE = 0.35
_FEWEST_PAIRINGS = 3
_MOST_PAIRINGS = 24
_SCALES = 10


def within_labels(moves: Moves, rng: np.random.Generator) -> Moves:
    """Swap rows that are filled in the same ones among the mostly empty columns."""
    some = moves.vectors[:: max(1, len(moves) // 1024)]
    labels = np.flatnonzero((some != 0).mean(axis=0) < _LABEL_SHARE)
    for pairing in range(_MOST_PAIRINGS if len(labels) > 1 else 0):
        if moves.solved or (pairing >= _FEWEST_PAIRINGS and not moves.residual[labels].any()):
            break
        moves = _swapped(moves, np.sign(moves.vectors.take(labels, axis=1)), rng)
    return moves


def within_clusters(moves: Moves, rng: np.random.Generator) -> Moves:
    """Swap rows that share a cell of a grid, for ever finer grids."""
    bits = magnitude(moves.vectors).bit_length()
    for shift in range(bits - 2, 0, -max(3, bits // _SCALES)):
        if not moves.solved:
            moves = _swapped(moves, np.sign(moves.vectors) * (np.abs(moves.vectors) >> shift), rng)
    return moves


def _swapped(moves: Moves, cells: np.ndarray, rng: np.random.Generator) -> Moves:
    """`cells` holds an odd function of each move. Moves in opposite cells may pair."""
    order, hashes = rng.permutation(len(moves)), hashed(cells.astype(np.int64).T)
    keys = (np.sign(hashes) * (np.abs(hashes) >> 24))[order]
    left, right = Opposites(keys).matched(0)
    swaps = moves.afresh().tied(order[keys == 0], order[left], order[right])
    return moves.after(np.flatnonzero(shrunk(swaps, math.inf).made))

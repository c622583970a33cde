"""Exact membership in a zonotope with few generators, by the dual simplex method with long steps.

It minimises random costs over the weights in [−1, 1] that give the point. While no reduced cost is
zero each step raises the dual value, so no basis comes twice; a zero draws new costs.
"""

import random
from dataclasses import dataclass

import numpy as np

from densess.algebra.matrices import regular_inverse


@dataclass(frozen=True, eq=False)
class Inside:
    """The point is Σ weight·generator. The weights are `signs`, except at the `partial` positions.

    There are no more of those than dimensions, and there `signs` is the weight rounded to ±1.
    """

    signs: np.ndarray
    partial: list[int]


def locate(generators: np.ndarray, point: np.ndarray) -> Inside | np.ndarray:
    """The point's weights, or a normal w with w·point > Σ|w·generator|."""
    count, rank = generators.shape
    # The unit vectors, with weights fixed at 0, are the first basis.
    vectors = np.concatenate([generators.astype(object), np.eye(rank, dtype=object)])
    basis, rng = list(range(count, count + rank)), random.Random(0)
    costs = np.array([rng.getrandbits(40) - (1 << 39) for _ in vectors], object)
    while True:
        dual, scale = regular_inverse(vectors[basis])
        reduced = costs * scale - vectors @ (dual @ costs[basis])
        signs = np.where(reduced > 0, -1, 1)
        signs[basis] = signs[count:] = 0
        if (reduced[signs != 0] == 0).any():
            costs = np.array([rng.getrandbits(64) for _ in vectors], object)
            continue
        weights = (point - signs @ vectors) @ dual
        excesses = [abs(w) - scale * (k < count) for w, k in zip(weights, basis, strict=True)]
        if (excess := max(excesses)) <= 0:
            signs[basis] = np.where(weights > 0, 1, -1)
            partial = [k for k, e in zip(basis, excesses, strict=True) if e and k < count]
            return Inside(signs[:count], partial)
        leaving = excesses.index(excess)
        normal = dual[:, leaving] * (1 if weights[leaving] > 0 else -1)
        heights = vectors @ normal
        helpful = np.flatnonzero(heights * signs < 0)
        if (entering := _entering(np.abs(reduced[helpful]), np.abs(heights[helpful]), excess)) < 0:
            return normal
        basis[leaving] = int(helpful[entering])


def _entering(prices: np.ndarray, heights: np.ndarray, excess: int) -> int:
    """Turn generators round, cheapest per height first. Which one uses up the excess? Else −1."""
    if 2 * heights.sum() < excess:
        return -1
    # Ratios that differ do so by at least 1 / height², so these integers order them exactly.
    order = np.argsort((prices << 2 * int(heights.max()).bit_length()) // heights)
    return int(order[(2 * np.cumsum(heights[order]) >= excess).argmax()])

"""Exact membership in the zonotope of many rows, and rounding a member to a subset.

Rows are tied into bundles that share one weight. The bundles' zonotope lies inside the rows', so
a point inside it is inside. If a normal separates the point from it, cut each bundle by the sign of
normal·row. The two zonotopes then reach equally far along that normal: either it still separates,
and the point is outside, or there are more bundles than before. So the loop ends, and in practice
after a dozen passes.
"""

import random
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import exact, floats, magnitude, product, whitening
from densess.algebra.matrices import regular_inverse
from densess.errors import InternalError
from densess.stages.zonotope import inverse_times

_PIECES = 8  # a bundle is cut into so many, which keeps the simplex method small
_REWEIGHTINGS = 12  # a rough normal costs only one more pass
_FLOAT_BITS = 52  # of an integer that a float holds exactly, with one to spare


@dataclass(frozen=True, eq=False)
class Inside:
    """The point is Σ weight·generator. The weights are `signs`, except at the `partial` positions.

    There are no more of those than dimensions, and there `signs` is the weight rounded to ±1.
    """

    signs: np.ndarray
    partial: list[int]


class Zonotope:
    """The sums Σ weight·row with weights in [−1, 1].

    `rows` has a type that holds their sums, and `labels` numbers each row's first bundle.
    """

    def __init__(self, rows: np.ndarray, labels: np.ndarray) -> None:
        self._rows, self._labels = rows, labels.astype(np.intp)
        self._sums = _bundled(rows, self._labels, int(labels.max()) + 1)
        # Floats multiply faster than integers, and exactly so with normals of this many bits.
        self._normal_bits = _FLOAT_BITS - (magnitude(rows) * rows.shape[1]).bit_length()
        self._floats = np.asfortranarray(rows, np.float64) if self._normal_bits > 8 else None

    def __contains__(self, point: np.ndarray) -> bool:
        return self._refine(point) is not None

    def rounded(self, point: np.ndarray) -> np.ndarray | None:
        """A mask of the rows with weight +1, the others having −1. None if the point is outside.

        The weights are exact but for one row a dimension, which is rounded to the nearer end.
        """
        if (found := self._refine(point)) is None:
            return None
        labels, sums, inside = found
        mask = (inside.signs > 0).take(labels)
        members = [np.flatnonzero(labels == k) for k in inside.partial]
        while any(len(rows) > 1 for rows in members):
            whole = inside.signs.copy()
            whole[inside.partial] = 0
            point = point - whole.astype(object) @ sums.astype(object)
            pieces = [piece for rows in members for piece in _cut(rows)]
            starts = np.cumsum([0, *map(len, pieces[:-1])])
            sums = np.add.reduceat(self._rows.take(np.concatenate(pieces), axis=0), starts)
            again = locate(sums, point)
            if not isinstance(again, Inside):
                raise InternalError("a point left the zonotope while it was being rounded")
            inside = again
            for piece, sign in zip(pieces, inside.signs, strict=True):
                mask[piece] = sign > 0
            members = [pieces[k] for k in inside.partial]
        return mask

    def _refine(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, Inside] | None:
        labels, sums = self._labels, self._sums
        while True:
            normal = _guess(sums, point, max(self._normal_bits, 24))
            if not _separates(normal, sums, point):
                if isinstance(found := locate(sums, point), Inside):
                    return labels, sums, found
                normal = found
            sides = product(sums, exact(normal)) < 0
            moved = np.flatnonzero((self._heights(normal) < 0) != sides.take(labels))
            parents = labels.take(moved)
            parts = _bundled(self._rows.take(moved, axis=0), parents, len(sums))
            cut = np.bincount(parents, minlength=len(sums)) > 0
            labels = labels.copy() if labels is self._labels else labels
            labels[moved] = (len(sums) - 1 + np.cumsum(cut)).take(parents)
            sums = np.concatenate([sums - parts, parts[cut]])
            if _separates(normal, sums, point):
                return None

    def _heights(self, normal: np.ndarray) -> np.ndarray:
        if self._floats is not None and magnitude(normal) <= 1 << self._normal_bits:
            return self._floats @ normal.astype(np.float64)
        return product(self._rows, exact(normal))


def _bundled(rows: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((rows.shape[1], count), rows.dtype)
    for column, values in zip(sums, rows.T, strict=True):
        np.add.at(column, labels, values)
    return sums.T


def _guess(sums: np.ndarray, point: np.ndarray, bits: int) -> np.ndarray:
    """Nearly the normal that separates best, by reweighted least squares. It only steers."""
    values = floats(np.concatenate([sums, exact(point)[None]]))
    white = values[:-1] @ (matrix := whitening(values[:-1]))
    normal = aim = values[-1] @ matrix
    if not 0 < np.abs(aim).max() < 1e100:
        return point
    for _ in range(_REWEIGHTINGS):
        heights = np.abs(white @ normal)
        weights = 1 / (heights / (heights.max() or 1) + 1e-9)
        normal = inverse_times((white.T * weights) @ white, aim)
    normal = matrix @ normal
    return (normal / np.abs(normal).max() * 2.0**bits).astype(np.int64).astype(object)


def _separates(normal: np.ndarray, sums: np.ndarray, point: np.ndarray) -> bool:
    return normal @ point > np.abs(sums.astype(object) @ normal).sum()


def _cut(rows: np.ndarray) -> list[np.ndarray]:
    step = -(-len(rows) // _PIECES)
    return [rows[at : at + step] for at in range(0, len(rows), step)]


def locate(generators: np.ndarray, point: np.ndarray) -> Inside | np.ndarray:
    """The point's weights, or a normal w with w·point > Σ|w·generator|, for few generators.

    The dual simplex method, with long steps, minimises random costs over the weights in [−1, 1].
    While no reduced cost is zero no basis comes twice; a zero draws new costs.
    """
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

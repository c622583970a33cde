"""Every subset sum of a small table, as a grid, and the lattice points of its zonotope."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from densess.algebra.integers import Vector, dot, total


@dataclass(frozen=True)
class Sums:
    """Bit k of `bits` is set if the k-th cell of a box, in C order, is a subset sum."""

    corner: Vector
    shape: Vector
    bits: int

    def grid(self) -> np.ndarray:
        cells = math.prod(self.shape)
        packed = np.frombuffer(self.bits.to_bytes(-(-cells // 8), "little"), np.uint8)
        return np.unpackbits(packed, count=cells, bitorder="little").view(bool).reshape(self.shape)


def box_of(rows: np.ndarray) -> tuple[Vector, Vector]:
    """The least corner and the shape of the box around the subset sums."""
    least, greatest = total(np.minimum(rows, 0)), total(np.maximum(rows, 0))
    return least, tuple(high - low + 1 for low, high in zip(least, greatest, strict=True))


def subset_sums(rows: np.ndarray) -> Sums:
    """One shift of the whole box for each row. No partial sum leaves the box, so none wraps."""
    corner, shape = box_of(rows)
    strides = [math.prod(shape[j + 1 :]) for j in range(len(shape))]
    bits = 1
    # Measured from the least sum in C order, taking a row or leaving it out is a shift upwards.
    shifts = [dot(row, strides) for row in rows.tolist()]
    for shift in sorted(map(abs, shifts)):
        bits |= bits << shift
    lowest = sum(shift for shift in shifts if shift < 0) - dot(corner, strides)
    return Sums(corner, shape, bits << lowest)


def zonotope_points(rows: np.ndarray) -> int:
    """The integer points in the zonotope of small rows of up to three columns.

    By Stanley's formula, each independent set of rows adds the gcd of its largest minors.
    """
    padded = np.pad(rows, ((0, 0), (0, 3 - rows.shape[1])))
    first, second = np.array([*combinations(range(len(rows)), 2)], int).reshape(-1, 2).T
    minors = np.cross(padded[first], padded[second])
    triples = np.abs(minors @ padded.T).sum() // 3
    return int(1 + np.gcd.reduce(padded, axis=1).sum() + np.gcd.reduce(minors, 1).sum() + triples)

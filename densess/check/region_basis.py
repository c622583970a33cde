"""Coordinates in a basis, by fraction-free elimination, for the region checker."""

import math
from collections.abc import Sequence

import numpy as np

from densess.check.arithmetic import exact, holding, image, magnitude
from densess.check.verdict import Poll, require


class Basis:
    """Independent integer vectors. A vector v in their span has the coordinates dual·v / scale."""

    def __init__(self, vectors: Sequence[Sequence[int]], name: str, poll: Poll) -> None:
        rank, width = len(vectors), len(vectors[0])
        rows = [[*vector, *(int(k == i) for k in range(rank))] for i, vector in enumerate(vectors)]
        pivots, last = [], 1
        for i in range(rank):
            top = rows[i]
            j = next((j for j in range(width) if top[j]), -1)
            require(j >= 0, f"{name} are not independent")
            for k, row in enumerate(rows):
                poll()
                if k != i:
                    pairs = zip(row, top, strict=True)
                    rows[k] = [(a * top[j] - row[j] * b) // last for a, b in pairs]
            pivots.append(j)
            last = top[j]
        # Row i now holds `last` in its pivot column and 0 in the others' columns.
        common = math.gcd(last, *(entry for row in rows for entry in row[width:]))
        common = common if last > 0 else -common
        inverse = dict(zip(pivots, rows, strict=True))
        self.vectors, self.scale = vectors, last // common
        self.dual = [
            [inverse[j][width + k] // common if j in inverse else 0 for j in range(width)]
            for k in range(rank)
        ]

    def coordinates(self, rows: np.ndarray, failure: str) -> np.ndarray:
        """The integer coordinates of an exact array's rows, confirmed by multiplying back."""
        scaled = images(rows, self.dual)
        found = exact(holding(scaled, self.scale) // self.scale)
        require((images(found, list(zip(*self.vectors, strict=True))) == rows).all(), failure)
        return found


def images(rows: np.ndarray, forms: Sequence[Sequence[int]]) -> np.ndarray:
    """form·row for each row and each form. No absolute value overflows."""
    size = magnitude(rows)
    return np.column_stack([image(rows, form, size) for form in forms])

"""What a yes needs beyond the table's own sums: counts, labels, products, and tied rows."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from densess.check.arithmetic import exact, holding, magnitude
from densess.check.verdict import require
from densess.problem.problem import Column
from densess.problem.table import Chunk


class Tally:
    """For each product of stored columns and each category, the sum under each of its codes."""

    def __init__(self, columns: Sequence[Column], together: tuple[int, int] | None) -> None:
        self._columns, self._together = columns, together
        self._sums = {(t.factors, t.category): Counter[int]() for c in columns for t in c.terms}
        self._products = [key for key in self._sums if len(key[0]) != 1 or key[1] is not None]
        self._taken, self._left = set[int](), set[int]()

    def add(self, piece: Chunk, copies: np.ndarray) -> None:
        for key in self._products if copies.any() else ():
            self._sums[key].update(_sums_by_code(piece, copies, *key))
        if self._together is not None:
            codes, untied = piece.column(self._together[0]), {self._together[1]}
            short = copies < (1 if piece.counts is None else piece.counts)
            self._taken |= set(codes[copies > 0].tolist()) - untied
            self._left |= set(codes[short].tolist()) - untied

    def totals(self, plain: np.ndarray) -> list[int]:
        """Of the columns, given the `plain` sums of the table's own."""
        require(not self._taken & self._left, "rows that go together are parted")
        for factors, category in self._sums.keys() - self._products:
            self._sums[factors, category][0] = plain[factors[0]]
        return [
            sum(
                term.weight * self._sums[term.factors, term.category][code]
                for term in column.terms
                for code in ({0} if term.category is None else set(term.codes))
            )
            for column in self._columns
        ]


def _sums_by_code(
    piece: Chunk, copies: np.ndarray, factors: Sequence[int], category: int | None
) -> dict[int, int]:
    sizes = (magnitude(piece.column(j)) + 1 for j in factors)
    values = holding(copies, magnitude(copies) * math.prod(sizes) * len(piece))
    for j in factors:
        values = values * exact(piece.column(j)).astype(values.dtype, copy=False)
    if category is None:
        return {0: int(values.sum())}
    used = np.flatnonzero(copies)
    codes, which = np.unique(piece.column(category)[used], return_inverse=True)
    sums = np.zeros(len(codes), values.dtype)
    np.add.at(sums, which, values[used])
    return dict(zip(codes.tolist(), sums.tolist(), strict=True))

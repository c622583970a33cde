"""A linear programme of few columns and many boxed variables, in floats, for the dual simplex."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from densess.algebra.integers import SAFE, Vector, exact
from densess.kernels import kernel
from densess.runtime.tasks import checkpoint
from densess.standard.summary import generator

_INFEASIBLE, _UNFINISHED = 2, 3  # as in simplex.c

_SIFTED_ROWS = 4000
"""From here on, a sample's basis saves more pivots than it costs."""

_SIFTING = 8
"""A sample has one row in so many."""

_CELLS_PER_CALL = 1 << 25
"""Pivots over so many cells take about 0.1 s, which is the time between checkpoints."""


class Vertex(NamedTuple):
    """`upper` marks the variables at their upper ends. If not `feasible`, the duals are a ray."""

    feasible: bool
    basis: np.ndarray
    upper: np.ndarray
    duals: np.ndarray


def in_units(values: np.ndarray, size: int) -> np.ndarray:
    """As floats, in units of the power of two at or above `size`."""
    unit = 1 << (size - 1).bit_length()
    if values.dtype != object and unit < SAFE:
        return values / unit
    return (np.clip(values.astype(object), -unit << 200, unit << 200) / unit).astype(float)


@dataclass(frozen=True, eq=False)
class Programme:
    """The simplex kernel's floats: the variables' lines, and then those of the totals.

    Each variable runs from 0 to its span, and `base` is how the equations stand at 0.
    """

    lines: np.ndarray
    spans: np.ndarray
    base: np.ndarray

    @staticmethod
    def of(
        values: np.ndarray, spans: np.ndarray, base: Vector, widths: Vector, sizes: Vector
    ) -> "Programme":
        length, width = values.shape
        lines, ends = np.empty((length + width, width)), np.empty((2, width))
        lines[length:] = -np.eye(width)
        for j, size in enumerate(sizes):
            lines[:length, j] = in_units(values[:, j], size)
            ends[:, j] = in_units(exact([base[j], widths[j]]), size)
        return Programme(lines, np.append(in_units(spans, 1), ends[1]), ends[0].copy())

    def slack_basis(self) -> np.ndarray:
        return np.arange(len(self.lines) - len(self.base), len(self.lines) - 1)

    def solve(self) -> Vertex:
        (variables, width), basis = self.lines.shape, self._sifted()
        upper, duals = np.zeros(variables, bool), np.zeros(width - 1)
        pivots = max(1, min(_CELLS_PER_CALL // self.lines.size, 50 * width))
        # A programme that stalls still gives a bound, if a weaker one.
        for _ in range(0, 50 * width, pivots):
            checkpoint()
            arrays = self.lines, self.spans, self.base, basis, upper
            state = kernel("simplex", "relax")(variables, width, *arrays, pivots, duals)
            if state < 0:
                raise MemoryError
            if state != _UNFINISHED:
                break
        return Vertex(state != _INFEASIBLE, basis, upper, duals)

    def _sifted(self) -> np.ndarray:
        """A basis from a sample, improved on the rows that are near the sample's boundary."""
        length, basis = len(self.lines) - len(self.base), self.slack_basis()
        if length < _SIFTED_ROWS:
            return basis
        totals = np.arange(length, len(self.lines))
        rows = np.flatnonzero(generator(length).random(length) * _SIFTING < 1)
        at, spans = np.append(rows, totals), self.spans[rows] * (length / len(rows))
        sample = Programme(self.lines[at], np.append(spans, self.spans[totals]), self.base)
        if not (solved := sample.solve()).feasible:
            return basis
        basis, reduced = at[solved.basis], self.lines[:length] @ np.append(-solved.duals, 1)
        near = abs(reduced) <= np.quantile(abs(reduced[rows]), 1 / _SIFTING)
        if near.mean() > 2 / _SIFTING:
            return basis
        taken = (self.spans[:length] * ((reduced > 0) & ~near)) @ self.lines[:length]
        at = np.append(np.flatnonzero(near), totals)
        solved = Programme(self.lines[at], self.spans[at], self.base + taken).solve()
        return at[solved.basis] if solved.feasible else basis

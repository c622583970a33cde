"""Each column's range: rows with one non-zero entry leave the search, and are found by division.

Such rows are what tolerances, size ranges and moduli become. In each column the unit rows and at
most one other, of size `step`, are taken out. The remaining rows must then fall short of `top` by
u + step·k, for some u in [0, width] and k in [0, steps].
"""

from dataclasses import dataclass, field

import numpy as np

from densess.algebra.integers import exact, magnitude, product, total, widened
from densess.methods.search.core import Core


@dataclass
class ColumnRange:
    """One column's range. `units` and `stepper` are the rows that were taken out for it.

    If it `wraps`, the other rows cannot need more steps, or fewer, than there are.
    """

    top: int
    width: int = 0
    step: int = 1
    steps: int = 0
    units: list[int] = field(default_factory=list)
    stepper: int | None = None
    wraps: bool = False

    @property
    def span(self) -> int:
        return self.width + self.step * self.steps


class Ranges:
    """`rows` and `counts` are what is left to search, at positions `kept` of the core."""

    def __init__(self, core: Core) -> None:
        self._core = core
        rows, counts = core.rows, core.counts
        lone = core.spare & ((rows != 0).sum(axis=1) == 1)
        self.columns = [self._range(j, lone) for j in range(rows.shape[1])]
        keep = np.ones(len(rows), bool)
        for sums in self.columns:
            keep[sums.units + ([] if sums.stepper is None else [sums.stepper])] = False
        self.kept = np.flatnonzero(keep)
        self.rows, self.counts = exact(rows[self.kept]), exact(counts[self.kept])

    def _range(self, j: int, lone: np.ndarray) -> ColumnRange:
        column, counts = self._core.rows[:, j], self._core.counts
        sums, sizes = ColumnRange(self._core.target[j]), np.abs(column)
        sums.units = np.flatnonzero(lone & (sizes == 1)).tolist()
        for i in sums.units:
            sums.width += int(counts[i])
            sums.top -= min(int(column[i]), 0) * int(counts[i])
        if len(others := np.flatnonzero(lone & (sizes > 1) & (counts > 1))):
            i = int(others[np.argmax(counts[others])])
            if counts[i] >= 4 or sizes[i] == sizes.max():
                sums.stepper, sums.step, sums.steps = i, int(sizes[i]), int(counts[i])
                sums.top -= min(int(column[i]), 0) * sums.steps
                rest = counts.copy()
                rest[[i, *sums.units]] = 0
                least, most = total(
                    np.stack([column * (column < 0), column * (column > 0)], 1), rest
                )
                free = sums.step - sums.width
                sums.wraps = sums.top - sums.span - free < least and most < sums.top + free
        return sums

    def completed(self, takes: np.ndarray) -> np.ndarray:
        """The lines of `takes` that are solutions, with copies for all the core's rows."""
        rows, counts = self._core.rows, self._core.counts
        found, good = product(takes, self.rows), np.ones(len(takes), bool)
        bound = max(abs(w.top) + w.span + w.step for w in self.columns) + magnitude(found)
        found = widened(found, bound)
        whole = np.zeros((len(takes), len(rows)), np.result_type(found, counts))
        whole[:, self.kept] = takes
        for j, sums in enumerate(self.columns):
            short = sums.top - found[:, j]
            if (i := sums.stepper) is not None:
                copies = np.minimum(np.maximum(short // sums.step, 0), sums.steps)
                short = short - copies * sums.step
                whole[:, i] = copies if rows[i, j] > 0 else sums.steps - copies
            good &= (short >= 0) & (short <= sums.width)
            for i in sums.units:
                copies = np.minimum(short, int(counts[i]))
                short = short - copies
                whole[:, i] = copies if rows[i, j] > 0 else int(counts[i]) - copies
        return whole[good]

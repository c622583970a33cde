"""Takes rows with one non-zero entry out of a search, and solves for their copies by division.

Such rows are what tolerances, size ranges and moduli become. In each column the unit rows and at
most one other, of size `step`, are taken out. The remaining rows must then fall short of `top` by
u + step·k, for some u in [0, width] and k in [0, steps].
"""

from dataclasses import dataclass, field

import numpy as np

from densess.algebra.integers import exact, magnitude, product, total, widened
from densess.methods.search.problem import SearchProblem


@dataclass
class Window:
    """One column's condition. `units` and `stepper` are the rows that were taken out for it.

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


class Windows:
    """`rows` and `counts` are what is left to search, at positions `kept` of the problem."""

    def __init__(self, problem: SearchProblem) -> None:
        self._problem = problem
        rows, counts = problem.rows, problem.counts
        lone = problem.spare & ((rows != 0).sum(axis=1) == 1)
        self.columns = [self._window(j, lone) for j in range(rows.shape[1])]
        keep = np.ones(len(rows), bool)
        for window in self.columns:
            keep[window.units + ([] if window.stepper is None else [window.stepper])] = False
        self.kept = np.flatnonzero(keep)
        self.rows, self.counts = exact(rows[self.kept]), exact(counts[self.kept])

    def _window(self, j: int, lone: np.ndarray) -> Window:
        column, counts = self._problem.rows[:, j], self._problem.counts
        window, sizes = Window(self._problem.target[j]), np.abs(column)
        window.units = np.flatnonzero(lone & (sizes == 1)).tolist()
        for i in window.units:
            window.width += int(counts[i])
            window.top -= min(int(column[i]), 0) * int(counts[i])
        if len(others := np.flatnonzero(lone & (sizes > 1) & (counts > 1))):
            i = int(others[np.argmax(counts[others])])
            if counts[i] >= 4 or sizes[i] == sizes.max():
                window.stepper, window.step, window.steps = i, int(sizes[i]), int(counts[i])
                window.top -= min(int(column[i]), 0) * window.steps
                rest = counts.copy()
                rest[[i, *window.units]] = 0
                least, most = total(
                    np.stack([column * (column < 0), column * (column > 0)], 1), rest
                )
                free = window.step - window.width
                window.wraps = window.top - window.span - free < least and most < window.top + free
        return window

    def completed(self, takes: np.ndarray) -> np.ndarray:
        """The lines of `takes` that are solutions, with copies for all the problem's rows."""
        rows, counts = self._problem.rows, self._problem.counts
        sums, good = product(takes, self.rows), np.ones(len(takes), bool)
        bound = max(abs(w.top) + w.span + w.step for w in self.columns) + magnitude(sums)
        sums = widened(sums, bound)
        whole = np.zeros((len(takes), len(rows)), np.result_type(sums, counts))
        whole[:, self.kept] = takes
        for j, window in enumerate(self.columns):
            short = window.top - sums[:, j]
            if (i := window.stepper) is not None:
                copies = np.minimum(np.maximum(short // window.step, 0), window.steps)
                short = short - copies * window.step
                whole[:, i] = copies if rows[i, j] > 0 else window.steps - copies
            good &= (short >= 0) & (short <= window.width)
            for i in window.units:
                copies = np.minimum(short, int(counts[i]))
                short = short - copies
                whole[:, i] = copies if rows[i, j] > 0 else int(counts[i]) - copies
        return whole[good]

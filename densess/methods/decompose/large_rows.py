"""For a few rows that dwarf all the others together: choose among those first."""

from collections import Counter

import numpy as np

from densess.methods.decompose.peeling import Peeling, Projecting
from densess.methods.method import Outcome
from densess.runtime.steps import Flow, run_all
from densess.runtime.tasks import Task, task
from densess.standard.system import Part, Sized, System

_FEWEST_SMALL = 12
"""Fewer small rows are searched as quickly together with the large ones."""
_MOST_LARGE = 100_000
"""The large rows are gathered in one block."""
_LEAST_GAP_BITS = 3
"""Sizes of ordinary skewed data leave gaps of one or two bits by chance."""


@task
def count_by_size(part: Part) -> list[tuple[int, int]]:
    """(bits, rows): how many of the table's rows have a largest entry of that many bits."""
    block = part.load()
    sizes = np.abs(block.rows[~block.slack]).max(axis=1)
    if sizes.dtype == object:
        bits = np.frompyfunc(int.bit_length, 1, 1)(sizes).astype(np.int64)
    else:
        bits = np.frexp(sizes)[1]
    return [(size, rows) for size, rows in enumerate(np.bincount(bits).tolist()) if rows]


def _threshold(rows_by_size: Counter[int]) -> int | None:
    """The lowest gap in size above which one row outweighs a good share of all those below."""
    below, mass, last = 0, 0, 0
    for bits, rows in sorted(rows_by_size.items()):
        few = below >= _FEWEST_SMALL and rows_by_size.total() - below <= _MOST_LARGE
        if few and last and bits - last >= _LEAST_GAP_BITS and 64 << bits >= mass:
            return 1 << last
        below, mass, last = below + rows, mass + (rows << bits), bits
    return None


class LargeRowsFirst(Peeling):
    def peel(self) -> Flow[System | None]:
        system, sizes = self.context.system, Counter[int]()
        tasks = [Task(count_by_size, part) for part in system.parts]
        for found in (yield from run_all("spread", tasks)):
            sizes.update(dict(found))
        if not (threshold := _threshold(sizes)):
            return None
        width, self.tried = len(system.target), ["the largest rows first"]
        columns = tuple(map(tuple, np.eye(width, dtype=int).tolist()))
        self._projecting = Projecting(self.context, columns, (0,) * width, threshold)
        return system.viewed(Sized(threshold, False))

    def lead(self, number: int, effort: int) -> Flow[Outcome]:
        return self._projecting(number, effort)

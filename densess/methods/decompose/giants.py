"""For a few rows that dwarf all the others together: choose among those first."""

from collections import Counter

import numpy as np

from densess.methods.decompose.peeling import Peeling
from densess.methods.decompose.projecting import Projecting
from densess.methods.decompose.route import Ground, Outcome
from densess.runtime.steps import Flow, run_all
from densess.runtime.tasks import Task, task
from densess.standard.system import Part
from densess.standard.views import Sized

_FEWEST_SMALL = 12
_MOST_GIANTS = 100_000
_LEAST_GAP_BITS = 3


@task
def count_by_size(part: Part) -> list[tuple[int, int]]:
    """(bits, rows): how many of the table's rows have a largest entry of that many bits."""
    block = part.load()
    sizes = np.abs(block.rows[block.places >= 0]).max(axis=1)
    if sizes.dtype == object:
        bits = np.frompyfunc(int.bit_length, 1, 1)(sizes).astype(np.int64)
    else:
        bits = np.frexp(sizes)[1]
    return [(size, rows) for size, rows in enumerate(np.bincount(bits).tolist()) if rows]


def _threshold(rows_by_size: Counter[int]) -> int | None:
    """The lowest gap in size above which one row outweighs a good share of all those below."""
    below, mass, last = 0, 0, 0
    for bits, rows in sorted(rows_by_size.items()):
        few = below >= _FEWEST_SMALL and rows_by_size.total() - below <= _MOST_GIANTS
        if few and last and bits - last >= _LEAST_GAP_BITS and 64 << bits >= mass:
            return 1 << last
        below, mass, last = below + rows, mass + (rows << bits), bits
    return None


class ByGiants:
    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._peeling: Peeling | None = None
        self._looked = False

    @property
    def spent(self) -> bool:
        return self._looked and (self._peeling is None or self._peeling.spent)

    @property
    def tried(self) -> list[str]:
        return ["the largest rows first"] * (self._peeling is not None)

    def advance(self, effort: int) -> Flow[Outcome]:
        if not self._looked:
            self._looked, ground = True, self._ground
            sizes: Counter[int] = Counter()
            tasks = [Task(count_by_size, part) for part in ground.system.parts]
            for found in (yield from run_all("spread", tasks)):
                sizes.update(dict(found))
            if threshold := _threshold(sizes):
                width = len(ground.system.target)
                columns = tuple(map(tuple, np.eye(width, dtype=int).tolist()))
                lead = Projecting(ground, columns, (0,) * width, threshold)
                self._peeling = Peeling(ground, ground.system.viewed(Sized(threshold, False)), lead)
        return (yield from self._peeling.advance(effort)) if self._peeling else None

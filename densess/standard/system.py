"""A system, held as references to its chunks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import Vector, exact, minus, plus
from densess.problem.table import Chunk, Table
from densess.problem.values import Blob, record
from densess.standard.block import Block, Picks
from densess.standard.views import View


@record
@dataclass(frozen=True, eq=False)
class Part:
    """A chunk of the table that begins at `start`, or a block, seen through `views`."""

    source: Blob[Chunk] | Blob[Block]
    start: int = 0
    views: tuple[View, ...] = ()

    def load(self) -> Block:
        block = self.source.load()
        if isinstance(block, Chunk):
            block = Block(np.ascontiguousarray(exact(block.rows)), block.counts, self.start)
            if block.counts is not None and not block.counts.all():
                block = block.select(block.counts > 0)
        for view in self.views:
            block = view.apply(block)
        return block


@dataclass(frozen=True, eq=False)
class System:
    """Take up to its count of each row so that the sum is exactly `target`.

    `rows` is at least the number of rows. `slacks` counts the negative places given out so far.
    """

    parts: tuple[Part, ...]
    target: Vector
    rows: int
    slacks: int = 0

    @staticmethod
    def of(table: Table, target: Vector) -> "System":
        starts = np.cumsum([0, *table.lengths[:-1]]).tolist()
        return System(tuple(map(Part, table.chunks, starts)), target, len(table))

    def viewed(self, *views: View) -> "System":
        parts = tuple(replace(part, views=part.views + views) for part in self.parts)
        return replace(self, parts=parts)

    def less(self, picks: Sequence[Picks]) -> "System":
        """The same rows, aiming at what `picks` leave of the target."""
        taken = plus([(0,) * len(self.target), *(pick.sum for pick in picks)])
        return replace(self, target=minus(self.target, taken))

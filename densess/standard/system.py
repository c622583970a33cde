"""A system: references to chunks, and the views that derive its rows from theirs.

Views are applied whenever a chunk is loaded, so a derived system needs no storage of its own.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from densess.algebra.integers import (
    Vector,
    balanced,
    exact,
    magnitude,
    minus,
    plus,
    product,
    total,
    widened,
)
from densess.algebra.lattice import Lattice
from densess.problem.problem import Term
from densess.problem.table import Chunk, Table
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Block, Picks, copies_in, joined

_FEW_COLUMNS = 6  # NumPy transposes so few several times slower than it copies them one by one


@record
@dataclass(frozen=True)
class Copies:
    """The same count for every row."""

    count: int

    def apply(self, block: Block) -> Block:
        counted = Block(block.rows, np.full(len(block), self.count), block.origin)
        return counted if self.count else counted.select(np.arange(0))


@record
@dataclass(frozen=True)
class Evaluated:
    """What each row adds to each of a problem's columns, which are given by their terms."""

    columns: tuple[tuple[Term, ...], ...]

    def apply(self, block: Block) -> Block:
        values = [column_values(block.rows, terms) for terms in self.columns]
        return Block(np.column_stack(values), block.counts, block.origin)


def column_values(rows: np.ndarray, terms: tuple[Term, ...]) -> np.ndarray:
    """One column of a problem, for an exact array of the table's rows."""
    if len(terms) == 1 and terms[0].factors[1:] == () and terms[0] == Term(terms[0].factors):
        return rows[:, terms[0].factors[0]] if terms[0].factors else np.ones(len(rows), np.int64)
    sizes = {j: magnitude(rows[:, j]) + 1 for term in terms for j in term.factors}
    bound = sum(
        abs(term.weight) * math.prod(map(sizes.__getitem__, term.factors)) for term in terms
    )
    values = widened(np.zeros(len(rows), np.int64), bound)
    for term in terms:
        part = np.full(len(rows), term.weight, values.dtype)
        if term.category is not None:
            part[~np.isin(rows[:, term.category].astype(np.int64, copy=False), term.codes)] = 0
        for j in term.factors:
            part *= rows[:, j].astype(values.dtype, copy=False)
        values += part
    return exact(values)


@record
@dataclass(frozen=True)
class Ones:
    """One more column, which counts the table's rows and not the slack rows."""

    def apply(self, block: Block) -> Block:
        rows = np.empty((len(block), block.rows.shape[1] + 1), block.rows.dtype)
        rows[:, :-1] = block.rows
        rows[:, -1] = (~block.slack).astype(np.int64)
        return Block(rows, block.counts, block.origin)


@record
@dataclass(frozen=True)
class Image:
    """Each row's values under `forms` (None keeps the columns), reduced by the nonzero moduli."""

    forms: tuple[Vector, ...] | None
    moduli: Vector

    def apply(self, block: Block) -> Block:
        rows = block.rows if self.forms is None else product(block.rows, exact(self.forms).T)
        if any(self.moduli):
            pairs = zip(rows.T, self.moduli, strict=True)
            rows = np.column_stack([balanced(column, m) if m else column for column, m in pairs])
        return Block(rows, block.counts, block.origin)


@record
@dataclass(frozen=True)
class Tightened:
    """The copies that stay free when a selection may fall only `gap` short along `normal`."""

    normal: Vector
    gap: int

    def divide(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """(free, taken) copies of each row, as masks if the block has no counts."""
        heights = widened(product(block.rows, exact(self.normal)), self.gap)
        sizes = np.abs(heights)
        if block.counts is None:
            return sizes <= self.gap, heights > self.gap
        most = np.minimum(block.counts, self.gap // np.maximum(sizes, 1))
        free = exact(np.where(sizes == 0, block.counts, most))
        return free, np.where(heights > 0, block.counts - free, 0)

    def apply(self, block: Block) -> Block:
        free, _ = self.divide(block)
        counts = None if block.counts is None else free
        return Block(block.rows, counts, block.origin).select(free != 0)


@record
@dataclass(frozen=True)
class Members:
    """The rows inside a lattice, or those outside it."""

    lattice: Lattice
    inside: bool

    def apply(self, block: Block) -> Block:
        return block.select(self.lattice.holds(block.rows) == self.inside)


@record
@dataclass(frozen=True)
class Sized:
    """The rows with an entry beyond ±threshold (`large`), or the others."""

    threshold: int
    large: bool

    def apply(self, block: Block) -> Block:
        rows = widened(block.rows, self.threshold)
        beyond = (rows > self.threshold) | (rows < -self.threshold)
        return block.select(beyond.any(axis=1) == self.large)


@record
@dataclass(frozen=True, eq=False)
class Except:
    """The rows that are not at the given ids."""

    row_ids: np.ndarray

    def apply(self, block: Block) -> Block:
        return block.select(np.isin(block.row_ids, self.row_ids, invert=True))


@record
@dataclass(frozen=True)
class Grouped:
    """One more column for each centre, which marks the table's rows that are nearest to it."""

    centres: tuple[Vector, ...]

    def groups(self, rows: np.ndarray) -> np.ndarray:
        """Rows and centres are small enough for their differences to fit int64."""
        return np.argmin([np.abs(rows - centre).max(axis=1) for centre in self.centres], axis=0)

    def apply(self, block: Block) -> Block:
        groups = np.where(block.slack, -1, self.groups(block.rows))
        marks = (groups[:, None] == np.arange(len(self.centres))).astype(np.int64)
        return Block(np.hstack([block.rows, marks]), block.counts, block.origin)


View: TypeAlias = Copies | Evaluated | Grouped | Ones | Image | Tightened | Members | Sized | Except


def row_major(rows: np.ndarray) -> np.ndarray:
    """Integers of any type and order as a contiguous exact array."""
    if rows.flags.c_contiguous or rows.shape[1] > _FEW_COLUMNS or rows.dtype in (object, np.uint64):
        return np.ascontiguousarray(exact(rows))
    wide = np.empty(rows.shape, np.int64)
    for j, column in enumerate(rows.T):
        wide[:, j] = column
    return wide


@record
@dataclass(frozen=True, eq=False)
class Blocks:
    """Short blocks that are loaded as one, since each alone is not worth a task."""

    blobs: tuple[Blob[Block], ...]

    def load(self) -> Block:
        return joined([blob.load() for blob in self.blobs])


@record
@dataclass(frozen=True, eq=False)
class Part:
    """A chunk of `length` rows of the table from `start` on, or a block, seen through `views`."""

    source: Blob[Chunk] | Blob[Block] | Blocks
    start: int = 0
    views: tuple[View, ...] = ()
    length: int = 0

    def load(self) -> Block:
        block = self.source.load()
        if isinstance(block, Chunk):
            block = Block(row_major(block.rows), block.counts, self.start)
            if block.counts is not None and not block.counts.all():
                block = block.select(block.counts > 0)
        return self.viewed(block)

    def pick(self, block: Block, take: np.ndarray) -> Picks:
        """As `block.pick`, for the loaded part. Of a chunk, a mask stays one bit a row."""
        if not self.length or take.dtype != bool or isinstance(block.origin, int):
            return block.pick(take)
        mask = np.zeros(self.length, bool)
        mask[block.origin - self.start] = take
        return Picks.of_bits(self.start, self.length, np.packbits(mask), total(block.rows, take))

    def viewed(self, block: Block) -> Block:
        for view in self.views:
            block = view.apply(block)
        return block


Ranges: TypeAlias = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class System:
    """Take up to its count of each row so that the sum is exactly `target`.

    `rows` is at least the number of rows. `slacks` counts the negative ids given out so far.
    `ranges` pairs each column that has a range with the id of the slack row that adds 1 to it.
    """

    parts: tuple[Part, ...]
    target: Vector
    rows: int
    slacks: int = 0
    ranges: Ranges = ()

    @staticmethod
    def of(table: Table, target: Vector) -> "System":
        starts = np.cumsum([0, *table.lengths[:-1]]).tolist()
        chunks = zip(table.chunks, starts, table.lengths, strict=True)
        return System(
            tuple(Part(blob, at, (), size) for blob, at, size in chunks), target, len(table)
        )

    def viewed(self, *views: View) -> "System":
        parts = tuple(replace(part, views=part.views + views) for part in self.parts)
        mixed = any(isinstance(view, Image) and view.forms is not None for view in views)
        return replace(self, parts=parts, ranges=() if mixed else self.ranges)

    def less(self, picks: Sequence[Picks]) -> "System":
        """The same rows, aiming at what `picks` leave of the target."""
        taken = plus([(0,) * len(self.target), *(pick.sum for pick in picks)])
        return replace(self, target=minus(self.target, taken))


def load_all(parts: Sequence[Part]) -> Block:
    blocks = []
    for part in parts:
        checkpoint()
        blocks.append(part.load())
    return joined(blocks)


@task
def gather_rows(parts: tuple[Part, ...]) -> Blob[Block]:
    return Blob(load_all(parts))


def gather(system: System, stage: str) -> Flow[Blob[Block]]:
    """All the rows, slack rows included, in one block."""
    return run_one(stage, Task(gather_rows, system.parts))


def compacted(system: System, stage: str) -> Flow[System]:
    """The same system in one part, so that later passes need not load whole chunks."""
    return replace(system, parts=(Part((yield from gather(system, stage))),))


@task
def restate(part: Part, picks: list[Picks]) -> Picks:
    """Picks made in another system, as they apply to this part and with its sum."""
    block = part.load()
    return block.pick(copies_in(block, picks))

"""The one description of what is asked, which reaches the methods and the checker as it is.

A selection takes some copies of each row of a table. A *column* of the problem gives each row an
integer, and bounds the total of those integers over the copies taken. Targets, sizes, quotas,
means and the cost are all such columns. They are recipes over what the table stores, so a category
stays one code a row however many of its values have a quota.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from densess.problem.table import Chunk, Table, cut
from densess.problem.values import Blob, stored


@stored("Term")
@dataclass(frozen=True)
class Term:
    """`weight` times the product of the table's columns `factors`; without any, just `weight`.

    With a `category`, it is 0 except in rows where that column of the table holds one of `codes`.
    """

    factors: tuple[int, ...] = ()
    weight: int = 1
    category: int | None = None
    codes: tuple[int, ...] = ()


ONES = (Term(),)
"""The terms of a column that counts the copies taken."""

ROW_COUNT = "the number of rows"


@stored("Column")
@dataclass(frozen=True)
class Column:
    """The total of the `terms` must lie from `low` to `high`. An end that is None is open.

    With a `modulus`, both ends are given, and the total may be off by any multiple of it.
    `target` marks a column whose sum is reported, and which `nearest` may miss; `aim` is the single
    value that the user gave for it, if any. An integer v stands for v / 10**decimals of its `unit`.
    `condition` quotes what the user asked, and is shared by the columns that came from it.
    """

    terms: tuple[Term, ...]
    low: int | None = None
    high: int | None = None
    modulus: int = 0
    name: str = ""
    decimals: int = 0
    target: bool = False
    aim: int | None = None
    condition: str = ""
    unit: str = "plain"

    @property
    def exact(self) -> bool:
        return self.low is not None and self.low == self.high and not self.modulus

    @property
    def plain(self) -> int | None:
        """The table's column that this one is, unchanged, if any."""
        factors = self.terms[0].factors if self.terms else ()
        return factors[0] if len(factors) == 1 and self.terms == (Term(factors),) else None

    def difference(self, total: int) -> int:
        """`total` less the aim, or else less the nearest value in the range."""
        return self.miss(total) if self.aim is None else self._centred(total - self.aim)

    def miss(self, total: int) -> int:
        """How far `total` lies above (+) or below (−) the range."""
        above = 0 if self.high is None else total - self.high
        below = 0 if self.low is None else total - self.low
        if not self.modulus:
            return max(above, 0) + min(below, 0)
        if below % self.modulus <= below - above:
            return 0
        return min(above % self.modulus, -(-below % self.modulus), key=abs)

    def _centred(self, value: int) -> int:
        half = self.modulus // 2
        return half - (half - value) % self.modulus if self.modulus else value


@stored("Problem")
@dataclass(frozen=True, eq=False)
class Problem:
    """Take each row of `table` up to its count of times, so that every column is in its range.

    `cost` is a column with open ends, whose total is to be least, or greatest if `maximize`.
    `together` is a column of the table and a code. Rows that share any other code there are all
    taken in full or all left. `copies`, if given, is the count of every row. If it is
    `capped`, it stands for any number and may be too few, so that only a yes can be proved. A
    count that stands for any number is enough only while the conditions `limited_by` hold.
    """

    table: Table
    columns: tuple[Column, ...]
    cost: Column | None = None
    maximize: bool = False
    together: tuple[int, int] | None = None
    copies: int | None = None
    capped: bool = False
    limited_by: tuple[str, ...] = ()

    @staticmethod
    def exactly(table: Table, target: tuple[int, ...]) -> "Problem":
        """Plain subset sum: the table's own columns, each with one total."""
        columns = (Column((Term((j,)),), t, t, target=True, aim=t) for j, t in enumerate(target))
        return Problem(table, tuple(columns))

    @property
    def counted(self) -> bool:
        return self.table.counted or self.copies is not None

    @property
    def targets(self) -> tuple[Column, ...]:
        return tuple(column for column in self.columns if column.target)

    @property
    def columns_and_cost(self) -> tuple[Column, ...]:
        """The cost, if there is one, comes last."""
        return self.columns if self.cost is None else (*self.columns, self.cost)

    @property
    def finest(self) -> int:
        """The most decimals of any target. A distance from the targets is in that unit."""
        return max((column.decimals for column in self.targets), default=0)

    def adding(self, *columns: Column) -> "Problem":
        return replace(self, columns=(*self.columns, *columns))

    def over(self, values: np.ndarray, counts: np.ndarray | None = None) -> "Problem":
        """The same ranges on other rows, which hold their values in the columns and the cost."""
        listed = self.columns_and_cost
        plain = [replace(column, terms=(Term((j,)),)) for j, column in enumerate(listed)]
        cost = plain.pop() if self.cost else None
        return Problem(cut(values, counts), tuple(plain), cost, self.maximize)

    def aimless(self) -> "Problem":
        """Any totals will do for the targets. The other conditions stay."""
        free = (replace(c, low=None, high=None, modulus=0) if c.target else c for c in self.columns)
        return replace(self, columns=tuple(free), cost=None)

    def quoted_in(self, texts: list[str]) -> "Problem":
        """Only the conditions that the texts are, each alone or before a remark in brackets."""
        quoted = {*texts, *(text.rpartition(" (")[0] for text in texts)}
        columns = tuple(c for c in self.columns if c.condition in quoted)
        return replace(
            self, columns=columns, capped=self.capped or bool({*self.limited_by} - quoted)
        )

    def better_than(self, value: int) -> "Problem":
        """The selections whose cost beats `value`. A no to this proves `value` to be a bound."""
        if self.cost is None:
            raise ValueError("the problem has no cost")
        low, high = (value + 1, None) if self.maximize else (None, value - 1)
        return replace(self, cost=None).adding(replace(self.cost, low=low, high=high))

    def differing(self, rows: np.ndarray, least: int) -> "Problem":
        """The selections that differ in `least` rows or more from `rows`. None has a count."""
        table, marks = self.table, np.zeros(len(self.table), np.int64)
        marks[rows] = 1
        pairs = zip(table.chunks, np.split(marks, np.cumsum(table.lengths)), strict=False)
        chunks = [(blob.load(), mark) for blob, mark in pairs]
        marked = tuple(Blob(Chunk(_beside(c.rows, mark), c.counts)) for c, mark in chunks)
        terms = (*ONES, Term((table.columns,), -2))
        column = Column(terms, least - len(rows), name="the rows that differ")
        wider = replace(table, chunks=marked, columns=table.columns + 1)
        return replace(self, table=wider).adding(column)

    def within(self, distance: int) -> "Problem":
        """Each target may be missed by `distance`."""
        finest = self.finest

        def widened(column: Column) -> Column:
            room = distance // 10 ** (finest - column.decimals)
            ends = (column.low, column.high) if column.aim is None else (column.aim, column.aim)
            low = None if ends[0] is None else ends[0] - room
            return replace(column, low=low, high=None if ends[1] is None else ends[1] + room)

        return replace(self, columns=tuple(widened(c) if c.target else c for c in self.columns))


def _beside(rows: np.ndarray, column: np.ndarray) -> np.ndarray:
    # NumPy would join uint64 and int64 as floats.
    return np.column_stack([rows.astype(object) if rows.dtype == np.uint64 else rows, column])


@stored("Goal")
@dataclass(frozen=True)
class Goal:
    """What kind of answer is wanted.

    `limit` caps the list of `solutions`, any two of which `differ` in so many rows; None asks for
    all. `unique` asks `solve` to say, where that is cheap, whether its answer is the only one.
    """

    kind: Literal["solve", "nearest", "solutions"] = "solve"
    seed: int = 0
    limit: int | None = None
    unique: bool = False
    differ: int = 1

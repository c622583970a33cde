"""Tries a few of the columns on their own, such as one price column with the size.

Whatever refutes some of the columns refutes them all, which a `Relaxation` certificate says.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from densess.methods.method import Context, Method, Outcome, budget
from densess.problem.certificates import Relaxation, Vector
from densess.problem.problem import ONES, Problem
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, task
from densess.standard.summary import Sample

_MOST_PAIRED = 5
"""Columns among which every pair is tried."""

_JUDGES, _FEW_VALUES = 128, 8
"""Rows that are looked at, and the most values among them. More leave few totals out of reach."""

_SECONDS, _SECONDS_PER_CELL = 4e-3, 3e-8
"""Of an easy solve: once, and for each cell that the table stores."""


def relaxed(problem: Problem, columns: Vector) -> Problem:
    return replace(problem, columns=tuple(problem.columns[j] for j in columns), cost=None)


def _may_relax(context: Context) -> bool:
    several = context.problem is not None and len(context.problem.columns) > 1
    return several and context.may_derive and not context.lineage.relaxed


class Relaxations(Method):
    """A set of columns that has a solution is dropped."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._waiting: Iterator[Vector] | None = None
        self._open: list[tuple[Vector, Method]] = []
        self._credit = 0.0

    def applies(self) -> bool:
        return _may_relax(self.context)

    def advance(self, effort: int) -> Flow[Outcome]:
        context, table = self.context, self.context.stated.table
        price = _SECONDS + _SECONDS_PER_CELL * len(table) * table.columns
        number, self._credit = divmod(self._credit + budget(effort), price)
        if not number:
            return None
        # The k-th oldest is k rounds behind, so all together cost little more than one.
        turns = [(*old, effort - k) for k, old in enumerate(self._open) if k < effort]
        self._open, self._waiting = self._open[len(turns) :], self._waiting or _subsets(context)
        for _, columns in zip(range(int(number)), self._waiting, strict=False):
            loop = context.child(relaxed(context.stated, columns), relaxed=True)
            turns.append((columns, loop, 0))
        for columns, loop, own_effort in turns:
            outcome = yield from loop.advance(own_effort)
            if outcome is None and not loop.spent:
                self._open.append((columns, loop))
            elif outcome is not None and not isinstance(outcome, list):
                return Relaxation(columns, outcome)
        self.spent = not turns and not self._open
        return None


def _subsets(context: Context) -> Iterator[Vector]:
    """Each category, each column that is bounded on both sides, and pairs. Short ones first."""
    columns = context.stated.columns
    sizes = tuple(j for j, column in enumerate(columns) if column.terms == ONES)
    single = [j for j, column in enumerate(columns) if None not in (column.low, column.high)]
    if "matrix" in context.stages:
        order = np.argsort(context.outline.lengths, kind="stable")
        single = order[context.outline.fine[order]].tolist()
    labels: dict[int | None, list[int]] = {}
    for j, column in enumerate(columns):
        for category in {term.category for term in column.terms} - {None}:
            labels.setdefault(category, []).append(j)
    subsets = [(*own, *sizes) for own in labels.values()]
    # With the size comes first: it refutes whatever the column alone does.
    subsets += [(j, *more) for more in (sizes, ()) for j in single if j not in sizes]
    if len(columns) <= _MOST_PAIRED:
        subsets += combinations(range(len(columns)), 2)
    distinct = dict.fromkeys(tuple(sorted({*subset})) for subset in subsets)
    return (subset for subset in distinct if len(subset) < len(columns))


class FewPrices(Method):
    """A column with few different values misses many totals near the ends of its reach.

    That is quick to see, so it is asked before the stages that all columns take together.
    """

    after = "hnf"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._open: dict[Vector, Method] | None = None

    def applies(self) -> bool:
        return _may_relax(self.context) and bool(self._near_ends())

    def _near_ends(self) -> list[int]:
        """Beyond the square of the largest value, enough copies reach every multiple of the gcd."""
        extent, target = self.context.survey.extent, self.context.system.target
        ends = enumerate(zip(extent.least, target, extent.greatest, extent.largest, strict=True))
        return [j for j, (low, t, high, size) in ends if min(t - low, high - t) < size * (size - 1)]

    def advance(self, effort: int) -> Flow[Outcome]:
        context, columns = self.context, self.context.stated.columns
        if self._open is None:
            asked = Task(few_values, context.survey.samples[0], self._near_ends())
            sizes = [j for j, column in enumerate(columns) if column.terms == ONES]
            sets = (tuple(sorted({j, *sizes})) for j in (yield from run_one("hnf", asked)))
            self._open = {
                kept: context.child(relaxed(context.stated, kept), relaxed=True)
                for kept in sets
                if len(kept) < len(columns)
            }
        for kept, loop in list(self._open.items()):
            outcome = yield from loop.advance(effort)
            if isinstance(outcome, list) or (outcome is None and loop.spent):
                del self._open[kept]
            elif outcome is not None:
                return Relaxation(kept, outcome)
        self.spent = not self._open
        return None


@task
def few_values(sample: Blob[Sample], columns: list[int]) -> list[int]:
    rows = sample.load().block.rows
    rows = np.sort(rows[:: len(rows) // _JUDGES + 1, columns], axis=0)
    kinds = 1 + (rows[1:] != rows[:-1]).sum(axis=0)
    few = (kinds <= min(_FEW_VALUES, len(rows) // 4)).tolist()
    return [j for j, holds in zip(columns, few, strict=True) if holds][:_MOST_PAIRED]

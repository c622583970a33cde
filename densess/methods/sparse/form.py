"""Builds the sparse matrix that the other methods of this folder work on, when that pays."""

from collections.abc import Callable

import numpy as np

from densess.algebra.integers import exact
from densess.methods.method import Context, Method, Outcome, budget
from densess.methods.search.technique import call_reporting
from densess.problem.certificates import Tree
from densess.problem.problem import Problem
from densess.runtime.steps import Flow, Note
from densess.standard.matrix import density, sparse_form
from densess.standard.standard import MAX_DENSE_COLUMNS

_FEWEST_COLUMNS = 12
"""With fewer, rounding and the exact searches do well whatever the entries are."""

_SPARSE_SHARE = 4
"""In a sparse problem, a row has entries in at most one of so many columns."""

_ROWS_PER_SQUARE = 64
"""With more than 64 d² rows, each column has so many that rounding is the quicker way."""

MOST_ENTRIES = 1 << 25
"""One task holds them all, in about 3 GB."""

_MOST_DENSE_ENTRIES = 1 << 21
"""Of a table that is not sparse. A larger matrix takes seconds and a gigabyte, and seldom helps."""

_FEW_ENTRIES = 1 << 18
"""With more, dense columns of labels wait until their own method has had a few rounds."""

_SECONDS_PER_ENTRY = 4e-7
"""Four times what building takes, so that it adds little to a round of the other methods."""

_SECONDS_PER_PRODUCT, _HERMITE_ROWS = 3e-9, 100
"""The first dense stages cannot be cut short. They take d² products for each row, and the Hermite
form as long as 100 d rows do. A sparse problem has them wait for a round that pays for that."""

LATE = 2
"""Other problems get a matrix once a round has failed. Its methods stay so many rounds behind."""

Pairs = tuple[int, np.ndarray, np.ndarray]
"""A step of a tree: its kind, indices and values."""


class SparseForm(Method):
    """Adds the stage `matrix`, and `sparse` too if its methods should go before all others."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._plan: tuple[int, float, set[str]] | None = None

    def applies(self) -> bool:
        problem = self.context.problem
        if problem is None or problem.together is not None:
            return False
        return len(problem.columns) > 1 or any(column.modulus for column in problem.columns)

    def advance(self, effort: int) -> Flow[Outcome]:
        context, problem = self.context, self.context.stated
        rows, width = len(problem.table), len(problem.columns)
        if is_sparse(context):
            cost = (rows + width * _HERMITE_ROWS) * width**2 * _SECONDS_PER_PRODUCT
            if width > MAX_DENSE_COLUMNS or cost <= budget(effort):
                context.stages.add("dense")
                self.spent = True
            return None
        self._plan = first, seconds, stages = self._plan or (yield from _plan(problem))
        self.spent = not stages
        if stages and effort >= first and seconds <= budget(effort):
            context.outline = outline = yield from sparse_form(problem, "search")
            context.stages |= stages
            self.spent = not is_sparse(context)
            if is_sparse(context):
                yield Note("search", f"{outline.entries:,} entries in {width:,} sparse columns")
        return None


def _plan(problem: Problem) -> Flow[tuple[int, float, set[str]]]:
    """The first round for a matrix, the budget that it waits for, and the stages that it adds."""
    rows, width = len(problem.table), len(problem.columns)
    per_row = width if width < _FEWEST_COLUMNS else (yield from density(problem, "search"))
    entries, wide, sparse = (
        rows * per_row,
        width > MAX_DENSE_COLUMNS,
        _SPARSE_SHARE * per_row <= width,
    )
    if entries > (MOST_ENTRIES if sparse else _MOST_DENSE_ENTRIES):
        return 0, 0.0, set()
    # Shares of a total make the columns of labels dense, but no more like the paper's.
    labels = sum(any(t.category is not None for t in c.terms) for c in problem.columns)
    if wide or (rows <= _ROWS_PER_SQUARE * width**2 and (sparse or labels >= _FEWEST_COLUMNS)):
        waits = not sparse and entries > _FEW_ENTRIES
        return 0, waits * entries * _SECONDS_PER_ENTRY, {"matrix", "sparse"}
    if sum(column.modulus > 0 for column in problem.columns) >= _FEWEST_COLUMNS:
        return 0, 0.0, {"matrix"}
    return 1, entries * _SECONDS_PER_ENTRY, {"matrix"}


def is_sparse(context: Context) -> bool:
    return "sparse" in context.stages


def dense_is_due(context: Context) -> bool:
    return "dense" in context.stages or not is_sparse(context)


def last_report(function: Callable[..., int], *arguments: np.ndarray | int) -> int:
    """Call a kernel that reports 0 at each checkpoint, and in the end what it found."""
    reports = [0]

    def receive(number: int) -> bool:
        reports.append(number)
        return True

    call_reporting(lambda report: function(*arguments, report), receive)
    return reports[-1]


def tree_of(steps: list[Pairs]) -> Tree:
    kinds, indices, values = zip(*steps, strict=True)
    sizes = np.array([len(part) for part in indices])
    return Tree(np.array(kinds), sizes, np.concatenate(indices), exact(np.concatenate(values)))

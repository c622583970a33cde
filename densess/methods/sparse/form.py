"""Builds the sparse matrix that the other methods of this folder work on, when that pays."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from densess.algebra.integers import exact
from densess.methods.method import Context, Method, Outcome, budget
from densess.methods.search.technique import call_reporting
from densess.problem.certificates import Tree
from densess.problem.problem import ONES, Problem
from densess.runtime.steps import Flow, Note
from densess.standard.matrix import density, sparse_form
from densess.standard.standard import MAX_DENSE_COLUMNS

_FEWEST_COLUMNS = 12
"""With fewer, rounding and the exact searches do well whatever the entries are."""

_FEWEST_LIMITS = 2
"""With so many columns that are open on one side, such as means and budgets, a problem is *mixed*.
Their slack rows dwarf the table's and slow the zonotope stage, while local search meets them."""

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


class _Plan(NamedTuple):
    """The `stages` that a matrix adds, if any, once a round has this `budget`."""

    stages: tuple[str, ...] = ()
    budget: float = 0.0
    delays_dense: bool = False


class SparseForm(Method):
    """Adds the stage `matrix`. With it comes `sparse` if its methods should go before all others,
    or `mixed` if they should go before the zonotope. `wait` stands while the dense stages must.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._plan: _Plan | None = None

    def applies(self) -> bool:
        problem = self.context.problem
        if problem is None or problem.together is not None:
            return False
        return len(problem.columns) > 1 or any(column.modulus for column in problem.columns)

    def advance(self, effort: int) -> Flow[Outcome]:
        context, problem = self.context, self.context.stated
        rows, width, first = len(problem.table), len(problem.columns), self._plan is None
        self._plan = plan = self._plan or (yield from _plan(problem))
        cost = (rows + width * _HERMITE_ROWS) * width**2 * _SECONDS_PER_PRODUCT
        waits = (
            plan.delays_dense and width <= MAX_DENSE_COLUMNS and (first or cost > budget(effort))
        )
        (context.stages.add if waits else context.stages.discard)("wait")
        if plan.stages and plan.budget <= budget(effort):
            context.outline = outline = yield from sparse_form(problem, "search")
            context.stages.update(plan.stages)
            self._plan = plan._replace(stages=())
            if is_sparse(context):
                yield Note("search", f"{outline.entries:,} entries in {width:,} sparse columns")
        self.spent = not (self._plan.stages or waits)
        return None


def _plan(problem: Problem) -> Flow[_Plan]:
    columns, rows, width = problem.columns, len(problem.table), len(problem.columns)
    per_row = width if width < _FEWEST_COLUMNS else (yield from density(problem, "search"))
    entries, sparse = rows * per_row, _SPARSE_SHARE * per_row <= width
    price = entries * _SECONDS_PER_ENTRY
    # Shares of a total make the columns of labels dense, but no more like the paper's.
    labels = sum(any(term.category is not None for term in c.terms) for c in columns)
    mixed = sum(None in (c.low, c.high) and c.terms != ONES for c in columns) >= _FEWEST_LIMITS
    few = mixed or rows <= _ROWS_PER_SQUARE * width**2
    leads = width > MAX_DENSE_COLUMNS or (few and (sparse or labels >= _FEWEST_COLUMNS))
    if entries > (MOST_ENTRIES if sparse or (mixed and not leads) else _MOST_DENSE_ENTRIES):
        return _Plan(delays_dense=leads)
    if leads:
        return _Plan(("matrix", "sparse"), price * (not sparse and entries > _FEW_ENTRIES), True)
    if mixed:
        return _Plan(("matrix", "mixed"))
    if sum(column.modulus > 0 for column in columns) >= _FEWEST_COLUMNS:
        return _Plan(("matrix",))
    return _Plan(("matrix",), max(price, budget(1)))


def is_sparse(context: Context) -> bool:
    return "sparse" in context.stages


def is_mixed(context: Context) -> bool:
    return "mixed" in context.stages


def dense_is_due(context: Context) -> bool:
    return "wait" not in context.stages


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

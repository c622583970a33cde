"""For a share on each of very many labels, as in `amount[state=*]=..15%`.

Such a column is a label's total less a multiple of the whole total, so it has an entry in every
row. Once the whole total is pinned to one value, it is a plain range on the label's rows. The value
comes from a solution of the other columns. A refutation of the pinned problem proves nothing.
"""

from dataclasses import replace

from densess.methods.method import Context, Method, Outcome
from densess.methods.sparse.presolve import relaxed
from densess.problem.certificates import Relaxation
from densess.problem.problem import Column, Problem, Term
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Picks, take_array
from densess.standard.matrix import Matrix, sparse_form

_FEWEST_SHARES = 12
_FEWEST_CELLS = 1 << 18
"""Fewer shares, or fewer entries in all, are simply written out."""


def _is_share(column: Column) -> bool:
    return {term.category is None for term in column.terms} == {False, True} and not column.modulus


class PinnedShares(Method):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._pinned: Method | None = None

    def applies(self) -> bool:
        problem = self.context.problem
        if problem is None or len(problem.columns) < _FEWEST_SHARES or not self.context.may_derive:
            return False
        shares = sum(map(_is_share, problem.columns))
        return shares >= _FEWEST_SHARES and shares * len(problem.table) >= _FEWEST_CELLS

    def advance(self, effort: int) -> Flow[Outcome]:
        context, problem = self.context, self.context.stated
        self.tried, seed = ["shares of a pinned total"], context.seed + effort
        if self._pinned is None or self._pinned.spent:
            others = tuple(j for j, column in enumerate(problem.columns) if not _is_share(column))
            outcome = (
                (yield from context.child(relaxed(problem, others), seed).advance(effort))
                if others
                else []
            )
            if not isinstance(outcome, list):
                return outcome and Relaxation(others, outcome)
            self._pinned = context.child((yield from _pinned(problem, outcome)), seed)
        outcome = yield from self._pinned.advance(effort)
        if outcome is not None:
            self._pinned = None
        return outcome if isinstance(outcome, list) else None


def _pinned(problem: Problem, picks: list[Picks]) -> Flow[Problem]:
    """The whole totals keep the values that they have under `picks`."""
    terms = (t for column in problem.columns if _is_share(column) for t in column.terms)
    wholes = sorted({term.factors for term in terms if term.category is None})
    columns = tuple(Column((Term(factors),)) for factors in wholes)
    outline = yield from sparse_form(replace(problem, columns=columns), "search")
    values = yield from run_one("search", Task(totals_under, outline.matrix, picks))
    totals = dict(zip(wholes, values, strict=True))

    def plain(column: Column) -> Column:
        shift = sum(t.weight * totals[t.factors] for t in column.terms if t.category is None)
        low, high = (None if end is None else end - shift for end in (column.low, column.high))
        return Column(tuple(t for t in column.terms if t.category is not None), low, high)

    pins = (replace(c, low=value, high=value) for c, value in zip(columns, values, strict=True))
    rest = (
        plain(c) if _is_share(c) else c
        for c in problem.columns
        if c.terms not in {c.terms for c in columns}
    )
    return replace(problem, columns=(*pins, *rest))


@task
def totals_under(blob: Blob[Matrix], picks: list[Picks]) -> list[int]:
    matrix = blob.load()
    return matrix.totals(take_array(picks, matrix.height, True)).tolist()

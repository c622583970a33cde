"""For a share on each of very many labels, as in `amount[state=*]=..15%`.

Such a column is a label's total less a multiple of the *whole* total, so it has an entry in every
row. Once the whole is pinned to one value, it is a plain range on the label's rows. The value comes
from a solution of the other columns, or from a linear relaxation in which each whole is one more
variable. Only that relaxation can refute the problem; a pinned one proves nothing.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from densess.algebra.integers import exact, magnitude, widened
from densess.methods.method import Context, Method, Outcome
from densess.methods.presolve.relaxations import relaxed
from densess.methods.sparse.linear import Relaxed, relax
from densess.problem.certificates import Relaxation
from densess.problem.problem import Column, Problem, Term
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Picks, take_array
from densess.standard.matrix import Ends, Matrix, ranged, sparse_form

_FEWEST_SHARES = 12
_FEWEST_CELLS = 1 << 18
"""Fewer shares, or fewer entries in all, are simply written out, unless their wholes are given."""

_FEWEST_ROWS = 100
"""The exact searches cope with any columns on fewer."""


def _is_share(column: Column) -> bool:
    return {term.category is None for term in column.terms} == {False, True} and not column.modulus


def has_many_shares(problem: Problem) -> bool:
    shares = len(problem.columns) >= _FEWEST_SHARES and sum(map(_is_share, problem.columns))
    return shares >= _FEWEST_SHARES and shares * len(problem.table) >= _FEWEST_CELLS


class Wholes:
    """A problem's `columns` without their wholes, and for each the `weights` that those had."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.columns, taken = problem, list[Column](), list[list[Term]]()
        for column in problem.columns:
            taken.append([t for t in column.terms if t.category is None] * _is_share(column))
            kept = tuple(term for term in column.terms if term not in taken[-1])
            self.columns.append(Column(kept, column.low, column.high, column.modulus))
        factors = sorted({term.factors for terms in taken for term in terms})
        self.wholes = [Column((Term(own),)) for own in factors]
        exactly = {column.terms: column.low or 0 for column in problem.columns if column.exact}
        known = [exactly[whole.terms] for whole in self.wholes if whole.terms in exactly]
        self.given = known if len(known) == len(factors) else None
        """The wholes' totals, if the problem states them all."""
        self.weights = [
            [sum(t.weight for t in terms if t.factors == own) for own in factors] for terms in taken
        ]

    def totals(self, picks: list[Picks]) -> Flow[list[int]]:
        outline = yield from sparse_form(replace(self._problem, columns=(*self.wholes,)), "search")
        return (yield from run_one("search", Task(totals_under, outline.matrix, picks)))

    def pinned(self, totals: Sequence[int]) -> Problem:
        columns = [replace(c, low=t, high=t) for c, t in zip(self.wholes, totals, strict=True)]
        pins = {column.terms: column.low or 0 for column in columns}
        for column, weights in zip(self.columns, self.weights, strict=True):
            shift = sum(w * t for w, t in zip(weights, totals, strict=True))
            low, high = (None if end is None else end - shift for end in (column.low, column.high))
            column = Column(column.terms, low, high, column.modulus)
            if column.terms not in pins or column.miss(pins[column.terms]):
                columns.append(column)
        return replace(self._problem, columns=tuple(columns))

    def relaxation(self, sense: int) -> Flow[tuple[Relaxed, list[int]] | None]:
        """Its weights are on the problem's own columns. With it come its values of the wholes.

        Leaving out the weights on the wholes' equations only makes a hyperplane stronger.
        """
        count, columns = len(self.wholes), (*self.wholes, *self.columns)
        outline = yield from sparse_form(replace(self._problem, columns=columns), "search")
        ends = [(column.low, column.high, column.modulus) for column in self.columns]
        matrix = yield from run_one("search", Task(bordered, outline.matrix, self.weights, ends))
        found = (
            (yield from run_one("search", Task(relax, matrix, sense, count))) if matrix else None
        )
        if found is None:
            return None
        totals = yield from run_one("search", Task(whole_values, outline.matrix, found, count))
        return replace(found, weights=found.weights[count:]), totals


@task
def totals_under(blob: Blob[Matrix], picks: list[Picks]) -> list[int]:
    matrix = blob.load()
    return matrix.totals(take_array(picks, matrix.height, True)).tolist()


@task
def bordered(blob: Blob[Matrix], weights: list[list[int]], ends: list[Ends]) -> Blob[Matrix] | None:
    """One more row for each of the first columns, whose copies are its total less the least."""
    matrix, count = blob.load(), len(weights[0])
    least, greatest = (end[:count].astype(object) for end in matrix.reach)
    border = np.vstack([-np.eye(count, dtype=object), np.array(weights, object)])
    columns, rows = np.nonzero(border)
    at, added = matrix.starts[columns + 1], np.searchsorted(columns, np.arange(matrix.width + 1))
    values = np.insert(widened(matrix.values, magnitude(border)), at, border[columns, rows])
    lines = matrix.starts + added, np.insert(matrix.rows, at, matrix.height + rows), values
    shifted = [
        (None if low is None else low - shift, None if high is None else high - shift, modulus)
        for (low, high, modulus), shift in zip(
            [(0, 0, 0)] * count + ends, border @ least, strict=True
        )
    ]
    matrix = ranged(*lines, exact(np.append(matrix.counts, greatest - least)), shifted)
    return Blob(matrix) if matrix.fits_kernels else None


@task
def whole_values(blob: Blob[Matrix], found: Relaxed, count: int) -> list[int]:
    """The nearest multiples of each whole's divisor."""
    matrix, copies = blob.load(), found.copies.load()[-count:].tolist()
    pairs = zip(copies, matrix.reach[0].tolist(), matrix.divisors.tolist(), strict=False)
    return [least + round(value / max(step, 1)) * step for value, least, step in pairs]


class PinnedShares(Method):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._pinned: Method | None = None
        self._central: Method | None = None
        self._relaxed = False

    def applies(self) -> bool:
        problem = self.context.problem
        if problem is None or not self.context.may_derive or len(problem.table) < _FEWEST_ROWS:
            return False
        several = sum(map(_is_share, problem.columns)) > 1
        return several and (has_many_shares(problem) or Wholes(problem).given is not None)

    def advance(self, effort: int) -> Flow[Outcome]:
        self.tried, wholes = ["shares of a pinned total"], Wholes(self.context.stated)
        if wholes.given is not None and not self._relaxed:
            self._central = self._central or self.context.child(wholes.pinned(wholes.given))
            if (outcome := (yield from self._central.advance(effort))) is None:
                self.spent = self._central.spent
            if outcome is None or isinstance(outcome, list):
                return outcome
        outcome = None if wholes.given else (yield from self._from_others(wholes, effort))
        if outcome is not None:
            return outcome
        if not self._relaxed:
            self._relaxed, found = True, (yield from wholes.relaxation(0))
            if found and found[0].reach < 0 and found[0].weights.any():
                return found[0].refutation()
            self.spent = wholes.given is not None
            pinned = wholes.pinned(found[1]) if found and not self.spent else None
            self._central = self.context.child(pinned) if pinned else None
        outcome = (yield from self._central.advance(effort)) if self._central else None
        self._central = self._central if outcome is None else None
        return outcome if isinstance(outcome, list) else None

    def _from_others(self, wholes: Wholes, effort: int) -> Flow[Outcome]:
        context, problem, seed = self.context, self.context.stated, self.context.seed + effort
        if self._pinned is None:
            others = tuple(j for j, column in enumerate(problem.columns) if not _is_share(column))
            rest = context.child(relaxed(problem, others), seed)
            outcome = (yield from rest.advance(effort)) if others else []
            if not isinstance(outcome, list):
                return outcome and Relaxation(others, outcome)
            self._pinned = context.child(wholes.pinned((yield from wholes.totals(outcome))), seed)
        outcome = yield from self._pinned.advance(effort)
        self._pinned = self._pinned if outcome is None and not self._pinned.spent else None
        return outcome if isinstance(outcome, list) else None

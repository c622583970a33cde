"""The best selection under very many conditions, from ever larger cores of one linear relaxation.

A small core holds good selections and is quick to search. To refute it lowers the bound to where
the next rows come in, and the core of all that could beat the best selection ends the search.
"""

from dataclasses import replace

from densess.methods.bounding.strategy import Bracket, Finding, Strategy
from densess.methods.method import Context, budget
from densess.methods.sparse.form import MOST_ENTRIES
from densess.methods.sparse.linear import Relaxed, relax, search_core
from densess.methods.sparse.shares import Wholes, has_many_shares
from densess.runtime.steps import Flow, Note, Searched, run_one, without
from densess.runtime.tasks import Task
from densess.standard.matrix import Outline, density, sparse_form

_SECONDS_PER_ENTRY = 3e-8
"""To cut a core out of the matrix."""

_FINEST = 8
"""A core is bisected until its best is known to this part of the distance from the bound."""

_PATIENCE = 3
"""So many larger cores in a row may give nothing before the effort grows."""


class Cores(Strategy):
    """`context` is that of the problem with its cost."""

    def __init__(self, context: Context, share: float) -> None:
        super().__init__(share)
        self._context, self._sense = context, 1 if context.stated.maximize else -1
        self.seconds = budget(0)  # Any selection comes first, as the relaxation takes longer.
        self._found: tuple[Outline, Relaxed] | None = None
        self._size = self._effort = self._failures = 0
        self._ceiling: int | None = None
        """While a core is bisected, the most that it may still give."""

    def advance(self, bracket: Bracket) -> Flow[Finding]:
        turn = self._search(bracket, *self._found) if self._found else self._relax(bracket)
        return without((Note, Searched), turn)

    def _relax(self, bracket: Bracket) -> Flow[Finding]:
        problem, relaxed = self._context.stated, None
        problem = replace(problem, columns=problem.columns_and_cost, cost=None)
        if has_many_shares(problem):
            found = yield from Wholes(problem).relaxation(self._sense)
            relaxed = found[0] if found else None
        elif len(problem.table) * (yield from density(problem, "search")) <= MOST_ENTRIES:
            outline = yield from sparse_form(problem, "search")
            if outline.fits_kernels and outline.entries:
                relaxed = yield from run_one("search", Task(relax, outline.matrix, self._sense))
                self._found = (outline, relaxed) if relaxed else None
        self.spent = self._found is None
        if relaxed is None or (bound := self._sense * relaxed.end(-1) - 1) >= bracket.bound:
            return Finding(0.0)
        return Finding(0.0, bound=bound, certificate=relaxed.refutation())

    def _search(self, bracket: Bracket, outline: Outline, relaxed: Relaxed) -> Flow[Finding]:
        sense, need, bound = self._sense, bracket.need, bracket.bound
        if self._ceiling is not None:
            self._ceiling = min(self._ceiling, bound)
            if self._ceiling - need < (bound - need) // _FINEST:
                self._ceiling, self._size = None, self._size + 1
        aim = need if self._ceiling is None else (need + self._ceiling + 1) // 2
        gaps = [*relaxed.limits[self._size :], whole := relaxed.gap(sense * aim)]
        gap = min(max(gaps[0], relaxed.gap(sense * bound)), whole)
        asked = outline, relaxed, sense * aim, gap, self._effort
        near = None if self._ceiling is None else bracket.picks
        found = yield from search_core(self._context, *asked, improving=True, near=near)
        seconds = _SECONDS_PER_ENTRY * outline.entries + budget(self._effort) / 2
        if isinstance(found, list):
            self._ceiling, self._failures = bound if self._ceiling is None else self._ceiling, 0
            return Finding(seconds, found)
        if self._ceiling is not None:
            self._ceiling = aim - 1
        elif found or not (gap == whole or (bracket.picks and self._failures >= _PATIENCE)):
            self._size = sum(limit <= gap for limit in relaxed.limits)
            self._failures += not found
        else:
            self._size, self._failures, self._effort = 0, 0, self._effort + 1
        if found is None:
            return Finding(seconds)
        return Finding(seconds, bound=max(aim, sense * relaxed.end(gap)) - 1, certificate=found)

"""Solves columns that share no row apart, such as the totals of separate accounts.

A few long columns, such as a size, may link them all. The parts are then solved without those
first, and one after another is solved again so that it brings the links nearer their ranges.
"""

from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import total
from densess.methods.method import Context, Method, Outcome
from densess.methods.presolve.relaxations import relaxed
from densess.problem.certificates import Relaxation, Vector
from densess.problem.problem import ONES, Column, Problem, Term
from densess.problem.table import SparseChunk
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Picks, take_array
from densess.standard.matrix import LINK, Matrix

_REST = -2
"""The part of all groups without a fine column, which local search solves at once."""

_MOST_LINKING_EFFORT = 3
"""A part that is slow to change is left as it is, so later rounds would find little more."""


@record
@dataclass(frozen=True, eq=False)
class Component:
    """`problem` has the `columns` on the `rows`. Its table goes on with the links."""

    columns: Vector
    rows: np.ndarray
    problem: Problem


class Components(Method):
    after = "matrix"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        groups, fine = context.outline.groups, context.outline.fine
        self._parts = np.where(np.isin(groups, groups[fine]) | (groups == LINK), groups, _REST)
        self._links = [context.stated.columns[j] for j in np.flatnonzero(groups == LINK)]
        self._open: dict[Component, Method] | None = None
        self._solved: dict[Component, Picks] = {}
        self._refuted: Vector = ()

    def applies(self) -> bool:
        outline, parts = self.context.outline, len(np.unique(self._parts[self._parts != LINK]))
        # Such a column has no rows to go with, and other methods refute it at once.
        impossible = (outline.binding & (outline.lengths == 0)).any()
        return self.context.may_derive and parts > 1 + bool(self._links) and not impossible

    def advance(self, effort: int) -> Flow[Outcome]:
        context, self.tried = self.context, ["independent columns apart"]
        if self._open is None:
            parts = yield from run_one("search", Task(cut_up, context.outline.matrix, self._parts))
            self._open = {part: context.child(part.problem) for part in parts}
        for part, loop in list(self._open.items()):
            outcome = yield from self._turn(part, loop, effort)
            if isinstance(outcome, list):
                del self._open[part]
            elif outcome is not None:
                # That proof is about a table of its own, and the checker knows only the user's.
                self._refuted, self._open = part.columns, {}
                self.inner = context.child(relaxed(context.stated, part.columns))
                break
        if self._refuted and self.inner:
            outcome = yield from self.inner.advance(effort)
            self.spent = self.inner.spent
            return (
                None
                if isinstance(outcome, list)
                else outcome and Relaxation(self._refuted, outcome)
            )
        self.inner = next((loop for loop in self._open.values() if not loop.spent), None)
        self.spent = not self.inner and (bool(self._open) or effort >= _MOST_LINKING_EFFORT)
        return None if self._open else (yield from self._link(effort))

    def _turn(self, part: Component, loop: Method, effort: int) -> Flow[Outcome]:
        outcome = None if loop.spent else (yield from loop.advance(effort))
        if isinstance(outcome, list):
            self._solved[part] = yield from run_one("search", Task(placed, part, outcome))
        return outcome

    def _link(self, effort: int) -> Flow[list[Picks] | None]:
        """A part must change the first link that is missed for the better, and none for worse."""
        totals = [sum(own) for own in zip(*(p.sum for p in self._solved.values()), strict=True)]
        for part, picks in list(self._solved.items()):
            misses = [link.miss(now) for link, now in zip(self._links, totals, strict=True)]
            if not any(misses):
                return list(self._solved.values())
            first, added = next(k for k, miss in enumerate(misses) if miss), []
            for k, (link, now, own) in enumerate(zip(self._links, totals, picks.sum, strict=True)):
                low = link.low if link.low is None or misses[k] >= 0 else now + (k == first)
                high = link.high if link.high is None or misses[k] <= 0 else now - (k == first)
                low, high = (None if end is None else end - now + own for end in (low, high))
                added.append(Column((Term((len(part.columns) + k,)),), low, high))
            yield from self._turn(part, self.context.child(part.problem.adding(*added)), effort)
            changes = zip(totals, picks.sum, self._solved[part].sum, strict=True)
            totals = [now - before + after for now, before, after in changes]
        met = not any(link.miss(now) for link, now in zip(self._links, totals, strict=True))
        return list(self._solved.values()) if met else None


@task
def cut_up(blob: Blob[Matrix], parts: np.ndarray) -> list[Component]:
    """Small parts come first. Rows that are in no part's columns belong to the rest."""
    matrix, found, links = blob.load(), [], np.flatnonzero(parts == LINK)
    owners, own = np.full(matrix.height, _REST), parts[matrix.columns] != LINK
    owners[matrix.rows[own]] = parts[matrix.columns[own]]
    order, places = np.argsort(owners, kind="stable"), np.zeros(matrix.width, np.int64)
    for rows in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
        checkpoint()
        columns = np.flatnonzero(parts == owners[rows[0]])
        width = len(columns) + len(links)
        places[np.append(columns, links)] = np.arange(width)
        row_ids, column_ids, values = matrix.entries_of(rows)
        counts = None if (matrix.counts[rows] == 1).all() else matrix.counts[rows]
        listed = row_ids, places[column_ids], values
        problem = matrix.asked_of(
            SparseChunk(counts, shape=(len(rows), width), listed=listed), columns
        )
        if width:
            problem = problem if len(columns) else problem.adding(Column(ONES, 0))
            found.append(Component(tuple(columns.tolist()), rows, problem))
    return sorted(found, key=lambda part: len(part.rows))


@task
def placed(part: Component, picks: list[Picks]) -> Picks:
    """A part's solution in the table's rows, with its sums in the links."""
    take, chunk = take_array(picks, len(part.rows), True), part.problem.table.chunks[0].load()
    links = range(len(part.columns), part.problem.table.columns)
    sums = tuple(total(chunk.column(j)[:, None], take)[0] for j in links)
    return Picks(part.rows[take > 0], take[take > 0], sums)

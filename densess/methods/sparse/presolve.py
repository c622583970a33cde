"""Cuts a problem into smaller ones: columns that share no row, and a few columns on their own.

Whatever refutes some of the columns refutes them all, which a `Relaxation` certificate says.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from densess.methods.method import Context, Method, Outcome
from densess.problem.certificates import Relaxation, Vector
from densess.problem.problem import ONES, Problem
from densess.problem.table import SparseChunk
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Picks, take_array
from densess.standard.matrix import Matrix

_MOST_PAIRED = 5
"""Columns among which every pair is tried."""

_FIRST_RELAXATIONS = 4
"""Those begun in the first turn. Each turn begins four times as many."""


def relaxed(problem: Problem, columns: Vector) -> Problem:
    return replace(problem, columns=tuple(problem.columns[j] for j in columns), cost=None)


class Components(Method):
    """Each group of linked columns that has a fine one is solved alone, and the rest together."""

    after = "matrix"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        groups, fine = context.outline.groups, context.outline.fine
        self._parts = np.where(np.isin(groups, groups[fine]), groups, -1)
        self._open: dict[Vector, tuple[np.ndarray, Method]] | None = None
        self._refuted: Vector = ()
        self._solved: list[Picks] = []

    def applies(self) -> bool:
        return self.context.may_derive and bool(np.ptp(self._parts))

    def advance(self, effort: int) -> Flow[Outcome]:
        context, self.tried = self.context, ["independent columns apart"]
        if self._refuted and self.inner:
            # The first proof was about a table of its own, and the checker knows only the user's.
            outcome = yield from self.inner.advance(effort)
            self.spent = self.inner.spent
            return (
                None
                if isinstance(outcome, list)
                else outcome and Relaxation(self._refuted, outcome)
            )
        if self._open is None:
            parts = yield from run_one("search", Task(cut_up, context.outline.matrix, self._parts))
            self._open = {columns: (rows, context.child(part)) for columns, rows, part in parts}
        for columns, (rows, loop) in list(self._open.items()):
            outcome = None if loop.spent else (yield from loop.advance(effort))
            if isinstance(outcome, list):
                take = take_array(outcome, len(rows), True)
                self._solved.append(Picks(rows[take > 0], take[take > 0], ()))
                del self._open[columns]
            elif outcome is not None:
                self._refuted, self._open = columns, {}
                self.inner = context.child(relaxed(context.stated, columns))
                return (yield from self.advance(effort))
        if not self._open:
            self.spent = True
            return (yield from _if_solution(context, self._solved))
        self.inner = next((loop for _, loop in self._open.values() if not loop.spent), None)
        self.spent = self.inner is None
        return None


@task
def cut_up(blob: Blob[Matrix], parts: np.ndarray) -> list[tuple[Vector, np.ndarray, Problem]]:
    """The columns and the rows of each part, and its problem. Small parts come first."""
    matrix, order, found = blob.load(), np.argsort(parts, kind="stable"), []
    for columns in np.split(order, np.flatnonzero(np.diff(parts[order])) + 1):
        checkpoint()
        part = matrix.keeping(columns)
        rows, row_ids = np.unique(part.rows, return_inverse=True)
        at, counts = np.argsort(row_ids, kind="stable"), matrix.counts[rows]
        entries = row_ids[at], part.columns[at], part.values[at]
        copies = None if (counts == 1).all() else counts
        chunk = SparseChunk(copies, shape=(len(rows), part.width), listed=entries)
        found.append((tuple(columns.tolist()), rows, part.asked_of(chunk)))
    return sorted(found, key=lambda part: len(part[1]))


class Relaxations(Method):
    """Tries small sets of columns. One that has a solution is dropped, unless that solves all."""

    after = "matrix"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._waiting = iter(dict.fromkeys(_subsets(context)))
        self._open: list[tuple[Vector, Method]] = []

    def applies(self) -> bool:
        return self.context.may_derive and not self.context.lineage.relaxed

    def advance(self, effort: int) -> Flow[Outcome]:
        context, effort = self.context, max(effort, 0)
        # The k-th oldest is k rounds behind, so all together cost little more than one.
        turns = [(*old, effort - k) for k, old in enumerate(self._open) if k < effort]
        self._open = self._open[len(turns) :]
        for _, columns in zip(range(_FIRST_RELAXATIONS << 2 * effort), self._waiting, strict=False):
            turns.append(
                (columns, context.child(relaxed(context.stated, columns), relaxed=True), 0)
            )
        for columns, loop, own_effort in turns:
            outcome = yield from loop.advance(own_effort)
            if isinstance(outcome, list):
                if solution := (yield from _if_solution(context, outcome)):
                    return solution
            elif outcome is not None:
                return Relaxation(columns, outcome)
            elif not loop.spent:
                self._open.append((columns, loop))
        self.spent = not turns and not self._open
        return None


def _subsets(context: Context) -> Iterator[Vector]:
    problem, outline = context.stated, context.outline
    width = len(problem.columns)
    sizes = tuple(j for j, column in enumerate(problem.columns) if column.terms == ONES)
    fine = np.flatnonzero(outline.fine)
    fine = fine[np.argsort(outline.lengths[fine], kind="stable")].tolist()
    labels: dict[int | None, list[int]] = {}
    for j, column in enumerate(problem.columns):
        for category in {term.category for term in column.terms} - {None}:
            labels.setdefault(category, []).append(j)
    subsets = [(*columns, *sizes) for columns in labels.values()]
    subsets += [(j, *more) for j in fine for more in ((), sizes)]
    subsets.append(tuple(np.flatnonzero(2 * outline.lengths <= outline.height).tolist()))
    if width <= _MOST_PAIRED:
        subsets += combinations(range(width), 2)
    return (tuple(sorted({*columns})) for columns in subsets if 0 < len({*columns}) < width)


def _if_solution(context: Context, picks: list[Picks]) -> Flow[list[Picks] | None]:
    whole = yield from run_one("witness", Task(as_solution, context.outline.matrix, picks))
    return [whole] if whole else None


@task
def as_solution(blob: Blob[Matrix], picks: list[Picks]) -> Picks | None:
    matrix = blob.load()
    return matrix.picks(take_array(picks, matrix.height, True))

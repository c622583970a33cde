"""Lists the solutions of a system in waves of tasks, each solution once.

Equal rows are not folded here, and the copies of slack rows follow from those of the table's.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from densess.algebra.integers import Vector, exact
from densess.flow.steps import Flow, run_all, run_one
from densess.flow.tasks import Task, task
from densess.model.values import Blob, record
from densess.stages.search.layers import layers_seconds, solutions_after
from densess.stages.search.meeting import Sweep, sweep_piece
from densess.stages.search.plan import SweepPlan, plan_sweeps
from densess.stages.search.problem import SearchProblem, shrink
from densess.system.block import Block

_FIRST_LIMIT = 64
_CELLS_PER_TASK = 1 << 21
_NARROW_WAVE = 4


@record
@dataclass(frozen=True, eq=False)
class Selections:
    """Selection i has `copies` of the rows at `places`, from `ends[i − 1]` up to `ends[i]`."""

    places: np.ndarray
    copies: np.ndarray
    ends: np.ndarray


@record
@dataclass(frozen=True, eq=False)
class Cursor:
    """Where a task starts: after `skip` solutions of a sweep's piece, or after `previous`."""

    sweep: Sweep | None
    piece: int = 0
    skip: int = 0
    previous: np.ndarray | None = None


class Enumeration:
    """If `complete`, the waves hold every solution, for `seconds` of work beside listing them."""

    def __init__(
        self, problem: Blob[SearchProblem] | None, plan: SweepPlan, layered: float | None
    ) -> None:
        self._problem, self._limit = problem, _FIRST_LIMIT
        self.name, self.complete, self.seconds = plan.name, plan.complete, plan.seconds
        self._fresh = (Cursor(sweep, n) for sweep in plan.sweeps for n in range(sweep.pieces))
        if layered is not None and (not plan.complete or layered < plan.seconds):
            self.name, self.complete, self.seconds = "bitset", True, layered
            self._fresh = (cursor for cursor in [Cursor(None)])
        self._waiting = deque(islice(self._fresh, 1))
        self._crowded = False

    @property
    def done(self) -> bool:
        return not self._waiting

    def wave(self, width: int) -> Flow[list[Selections]]:
        """Run up to `width` tasks; fewer, with a higher limit each, while they overflow."""
        width = min(width, _NARROW_WAVE) if self._crowded else width
        self._waiting.extend(islice(self._fresh, max(width + 1 - len(self._waiting), 0)))
        cursors = [self._waiting.popleft() for _ in range(min(width, len(self._waiting)))]
        if self._problem is None:
            return []
        tasks = [Task(list_piece, self._problem, cursor, self._limit) for cursor in cursors]
        outcomes = yield from run_all("search", tasks)
        unfinished = [cursor for _, cursor in outcomes if cursor]
        self._waiting.extendleft(reversed(unfinished))
        self._crowded = bool(unfinished)
        self._limit = min(16 * self._limit, _CELLS_PER_TASK) if unfinished else self._limit
        return [found for found, _ in outcomes if len(found.ends)]


def enumeration(rows: Blob[Block], target: Vector) -> Flow[Enumeration]:
    return Enumeration(*(yield from run_one("search", Task(plan_listing, rows, target))))


@task
def plan_listing(
    rows: Blob[Block], target: Vector
) -> tuple[Blob[SearchProblem] | None, SweepPlan, float | None]:
    if (problem := shrink(rows.load(), target, listing=True)) is None:
        return None, SweepPlan("bounds", (), True), None
    best = min(plan_sweeps(problem), key=lambda plan: plan.seconds if plan.complete else math.inf)
    return Blob(problem), best, layers_seconds(problem)


@task
def list_piece(
    problem: Blob[SearchProblem], cursor: Cursor, limit: int
) -> tuple[Selections, Cursor | None]:
    """Some solutions, and where to go on if there may be more."""
    loaded = problem.load()
    limit = min(limit, _CELLS_PER_TASK // (len(loaded.block) + 16) + 1)
    if cursor.sweep:
        takes = sweep_piece(loaded, cursor.sweep, cursor.piece, cursor.skip, limit + 1)
        following = replace(cursor, skip=cursor.skip + limit)
    else:
        takes = solutions_after(loaded, cursor.previous, limit + 1)
        following = replace(cursor, previous=takes[:limit][-1] if len(takes) else None)
    own = loaded.block.places >= 0
    copies = exact(loaded.unfolded(takes[:limit])[:, own])
    which, row = np.nonzero(copies)
    ends = np.cumsum(np.bincount(which, minlength=len(copies)))
    found = Selections(loaded.block.places[own][row], copies[which, row], ends)
    return found, following if len(takes) > limit else None

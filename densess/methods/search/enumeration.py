"""Lists the solutions of a system in waves of tasks, each solution once.

Equal rows are not folded here, and the copies of slack rows follow from those of the table's.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from densess.algebra.integers import Vector
from densess.methods.search.layers import layers_seconds
from densess.methods.search.meeting import Sweep
from densess.methods.search.pieces import (
    Cursor,
    InLayers,
    InSlices,
    InSweep,
    Selections,
    list_piece,
)
from densess.methods.search.plan import plan_sweeps
from densess.methods.search.problem import SearchProblem, shrink
from densess.methods.search.slices import slices_seconds
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Block

_FIRST_LIMIT = 64
_LAST_LIMIT = 1 << 14
_NARROW_WAVE = 4
_TREE_SECONDS = 0.5


@record
@dataclass(frozen=True, eq=False)
class ListingPlan:
    """Sweeps, or else where a chain of tasks starts."""

    name: str
    seconds: float
    complete: bool
    sweeps: tuple[Sweep, ...] = ()
    start: Cursor | None = None


class Enumeration:
    """If `complete`, the waves hold every solution, for `seconds` of work beside listing them."""

    def __init__(self, problem: Blob[SearchProblem] | None, plan: ListingPlan) -> None:
        self._problem, self._limit = problem, _FIRST_LIMIT
        self.name, self.complete, self.seconds = plan.name, plan.complete, plan.seconds
        pieces = (InSweep(sweep, n) for sweep in plan.sweeps for n in range(sweep.pieces))
        self._fresh: Iterator[Cursor] = iter([plan.start]) if plan.start else pieces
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
        self._limit = min(16 * self._limit, _LAST_LIMIT) if unfinished else self._limit
        return [found for found, _ in outcomes if len(found.ends)]


def enumeration(rows: Blob[Block], target: Vector) -> Flow[Enumeration]:
    return Enumeration(*(yield from run_one("search", Task(plan_listing, rows, target))))


@task
def plan_listing(
    rows: Blob[Block], target: Vector
) -> tuple[Blob[SearchProblem] | None, ListingPlan]:
    if (problem := shrink(rows.load(), target, listing=True)) is None:
        return None, ListingPlan("bounds", 0.0, True)
    plans = [ListingPlan(p.name, p.seconds, p.complete, p.sweeps) for p in plan_sweeps(problem)]
    if (seconds := layers_seconds(problem)) is not None:
        plans.append(ListingPlan("bitset", seconds, True, start=InLayers()))
    if (seconds := slices_seconds(problem)) is not None:
        plans.append(ListingPlan("lattice slices", seconds + _TREE_SECONDS, True, start=InSlices()))
    return Blob(problem), min(plans, key=lambda plan: plan.seconds if plan.complete else math.inf)

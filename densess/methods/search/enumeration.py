"""Lists the solutions of a system in waves of tasks, each solution once.

Equal rows are not folded here, and the copies of slack rows follow from those of the table's.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count, islice
from typing import Any

import numpy as np

from densess.algebra.integers import Vector, exact
from densess.methods.search.bitset import listing_seconds, solutions_after
from densess.methods.search.core import Core, shrink
from densess.methods.search.lattice.complete import NAME, CompletePlan, certify, plan_complete
from densess.methods.search.lattice.reduction import plan_reduction
from densess.methods.search.lattice.slices import plan_slices, walk
from densess.methods.search.meet.join import Join, join_piece, plan_joins
from densess.methods.search.technique import SHOWN_SECONDS, Overrun
from densess.problem.certificates import Exhaustion
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, Searched, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Block

_FIRST_LIMIT, _LAST_LIMIT = 64, 1 << 14  # solutions a task: the first come soon, the rest cheaply
_NARROW_WAVE = 4  # tasks that overflow yield plenty, and the caller may want only a few
_TREE_SECONDS = 0.5  # a guess at a tree of slices, so that a short search of known cost wins
_TREE_NODES = 5000  # about that long a task
_LATTICE_SECONDS = 0.03  # a shorter search is over before a lattice has been reduced
_ENTRIES = 1 << 19  # rows named in one task's reply: 8 MB
_DENSE_CELLS = 1 << 21  # solutions times rows that a task holds at once: 16 MB


@record
@dataclass(frozen=True, eq=False)
class Selections:
    """Selection i has `copies` of the rows at `row_ids`, from `ends[i − 1]` up to `ends[i]`."""

    row_ids: np.ndarray
    copies: np.ndarray
    ends: np.ndarray


@record
@dataclass(frozen=True, eq=False)
class Cursor:
    """Where a task starts: at the position `at` of a technique, and in which piece of a part."""

    technique: str
    at: Any
    part: Join | CompletePlan | None = None
    piece: int = 0


@record
@dataclass(frozen=True, eq=False)
class ListingPlan:
    """Parts, each of independent pieces, or else where a chain of tasks starts."""

    name: str
    seconds: float
    complete: bool
    parts: tuple[Join | CompletePlan, ...] = ()
    start: Cursor | None = None


class Enumeration:
    """If `complete`, the waves hold every solution, for `seconds` of work beside listing them."""

    def __init__(self, core: Blob[Core] | None, plan: ListingPlan) -> None:
        self._core, self._limit = core, _FIRST_LIMIT
        self.name, self.complete, self.seconds = plan.name, plan.complete, plan.seconds
        pieces = (Cursor(plan.name, 0, part, n) for part in plan.parts for n in range(part.pieces))
        self._fresh: Iterator[Cursor] = iter([plan.start]) if plan.start else pieces
        self._waiting = deque(islice(self._fresh, 1))
        self._crowded, self._tree = False, plan.parts[0] if plan.name == NAME else None
        self._ended = 0.0

    @property
    def done(self) -> bool:
        return not self._waiting

    def wave(self, width: int) -> Flow[list[Selections]]:
        """Run up to `width` tasks; fewer, with a higher limit each, while they overflow."""
        width = min(width, _NARROW_WAVE) if self._crowded else width
        self._waiting.extend(islice(self._fresh, max(width + 1 - len(self._waiting), 0)))
        cursors = [self._waiting.popleft() for _ in range(min(width, len(self._waiting)))]
        if self._core is None:
            return []
        tasks = [Task(list_piece, self._core, cursor, self._limit) for cursor in cursors]
        prices = [c.part.seconds / c.part.pieces if c.part else 0.0 for c in cursors]
        if self.complete and self.seconds > SHOWN_SECONDS and all(prices):
            hoped = self._ended + sum(prices) * (not self._crowded)
            yield Searched("search", self._ended / self.seconds, hoped / self.seconds)
        outcomes = yield from run_all("search", tasks)
        self._ended += sum(p for p, (_, at) in zip(prices, outcomes, strict=True) if at is None)
        unfinished = [cursor for _, cursor in outcomes if isinstance(cursor, Cursor)]
        self.complete &= not any(isinstance(cursor, Overrun) for _, cursor in outcomes)
        self._waiting.extendleft(reversed(unfinished))
        self._crowded = bool(unfinished)
        self._limit = min(16 * self._limit, _LAST_LIMIT) if unfinished else self._limit
        return [found for found, _ in outcomes if len(found.ends)]

    def certificate(self) -> Flow[Exhaustion | None]:
        """What the checker needs to repeat the enumeration."""
        if self._core and isinstance(self._tree, CompletePlan):
            return (yield from run_one("search", Task(certify, self._core, self._tree)))
        return Exhaustion(self.name)


def enumeration(rows: Blob[Block], target: Vector) -> Flow[Enumeration]:
    return Enumeration(*(yield from run_one("search", Task(plan_listing, rows, target))))


@task
def plan_listing(rows: Blob[Block], target: Vector) -> tuple[Blob[Core] | None, ListingPlan]:
    if (core := shrink(rows.load(), target, 0, listing=True)) is None:
        return None, ListingPlan("bounds", 0.0, True)
    plans = [ListingPlan(p.name, p.seconds, p.complete, p.joins) for p in plan_joins(core)]
    if (seconds := listing_seconds(core)) is not None:
        plans.append(ListingPlan("bitset", seconds, True, start=Cursor("bitset", None)))
    if slices := plan_slices(core):
        start = Cursor("lattice slices", ())
        plans.append(ListingPlan(start.technique, slices.seconds + _TREE_SECONDS, True, (), start))
    quick = any(plan.complete and plan.seconds < _LATTICE_SECONDS for plan in plans)
    if not quick and (tree := plan_complete(core, plan_reduction(core))):
        plans.append(ListingPlan(NAME, tree.seconds, True, (tree,)))
    return Blob(core), min(plans, key=lambda plan: plan.seconds if plan.complete else math.inf)


@task
def list_piece(
    core: Blob[Core], cursor: Cursor, limit: int
) -> tuple[Selections, Cursor | Overrun | None]:
    """About `limit` solutions, and where to go on if there may be more."""
    loaded, at = core.load(), cursor.at
    found = _Collector(loaded, limit)
    limit = min(limit, _DENSE_CELLS // (len(loaded.block) + 16) + 1)
    if isinstance(cursor.part, Join):
        at = join_piece(loaded, cursor.part, cursor.piece, found.keep, at)
    elif cursor.part:
        seen = count(1)  # the first `at` were listed by earlier tasks
        if not cursor.part.walk(
            loaded, cursor.piece, lambda x: next(seen) <= at or found.keep(x[None])
        ):
            return found.selections(), Overrun()
        at = next(seen) - 1 if found.full else None
    elif cursor.technique == "bitset":
        found.keep(takes := solutions_after(loaded, at, limit))
        at = takes[-1] if len(takes) == limit else None
    else:
        takes, at = walk(loaded, at, _TREE_NODES, limit)
        found.keep(takes)
    return found.selections(), None if at is None else replace(cursor, at=at)


class _Collector:
    """Keeps only the rows that each solution uses."""

    def __init__(self, core: Core, limit: int) -> None:
        self._core, self._solutions_left, self._entries_left = core, limit, _ENTRIES
        self._parts, self.full = [(np.zeros(0, np.int64),) * 3], False

    def keep(self, takes: np.ndarray) -> bool:
        """Whether there is room for more."""
        copies, row_ids = self._core.unfolded(takes), self._core.block.row_ids
        which, row = np.divmod(np.flatnonzero((copies != 0) & (row_ids >= 0)), len(row_ids))
        lengths = np.bincount(which, minlength=len(takes))
        self._parts.append((row_ids[row], exact(copies[which, row]), lengths))
        self._solutions_left -= len(takes)
        self._entries_left -= len(row)
        self.full = min(self._solutions_left, self._entries_left) <= 0
        return not self.full

    def selections(self) -> Selections:
        row_ids, copies, lengths = map(np.concatenate, zip(*self._parts, strict=True))
        return Selections(row_ids, copies, np.cumsum(lengths))

"""Prices and runs the join of four lists, in classes of the key that are independent tasks.

With one class this is the method of Horowitz and Sahni, and with many that of Schroeppel and
Shamir. Every solution lies in exactly one class, so the same tasks decide and list.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from densess.kernels import kernel
from densess.methods.search.core import Core
from densess.methods.search.meet.fingerprints import Fingerprinter
from densess.methods.search.meet.ranges import Ranges
from densess.methods.search.meet.splits import (
    FixedSizeSplit,
    FourListSplit,
    fewest_moves,
    possible_moves,
    selection_bits,
)
from densess.methods.search.technique import Found, Technique, call_reporting, pieces_for
from densess.problem.values import Blob, record
from densess.runtime.tasks import Task, checkpoint, task

TRIFLE_SECONDS = 1e-3  # planning another technique takes about as long
_MAX_LIST, _MAX_LIST_WORDS = 1 << 22, 1 << 25  # 256 MB for the four lists
_MAX_SELECTION_BITS = 84  # beyond that, the four lists are too long anyway
_UNBOUNDED_MOVES = 6  # where nothing bounds the size, small selections are still worth a look
_CAPACITY = 1 << 21  # sums of one class held at once: 32 MB a side
_BATCH_CELLS = 1 << 17  # candidates times rows that are confirmed at once: 1 MB
_CACHED_LIST = 1 << 18  # a longer list does not stay in the processor's cache
_CLASS_SUMS = 1 << 14  # the sums of a class this small do
_SECONDS_PER_SUM, _SECONDS_PER_CROWDED_SUM, _SECONDS_PER_WORD = 4e-9, 1e-7, 1.5e-8  # measured


@record
@dataclass(frozen=True)
class Join:
    """A search of the selections that are `moves` from the base, or of all if that is None.

    It has 2**`class_bits` classes, shared among `pieces` tasks of `seconds` in all.
    """

    moves: int | None
    class_bits: int
    pieces: int
    seconds: float


@record
@dataclass(frozen=True)
class JoinPlan:
    """Joins to run in order. If `complete`, they hold every solution."""

    name: str
    joins: tuple[Join, ...]
    complete: bool

    @property
    def seconds(self) -> float:
        return sum(join.seconds for join in self.joins)

    def technique(self, core: Blob[Core], seed: int) -> Technique:
        tasks = (
            (join.seconds / join.pieces, Task(search_piece, core, join, piece))
            for join in self.joins
            for piece in range(join.pieces)
        )
        return Technique(self.name, tasks, self.seconds if self.complete else None)


def plan_joins(core: Core) -> list[JoinPlan]:
    ranges, plans = Ranges(core), []
    small = selection_bits(ranges.counts) <= _MAX_SELECTION_BITS
    if small and (join := plan_join(FourListSplit(ranges))):
        name = "Schroeppel-Shamir" if join.pieces > 1 else "meet in the middle"
        plans.append(JoinPlan(name, (join,), True))
        if join.seconds < TRIFLE_SECONDS:
            return plans
    return [*plans, _plan_few(ranges)]


def _plan_few(ranges: Ranges) -> JoinPlan:
    full, most = fewest_moves(ranges)
    joins, complete = [], most is not None
    for moves in possible_moves(ranges, full, _UNBOUNDED_MOVES if most is None else most):
        checkpoint()
        if (join := plan_join(FixedSizeSplit(ranges, full, moves))) is None:
            complete = False
            break
        joins.append(join)
    return JoinPlan("few rows", tuple(joins), complete)


def plan_join(split: FourListSplit | FixedSizeSplit) -> Join | None:
    """None if the lists would not fit in memory."""
    a, b, c, d = split.sizes
    if max(split.sizes) > _MAX_LIST:
        return None
    prints = Fingerprinter(split.columns, split.items, split.variances, split.terms)
    words = sum(split.sizes) * (len(prints) + 3 * isinstance(split, FixedSizeSplit))
    if words > _MAX_LIST_WORDS:
        return None
    larger, smaller = max(a * b, c * d), min(a * b, c * d)
    # Each class looks up every entry of a short list in a long one, which may not fit the cache.
    sums_per_lookup = 64 if max(split.sizes) > _CACHED_LIST else 8
    classes = larger / max(_CLASS_SUMS, sums_per_lookup * max(min(a, b), min(c, d)))
    classes = max(classes, 2 * larger / _CAPACITY)
    # Classes narrower than the key's arc, or than its spread, would only repeat work.
    classes = max(min(classes, 1 / max(4 * prints.key_arc, prints.key_share, 1e-18)), 1)
    crowding = min(prints.key_share * smaller, 1) * max(smaller / classes / _CAPACITY, 1)
    seconds = (larger + smaller) * (_SECONDS_PER_SUM + _SECONDS_PER_CROWDED_SUM * crowding)
    class_bits, setup = int(math.log2(classes)), words * _SECONDS_PER_WORD
    pieces = min(pieces_for(seconds, setup), 1 << class_bits)
    moves = split.terms if isinstance(split, FixedSizeSplit) else None
    return Join(moves, class_bits, pieces, seconds + pieces * setup)


@task
def search_piece(core: Blob[Core], join: Join, piece: int) -> Found:
    found = []

    def keep(takes: np.ndarray) -> bool:
        found.append(core.load().picks(takes[0]))
        return False

    join_piece(core.load(), join, piece, keep)
    return found[0] if found else None


def join_piece(
    core: Core, join: Join, piece: int, keep: Callable[[np.ndarray], bool], skip: int = 0
) -> int | None:
    """Pass the piece's solutions to `keep`, in batches, while it agrees.

    Returns None at the end of the piece, and otherwise the `skip` that goes on from there.
    """
    ranges = Ranges(core)
    split: FourListSplit | FixedSizeSplit = (
        FourListSplit(ranges)
        if join.moves is None
        else FixedSizeSplit(ranges, fewest_moves(ranges)[0], join.moves)
    )
    prints = Fingerprinter(split.columns, split.items, split.variances, split.terms)
    values, start, width = prints.fingerprints()
    lists, added = split.lists(values)
    lists[0][:, : len(start)] -= start
    width = np.concatenate([width, np.array(added, np.uint64)])
    seen, stopped = 0, False

    def receive(entries: np.ndarray) -> bool:
        nonlocal seen, stopped
        unseen, seen = entries[max(skip - seen, 0) :], seen + len(entries)
        if len(unseen) and len(takes := ranges.completed(split.decode(unseen))):
            stopped = not keep(takes)
        return not stopped

    first, last = ((n << join.class_bits) // join.pieces for n in (piece, piece + 1))
    # The first batch is short, since most callers want one solution.
    batch = min(64 + skip, _BATCH_CELLS // (len(core.rows) + 16) + 1)
    meet(lists, width, join.class_bits, range(first, last), batch, receive)
    return seen if stopped else None


def meet(
    lists: list[np.ndarray],
    width: np.ndarray,
    class_bits: int,
    classes: range,
    batch: int,
    receive: Callable[[np.ndarray], bool],
) -> None:
    """Pass the positions of entries that sum to at most `width` to `receive`, while it agrees."""
    sizes = [len(entries) for entries in lists]
    roles = sorted((0, 1), key=sizes.__getitem__) + sorted((2, 3), key=sizes.__getitem__)
    arranged, orders = [lists[role] for role in roles], {}
    for inner in (1, 3):
        checkpoint()
        orders[inner] = np.argsort(arranged[inner][:, 0], kind="stable")
        arranged[inner] = arranged[inner].take(orders[inner], axis=0)
    out = np.empty((batch, 4), np.int64)

    def report(count: int) -> bool:
        entries = np.empty((count, 4), np.int64)
        for place, role in enumerate(roles):
            at = out[:count, place]
            entries[:, role] = orders[place][at] if place in orders else at
        return not count or receive(entries)

    cell_bits = max(int(width[0]).bit_length(), 16)
    capacity = min(max(sizes[0] * sizes[1], sizes[2] * sizes[3]), _CAPACITY)
    shape = np.array([sizes[role] for role in roles], np.int64), len(width), width, cell_bits
    work = class_bits, classes.start, classes.stop, capacity, out, batch
    call_reporting(lambda to: kernel("meet", "meet")(*arranged, *shape, *work, to), report)

"""Meet in the middle over four lists, in classes that are independent tasks.

With one class this is the method of Horowitz and Sahni, and with many that of Schroeppel and
Shamir. Every solution lies in exactly one class, so the same tasks decide and list.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from densess.kernels import kernel
from densess.methods.search.dials import Conditions
from densess.methods.search.few import Few, fewest_moves
from densess.methods.search.problem import SearchProblem
from densess.methods.search.quarters import Quarters
from densess.methods.search.reporting import call_reporting
from densess.methods.search.windows import Windows
from densess.problem.values import record
from densess.runtime.tasks import checkpoint

MAX_LIST = 1 << 22
MAX_LIST_WORDS = 1 << 25
_CAPACITY = 1 << 21
_BATCH_CELLS = 1 << 17
_CACHED_LIST = 1 << 18
_CLASS_SUMS = 1 << 14
_PIECE_SECONDS = 0.2
_SECONDS_PER_SUM = 4e-9
_SECONDS_PER_CROWDED_SUM = 1e-7
_SECONDS_PER_WORD = 1.5e-8


@record
@dataclass(frozen=True)
class Sweep:
    """A search of the selections that are `moves` from the base, or of all if that is None.

    It has 2**`class_bits` classes, shared among `pieces` tasks of `seconds` in all.
    """

    moves: int | None
    class_bits: int
    pieces: int
    seconds: float


def plan_sweep(layout: Quarters | Few) -> Sweep | None:
    """None if the lists would not fit in memory."""
    a, b, c, d = layout.sizes
    if max(layout.sizes) > MAX_LIST:
        return None
    conditions = Conditions(layout.columns, layout.items, layout.variances, layout.terms)
    words = sum(layout.sizes) * (len(conditions) + 3 * isinstance(layout, Few))
    if words > MAX_LIST_WORDS:
        return None
    larger, smaller = max(a * b, c * d), min(a * b, c * d)
    # Each class looks up every entry of a short list in a long one, which may not fit the cache.
    sums_per_lookup = 64 if max(layout.sizes) > _CACHED_LIST else 8
    classes = larger / max(_CLASS_SUMS, sums_per_lookup * max(min(a, b), min(c, d)))
    classes = max(classes, 2 * larger / _CAPACITY)
    classes = max(min(classes, 1 / max(4 * conditions.key_arc, conditions.key_share, 1e-18)), 1)
    crowding = min(conditions.key_share * smaller, 1) * max(smaller / classes / _CAPACITY, 1)
    seconds = (larger + smaller) * (_SECONDS_PER_SUM + _SECONDS_PER_CROWDED_SUM * crowding)
    class_bits, setup = int(math.log2(classes)), words * _SECONDS_PER_WORD
    pieces = min(math.ceil(seconds / max(_PIECE_SECONDS, 2 * setup)), 1 << class_bits)
    moves = layout.terms if isinstance(layout, Few) else None
    return Sweep(moves, class_bits, pieces, seconds + pieces * setup)


def sweep_piece(
    problem: SearchProblem,
    sweep: Sweep,
    piece: int,
    keep: Callable[[np.ndarray], bool],
    skip: int = 0,
) -> int | None:
    """Pass the piece's solutions to `keep`, in batches, while it agrees.

    Returns None at the end of the piece, and otherwise the `skip` that goes on from there.
    """
    windows = Windows(problem)
    layout: Quarters | Few = (
        Quarters(windows)
        if sweep.moves is None
        else Few(windows, fewest_moves(windows)[0], sweep.moves)
    )
    dials = Conditions(layout.columns, layout.items, layout.variances, layout.terms).dials()
    lists, added = layout.lists(dials.readings)
    lists[0][:, : len(dials.start)] -= dials.start
    width = np.concatenate([dials.width, np.array(added, np.uint64)])
    seen, stopped = 0, False

    def receive(entries: np.ndarray) -> bool:
        nonlocal seen, stopped
        unseen, seen = entries[max(skip - seen, 0) :], seen + len(entries)
        if len(unseen) and len(takes := windows.completed(layout.decode(unseen))):
            stopped = not keep(takes)
        return not stopped

    first, last = ((n << sweep.class_bits) // sweep.pieces for n in (piece, piece + 1))
    batch = min(64 + skip, _BATCH_CELLS // (len(problem.rows) + 16) + 1)
    meet(lists, width, sweep.class_bits, range(first, last), batch, receive)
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

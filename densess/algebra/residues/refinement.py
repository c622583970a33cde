"""Kneser refinement: grows a lattice by symmetries of the subset sums of a few rows.

Rows are added to a set S by shift-and-or. If a step of class a adds nothing, then S + a = S. Every
sum with further rows inherits that symmetry, so the group is divided by it and the search starts
again. By Kneser's theorem this must happen while there are more rows than residues; with varied
rows it takes about log₂ of the order. Each division leaves a `Rung`: the rows that produced the
symmetry, which can make up for any error within it. `descend` walks the rungs back down.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from densess.algebra.integers import Vector, exact, minus, total
from densess.algebra.lattice import Lattice
from densess.algebra.quotient import Quotient, quotient
from densess.algebra.residues.folding import Folding, fold
from densess.algebra.residues.sets import ROOM, NoRoom, Residues, list_limit, only_zero, symmetries
from densess.algebra.residues.space import Space, centred
from densess.algebra.residues.sums import shift_cost, subset, sweep, with_steps
from densess.errors import InternalError
from densess.problem.values import record
from densess.runtime.tasks import checkpoint

_SPARE_ROWS = 32  # beyond twice the bits of the order, so that a sample seldom fails
_LARGE_GROUP = 1 << 20  # below this order a whole bitmap is as quick as an interval
_COVER_SAMPLE = 8192  # the smallest of so many residues are small enough for a short bitmap
_FOLDED_ROW = 400  # the measured cost of folding one row, in words shifted
_SEARCH_ROOM = 1 << 19  # bytes in a list that may be given up; longer ones seldom show a symmetry
_SMALLEST = 28  # 2**28 subsets fill the middle of the short bitmap


@record
@dataclass(frozen=True, eq=False)
class Rung:
    """In `group`, the subset sums of `rows` are symmetric under the next rung's lattice."""

    group: Quotient
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Refinement:
    """The rungs from Z* up to Γ, the rows outside Γ and, if they were found, their sums in Z/Γ.

    `kept` lists the rows that matter, R. The rungs and the folding index that list.
    """

    kept: np.ndarray
    rungs: list[Rung]
    folding: Folding
    sums: Residues | None


@dataclass(frozen=True, eq=False)
class _Symmetry:
    vectors: np.ndarray
    rows: np.ndarray


def refine(
    rows: np.ndarray,
    counts: np.ndarray,
    group: Quotient,
    rng: Generator,
    room: int,
    patience: float | None = None,
) -> Refinement:
    """Divide `group` until the sums have no symmetry left.

    With `patience`, a cost in words shifted, a search that grows long or large ends early instead.
    """
    rungs: list[Rung] = []
    if (cover := _cover(rows, counts, group, room)) is not None:
        rungs.append(Rung(group, cover))
        group = Quotient(group.whole, group.whole, (), (), 1, ())
    pool = None  # The rows that may still lie outside the lattice; None for all.
    while True:
        checkpoint()
        if group.order == 1:
            pool = np.arange(0)
        left = len(rows) if pool is None else len(pool)
        few = _sample_size(group, left)
        # A sample usually shows a symmetry, which saves a pass over all the rows.
        for size in (few, left) if left > 8 * few else (left,):
            at = np.arange(left) if size == left else rng.choice(left, size, replace=False)
            at = at if pool is None else pool[at]
            folding = fold(rows[at], counts[at], group, room)
            found = _search(folding, rng, patience, last=size == left)
            if isinstance(found, _Symmetry):
                break
        if not isinstance(found, _Symmetry):
            break
        if size == left:
            pool = at[folding.rows]
        rungs.append(Rung(group, at[found.rows]))
        group = quotient(group.sub + Lattice(found.vectors), group.whole)
    matters = np.zeros(len(rows), bool)
    matters[np.concatenate([at[folding.rows], *(rung.rows for rung in rungs)])] = True
    kept = np.flatnonzero(matters)
    rungs = [Rung(rung.group, kept.searchsorted(rung.rows)) for rung in rungs]
    folding = replace(folding, rows=kept.searchsorted(at[folding.rows]))
    return Refinement(kept, rungs, folding, found)


def _cover(rows: np.ndarray, counts: np.ndarray, group: Quotient, room: int) -> np.ndarray | None:
    """Rows that fill the group, where it is cyclic and a bitmap of it would be slow."""
    if len(group.moduli) != 1 or not _LARGE_GROUP <= group.order <= 8 * room:
        return None
    at = np.arange(0, len(rows), len(rows) // _COVER_SAMPLE + 1)
    at = at[counts[at] > 0]
    found = covering_rows(centred(group, rows[at])[:, 0], group.order)
    return None if found is None else at[found]


def _sample_size(group: Quotient, rows: int) -> int:
    """Enough rows to fill the group, and more while that costs less than folding them all."""
    order = math.prod(filter(None, group.moduli))
    affordable = min(rows // 256, _FOLDED_ROW * rows // (order // 64 + 1))
    return max(_SPARE_ROWS + 2 * order.bit_length(), affordable)


def _search(
    folding: Folding, rng: Generator, patience: float | None, last: bool
) -> _Symmetry | Residues | None:
    """A symmetry, or else the sums of all the steps, or None on giving up."""
    frame, space = folding.frame, folding.frame.space
    copies, orders = folding.copies(np.arange(len(folding.steps))), folding.orders()
    if len(cyclic := np.flatnonzero((orders > 0) & (copies + 1 >= orders))):
        chosen = cyclic[np.argmax(orders[cyclic])]
        needed = np.zeros_like(copies)
        needed[chosen] = int(orders[chosen]) - 1
        return _Symmetry(frame.group.lift(folding.residues[[chosen]]), folding.shared(needed)[0])
    ranks = rng.permutation(len(orders))
    if not space.has_bitmaps:
        # Residues of small order come first, since their sums stay few.
        ranks = np.argsort(np.lexsort((orders, orders == 0)))
        if patience is not None or not last:
            space = replace(space, room=min(space.room, _SEARCH_ROOM))
    order = np.argsort(ranks[folding.owners], kind="stable")
    if patience is not None:
        order = order[: int(patience / shift_cost(space, min(space.order, list_limit(space))))]
    try:
        sums, done = sweep(only_zero(space), folding.steps[order], halt=True)
        if done < len(order):
            used = folding.shared(folding.copies(order[:done]))[0]
            if sums.full:
                return _Symmetry(frame.lift(np.array(symmetries(sums))), used)
            idle = folding.residues[folding.owners[order[[done]]]]
            return _Symmetry(frame.group.lift(idle), used)
        if done < len(folding.steps):
            return None
        if last and (codes := symmetries(sums)):
            return _Symmetry(frame.lift(np.array(codes, space.dtype)), folding.rows)
    except NoRoom:
        if patience is None and last:
            raise
        return None
    return sums


def covering_rows(residues: np.ndarray, order: int) -> np.ndarray | None:
    """Indices of centred residues whose subset sums are all of Z_order, if they are found so.

    Up to a shift, signs do not matter. The sums of the smallest residues usually include a long
    interval, and one of length L and a row of size a ≤ L give one of length L + a.
    """
    sizes = np.abs(residues)
    ranked = np.argsort(sizes)[np.count_nonzero(sizes == 0) :]
    smallest, others = sizes[ranked[:_SMALLEST]], sizes[ranked[_SMALLEST:]]
    if others.sum() < order or 8 * smallest.sum() > order:
        return None
    words = with_steps(only_zero(Space((int(smallest.sum()) + 1,), ROOM)), smallest).bitmap()
    gaps = np.diff(np.flatnonzero(~words), prepend=-1, append=len(words))
    length = 64 * (int(gaps.max()) - 1)
    ascending, chosen = others.tolist(), list(range(_SMALLEST))
    usable: list[int] = []
    seen = 0
    while length < order:
        usable += range(seen, seen := bisect_right(ascending, length))
        if not usable:
            return None
        length += ascending[largest := usable.pop()]
        chosen.append(_SMALLEST + largest)
    return ranked[chosen]


def descend(
    rungs: Sequence[Rung],
    folding: Folding,
    steps: np.ndarray,
    block: tuple[np.ndarray, np.ndarray],
    target: Vector,
    rng: Generator | None,
) -> np.ndarray:
    """Copies of the block's (rows, counts) that meet the target modulo Z*, from steps that do so
    modulo Γ. Each rung chooses its own rows afresh, so rungs may share rows."""
    (rows, counts), take = block, np.zeros_like(block[1])
    chosen, copies = folding.shared(folding.copies(steps), rng)
    take[chosen] = copies
    for rung in reversed(rungs):
        take[rung.rows] = 0
        used = np.flatnonzero(take)
        rest = minus(target, total(rows[used], take[used]))
        folding = fold(rows[rung.rows], counts[rung.rows], rung.group, folding.frame.space.room)
        if len(folding.starts) == 1:
            wanted = centred(rung.group, exact([rest]))[0].tolist()
            times = _multiple(folding.residues[0].tolist(), wanted, rung.group.moduli)
            copies = np.array([times], folding.counts.dtype)
        elif (code := folding.frame.locate(rest)) is not None:
            copies = folding.copies(subset(folding.frame.space, folding.steps, code, rng))
        else:
            raise InternalError("a symmetry of the residues does not hold")
        chosen, copies = folding.shared(copies, rng)
        take[rung.rows[chosen]] = copies
    return take


def _multiple(residue: list[int], wanted: list[int], moduli: Vector) -> int:
    """The least k ≥ 0 with k·residue ≡ wanted, given that there is one and the order is finite."""
    times, period = 0, 1
    for entry, goal, modulus in zip(residue, wanted, moduli, strict=True):
        if modulus:
            common = math.gcd(period * entry, modulus)
            cycle = modulus // common
            gap = (goal - times * entry) // common
            times += period * (gap * pow(period * entry // common, -1, cycle) % cycle)
            period *= cycle
    return times

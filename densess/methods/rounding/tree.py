"""The patch tree, after Wagner: each level keeps the pairs of sums that are nearest zero.

The leading columns reach zero level by level, and the root asks for zero in all that are left.
All the nodes of a level share one list, except the one that owes the residual. So k levels take
2k joins and not 2ᵏ. The price is that a zero at the root may use a move twice. With w moves out of
m that happens about w²/2m times, so the root lists many zeros and takes one that is clean.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import magnitude
from densess.methods.rounding.keys import Sorted, closest, firsts, hashed, packing
from densess.methods.rounding.moves import Moves
from densess.methods.rounding.plan import MOST_ZEROS, Plan, bits_of_sum, widths_of
from densess.methods.rounding.pool import BACK
from densess.runtime.tasks import checkpoint

_TRACED_MOVES = 1 << 16


@dataclass(frozen=True, eq=False)
class Trail:
    """Entry e of a list is entry `i[e]` of `left` plus entry `j[e]` of `right`.

    A child that is an array holds the index of each entry's move, or −1 for none.
    """

    left: "Trail | np.ndarray"
    right: "Trail | np.ndarray"
    i: np.ndarray
    j: np.ndarray


@dataclass(frozen=True, eq=False)
class Node:
    """A list of sums, stored by columns, less any leading columns of zeros.

    A list that is `unsifted` kept a large share of its children's pairs. Its own pairs then repeat,
    since (a + b) + (c + d) is also (a + d) + (c + b).
    """

    sums: np.ndarray
    trail: Trail | np.ndarray
    unsifted: bool = False

    def __len__(self) -> int:
        return self.sums.shape[1]


def patch(moves: Moves, plan: Plan, rng: np.random.Generator) -> np.ndarray | None:
    """The indices of some moves that add up to the residual."""
    # Another try must meet other sums, so leave out a few moves at random.
    used = np.flatnonzero(rng.random(len(moves)) < 0.95)
    sums = _narrow(np.pad(moves.vectors.take(used, axis=0).T, ((0, 0), (0, 1))))
    plain = Node(sums, np.append(used, -1))
    owing = Node(_narrow(sums - moves.residual[:, None]), plain.trail)
    back = np.append(moves.kinds[used] == BACK, False)
    for level in range(1, plan.most_levels + 1):
        if not len(plain) or not len(owing):
            break
        due = level >= plan.levels or _bits_left(plain) < math.log2(len(owing) * len(plain)) - 2
        if due and (found := _root(owing, plain)) is not None:
            return found
        if level < plan.most_levels:
            owing, plain = _level(owing, plain, 1 << plan.bits, back if level == 1 else None)
            if (found := _clean(owing.trail, np.flatnonzero(_zeros(owing.sums)))) is not None:
                return found
    return None


def _level(owing: Node, plain: Node, keep: int, back: np.ndarray | None) -> tuple[Node, Node]:
    """The next two lists. At first, each move that takes a stray `back` goes with another kind."""
    owing, plain = _aligned(owing, plain)
    pack = packing(owing.sums, plain.sums, max(0, math.log2(len(plain) ** 2 / keep)))
    ordered = Sorted(pack.keys(plain.sums))
    checkpoint()
    negated = -ordered
    i, j, window = closest(Sorted(pack.keys(owing.sums)), negated, keep // 2, 0, pack.widest_window)
    next_owing = _added(owing, plain, i, j)
    # Sums narrower than what the residual's list still owes would be of no use to it.
    if back is not None and 0 < back.sum() < len(back) - 1:
        left, right = ordered.where(back), negated.where(~back)
        i, j, _ = closest(left, right, keep, window, pack.widest_window)
    else:
        i, j, _ = closest(ordered, negated, 2 * keep, window, pack.widest_window)
        once = i < j
        i, j = i[once], j[once]
    return next_owing, _added(plain, plain, i, j)


def _bits_left(node: Node) -> float:
    some = node.sums[:, :: max(1, len(node) // 128)]
    return bits_of_sum(widths_of(np.sqrt(np.square(some, dtype=float).mean(axis=1)).tolist()))


def _narrow(sums: np.ndarray) -> np.ndarray:
    """The smallest type in which two entries can be added."""
    size = magnitude(sums)
    kind = np.int16 if size < 1 << 14 else np.int32 if size < 1 << 30 else np.int64
    return np.ascontiguousarray(sums, kind)


def _zeros(sums: np.ndarray) -> np.ndarray:
    return np.asarray(~sums.any(axis=0))


def _aligned(*nodes: Node) -> list[Node]:
    width = max(len(node.sums) for node in nodes)
    return [
        replace(node, sums=np.pad(node.sums, ((missing, 0), (0, 0))))
        if (missing := width - len(node.sums))
        else node
        for node in nodes
    ]


def _added(left: Node, right: Node, i: np.ndarray, j: np.ndarray) -> Node:
    """Plain sums that vanish are dropped, since they would crowd out all others."""
    x, y = left.sums, right.sums
    sums, first = np.empty((len(x), len(i)), np.result_type(x, y)), 0
    at_x, at_y = i.astype(np.intp), j.astype(np.intp)
    for k, column in enumerate(sums):
        checkpoint()
        np.add(x[k].take(at_x), y[k].take(at_y), out=column)
        first += k == first < len(sums) - 1 and not column.any()
    sums = sums[first:]
    wanted = firsts(hashed(sums)) if right.unsifted else np.ones(len(i), bool)
    if left is right:
        wanted &= ~_zeros(sums)
    if not wanted.all():
        sums, i, j = sums[:, wanted], i[wanted], j[wanted]
    unsifted = len(left) * len(right) < 64 * len(i)
    return Node(_narrow(sums), Trail(left.trail, right.trail, i, j), unsifted)


def _root(owing: Node, plain: Node) -> np.ndarray | None:
    x, y = (node.sums for node in _aligned(owing, plain))
    shift = max(12, 60 - (len(owing) * len(plain)).bit_length())
    ordered = Sorted(hashed(x) >> shift)
    checkpoint()
    i, j, _ = closest(ordered, Sorted(-hashed(y) >> shift), MOST_ZEROS, 0, 0)
    return _clean(Trail(owing.trail, plain.trail, i, j), np.flatnonzero(_zeros(x[:, i] + y[:, j])))


def _clean(trail: Trail | np.ndarray, entries: np.ndarray) -> np.ndarray | None:
    """The moves of the first entry that uses none of them twice."""
    at, step = 0, 4
    while at < min(len(entries), MOST_ZEROS):
        checkpoint()
        used = np.sort(_moves_of(trail, entries[at : at + step, None]), axis=1)
        twice = ((used[:, 1:] == used[:, :-1]) & (used[:, 1:] >= 0)).any(axis=1)
        if not np.all(twice):
            chosen = used[np.argmin(twice)]
            return chosen[chosen >= 0]
        at, step = at + step, min(4 * step, 1 + _TRACED_MOVES // used.shape[1])
    return None


def _moves_of(trail: Trail | np.ndarray, entries: np.ndarray) -> np.ndarray:
    """For each row of entries, all the moves under them."""
    if isinstance(trail, np.ndarray):
        return trail[entries]
    left, right = trail.i[entries], trail.j[entries]
    if trail.left is trail.right:
        return _moves_of(trail.left, np.hstack([left, right]))
    return np.hstack([_moves_of(trail.left, left), _moves_of(trail.right, right)])

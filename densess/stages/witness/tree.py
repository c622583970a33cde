"""The patch tree, after Wagner: each level keeps the pairs of sums that are nearest zero.

The leading columns reach zero level by level, and the root asks for zero in all that are left.
All the nodes of a level share one list, except the one that owes the residual. So k levels take
2k joins and not 2ᵏ. The price is that a zero at the root may use a move twice. With w moves out of
m that happens about w²/2m times, so the root lists many zeros and takes one that is clean.
"""

import math
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import magnitude
from densess.flow.tasks import checkpoint
from densess.stages.witness.keys import Sorted, closest, firsts, hashed, packing
from densess.stages.witness.moves import Moves
from densess.stages.witness.plan import MOST_ZEROS, Plan, bits_of_sum, widths_of
from densess.stages.witness.pool import BACK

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
    back = moves.kinds[used] == BACK
    sides = [Node(sums[:, :-1][:, side], used[side]) for side in (back, ~back)]
    for level in range(1, plan.most_levels + 1):
        if not len(plain) or not len(owing):
            break
        due = level >= plan.levels or _bits_left(plain) < math.log2(len(owing) * len(plain)) - 2
        if due and (found := _root(owing, plain)) is not None:
            return found
        if level < plan.most_levels:
            owing = _join(owing, plain, 1 << (plan.bits - 1))
            if (found := _clean(owing.trail, np.flatnonzero(_zeros(owing.sums)))) is not None:
                return found
            left, right = sides if level == 1 and all(map(len, sides)) else (plain, plain)
            plain = _join(left, right, 1 << plan.bits, zeros=False)
    return None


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


def _aligned(left: Node, right: Node) -> list[np.ndarray]:
    width = max(len(left.sums), len(right.sums))
    lists = (left.sums, right.sums)
    return [s if len(s) == width else np.pad(s, ((width - len(s), 0), (0, 0))) for s in lists]


def _join(left: Node, right: Node, keep: int, zeros: bool = True) -> Node:
    """Without `zeros`, sums that vanish are dropped, since they would crowd out all others."""
    checkpoint()
    x, y = _aligned(left, right)
    keep *= 1 + (left is right)
    pack = packing(x, y, max(0, math.log2(len(left) * len(right) / keep)))
    ordered = Sorted(pack.keys(x))
    checkpoint()
    others = -ordered if left is right else Sorted(-pack.keys(y))
    checkpoint()
    i, j = closest(ordered, others, keep, pack.widest_window)
    if left is right:
        once = i < j
        i, j = i[once], j[once]
    sums, first = np.empty((len(x), len(i)), np.result_type(x, y)), 0
    at_x, at_y = i.astype(np.intp), j.astype(np.intp)
    for k, column in enumerate(sums):
        checkpoint()
        np.add(x[k].take(at_x), y[k].take(at_y), out=column)
        first += k == first < len(sums) - 1 and not column.any()
    sums = sums[first:]
    wanted = firsts(hashed(sums)) if right.unsifted else np.ones(len(i), bool)
    if not zeros:
        wanted &= ~_zeros(sums)
    if not wanted.all():
        sums, i, j = sums[:, wanted], i[wanted], j[wanted]
    unsifted = len(left) * len(right) < 32 * keep
    return Node(_narrow(sums), Trail(left.trail, right.trail, i, j), unsifted)


def _root(owing: Node, plain: Node) -> np.ndarray | None:
    x, y = _aligned(owing, plain)
    shift = max(12, 60 - (len(owing) * len(plain)).bit_length())
    ordered = Sorted(hashed(x) >> shift)
    checkpoint()
    i, j = closest(ordered, Sorted(-hashed(y) >> shift), MOST_ZEROS, 0)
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

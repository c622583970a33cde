"""The patch tree, after Wagner, with the ladder that leads up to it and the model that plans both.

Each level of the tree keeps the pairs of sums that are nearest zero. The leading columns reach zero
level by level, and the root asks for zero in all that are left. All the nodes of a level share one
list, except the one that owes the residual. So k levels take 2k joins and not 2ᵏ. The price is that
a zero at the root may use a move twice. With w moves out of m that happens about w²/2m times, so
the root lists many zeros and takes one that is clean.

A rung of the ladder ties pairs of moves that nearly cancel into fewer, smaller moves. On m moves it
clears nearly log₂ m bits. Each move goes into one pair at most, so a rung risks no row twice.

The plan comes from a fixed model of measured costs, so it is the same on every machine.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import magnitude
from densess.methods.rounding.keys import (
    Opposites,
    Packing,
    Sorted,
    closest,
    firsts,
    hashed,
    packing,
)
from densess.methods.rounding.moves import BACK, Moves
from densess.problem.values import record
from densess.runtime.tasks import checkpoint

_MOST_ZEROS = 1 << 13  # looked through for a clean one; tracing them costs about one join
_LIST_BITS = range(8, 24)  # shorter lists are all overhead, and longer ones all cache misses
_MOST_LIST_BYTES = 1 << 27  # a join holds three lists and the trails, and a solve should fit 1 GB
_MOST_POOL_CELLS = 1 << 24  # 128 MB, which the descent copies a few times
_HOPELESS_SECONDS = 3000.0  # a plan that is expected to take longer counts as none
_TRIFLING_SECONDS = 0.004  # looking for a better plan than this costs more than it could save
_MOST_CLASHES = 12  # one zero in e**12 is then clean, far fewer than the root lists
_RUNG_YIELD = 0.36  # half of _MATCHED_SHARE
_TRACED_MOVES = 1 << 16  # traced at a time, which stays in the cache
_MATCHED_SHARE = 0.72  # matching more of the moves widens the window by more than it gains
_CANDIDATES = 2048  # pairs near the residual, of which the shortest is made
_MOST_HELPERS = 1 << 16  # their pairs clear 30 bits, more than any rung does


@record
@dataclass(frozen=True)
class Plan:
    """A tree that adds 2**levels moves, with lists of 2**bits sums.

    It may go on to `most_levels` before nearly every zero would use a move twice.
    `seconds` is the cost of one try, and `expected` the cost of a success.
    """

    levels: int
    most_levels: int
    bits: int
    seconds: float
    expected: float


def widths_of(deviations: Sequence[float]) -> list[float]:
    """The bits that it takes to hit one value of each column, negative where few rows have one."""
    return [math.log2(2.5 * max(deviation, 1e-9)) for deviation in deviations]


def _bits(width: float) -> float:
    """A column of mostly zeros still costs a little: about its share of other values."""
    return width if width > 0.5 else 0.25 * 4**width


def bits_of_sum(widths: Sequence[float]) -> float:
    """The bits that it takes for two vectors to cancel."""
    return sum(_bits(width + 0.5) for width in widths)


def _cleared(widths: Sequence[float], bits: float) -> list[float]:
    """Add two lists, which widens every column by half a bit, and clear bits from the front."""
    for k, width in enumerate(widths):
        if bits < (cost := _bits(width + 0.5)):
            return [width + 0.5 - max(bits, 0), *(w + 0.5 for w in widths[k + 1 :])]
        bits -= cost
    return []


def _log2_choose(items: float, chosen: float) -> float:
    if chosen > items:
        return -math.inf
    logs = math.lgamma(items + 1) - math.lgamma(chosen + 1) - math.lgamma(items - chosen + 1)
    return logs / math.log(2)


def best_tree(
    widths: Sequence[float], back: float, others: float, margin_bits: float
) -> Plan | None:
    """The tree with the least expected cost, if the model is `margin_bits` bits too hopeful.

    Half of the moves in a sum come from the `back` moves, and half from the `others`.
    """
    back, others = max(back, 1), max(others, 1)
    best, bound = None, _HOPELESS_SECONDS
    entry_bytes = 24 + sum(2 if w < 8 else 4 if w < 24 else 8 for w in widths)
    for bits in _LIST_BITS:
        if 2**bits * 3e-8 > bound or 2**bits * entry_bytes > _MOST_LIST_BYTES:
            break
        if best and bound < _TRIFLING_SECONDS and bits > best.bits + 1:
            break
        live, size, seconds, spent = list(widths), math.log2(back + others), 0.0, 0.0
        pairs, cache = math.log2(back * others), 1 + max(0, bits - 15) / 4
        for levels in range(1, 14):
            seconds += 5e-4 + 2**size * cache * (8e-8 + 5e-9 * len(live))
            clashes = 4**levels * (0.2 / back + 0.2 / others + 0.4 / 2**bits) * (1 - 0.5**levels)
            if seconds > bound or clashes > _MOST_CLASHES:
                break
            needed, half = bits_of_sum(live), 2 ** (levels - 1)
            sets = _log2_choose(back, half) + _log2_choose(others, half) - spent
            zeros = min(2 * size - 1, sets) - needed - margin_bits
            clean = min(zeros, math.log2(_MOST_ZEROS)) - 1.44 * clashes
            expected = seconds / -math.expm1(-(2 ** max(-60, min(clean, 9))))
            if expected < bound:
                spare = min(3, int(math.log(_MOST_CLASHES / clashes, 4)))
                best, bound = Plan(levels, levels + spare, bits, seconds, expected), expected
            size = min(bits, pairs)
            live, spent = _cleared(live, pairs - size), spent + pairs - size
            pairs = 2 * size - (0.6 if size > 18 else 1.3)  # measured: long lists seldom repeat
    return best


def best_ladder(widths: Sequence[float], moves: float, margin_bits: float, bound: float) -> float:
    """The expected cost of one or more rungs and then a tree, or infinity if not below `bound`."""
    spent, best = 0.0, math.inf
    while moves >= 1024:
        spent += 3e-3 + moves * _seconds_per_move(len(widths))
        if spent > min(bound, best):
            break
        widths, moves = _cleared(widths, math.log2(moves) - 2.5), moves * _RUNG_YIELD
        if tree := best_tree(widths, moves / 2, moves / 2, margin_bits):
            best = min(best, spent + tree.expected)
    return best


def _seconds_per_move(columns: int) -> float:
    return 1.5e-7 + 4e-8 * columns


def least_moves(flips: float, columns: int) -> int:
    """Enough moves to cancel the rounding error of `flips` strays."""
    return int(16 * math.sqrt(flips * columns)) + 200 * columns + 800


def pool_size(widths: Sequence[float], flips: float, rows: int, margin_bits: float) -> int:
    """The number of moves at which gathering them and running the tree cost least."""
    most = max(_MOST_POOL_CELLS // len(widths), 1 << 15)
    size = min(most, least_moves(flips, len(widths)))
    best, bound = most, math.inf
    while size <= most and (seconds := size * _seconds_per_move(len(widths))) < bound:
        back = min(size / 2, flips)
        tree = best_tree(widths, back, min(size, rows) - back, margin_bits)
        if tree and seconds + tree.expected < bound:
            best, bound = size, seconds + tree.expected
        if size > 8 * rows or bound < _TRIFLING_SECONDS:
            break
        size *= 3
    return best


@record
@dataclass(frozen=True, eq=False)
class Links:
    """How a level came from the one before.

    Entry e of its owing list is the owing entry `owing[e]` plus the plain entry `partner[e]`.
    Entry e of its plain list is the sum of the plain entries `left[e]` and `right[e]`.
    """

    owing: np.ndarray
    partner: np.ndarray
    left: np.ndarray
    right: np.ndarray


@dataclass(frozen=True, eq=False)
class Node:
    """A list of sums, stored by columns, less any leading columns of zeros.

    A list that is `unsifted` kept a large share of its children's pairs. Its own pairs then repeat,
    since (a + b) + (c + d) is also (a + d) + (c + b).
    """

    sums: np.ndarray
    unsifted: bool = False

    def __len__(self) -> int:
        return self.sums.shape[1]


def patch(moves: Moves, plan: Plan, rng: np.random.Generator) -> np.ndarray | None:
    """The indices of some moves that add up to the residual."""
    used, owing, plain, back = first_lists(moves, rng)
    levels = list[Links]()
    for level in range(1, plan.most_levels + 1):
        if not len(plain) or not len(owing):
            break
        if level >= plan.levels or bits_left(plain) < math.log2(len(owing) * len(plain)) - 2:
            i, j = zero_pairs(owing, plain)
            if (found := clean(used, levels, i[:, None], j[:, None])) is not None:
                return found
        if level < plan.most_levels:
            owing, plain, links = next_level(owing, plain, 1 << plan.bits, None if levels else back)
            levels.append(links)
            paid = np.flatnonzero(_zeros(owing.sums))[:, None]
            if (found := clean(used, levels, paid, paid[:, :0])) is not None:
                return found
    return None


def first_lists(
    moves: Moves, rng: np.random.Generator
) -> tuple[np.ndarray, Node, Node, np.ndarray]:
    """Each entry's move (−1 for none), the owing and the plain list, and which go `BACK`."""
    # Another try must meet other sums, so leave out a few moves at random.
    used = np.flatnonzero(rng.random(len(moves)) < 0.95)
    sums: np.ndarray = np.zeros((len(moves.residual), len(used) + 1), _narrow_type(moves.vectors))
    for column, values in zip(sums, moves.vectors.T, strict=True):
        column[:-1] = values[used]
    wide = _narrow_type(np.array([magnitude(moves.residual) + magnitude(sums)]))
    owing = Node(sums - moves.residual.astype(wide)[:, None])
    return np.append(used, -1), owing, Node(sums), np.append(moves.kinds[used] == BACK, False)


def packing_for(owing: Node, plain: Node, keep: float) -> Packing:
    return packing(owing.sums, plain.sums, max(0, math.log2(len(plain) ** 2 / keep)))


def next_level(
    owing: Node, plain: Node, keep: int, back: np.ndarray | None, pack: Packing | None = None
) -> tuple[Node, Node, Links]:
    """The next two lists. At first, each move that takes a stray `back` goes with another kind."""
    owing, plain = aligned(owing, plain)
    pack = pack or packing_for(owing, plain, keep)
    ordered = Sorted(pack.keys(plain.sums))
    checkpoint()
    negated = -ordered
    i, j, window = closest(Sorted(pack.keys(owing.sums)), negated, keep // 2, 0, pack.widest_window)
    next_owing, *of_owing = _added(owing, plain, i, j)
    # Sums narrower than what the residual's list still owes would be of no use to it.
    if back is not None and 0 < back.sum() < len(back) - 1:
        left, right = ordered.where(back), negated.where(~back)
        i, j, _ = closest(left, right, keep, window, pack.widest_window)
    else:
        i, j, _ = closest(ordered, negated, 2 * keep, window, pack.widest_window)
        once = i < j
        i, j = i[once], j[once]
    next_plain, *of_plain = _added(plain, plain, i, j)
    return next_owing, next_plain, Links(*of_owing, *of_plain)


def bits_left(node: Node) -> float:
    some = node.sums[:, :: max(1, len(node) // 128)]
    return bits_of_sum(widths_of(np.sqrt(np.square(some, dtype=float).mean(axis=1)).tolist()))


def _narrow_type(sums: np.ndarray) -> type:
    """The smallest type in which two entries can be added."""
    size = magnitude(sums)
    return np.int16 if size < 1 << 14 else np.int32 if size < 1 << 30 else np.int64


def _zeros(sums: np.ndarray) -> np.ndarray:
    return np.asarray(~sums.any(axis=0))


def aligned(*nodes: Node) -> list[Node]:
    width = max(len(node.sums) for node in nodes)
    return [
        replace(node, sums=np.pad(node.sums, ((missing, 0), (0, 0))))
        if (missing := width - len(node.sums))
        else node
        for node in nodes
    ]


def _added(
    left: Node, right: Node, i: np.ndarray, j: np.ndarray
) -> tuple[Node, np.ndarray, np.ndarray]:
    """The sums, and the pairs kept. Plain sums that vanish would crowd out all others."""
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
    return Node(np.ascontiguousarray(sums, _narrow_type(sums)), unsifted), i, j


def zero_pairs(owing: Node, plain: Node, shares: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Entries of the two lists that cancel, of which `shares` such calls give enough."""
    x, y = (node.sums for node in aligned(owing, plain))
    shift = max(12, 60 - (len(owing) * len(plain)).bit_length())
    ordered = Sorted(hashed(x) >> shift)
    checkpoint()
    i, j, _ = closest(ordered, Sorted(-hashed(y) >> shift), _MOST_ZEROS // shares, 0, 0)
    cancel = _zeros(x[:, i] + y[:, j])
    return i[cancel], j[cancel]


def clean(
    used: np.ndarray, levels: Sequence[Links], owing: np.ndarray, plain: np.ndarray
) -> np.ndarray | None:
    """The moves under the first row of top-level entries that has none of them twice."""
    at, step = 0, 4
    while at < min(len(owing), _MOST_ZEROS):
        checkpoint()
        debts, sums = owing[at : at + step], plain[at : at + step]
        for links in reversed(levels):
            sums = np.hstack([links.left[sums], links.right[sums], links.partner[debts]])
            debts = links.owing[debts]
        moves = np.sort(used[np.hstack([debts, sums])], axis=1)
        twice = ((moves[:, 1:] == moves[:, :-1]) & (moves[:, 1:] >= 0)).any(axis=1)
        if not np.all(twice):
            chosen = moves[np.argmin(twice)]
            return chosen[chosen >= 0]
        at, step = at + step, min(4 * step, 1 + _TRACED_MOVES // moves.shape[1])
    return None


def rung(moves: Moves) -> Moves | None:
    """None if the residual cannot be made as small as the new moves."""
    columns = np.ascontiguousarray(moves.stacked().T)
    pack = packing(columns, columns, math.log2(len(moves)), labelled=False)
    keys = pack.keys(columns)[:-1]
    window = _window(keys)
    helped = _with_small_residual(moves, pack, keys, window)
    if helped is None:
        return None
    checkpoint()
    keys = pack.keys(helped.vectors.T)
    alone = np.abs(keys) <= window
    sides = Opposites(np.where(alone, 0, keys))
    return helped.tied(np.flatnonzero(alone), *sides.matched(window))


def _window(keys: np.ndarray) -> int:
    """The least distance at which most keys find a partner."""
    sides = Opposites(keys)
    below, above = -1.0, 61.0
    for _ in range(8):
        checkpoint()
        middle = (below + above) / 2
        enough = len(sides.matched(int(2**middle))[0]) >= _MATCHED_SHARE * sides.most
        below, above = (below, middle) if enough else (middle, above)
    return int(2**above)


def _with_small_residual(
    moves: Moves, pack: Packing, keys: np.ndarray, window: int
) -> Moves | None:
    """Make up to two moves at a time until the residual's key is within the window."""
    some = min(len(moves), _MOST_HELPERS)
    helpers = np.arange(some) * len(moves) // some
    first, second = np.append(helpers[::2], -1), np.append(helpers[1::2], -1)
    keys = np.append(keys, 0)
    for _ in range(6):
        key = int(pack.keys(moves.residual[:, None])[0])
        if abs(key) <= window:
            return moves
        i, j, _ = closest(
            Sorted(keys[first] - key), Sorted(-keys[second]), _CANDIDATES, 0, abs(key)
        )
        pairs = np.column_stack([first[i], second[j]])
        misses = np.abs(keys[pairs].sum(axis=1) - key)
        if not len(pairs) or misses.min() >= abs(key):
            return None
        pairs = pairs[misses <= max(window, misses.min())]
        sums = (moves.vectors[pairs] * (pairs >= 0)[..., None]).sum(axis=1)
        scale = np.abs(moves.vectors[helpers[:1024]]).mean(axis=0) + 0.01
        best = pairs[np.square((moves.residual - sums) / scale).sum(axis=1).argmin()]
        moves = moves.after(best[best >= 0])
        keys[best] *= -1
    return None

"""Chooses the pool, the rungs and the tree, by a fixed model of their cost and what they clear."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from densess.problem.values import record

MOST_ZEROS = 1 << 13
"""How many zeros the root looks through for one that uses no move twice."""

_LIST_BITS = range(8, 24)
_MOST_LIST_BYTES = 1 << 28
_MOST_POOL_CELLS = 1 << 24
_HOPELESS_SECONDS = 3000.0
_MOST_CLASHES = 12
_RUNG_YIELD = 0.36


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


def best_tree(widths: Sequence[float], back: float, others: float, caution: float) -> Plan | None:
    """The tree with the least expected cost, if the model is `caution` bits too hopeful.

    Half of the moves in a sum come from the `back` moves, and half from the `others`.
    """
    back, others = max(back, 1), max(others, 1)
    best, bound = None, _HOPELESS_SECONDS
    entry_bytes = 24 + sum(2 if w < 8 else 4 if w < 24 else 8 for w in widths)
    for bits in _LIST_BITS:
        if 2**bits * 3e-8 > bound or 2**bits * entry_bytes > _MOST_LIST_BYTES:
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
            zeros = min(2 * size - 1, sets) - needed - caution
            clean = min(zeros, math.log2(MOST_ZEROS)) - 1.44 * clashes
            expected = seconds / -math.expm1(-(2 ** max(-60, min(clean, 9))))
            if expected < bound:
                spare = min(3, int(math.log(_MOST_CLASHES / clashes, 4)))
                best, bound = Plan(levels, levels + spare, bits, seconds, expected), expected
            size = min(bits, pairs)
            live, spent = _cleared(live, pairs - size), spent + pairs - size
            pairs = 2 * size - 1.3
    return best


def best_ladder(widths: Sequence[float], moves: float, caution: float, bound: float) -> float:
    """The expected cost of one or more rungs and then a tree, or infinity if not below `bound`."""
    spent, best = 0.0, math.inf
    while moves >= 1024:
        spent += 3e-3 + moves * _seconds_per_move(len(widths))
        if spent > min(bound, best):
            break
        widths, moves = _cleared(widths, math.log2(moves) - 2.5), moves * _RUNG_YIELD
        if tree := best_tree(widths, moves / 2, moves / 2, caution):
            best = min(best, spent + tree.expected)
    return best


def _seconds_per_move(columns: int) -> float:
    return 1.5e-7 + 4e-8 * columns


def least_moves(mass: float, columns: int) -> int:
    """Enough moves to cancel the rounding error of `mass` strays."""
    return int(16 * math.sqrt(mass * columns)) + 200 * columns + 800


def pool_size(widths: Sequence[float], mass: float, rows: int, caution: float) -> int:
    """The number of moves at which gathering them and running the tree cost least."""
    most = max(_MOST_POOL_CELLS // len(widths), 1 << 15)
    size = min(most, least_moves(mass, len(widths)))
    best, bound = most, math.inf
    while size <= most and (seconds := size * _seconds_per_move(len(widths))) < bound:
        back = min(size / 2, mass)
        tree = best_tree(widths, back, min(size, rows) - back, caution)
        if tree and seconds + tree.expected < bound:
            best, bound = size, seconds + tree.expected
        if size > 8 * rows:
            break
        size *= 3
    return best

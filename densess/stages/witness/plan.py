"""Chooses the rungs and the tree from a fixed model of their cost and of the bits they clear."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from densess.model.values import record

_LIST_BITS = range(5, 22)
_MOST_LEVELS = 12
_HOPELESS_SECONDS = 2000.0
_RUNG_YIELD = 0.36


@record
@dataclass(frozen=True)
class Plan:
    """A tree of 2**levels leaves with lists of 2**bits sums.

    A leaf has `slots` slots of `options` options each. `seconds` is the cost of one try, and
    `expected` the cost of a success.
    """

    levels: int
    bits: int
    slots: int
    options: int
    seconds: float
    expected: float


@dataclass(frozen=True)
class Supply:
    """How many moves are symmetric about zero, how many return a stray copy, and all of them."""

    symmetric: int
    back: int
    moves: int

    def leaf(self, levels: int, bits: int) -> tuple[int, int] | None:
        """(slots, options). Where strays are few, each may be swapped for one of many rows."""
        if bits << levels <= self.symmetric:
            return bits, 2
        if slots := min(self.back >> levels, bits // 2):
            options = math.ceil(2 ** (bits / slots))
            if (slots * options) << levels <= self.moves - self.back:
                return slots, options
        return None


def widths_of(deviations: Sequence[float]) -> list[float]:
    """The bits that it takes to hit one value of each column."""
    return [math.log2(max(2.5 * deviation, 1.0)) for deviation in deviations]


def _cleared(widths: Sequence[float], bits: float) -> list[float]:
    """Add two lists, which widens every column by half a bit, and clear bits from the front."""
    left = []
    for width in widths:
        if bits < width + 0.5:
            left.append(width + 0.5 - max(bits, 0))
        bits -= width + 0.5
    return left


def best_tree(widths: Sequence[float], supply: Supply, caution: float) -> Plan | None:
    """The tree with the least expected cost, if the model is `caution` bits too hopeful."""
    best, bound = None, _HOPELESS_SECONDS
    for bits in reversed(_LIST_BITS):
        node = 1e-4 + 2**bits * (2e-8 + 4e-9 * len(widths)) * (1 + bits / 20)
        live = [width + 0.5 * math.log2(bits / 4) for width in widths]
        for levels in range(1, _MOST_LEVELS + 1):
            seconds = node * 2**levels
            if seconds > bound or not (leaf := supply.leaf(levels, bits)):
                break
            slots, options = leaf
            wider = 0.5 * math.log2(8 * slots / bits) if options > 2 else 0
            margin = 2 * bits - sum(live) - (0.5 + wider) * len(live) - caution
            expected = seconds / -math.expm1(-(2 ** max(-60, min(margin, 9))))
            if expected < bound:
                best, bound = Plan(levels, bits, slots, options, seconds, expected), expected
            live = _cleared(live, bits - 0.3)
    return best


def best_ladder(widths: Sequence[float], moves: float, caution: float, bound: float) -> float:
    """The expected cost of one or more rungs and then a tree, if it is below `bound`."""
    spent, best = 0.0, math.inf
    while moves >= 256:
        spent += 2e-3 + moves * (2e-7 + 6e-8 * len(widths))
        if spent > min(bound, best):
            break
        widths, moves = _cleared(widths, math.log2(moves) - 2.5), moves * _RUNG_YIELD
        if tree := best_tree(widths, Supply(int(moves), 0, int(moves)), caution):
            best = min(best, spent + tree.expected)
    return best


def pool_size(widths: Sequence[float], mass: float, caution: float) -> int:
    """Enough moves to cancel the rounding error of `mass` undecided rows, and to clear the bits."""
    for_bits = 2 ** min(21, 9.5 + (sum(widths) + len(widths)) / 14 + caution / 2)
    for_error = 24 * math.sqrt(mass * len(widths)) + 200 * len(widths)
    return int(min(max(for_bits, for_error), max(2**24 / len(widths), 2**15)))


def clearable_bits(undecided: int, columns: int) -> float:
    """Roughly how many bits a tree on this many rows clears within a second."""
    levels = min(6, max(1, int(math.log2(undecided / 16 + 1))))
    return (levels + 1) * min(15, undecided / 2**levels) - columns * levels / 4

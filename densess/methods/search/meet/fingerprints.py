"""Turns the columns' ranges, of any size, into tests on a few 64-bit numbers.

A *fingerprint* of an integer x is the fraction x/period of a turn, in units of 2^-64. Fingerprints
add modulo 2^64, and each is rounded down by less than one unit. So a sum in a range has one in an
arc that is wider by the number of terms. Columns that must be exact share one fingerprint, a random
linear hash. Every solution passes every test; what passes is then confirmed in exact integers.
"""

import math
from dataclasses import dataclass
from random import Random

import numpy as np

from densess.algebra.integers import exact, magnitude
from densess.methods.search.meet.ranges import ColumnRange

TURN = 1 << 64
_PRIME = (1 << 89) - 1  # the period of an exact column that is too wide for a word
_WIDTHS_PER_TURN = 0x9E3779B97  # more ranges in a period would leave too few units for one


@dataclass(frozen=True)
class Arc:
    """Column `column` lies in [low, low + width] modulo `period`, for about `share` of all sums."""

    column: int
    low: int
    width: int
    period: int
    share: float = 1.0


class Fingerprinter:
    """What the ranges ask of a sum of at most `terms` items, each used with the given variance."""

    def __init__(
        self, ranges: list[ColumnRange], items: np.ndarray, variances: np.ndarray, terms: int
    ) -> None:
        self._items, self._terms = items, terms
        self._exact: list[Arc] = []
        self._arcs: list[Arc] = []
        keys = []
        for j, allowed in enumerate(ranges):
            size = magnitude(items[:, j])
            spread = _spread(items[:, j], size, variances)
            low, span = allowed.top - allowed.span, allowed.span
            share = min(span + 1, spread) / spread
            if not span:
                self._exact.append(Arc(j, low, 0, 0, share))
                continue
            if not allowed.wraps:
                reach = 2 * (size * terms + abs(low) + span) + 1
                widest = span * _WIDTHS_PER_TURN + 1
                self._arcs.append(Arc(j, low, span, TURN if reach < TURN else min(reach, widest)))
                keys.append(Arc(j, low, span, min(spread, widest), share))
            if allowed.steps and allowed.width + 1 < allowed.step:
                share = (allowed.width + 1) / allowed.step
                cyclic = Arc(j, allowed.top - allowed.width, allowed.width, allowed.step, share)
                self._arcs.append(cyclic)
                (keys if allowed.width else self._exact).append(cyclic)
        self._key = min((a for a in keys if a.share < 0.25), key=lambda a: a.share, default=None)
        self.key_arc = self._key.share if self._key else 0.0
        """The part of a turn that the key's arc covers."""
        self.key_share = math.prod(arc.share for arc in self._exact) * (self.key_arc or 1.0)
        """About how many of all sums pass the key."""

    def __len__(self) -> int:
        return 1 + len(self._arcs) + bool(self._key and self._exact)

    def fingerprints(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(values, start, width): a solution has Σ values − start ≤ width. The key is first."""
        hashed = self._hash()
        found = [hashed, *map(self._fingerprint, self._arcs)]
        if self._key:
            key = self._fingerprint(self._key)
            found[0] = key[0] + hashed[0], key[1] + hashed[1], key[2] + hashed[2]
            found += [hashed] if self._exact else []
        return (
            np.stack([values for values, _, _ in found], axis=1),
            np.array([start % TURN for _, start, _ in found], np.uint64),
            np.array([min(width, TURN - 1) for _, _, width in found], np.uint64),
        )

    def _hash(self) -> tuple[np.ndarray, int, int]:
        random = Random(0x5EED)
        values, start, width = np.zeros(len(self._items), np.uint64), 0, 0
        for arc in self._exact:
            column = exact(self._items[:, arc.column])
            factor = random.getrandbits(88 + arc.period.bit_length()) | 1
            if not arc.period and magnitude(column) * self._terms < TURN // 2:
                # A common power of two would waste the low bits of the hash.
                common = max(int(np.gcd.reduce(column)), 1)
                more = (column // common).astype(np.uint64) * np.uint64(factor % TURN)
                part = more, arc.low // common * factor, 0
            else:
                period = arc.period or _PRIME
                while math.gcd(factor, period) > 1:
                    factor += 2
                part = self._fingerprint(Arc(arc.column, arc.low, 0, period), factor)
            values, start, width = values + part[0], start + part[1], width + part[2]
        return values, start, width

    def _fingerprint(self, arc: Arc, factor: int = 1) -> tuple[np.ndarray, int, int]:
        column, period = self._items[:, arc.column], arc.period
        if period == TURN and factor == 1 and column.dtype != object:
            return column.astype(np.uint64), arc.low, arc.width
        if arc.width:
            # Stretch an arc that is too short to read.
            factor = period // (arc.width * _WIDTHS_PER_TURN) | 1
        values = (column.astype(object) * factor % period * TURN // period).astype(np.uint64)
        width = arc.width * factor * TURN // period + 1 + self._terms
        return values, arc.low * factor * TURN // period - self._terms, width


def _spread(column: np.ndarray, size: int, variances: np.ndarray) -> int:
    """About 2.5 standard deviations of the column's sum: how many values it is likely to take."""
    shift = max(size.bit_length() - 60, 0)
    values = (column >> shift).astype(float)
    return int(2.5 * math.sqrt((values * values * variances).sum())) + 1 << shift

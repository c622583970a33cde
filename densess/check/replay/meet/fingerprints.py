"""Each column's range, and fingerprints of sums in it, which add modulo 2^64.

A *fingerprint* maps an entry x to floor(2^64 · x / m) mod 2^64, for some m. Those of t numbers add
up to that of their sum, less at most t. So if the sum lies in an interval modulo m, they add up to
a number in a known arc. They only rule selections out: those that remain are added up exactly.
"""

import math
from dataclasses import dataclass

import numpy as np

from densess.check.replay.core import Core

CIRCLE = 2**64
_GOLDEN = 0x9E3779B97F4A7C15  # its powers are the hash's factors
_FAR = 0xB504F333F  # more ranges in a period would leave too few units for one


@dataclass(frozen=True)
class ColumnRange:
    """The sums low + u + step·k, for u in [0, width] and k in [0, steps].

    If `periodic`, no sum that could occur would be added by letting k be any integer.
    """

    low: int
    width: int
    step: int
    steps: int
    periodic: bool

    @property
    def high(self) -> int:
        return self.low + self.width + self.step * self.steps

    def holds(self, sums: np.ndarray) -> np.ndarray:
        inside = (sums >= self.low) & (sums <= self.high)
        return inside & ((sums - self.low) % self.step <= self.width)


def without_slack(core: Core) -> tuple[np.ndarray, np.ndarray, list[ColumnRange]]:
    """Drop, in each column, the slack's unit rows and one more that is zero elsewhere.

    Returns the other rows, their counts, and the sums that the dropped rows can make up for.
    """
    rows, counts = core.rows, core.counts
    single = core.slack & ((rows != 0).sum(axis=1) == 1)
    stays, allowed = np.ones(len(rows), bool), []
    for entries, goal in zip(rows.T, core.target.tolist(), strict=True):
        dropped = single & (np.abs(entries) == 1)
        width, step, steps = int(counts[dropped].sum()), 1, 0
        repeats = counts * (single & (np.abs(entries) > 1))
        if len(rows) and repeats[row := int(repeats.argmax())] > 1:
            dropped[row], step, steps = True, abs(int(entries[row])), int(counts[row])
        low = goal - int((entries * counts)[dropped & (entries > 0)].sum())
        others = (entries * counts)[~dropped] if steps else entries[:0]
        periodic = low - step + width < others[others < 0].sum() and steps > 0
        periodic = periodic and low + step * (steps + 1) > others[others > 0].sum()
        allowed.append(ColumnRange(low, width, step, steps, bool(periodic)))
        stays &= ~dropped
    return rows[stays], counts[stays], allowed


@dataclass(frozen=True)
class Fingerprint:
    """The `values` of a solution's items add up to between `start` and `start + arc`."""

    values: np.ndarray
    start: int
    arc: int

    def __add__(self, other: "Fingerprint") -> "Fingerprint":
        values = self.values + other.values
        return Fingerprint(values, self.start + other.start, self.arc + other.arc)


def fingerprints_for(
    items: np.ndarray, allowed: list[ColumnRange], terms: int
) -> list[Fingerprint]:
    """For sums of at most `terms` items. The first, the key, is spread well around the circle."""
    blend, found, narrow = Fingerprint(np.zeros(len(items), np.uint64), 0, 0), [], []
    for j, (column, sums) in enumerate(zip(items.T, allowed, strict=True)):
        factor = pow(_GOLDEN, 99 + j + sums.step.bit_length(), (2**107 - 1) * sums.step + 2) | 1
        length = sums.high - sums.low
        largest = int(np.abs(column).max(initial=0))
        if not length:
            small = largest * terms < 2**48
            blend += _of(column, sums.low, 0, CIRCLE if small else 2**107 - 1, terms, factor)
            continue
        if not sums.periodic:
            whole = 2 * (largest * terms + abs(sums.low) + length)
            period = CIRCLE if whole < CIRCLE else min(whole, length * _FAR + 1)
            found.append(_of(column, sums.low, length, period, terms))
            typical = int(np.abs(column).astype(object).sum()) // max(len(items), 1)
            turn = min(typical * math.isqrt(min(terms, len(items))) // 2, length * _FAR) + 1
            narrow.append(_of(column, sums.low, length, turn, terms))
        if sums.width + 1 < sums.step:
            zoom = sums.step // ((sums.width + 1) * _FAR) | 1
            found.append(_of(column, sums.low, sums.width, sums.step, terms, zoom))
            if sums.width:
                narrow.append(found[-1])
            else:
                blend += _of(column, sums.low, 0, sums.step, terms, factor)
    found.append(blend)
    best = min(narrow, key=lambda other: other.arc, default=None)
    if best is not None and best.arc < CIRCLE // 4:
        found.append(blend + best)
    return [found[-1], *(other for other in found[:-1] if other.arc < CIRCLE - 1)]


def _of(
    column: np.ndarray, low: int, length: int, m: int, terms: int, factor: int = 1
) -> Fingerprint:
    """For a sum in [low, low + length] modulo m. Entries are multiplied by `factor` first."""
    if m == CIRCLE and column.dtype != object:
        values = column.astype(np.uint64) * np.uint64(factor % m)
        return Fingerprint(values, low * factor, length * factor)
    values = (column.astype(object) * (factor * CIRCLE) // m % CIRCLE).astype(np.uint64)
    start = low * factor * CIRCLE // m - terms
    return Fingerprint(values, start, (low + length) * factor * CIRCLE // m - start)

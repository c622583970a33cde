"""Fingerprints of sums, which add modulo 2^64.

A *mark* maps a column's entry x to floor(2^64 · x / m) mod 2^64, for some m. The marks of t
numbers add up to the mark of their sum, less at most t. So if the sum lies in an interval modulo
m, the marks add up to a number in a known arc. Marks only rule selections out: those that remain
are added up exactly.
"""

import math
from dataclasses import dataclass

import numpy as np

from densess.check.replay.instance import Allowed

CIRCLE = 2**64
_GOLDEN = 0x9E3779B97F4A7C15
_FAR = 0xB504F333F


@dataclass(frozen=True)
class Mark:
    """The `values` of a solution's items add up to between `start` and `start + arc`."""

    values: np.ndarray
    start: int
    arc: int

    def __add__(self, other: "Mark") -> "Mark":
        return Mark(self.values + other.values, self.start + other.start, self.arc + other.arc)


def marks_for(items: np.ndarray, allowed: list[Allowed], terms: int) -> list[Mark]:
    """Marks for sums of at most `terms` items. The first is spread well around the circle."""
    blend, marks, narrow = Mark(np.zeros(len(items), np.uint64), 0, 0), [], []
    for j, (column, sums) in enumerate(zip(items.T, allowed, strict=True)):
        factor = pow(_GOLDEN, 99 + j + sums.stride.bit_length(), (2**107 - 1) * sums.stride + 2) | 1
        length = sums.high - sums.low
        largest = int(np.abs(column).max(initial=0))
        if not length:
            small = largest * terms < 2**48
            blend += _mark(column, sums.low, 0, CIRCLE if small else 2**107 - 1, terms, factor)
            continue
        if not sums.periodic:
            whole = 2 * (largest * terms + abs(sums.low) + length)
            period = CIRCLE if whole < CIRCLE else min(whole, length * _FAR + 1)
            marks.append(_mark(column, sums.low, length, period, terms))
            typical = int(np.abs(column).astype(object).sum()) // max(len(items), 1)
            turn = min(typical * math.isqrt(min(terms, len(items))) // 2, length * _FAR) + 1
            narrow.append(_mark(column, sums.low, length, turn, terms))
        if sums.play + 1 < sums.stride:
            zoom = sums.stride // ((sums.play + 1) * _FAR) | 1
            marks.append(_mark(column, sums.low, sums.play, sums.stride, terms, zoom))
            if sums.play:
                narrow.append(marks[-1])
            else:
                blend += _mark(column, sums.low, 0, sums.stride, terms, factor)
    marks.append(blend)
    best = min(narrow, key=lambda mark: mark.arc, default=None)
    if best is not None and best.arc < CIRCLE // 4:
        marks.append(blend + best)
    return [marks[-1], *(mark for mark in marks[:-1] if mark.arc < CIRCLE - 1)]


def _mark(column: np.ndarray, low: int, length: int, m: int, terms: int, factor: int = 1) -> Mark:
    """For a sum in [low, low + length] modulo m. Entries are multiplied by `factor` first."""
    if m == CIRCLE and column.dtype != object:
        return Mark(column.astype(np.uint64) * np.uint64(factor % m), low * factor, length * factor)
    values = (column.astype(object) * (factor * CIRCLE) // m % CIRCLE).astype(np.uint64)
    start = low * factor * CIRCLE // m - terms
    return Mark(values, start, (low + length) * factor * CIRCLE // m - start)

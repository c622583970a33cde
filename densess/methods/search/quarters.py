"""Lays out every selection as one entry from each of four lists of about equal length.

A row with a large count is written in mixed radix, so that its digits can go to different lists.
A digit's last value is lowered so that the digits add up to exactly the count. A number of copies
may then have two spellings, and decoding keeps only one.
"""

import math
from typing import NamedTuple

import numpy as np

from densess.algebra.integers import exact, scaled
from densess.methods.search.windows import Windows


def selection_bits(counts: np.ndarray) -> float:
    """log₂ of the number of selections."""
    return float(np.log2(np.minimum(counts, 2**62).astype(float) + 1).sum())


class _Digit(NamedTuple):
    """Stands for 0, `unit`, 2·`unit`, … and lastly `last` copies of `row`: `radix` values."""

    row: int
    radix: int
    unit: int
    last: int
    quarter: int


class Quarters:
    """The items are each digit's unit, and then each digit's last value."""

    def __init__(self, windows: Windows) -> None:
        self._counts, self.columns = windows.counts, windows.columns
        self._digits: list[_Digit] = []
        self.sizes = [1, 1, 1, 1]
        fair = 2 ** (selection_bits(windows.counts) / 4)
        for row in np.argsort(-windows.counts, kind="stable").tolist():
            values = int(windows.counts[row]) + 1
            while values > 1:
                shortest = min((0, 2, 1, 3), key=self.sizes.__getitem__)
                room = max(math.ceil(fair / self.sizes[shortest]), 4)
                unit = 1 if values <= 2 * room else -(-values // room)
                radix = -(-values // unit)
                self._digits.append(_Digit(row, radix, unit, values - unit, shortest))
                self.sizes[shortest] *= radix
                values = unit
        rows, radices = [d.row for d in self._digits], [d.radix for d in self._digits]
        copies = [d.unit for d in self._digits] + [d.last for d in self._digits]
        self.items = scaled(windows.rows[rows + rows], exact(copies))
        self.variances = np.array([(radix**2 - 1) / 12 for radix in radices] + [0.0] * len(rows))
        self.terms = sum(radices)

    def lists(self, readings: np.ndarray) -> tuple[list[np.ndarray], list[int]]:
        """The readings of each entry, and the widths of the dials that this layout adds: none."""
        lists = [np.zeros((1, readings.shape[1]), np.uint64) for _ in range(4)]
        for digit, unit, last in zip(self._digits, *np.split(readings, 2), strict=True):
            values = np.arange(digit.radix, dtype=np.uint64)[:, None] * unit
            values[-1] = last
            lists[digit.quarter] = (values[:, None] + lists[digit.quarter]).reshape(-1, len(unit))
        return lists, []

    def decode(self, entries: np.ndarray) -> np.ndarray:
        """The copies of each row, for each line of four positions that is the kept spelling."""
        takes = np.zeros((len(self._counts), len(entries)), self._counts.dtype)
        kept, strides = np.ones(len(entries), bool), self.sizes.copy()
        for row, radix, unit, last, number in reversed(self._digits):
            strides[number] //= radix
            value = (entries[:, number] // strides[number] % radix).astype(takes.dtype)
            if unit == 1:
                takes[row] = value
            else:
                takes[row] += np.minimum(value * unit, last)
                kept &= takes[row] >= value * unit
        return takes.T[kept]

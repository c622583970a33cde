"""Lays out every selection as one entry from each of four lists of about equal length.

A row with a large count is written in mixed radix, so that its digits can go to different lists.
The top digit may overshoot the count, and such selections are dropped when they are decoded.
"""

import math

import numpy as np

from densess.algebra.integers import exact, scaled
from densess.stages.search.windows import Windows


def selection_bits(counts: np.ndarray) -> float:
    """log2 of the number of selections."""
    return float(np.log2(np.minimum(counts, 2**62).astype(float) + 1).sum())


class Quarters:
    """Item i is `units[i]` copies of row `sources[i]`, and is used 0 to `radices[i]` − 1 times."""

    def __init__(self, windows: Windows) -> None:
        self._counts, self.columns = windows.counts, windows.columns
        self._members: list[list[int]] = [[], [], [], []]
        self._sources: list[int] = []
        self._units: list[int] = []
        self._radices: list[int] = []
        self.sizes = [1, 1, 1, 1]
        fair = 2 ** (selection_bits(windows.counts) / 4)
        for row in np.argsort(-windows.counts, kind="stable").tolist():
            values, unit = int(windows.counts[row]) + 1, 1
            while values > 1:
                shortest = min((0, 2, 1, 3), key=self.sizes.__getitem__)
                room = max(math.ceil(fair / self.sizes[shortest]), 4)
                radix = values if values <= 2 * room else room
                self._members[shortest].append(len(self._units))
                self._sources.append(row)
                self._units.append(unit)
                self._radices.append(radix)
                self.sizes[shortest] *= radix
                values, unit = -(-values // radix), unit * radix
        self.items = scaled(windows.rows[self._sources], exact(self._units))
        self.variances = (np.array(self._radices, float) ** 2 - 1) / 12
        self.terms = sum(self._radices)

    def lists(self, readings: np.ndarray) -> tuple[list[np.ndarray], list[int]]:
        """The readings of each entry, and the widths of the dials that this layout adds: none."""
        lists = []
        for members in self._members:
            sums = np.zeros((1, readings.shape[1]), np.uint64)
            for item in members:
                multiples = np.arange(self._radices[item], dtype=np.uint64)[:, None, None]
                sums = (multiples * readings[item] + sums).reshape(-1, sums.shape[1])
            lists.append(sums)
        return lists, []

    def decode(self, entries: np.ndarray) -> np.ndarray:
        """The copies of each row, for each line of four positions that is a selection."""
        takes = np.zeros((len(entries), len(self._counts)), self._counts.dtype)
        for position, members in zip(entries.T, self._members, strict=True):
            for item in members:
                position, digit = np.divmod(position, self._radices[item])
                takes[:, self._sources[item]] += digit.astype(takes.dtype) * self._units[item]
        return takes[(takes <= self._counts).all(axis=1)]

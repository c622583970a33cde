"""Two ways to write selections as one entry from each of four lists of about equal length.

The *four-list split* writes every selection. A row with a large count is written in mixed radix, so
that its digits can go to different lists. A digit's last value is lowered so that the digits add up
to exactly the count. A number of copies may then have two spellings, and decoding keeps only one.

The *fixed-size split* writes the selections that are k *moves* of one copy from a base: the empty
selection, or the one with the least or the greatest sum in some column. Each move uses up part of
the gap between that sum and the target, which bounds k. A size is the case of a column of ones. The
k moves, in order, are cut into four runs, and a list holds every possible run.
"""

import math
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from densess.algebra.integers import exact, magnitude, scaled, total
from densess.methods.search.meet.ranges import ColumnRange, Ranges
from densess.runtime.tasks import checkpoint

_MOST_MOVES = 12  # runs of four would not fit in memory for more rows than the other split takes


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


class FourListSplit:
    """The items are each digit's unit, and then each digit's last value."""

    def __init__(self, ranges: Ranges) -> None:
        self._counts, self.columns = ranges.counts, ranges.columns
        self._digits: list[_Digit] = []
        self.sizes = [1, 1, 1, 1]
        fair = 2 ** (selection_bits(ranges.counts) / 4)
        for row in np.argsort(-ranges.counts, kind="stable").tolist():
            values = int(ranges.counts[row]) + 1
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
        self.items = scaled(ranges.rows[rows + rows], exact(copies))
        self.variances = np.array([(radix**2 - 1) / 12 for radix in radices] + [0.0] * len(rows))
        self.terms = sum(radices)

    def lists(self, values: np.ndarray) -> tuple[list[np.ndarray], list[int]]:
        """Each entry's fingerprints, and the widths of the tests that this split adds: none."""
        lists = [np.zeros((1, values.shape[1]), np.uint64) for _ in range(4)]
        for digit, unit, last in zip(self._digits, *np.split(values, 2), strict=True):
            sums = np.arange(digit.radix, dtype=np.uint64)[:, None] * unit
            sums[-1] = last
            lists[digit.quarter] = (sums[:, None] + lists[digit.quarter]).reshape(-1, len(unit))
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


def fewest_moves(ranges: Ranges) -> tuple[np.ndarray, int | None]:
    """Which rows the best base takes in full, and the most moves from it, if that is few."""
    best: tuple[np.ndarray, int | None] = np.zeros(len(ranges.rows), bool), None
    copies = np.minimum(ranges.counts, _MOST_MOVES + 1).astype(np.int64)
    for column, allowed in zip(ranges.rows.T, ranges.columns, strict=True):
        ends = np.stack([np.minimum(column, 0), np.maximum(column, 0)], axis=1)
        least, most = total(ends, ranges.counts)
        gaps = (allowed.top - least, column < 0), (most - allowed.top + allowed.span, column > 0)
        gap, full = min(gaps, key=lambda pair: pair[0])
        if gap <= _MOST_MOVES * magnitude(column):
            sums = _least_sums(np.repeat(np.abs(column), copies), _MOST_MOVES + 1)
            moves = sum(used <= gap for used in sums[1:])
            if moves < (_MOST_MOVES + 1 if best[1] is None else best[1]):
                best = full, moves
    return best


def possible_moves(ranges: Ranges, full: np.ndarray, most: int) -> list[int]:
    """The numbers of moves, up to `most`, that can reach every column's range."""
    copies = np.minimum(ranges.counts, most).astype(np.int64)
    numbers = list(range(min(most, int(copies.sum())) + 1))
    for column, allowed in zip(ranges.rows.T, _from_base(ranges, full), strict=True):
        moves = np.repeat(np.where(full, -column, column), copies)
        lowest, highest = _least_sums(moves, most), [-s for s in _least_sums(-moves, most)]
        low, high = allowed.top - allowed.span, allowed.top
        if not (numbers := [k for k in numbers if lowest[k] <= high and highest[k] >= low]):
            break
    return numbers


def _least_sums(values: np.ndarray, most: int) -> list[int]:
    """The sums of the 0 to `most` least values."""
    checkpoint()
    least = np.partition(values, most)[:most] if len(values) > most else values
    return list(accumulate(sorted(least.tolist()), initial=0))


def _from_base(ranges: Ranges, full: np.ndarray) -> list[ColumnRange]:
    base = total(ranges.rows, exact(ranges.counts * full))
    return [replace(w, top=w.top - b) for w, b in zip(ranges.columns, base, strict=True)]


class FixedSizeSplit:
    """An item is one move. A row with a count gives several, which must be used from the first."""

    def __init__(self, ranges: Ranges, full: np.ndarray, moves: int) -> None:
        self._counts, self._full, self.terms = ranges.counts, full, moves
        copies = np.minimum(ranges.counts, moves).astype(np.int64)
        self._sources = np.repeat(np.arange(len(copies)), copies)
        self.items = np.where(full[:, None], -ranges.rows, ranges.rows)[self._sources]
        self.columns = _from_base(ranges, full)
        self.variances = np.full(len(self.items), moves / max(len(self.items), 1) / 4)
        left, right = moves // 2, moves - moves // 2
        self._lengths = [left // 2, left - left // 2, right // 2, right - right // 2]
        self.sizes = [math.comb(len(self.items), length) for length in self._lengths]
        self._runs: list[np.ndarray] = []

    def lists(self, values: np.ndarray) -> tuple[list[np.ndarray], list[int]]:
        """Each entry's fingerprints, and the widths of the tests that keep runs in order."""
        runs = {length: _ascending(len(self.items), length) for length in set(self._lengths)}
        self._runs = [runs[length] for length in self._lengths]
        used = [number for number, length in enumerate(self._lengths) if length]
        tests, added = values.shape[1], max(len(used) - 1, 0)
        lists = [np.zeros((len(run), tests + added), np.uint64) for run in self._runs]
        for sums, run in zip(lists, self._runs, strict=True):
            for items in run.T:
                sums[:, :tests] += values.take(items, axis=0)
        for test, (before, after) in enumerate(pairwise(used), tests):
            lists[before][:, test] = (-1 - self._runs[before][:, -1]).astype(np.uint64)
            lists[after][:, test] = self._runs[after][:, 0]
        return lists, [len(self.items)] * added

    def decode(self, entries: np.ndarray) -> np.ndarray:
        """The copies of each row, for each line of four positions that is a selection."""
        items = np.hstack([run[at] for run, at in zip(self._runs, entries.T, strict=True)])
        first = np.searchsorted(self._sources, self._sources[items]) == items
        items = items[(first | (np.diff(items, axis=1, prepend=-2) == 1)).all(axis=1)]
        moved = np.zeros((len(items), len(self._counts)), np.int64)
        np.add.at(moved, (np.arange(len(items))[:, None], self._sources[items]), 1)
        return np.where(self._full, self._counts - moved, moved)


def _ascending(items: int, length: int) -> np.ndarray:
    """Every ascending sequence of `length` numbers below `items`."""
    runs, last = np.zeros((1, 0), np.int32), np.array([-1])
    for _ in range(length):
        choices = items - 1 - last
        last = np.arange(choices.sum()) - np.repeat(np.cumsum(choices) - items, choices)
        runs = np.column_stack([np.repeat(runs, choices, axis=0), last.astype(np.int32)])
    return runs

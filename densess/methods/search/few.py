"""Lays out the selections of exactly k copies as one entry from each of four lists.

The k copies, in order, are cut into four runs, and a list holds every possible run. Three more
dials keep the runs in order. Copies are counted as *moves* away from a base: the empty selection,
or the one with the least or the greatest sum in some column. Each move uses up part of the gap
between that sum and the target, which bounds k. A size is the case of a column of ones.
"""

import math
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from densess.algebra.integers import exact, magnitude, total
from densess.methods.search.windows import Window, Windows
from densess.runtime.tasks import checkpoint

MOST_MOVES = 12


def fewest_moves(windows: Windows) -> tuple[np.ndarray, int | None]:
    """Which rows the best base takes in full, and the most moves from it, if that is few."""
    best: tuple[np.ndarray, int | None] = np.zeros(len(windows.rows), bool), None
    copies = np.minimum(windows.counts, MOST_MOVES + 1).astype(np.int64)
    for column, window in zip(windows.rows.T, windows.columns, strict=True):
        ends = np.stack([np.minimum(column, 0), np.maximum(column, 0)], axis=1)
        least, most = total(ends, windows.counts)
        gaps = (window.top - least, column < 0), (most - window.top + window.span, column > 0)
        gap, full = min(gaps, key=lambda pair: pair[0])
        if gap <= MOST_MOVES * magnitude(column):
            sums = _least_sums(np.repeat(np.abs(column), copies), MOST_MOVES + 1)
            moves = sum(used <= gap for used in sums[1:])
            if moves < (MOST_MOVES + 1 if best[1] is None else best[1]):
                best = full, moves
    return best


def possible_moves(windows: Windows, full: np.ndarray, most: int) -> list[int]:
    """The numbers of moves, up to `most`, that can reach every column's window."""
    copies = np.minimum(windows.counts, most).astype(np.int64)
    numbers = list(range(min(most, int(copies.sum())) + 1))
    for column, window in zip(windows.rows.T, _from_base(windows, full), strict=True):
        moves = np.repeat(np.where(full, -column, column), copies)
        lowest, highest = _least_sums(moves, most), [-s for s in _least_sums(-moves, most)]
        low, high = window.top - window.span, window.top
        if not (numbers := [k for k in numbers if lowest[k] <= high and highest[k] >= low]):
            break
    return numbers


def _least_sums(values: np.ndarray, most: int) -> list[int]:
    """The sums of the 0 to `most` least values."""
    checkpoint()
    least = np.partition(values, most)[:most] if len(values) > most else values
    return list(accumulate(sorted(least.tolist()), initial=0))


def _from_base(windows: Windows, full: np.ndarray) -> list[Window]:
    base = total(windows.rows, exact(windows.counts * full))
    return [replace(w, top=w.top - b) for w, b in zip(windows.columns, base, strict=True)]


class Few:
    """An item is one move. A row with a count gives several, which must be used from the first."""

    def __init__(self, windows: Windows, full: np.ndarray, moves: int) -> None:
        self._counts, self._full, self.terms = windows.counts, full, moves
        copies = np.minimum(windows.counts, moves).astype(np.int64)
        self._sources = np.repeat(np.arange(len(copies)), copies)
        self.items = np.where(full[:, None], -windows.rows, windows.rows)[self._sources]
        self.columns = _from_base(windows, full)
        self.variances = np.full(len(self.items), moves / max(len(self.items), 1) / 4)
        left, right = moves // 2, moves - moves // 2
        self._lengths = [left // 2, left - left // 2, right // 2, right - right // 2]
        self.sizes = [math.comb(len(self.items), length) for length in self._lengths]
        self._runs: list[np.ndarray] = []

    def lists(self, readings: np.ndarray) -> tuple[list[np.ndarray], list[int]]:
        """The readings of each entry, and the widths of the dials that keep runs in order."""
        runs = {length: _ascending(len(self.items), length) for length in set(self._lengths)}
        self._runs = [runs[length] for length in self._lengths]
        used = [number for number, length in enumerate(self._lengths) if length]
        dials, added = readings.shape[1], max(len(used) - 1, 0)
        lists = [np.zeros((len(run), dials + added), np.uint64) for run in self._runs]
        for sums, run in zip(lists, self._runs, strict=True):
            for items in run.T:
                sums[:, :dials] += readings.take(items, axis=0)
        for dial, (before, after) in enumerate(pairwise(used), dials):
            lists[before][:, dial] = (-1 - self._runs[before][:, -1]).astype(np.uint64)
            lists[after][:, dial] = self._runs[after][:, 0]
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

"""Writes the selections to try as sums of one entry from each of four lists, and tries them.

Either every selection is written so, or those that differ in a few copies from the selection with
the least or the greatest sum in a column, where the target leaves room for no more.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import accumulate, pairwise

import numpy as np

from densess.check.replay.core import Core
from densess.check.replay.meet.fingerprints import (
    CIRCLE,
    ColumnRange,
    fingerprints_for,
    without_slack,
)
from densess.check.replay.meet.join import matches
from densess.check.verdict import Poll, Share

_MAX_WORDS = 1 << 27  # 1 GB for the four lists: a no that the solver found should not fail here
_MAX_BITS = 80  # more selections than 2^80 would take days
_MAX_CHANGES = 12  # as many as the solver tries
_SECONDS_PER_SUM = 3e-8  # measured
_SUMS_PER_ENTRY = 32  # each share builds the lists again, which should take a fifth of its time


@dataclass(frozen=True)
class Split:
    """`build` gives four lists of shape (terms, entries): the items that each entry adds up.

    If `ordered`, only choices whose items ascend from each list to the next need be tried.
    `selection` takes the items of some choices to lines that are equal for equal selections only.
    It is None where no selection is written twice.
    """

    items: np.ndarray
    allowed: list[ColumnRange]
    sizes: list[int]
    build: Callable[[], list[np.ndarray]]
    ordered: bool
    selection: Callable[[np.ndarray], np.ndarray] | None

    def seconds(self) -> float:
        a, b, c, d = self.sizes
        fingerprints = 5 + sum((s.low < s.high) + (s.step > 1) for s in self.allowed)
        fits = sum(self.sizes) * fingerprints <= _MAX_WORDS
        return (a * b + c * d) * _SECONDS_PER_SUM if fits else math.inf

    def solutions(self, poll: Poll, share: Share) -> Iterator[np.ndarray]:
        entries = self.build()
        prints = fingerprints_for(self.items, self.allowed, sum(map(len, entries)))
        neighbours = list(pairwise(n for n in range(4) if self.ordered and len(entries[n])))
        arcs = [min(m.arc, CIRCLE - 1) for m in prints] + [len(self.items)] * len(neighbours)
        lists = [np.zeros((len(arcs), size), np.uint64) for size in self.sizes]
        for number, fingerprint in enumerate(prints):
            lists[0][number] = -fingerprint.start % CIRCLE
            for sums, terms in zip(lists, entries, strict=True):
                poll()
                sums[number] += fingerprint.values.take(terms).sum(axis=0, dtype=np.uint64)
        for number, (earlier, later) in enumerate(neighbours, len(prints)):
            lists[earlier][number] = ~entries[earlier][-1].astype(np.uint64)
            lists[later][number] = entries[later][0]
        for found in matches(lists, arcs, poll, share):
            chosen = np.vstack([terms[:, at] for terms, at in zip(entries, found, strict=True)])
            for column, allowed in zip(self.items.T, self.allowed, strict=True):
                chosen = chosen[:, allowed.holds(column[chosen].sum(axis=0))]
            yield chosen


class Meeting:
    """Splits that cover every solution. None stands for a split that does not apply.

    A `whole` meeting is not divided among shares.
    """

    def __init__(self, splits: list[Split] | None, most: int = 0, whole: bool = False) -> None:
        self._splits, self._most = splits or [], most
        self.seconds = math.inf if splits is None else sum(map(Split.seconds, splits))
        sizes = [split.sizes for split in self._splits]
        sums, entries = sum(a * b + c * d for a, b, c, d in sizes), sum(map(sum, sizes))
        self.shares = 1 if whole else sums // (_SUMS_PER_ENTRY * entries + 1) + 1

    def count(self, poll: Poll, share: Share) -> int:
        found, seen = 0, set[tuple[int, ...]]()
        for split in self._splits:
            for chosen in split.solutions(poll, share):
                if split.selection is None or not self._most:
                    found += chosen.shape[1]
                else:
                    seen.update(map(tuple, split.selection(chosen).tolist()))
                if found + len(seen) > self._most:
                    return found + len(seen)
        return found + len(seen)


def four_list_split(core: Core) -> Meeting:
    rows, counts, allowed = without_slack(core)
    if len(rows) > _MAX_BITS or math.prod(count + 1 for count in counts.tolist()) >> _MAX_BITS:
        return Meeting(None)
    digits = [(row, d) for row, count in enumerate(counts.tolist()) for d in _digits(count)]
    sources: list[int] = []
    copies: list[int] = []
    ranges: list[list[range]] = [[], [], [], []]
    sizes = [1, 1, 1, 1]
    for row, digit in sorted(digits, key=lambda pair: -len(pair[1])):
        shortest = min((1, 3, 0, 2), key=sizes.__getitem__)
        ranges[shortest].append(range(len(copies), len(copies) + len(digit)))
        sizes[shortest] *= len(digit)
        sources += [row] * len(digit)
        copies += digit
    items = rows[sources] * np.array(copies, rows.dtype)[:, None]
    takes = np.eye(len(rows), dtype=int)[sources] * np.array(copies, rows.dtype)[:, None]
    build = partial(_products, ranges)
    # Several digits can spell a number twice, and two shares would then both count it.
    twice = len(digits) > len(rows)
    selection = partial(_added, takes) if twice else None
    split = Split(items, allowed, sizes, build, False, selection)
    return Meeting([split], core.most, whole=twice and core.most > 0)


def _added(takes: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return reduce(np.add, (takes[items] for items in chosen))


def _digits(count: int) -> list[list[int]]:
    """Short lists such that the sums of one number from each are exactly 0 to `count`."""
    if count < 16:
        return [list(range(count + 1))]
    rest = count // 4
    return [[*range(0, count - rest, rest + 1), count - rest], *_digits(rest)]


def _products(lists: list[list[range]]) -> list[np.ndarray]:
    built = []
    for ranges in lists:
        shape = [len(items) for items in ranges]
        digits = np.indices(shape, np.int16).reshape(len(shape), math.prod(shape))
        built.append(digits + np.array([items.start for items in ranges], np.int16)[:, None])
    return built


def fixed_size_split(core: Core) -> Meeting:
    rows, counts, allowed = without_slack(core)
    repeats = np.minimum(counts, _MAX_CHANGES + 1).astype(np.int64)
    most, taken = _MAX_CHANGES + 1, counts
    for column, sums in zip(rows.T, allowed, strict=True):
        cheapest = np.sort(np.repeat(np.abs(column), repeats))[: _MAX_CHANGES + 1].tolist()
        for sign, end in ((1, sums.high), (-1, sums.low)):
            base = counts * (sign * column < 0)
            gap = sign * (end - int((base * column).sum()))
            if (changes := sum(cost <= gap for cost in accumulate(cheapest))) < most:
                most, taken = changes, base
    if most > _MAX_CHANGES:
        return Meeting(None)
    start = (rows * taken[:, None]).sum(axis=0).tolist()
    allowed = [replace(a, low=a.low - s) for a, s in zip(allowed, start, strict=True)]
    moves, splits = np.where(taken[:, None] > 0, -rows, rows), []
    for changes in range(most + 1):
        sources = np.repeat(np.arange(len(moves)), np.minimum(repeats, changes))
        if _in_reach(items := moves[sources], changes, allowed):
            lengths = [(changes + extra) // 4 for extra in (0, 2, 1, 3)]
            sizes = [math.comb(len(items), length) for length in lengths]
            build = partial(_subsets, len(items), lengths)
            selection = partial(_moved, sources) if len(sources) > len(moves) else None
            splits.append(Split(items, allowed, sizes, build, True, selection))
    return Meeting(splits, core.most)


def _moved(sources: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return sources[chosen].T


def _in_reach(items: np.ndarray, changes: int, allowed: list[ColumnRange]) -> bool:
    return changes <= len(items) and all(
        column[:changes].sum() <= sums.high and column[::-1][:changes].sum() >= sums.low
        for column, sums in zip(np.sort(items.T), allowed, strict=True)
    )


def _subsets(items: int, lengths: list[int]) -> list[np.ndarray]:
    """Subsets ordered by their last item, so those of the first m items come first."""
    by_length = [np.zeros((0, 1), np.int32)]
    for length in range(max(lengths)):
        before = np.array([math.comb(last, length) for last in range(items)])
        shorter = np.arange(before.sum()) - np.repeat(np.cumsum(before) - before, before)
        lasts = np.repeat(np.arange(items, dtype=np.int32), before)
        by_length.append(np.vstack([by_length[-1][:, shorter], lasts]))
    return [by_length[length] for length in lengths]

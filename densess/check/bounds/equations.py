"""A problem as equations M·v = 0 in bounded integer variables, as `certificates` defines them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from densess.check.arithmetic import exact, holding, magnitude, pieces
from densess.check.bounds.wide import WideColumns
from densess.check.verdict import OutOfReach, Poll, require
from densess.problem.problem import ONES, Column, Problem, Term

_MOST_ENTRIES = 1 << 28
"""They are held at once, here in 4 GB."""

_NARROW = 32
"""A table with more columns is mostly zeros, and is held without them."""

_DENSE_SHARE = 8
"""A dense product is about so many times as fast for each entry as a scattered one."""


def spans(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges from each start, of these lengths, one after another."""
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


@dataclass(frozen=True, eq=False)
class Equations:
    """Equation j has `lengths[j]` of the `variables` and `entries`, each variable at most once.

    `reach[j]` bounds the sum of its terms' absolute values, and the first total is variable `rows`.
    """

    lengths: np.ndarray
    variables: np.ndarray
    entries: np.ndarray
    reach: np.ndarray
    low: np.ndarray
    high: np.ndarray
    rows: int

    @cached_property
    def starts(self) -> np.ndarray:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def dense(self) -> np.ndarray | None:
        if len(self.lengths) * len(self.low) > _DENSE_SHARE * len(self.entries):
            return None
        matrix = np.zeros((len(self.lengths), len(self.low)), self.entries.dtype)
        for line, start, length in zip(matrix, self.starts, self.lengths, strict=True):
            line[self.variables[start : start + length]] = self.entries[start : start + length]
        return matrix

    def combined(
        self, columns: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray | slice, np.ndarray]:
        """For each line of `weights` on the equations `columns`: variables, and their *heights*.

        The type of the heights also holds any sum of heights times values of the variables.
        """
        require(((columns >= 0) & (columns < len(self.lengths))).all(), "there is no such column")
        weights = holding(weights, magnitude(weights) + 1)
        bound = 2 * (abs(weights).max(axis=0).astype(object) + 1) @ self.reach[columns]
        weights = holding(exact(weights), bound)
        if self.dense is not None:
            return slice(None), weights @ self.dense[columns]
        line, used = np.nonzero(weights)
        lengths = self.lengths[columns[used]]
        at = spans(self.starts[columns[used]], lengths)
        touched, place = np.unique(self.variables[at], return_inverse=True)
        terms = np.repeat(weights[line, used], lengths) * self.entries[at]
        heights = np.zeros((len(weights), len(touched)), terms.dtype)
        np.add.at(heights, (np.repeat(line, lengths), place), terms)
        return touched, heights

    def heights(self, columns: Sequence[int], weights: Sequence[int]) -> np.ndarray:
        """Of every variable, under one line of weights."""
        lines = exact(np.array([columns, weights], object))
        touched, found = self.combined(exact(lines[0]), lines[1:])
        heights = np.zeros(len(self.low), found.dtype)
        heights[touched] = found[0]
        return heights

    def keeping(self, kept: np.ndarray, low: np.ndarray, high: np.ndarray) -> "Equations":
        """The variables under a mask, measured from `low`, and a last one that is fixed at 1.

        That one stands for all the low ends. The variables that leave must be fixed.
        """
        width, entries = len(self.lengths), holding(self.entries, max(self.reach))
        constants = np.add.reduceat(entries * low[self.variables], self.starts)
        stay = np.flatnonzero(kept[self.variables])
        owners = np.append(np.searchsorted(self.starts, stay, "right") - 1, np.arange(width))
        variables = np.append((np.cumsum(kept) - 1)[self.variables[stay]], [kept.sum()] * width)
        order, lengths = np.argsort(owners, kind="stable"), np.bincount(owners)
        variables, entries = variables[order], np.append(entries[stay], constants)[order]
        high = np.append(high[kept] - low[kept], 1)
        sizes = abs(holding(entries, 4 * max(self.reach))) * np.maximum(high, 1)[variables]
        reach = np.add.reduceat(sizes, np.cumsum(lengths) - lengths).astype(object) + 1
        high = holding(exact(high), 2 * magnitude(high))
        low = np.append(0 * high[:-1], 1)
        rows = int(kept[: self.rows].sum())
        return Equations(lengths, variables, exact(entries), reach, low, high, rows)


def tightened(
    heights: np.ndarray, gap: np.ndarray | int, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The box in which no variable alone loses more than the gap, which is at least 0."""
    room = np.minimum(gap // np.maximum(abs(heights), 1), high - low)
    return np.where(heights > 0, high - room, low), np.where(heights < 0, low + room, high)


def _common_factor(values: np.ndarray) -> int:
    """The first few nearly always settle it."""
    return 1 if math.gcd(*values[:16].tolist()) == 1 else math.gcd(*values.tolist()) or 1


def equations(problem: Problem, poll: Poll) -> Equations:
    table = _Rows(problem, poll)
    columns, length = (*problem.columns, Column(ONES)), len(table.counts)
    lines, reach, totals, quotients, held = [], [], [], list[tuple[int, int]](), 0
    for j, column in enumerate(columns):
        poll()
        places, values = table.values(column)
        if (held := held + len(places)) > _MOST_ENTRIES:
            raise OutOfReach("the table is too large to hold at once")
        bound = magnitude(values) * table.most * len(places)
        shares = holding(values, bound) * table.counts[places]
        least, greatest = int(np.minimum(shares, 0).sum()), int(np.maximum(shares, 0).sum())
        low = least if column.low is None else column.low
        high = greatest if column.high is None else column.high
        own = {length + j: -1}
        if modulus := column.modulus:
            own[length + len(columns) + len(quotients)] = -modulus
            quotients.append((-((high - least) // modulus), (greatest - low) // modulus))
        else:
            low, high = min(max(low, least), greatest + 1), max(min(high, greatest), least - 1)
            factor = _common_factor(values)
            low, high = low + -low % factor, high - high % factor
        totals.append((low, high))
        reach.append(2 * (greatest - least + abs(low) + abs(high) + modulus + 1))
        tail = exact(np.array(list(own.values()), object))
        lines.append((np.append(places, list(own)), np.append(values, tail)))
    ends = exact(np.array([*totals, *quotients], object))
    size = 2 * max(table.most, magnitude(ends))
    variables, entries = map(np.concatenate, zip(*lines, strict=True))
    return Equations(
        np.array([len(places) for places, _ in lines]),
        variables,
        entries,
        np.array(reach, object),
        holding(np.append(np.zeros(length, np.int64), ends[:, 0]), size),
        holding(np.append(table.counts, ends[:, 1]), size),
        length,
    )


class _Rows:
    """The whole table. A column that is about a few labels costs only their rows."""

    def __init__(self, problem: Problem, poll: Poll) -> None:
        stored, counts = [np.zeros((0, problem.table.columns), np.int64)], [np.zeros(0, np.int64)]
        self._wide = WideColumns(problem.table, poll) if problem.table.columns > _NARROW else None
        for piece in pieces(problem, poll):
            stored += [exact(piece.rows)] if self._wide is None else []
            copies = piece.counts
            counts.append(np.ones(len(piece), np.int64) if copies is None else exact(copies))
        self.counts = np.concatenate(counts)
        self.most = magnitude(self.counts)
        narrow = [exact(np.concatenate(c)) for c in zip(*(b.T for b in stored), strict=True)]
        self._stored = narrow if self._wide is None else self._wide
        self._sizes = [magnitude(c) + 1 for c in narrow] if self._wide is None else self._wide.sizes
        self._present = np.flatnonzero(self.counts)
        self._labelled: dict[int, dict[int, np.ndarray]] = {}

    def values(self, column: Column) -> tuple[np.ndarray, np.ndarray]:
        """Ascending rows, and what each adds to the column. The other rows add nothing."""
        if self._wide is not None and column.plain is not None:
            return self._wide.entries(column.plain, self.counts)
        sizes = (abs(t.weight) * math.prod(self._sizes[j] for j in t.factors) for t in column.terms)
        parts = [self._places(term) for term in column.terms] or [self._present[:0]]
        whole = any(part is self._present for part in parts)
        places = self._present if whole else np.unique(np.concatenate(parts))
        values = holding(np.zeros(len(places), np.int64), sum(sizes))
        for term, part in zip(column.terms, parts, strict=False):
            factors = (self._stored[j][part].astype(values.dtype, copy=False) for j in term.factors)
            at = slice(None) if part is places else np.searchsorted(places, part)
            values[at] += math.prod(factors, start=np.full(len(part), term.weight, values.dtype))
        return places, exact(values)

    def _places(self, term: Term) -> np.ndarray:
        if term.category is None:
            return self._present
        none = self._present[:0]
        if term.category not in self._labelled:
            codes = self._stored[term.category][self._present]
            order = np.argsort(codes, kind="stable")
            found, firsts = np.unique(codes[order], return_index=True)
            groups = zip(found.tolist(), np.split(self._present[order], firsts[1:]), strict=False)
            self._labelled[term.category] = defaultdict(lambda: none, groups)
        return np.concatenate([none, *(self._labelled[term.category][c] for c in set(term.codes))])

"""A problem's columns as a sparse matrix, with their ranges and without slack rows."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from densess.algebra.integers import SAFE, exact, magnitude, widened
from densess.kernels import kernel
from densess.problem.problem import Column, Problem, Term
from densess.problem.table import Chunk, SparseChunk, Table
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Picks

_FINE = 4
"""Local search does not hit a range that is so many times as narrow as a column's typical entry."""

_SAMPLED_ROWS = 64
"""Enough to tell a sparse table from a dense one."""

_MOST_LONG = 8
"""So many long columns, such as a size, can be seen to after the others, as a narrow problem."""

LINK = -1

Ranges = tuple[np.ndarray, np.ndarray]
Ends = tuple[int | None, int | None, int]
"""A column's low end, high end and modulus."""


@record
@dataclass(frozen=True, eq=False)
class Matrix:
    """Column j has the entries `starts[j]` to `starts[j + 1]` of `rows` and `values`, none zero.

    All arrays are exact. The total of column j must lie from `lows[j]` to `highs[j]`, modulo
    `moduli[j]` if that is positive. An open end stands as the furthest total that can be reached.
    """

    starts: np.ndarray
    rows: np.ndarray
    values: np.ndarray
    counts: np.ndarray
    lows: np.ndarray
    highs: np.ndarray
    moduli: np.ndarray

    @property
    def height(self) -> int:
        return len(self.counts)

    @property
    def width(self) -> int:
        return len(self.lows)

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.diff(self.starts)

    @cached_property
    def columns(self) -> np.ndarray:
        """The column of each entry."""
        return np.repeat(np.arange(self.width), self.lengths)

    @cached_property
    def reach(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest total of each column."""
        shares = self._times(self.counts)
        return exact(self.sums(np.minimum(shares, 0))), exact(self.sums(np.maximum(shares, 0)))

    @cached_property
    def fits_kernels(self) -> bool:
        return all(magnitude(part) < SAFE >> 2 for part in (*self.reach, self.counts, self.values))

    @cached_property
    def typical(self) -> np.ndarray:
        """The mean size of each column's entries, at least 1."""
        sums = self.sums(widened(abs(self.values), magnitude(self.values) * self.height))
        return exact(np.maximum(sums // np.maximum(self.lengths, 1), 1))

    @cached_property
    def divisors(self) -> np.ndarray:
        """The gcd of each column's entries."""
        return abs(self.sums(self.values, np.gcd))

    @cached_property
    def _largest(self) -> np.ndarray:
        return self.sums(abs(self.values), np.maximum).astype(object)

    @cached_property
    def _longest_row(self) -> int:
        return magnitude(np.diff(self.by_row[0]))

    def sums(self, entries: np.ndarray, add: np.ufunc = np.add) -> np.ndarray:
        """Add up one number for each entry, by column."""
        return _line_sums(self.starts, entries, add)

    def heights(self, weights: np.ndarray) -> np.ndarray:
        """For each row, the sum of its entries times the columns' `weights`, exact or floats."""
        starts, columns, values = self.by_row
        if weights.dtype == float:
            heights = np.empty(self.height)
            kernel("products", "float_heights")(self.packed(), weights, heights)
            return heights
        weights = widened(weights, self._longest_row * magnitude(weights * self._largest))
        return _line_sums(starts, values * weights[columns], np.add)

    def totals(self, take: np.ndarray) -> np.ndarray:
        return self.sums(self._times(take))

    def _times(self, take: np.ndarray) -> np.ndarray:
        bound = magnitude(self.values) * magnitude(take) * magnitude(self.lengths)
        if SAFE <= bound < SAFE**3:
            bound = 2 * int(self.sums(abs(self.values * take[self.rows].astype(float))).max())
        return widened(self.values, bound) * take[self.rows]

    def missed(self, take: np.ndarray) -> np.ndarray:
        """Whether each column's total is out of range."""
        above = self.totals(take).astype(object) - self.lows
        modular = self.moduli > 0
        above[modular] %= self.moduli[modular]
        return (above < 0) | (above > self.highs.astype(object) - self.lows)

    def picks(self, take: np.ndarray) -> Picks | None:
        """`take` as a solution, if it is one."""
        if self.missed(take).any():
            return None
        rows = np.flatnonzero(take)
        return Picks(rows, take[rows], tuple(self.totals(take).tolist()))

    def keeping(self, columns: np.ndarray) -> "Matrix":
        """The columns with these numbers."""
        entries = _spans(self.starts[columns], self.lengths[columns])
        starts = np.append(0, np.cumsum(self.lengths[columns]))
        ranges = (exact(part[columns]) for part in (self.lows, self.highs, self.moduli))
        return Matrix(starts, self.rows[entries], exact(self.values[entries]), self.counts, *ranges)

    def among(
        self, rows: np.ndarray, least: np.ndarray, most: np.ndarray, ranges: Ranges | None = None
    ) -> "Matrix":
        """What is left to choose in `rows`, in that order, given `least` to `most` copies."""
        places = np.full(self.height, -1)
        places[rows] = np.arange(len(rows))
        kept, taken = np.flatnonzero(places[self.rows] >= 0), self.totals(least).astype(object)
        entries = places[self.rows[kept]], exact(self.values[kept])
        lows, highs = (exact(end - taken) for end in ranges or (self.lows, self.highs))
        starts = np.searchsorted(kept, self.starts)
        return Matrix(starts, *entries, (most - least)[rows], lows, highs, self.moduli)

    def entries_of(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each entry of these rows: its row's place among them, its column and its value."""
        starts, columns, values = self.by_row
        at = _spans(starts[rows], lengths := starts[rows + 1] - starts[rows])
        return np.repeat(np.arange(len(rows)), lengths), columns[at], exact(values[at])

    def asked_of(self, chunk: Chunk, columns: np.ndarray) -> Problem:
        """The ranges of these columns, on the first columns of another table."""
        parts = (part[columns].tolist() for part in (self.lows, self.highs, self.moduli))
        asked = (Column((Term((j,)),), *ends) for j, ends in enumerate(zip(*parts, strict=True)))
        width = (chunk if isinstance(chunk, SparseChunk) else chunk.rows).shape[1]
        table = Table((Blob(chunk),), (len(chunk),), width, chunk.counts is not None)
        return Problem(table, tuple(asked))

    @cached_property
    def plain_ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends, at most one beyond reach. A column with a modulus may have any total."""
        least, greatest = self.reach
        lows = np.where(self.moduli > 0, least, np.clip(self.lows, least, greatest + 1))
        highs = np.where(self.moduli > 0, greatest, np.clip(self.highs, least - 1, greatest))
        return exact(lows), exact(highs)

    @cached_property
    def binding(self) -> tuple[np.ndarray, np.ndarray]:
        """Whether each column's low end rules out some selection, and whether its high end does."""
        return self.plain_ranges[0] > self.reach[0], self.plain_ranges[1] < self.reach[1]

    @property
    def even_share(self) -> float:
        """The share of all copies that suits the columns whose range lies above zero."""
        lows, greatest = self.plain_ranges[0], self.reach[1]
        short = (lows > 0) & (greatest > 0)
        return min(float(np.median(lows[short] / greatest[short])), 1.0) if short.any() else 0.0

    @cached_property
    def by_row(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where each row starts, and the columns and the values of the entries in that order."""
        starts, order = _grouping(self.rows, self.height)
        return starts, self.columns[order], self.values[order]

    def packed(self, ranges: Ranges | None = None) -> np.ndarray:
        """The struct of kernels/matrix.h. It points into this matrix and into `ranges`."""
        lines = self.starts, self.rows, self.values, *self.by_row
        arrays = *lines, self.counts, *(ranges or self.plain_ranges)
        if any(array.dtype != np.int64 or not array.flags.c_contiguous for array in arrays):
            raise TypeError("the matrix does not fit the kernels")
        return np.array([self.height, self.width, *(array.ctypes.data for array in arrays)])


def _grouping(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """A stable counting sort of keys below `count`: where each key starts, and the order."""
    starts, order = np.zeros(count + 2, np.int64), np.empty(len(keys), np.int64)
    kernel("products", "counting_sort")(exact(keys), len(keys), count, starts, order)
    checkpoint()
    return starts[:-1], order


def _spans(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def _line_sums(starts: np.ndarray, entries: np.ndarray, add: np.ufunc) -> np.ndarray:
    sums, filled = np.zeros(len(starts) - 1, entries.dtype), starts[1:] > starts[:-1]
    sums[filled] = add.reduceat(entries, starts[:-1][filled])
    return sums


@record
@dataclass(frozen=True, eq=False)
class Outline:
    """What a flow may know about a matrix without opening it. The arrays go by column.

    A `fine` column has a modulus, or a range that is narrow beside its entries, as an exact total
    of money does. A `binding` one can be missed, and is `loose` if its range is an entry wide.
    A `long` one is among a few that have an entry in most rows. `groups` names the first column
    that each is joined to by shared rows. If that joins all fine ones, the long ones are `LINK`s,
    which join nothing.
    """

    matrix: Blob[Matrix]
    height: int
    fits_kernels: bool
    lengths: np.ndarray
    binding: np.ndarray
    fine: np.ndarray
    loose: np.ndarray
    long: np.ndarray
    groups: np.ndarray

    @property
    def entries(self) -> int:
        return int(self.lengths.sum())


@record
@dataclass(frozen=True, eq=False)
class TermGroup:
    """Terms that are evaluated together, in ascending order of their `keys`.

    A key is a code of `category`. Without one it is the single factor, if `factors` is None, or 0.
    """

    category: int | None
    factors: tuple[int, ...] | None
    keys: np.ndarray
    columns: np.ndarray
    weights: np.ndarray


def _grouped(problem: Problem) -> list[TermGroup]:
    groups = defaultdict[tuple[Any, Any], list[tuple[int, int, int]]](list)
    for j, column in enumerate(problem.columns):
        for term in column.terms:
            if term.category is not None:
                groups[term.category, term.factors] += [(c, j, term.weight) for c in {*term.codes}]
            elif len(term.factors) == 1:
                groups[None, None].append((term.factors[0], j, term.weight))
            else:
                groups[None, term.factors].append((0, j, term.weight))
    return [
        TermGroup(*kind, *map(exact, zip(*sorted(terms), strict=True)))
        for kind, terms in groups.items()
        if terms
    ]


def _entries(chunk: Chunk, terms: TermGroup) -> tuple[np.ndarray, ...]:
    """The rows, columns and values of what these terms add, zeros among them."""
    if terms.factors is None:
        rows, keys, values = chunk.entries()
        values = exact(values)
    else:
        rows, values = np.arange(len(chunk)), np.ones(len(chunk), np.int64)
        keys = 0 * rows if terms.category is None else exact(chunk.column(terms.category))
        for factor in (exact(chunk.column(j)) for j in terms.factors):
            values = widened(values, magnitude(values) * magnitude(factor)) * factor
    firsts = np.searchsorted(terms.keys, keys)
    matches = np.searchsorted(terms.keys, keys, "right") - firsts
    at = _spans(firsts, matches)
    values = widened(values, magnitude(values) * magnitude(terms.weights))
    return (
        np.repeat(rows, matches),
        terms.columns[at],
        np.repeat(values, matches) * terms.weights[at],
    )


@task
def entries_per_row(blob: Blob[Chunk], groups: list[TermGroup]) -> float:
    sample = blob.load()
    if not isinstance(sample, SparseChunk):
        sample = Chunk(sample.rows[:: len(sample.rows) // _SAMPLED_ROWS + 1])
    entries = sum(np.count_nonzero(_entries(sample, terms)[2]) for terms in groups)
    return int(entries) / max(len(sample), 1)


@task
def chunk_entries(
    blob: Blob[Chunk], start: int, groups: list[TermGroup], composite: bool, copies: int | None
) -> Blob[list[np.ndarray]]:
    """The rows, columns and values of one chunk's entries, and its counts.

    If some column is `composite`, several terms may add to one entry.
    """
    chunk = blob.load()
    found = [(np.zeros(0, np.int64),) * 3, *(_entries(chunk, terms) for terms in groups)]
    rows, columns, values = map(np.concatenate, zip(*found, strict=True))
    counts = chunk.counts
    if copies is not None or counts is None:
        counts = np.full(len(chunk), 1 if copies is None else copies)
    if composite:
        rows, columns, values = _added_up(rows, columns, values)
    kept = (values != 0) & (counts[rows] > 0)
    return Blob([rows[kept] + start, columns[kept], values[kept], exact(counts)])


def _added_up(rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    """One entry for each row and column."""
    order = np.argsort(keys := rows * (magnitude(columns) + 1) + columns, kind="stable")
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-2))
    bound = magnitude(values) * magnitude(np.diff(firsts))
    sums = _line_sums(firsts, widened(values[order], bound), np.add)
    return rows[order[firsts[:-1]]], columns[order[firsts[:-1]]], sums


@task
def join_entries(chunks: list[Blob[list[np.ndarray]]], ends: list[Ends]) -> Outline:
    loaded = (chunk.load() for chunk in chunks)
    rows, columns, values, counts = map(np.concatenate, zip(*loaded, strict=True))
    starts, order = _grouping(columns, len(ends))
    return outline_of(ranged(starts, rows[order], exact(values[order]), counts, ends))


def ranged(
    starts: np.ndarray, rows: np.ndarray, values: np.ndarray, counts: np.ndarray, ends: list[Ends]
) -> Matrix:
    """The matrix of these entries, with its open ends closed."""
    checkpoint()
    reach = Matrix(starts, rows, values, counts, *[np.zeros(len(ends), np.int64)] * 3).reach
    closed = map(_closed, ends, *(end.tolist() for end in reach))
    matrix = Matrix(starts, rows, values, counts, *map(exact, zip(*closed, strict=True)))
    vars(matrix)["reach"] = reach
    checkpoint()
    return matrix


def _closed(ends: Ends, least: int, greatest: int) -> tuple[int, ...]:
    low, high, modulus = ends
    if low is None:
        low = least if high is None else min(least, high)
    return low, max(greatest, low) if high is None else high, modulus


def outline_of(matrix: Matrix) -> Outline:
    (lows, highs), (has_low, has_high) = matrix.plain_ranges, matrix.binding
    two_sided, room = has_low & has_high, highs - lows
    checkpoint()
    fine = two_sided & (matrix.typical // _FINE > room + matrix.divisors) | (matrix.moduli > 0)
    binding = np.where(matrix.moduli > 0, fine, has_low | has_high)
    loose = (has_low | has_high) & (room >= matrix.typical)
    long = 2 * matrix.lengths > matrix.height
    long &= long.sum() <= _MOST_LONG
    groups = _groups(matrix, np.zeros_like(long))
    if fine.sum() > 1 and not np.ptp(groups[fine]):
        groups = _groups(matrix, long & (matrix.moduli == 0))
    sizes = matrix.height, matrix.fits_kernels, matrix.lengths
    return Outline(Blob(matrix), *sizes, binding, fine, loose, long, groups)


def _groups(matrix: Matrix, links: np.ndarray) -> np.ndarray:
    groups = np.empty(matrix.width, np.int64)
    kernel("branch", "components")(matrix.height, matrix.width, *matrix.by_row[:2], links, groups)
    return np.where(links, LINK, groups)


def density(problem: Problem, stage: str) -> Flow[float]:
    """About how many entries a row has, judged by some of the first chunk."""
    return run_one(stage, Task(entries_per_row, problem.table.chunks[0], _grouped(problem)))


def sparse_form(problem: Problem, stage: str) -> Flow[Outline]:
    """The matrix of a problem with at least one column."""
    table, groups = problem.table, _grouped(problem)
    starts = np.cumsum([0, *table.lengths]).tolist()
    pairs = zip(table.chunks, starts, strict=False)
    composite = any(len(column.terms) > 1 for column in problem.columns)
    tasks = [Task(chunk_entries, *pair, groups, composite, problem.copies) for pair in pairs]
    ends = [(column.low, column.high, column.modulus) for column in problem.columns]
    return (yield from run_one(stage, Task(join_entries, (yield from run_all(stage, tasks)), ends)))

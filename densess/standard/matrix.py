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
        return self.sums(np.minimum(shares, 0)), self.sums(np.maximum(shares, 0))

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

    def sums(self, entries: np.ndarray, add: np.ufunc = np.add) -> np.ndarray:
        """Add up one number for each entry, by column."""
        return _line_sums(self.starts, entries, add)

    def heights(self, weights: np.ndarray) -> np.ndarray:
        """For each row, the sum of its entries times the columns' `weights`, exact or floats."""
        starts, columns, values = self.by_row
        if weights.dtype != float:
            weights = widened(weights, magnitude(weights) * magnitude(values) * self.width)
        return _line_sums(starts, values * weights[columns], np.add)

    def totals(self, take: np.ndarray) -> np.ndarray:
        return self.sums(self._times(take))

    def _times(self, take: np.ndarray) -> np.ndarray:
        bound = magnitude(self.values) * magnitude(take) * magnitude(self.lengths)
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

    def among(self, rows: np.ndarray, least: np.ndarray, most: np.ndarray) -> "Matrix":
        """What is left to choose in `rows`, a mask, once each row has `least` to `most` copies."""
        kept, taken = rows[self.rows], self.totals(least).astype(object)
        starts = np.append(0, np.cumsum(kept))[self.starts]
        entries = (np.cumsum(rows) - 1)[self.rows[kept]], exact(self.values[kept])
        ranges = exact(self.lows - taken), exact(self.highs - taken), self.moduli
        return Matrix(starts, *entries, (most - least)[rows], *ranges)

    def asked_of(self, chunk: Chunk) -> Problem:
        """The problem with these ranges on the columns of another table."""
        ends = zip(self.lows.tolist(), self.highs.tolist(), self.moduli.tolist(), strict=True)
        columns = tuple(Column((Term((j,)),), *end) for j, end in enumerate(ends))
        table = Table((Blob(chunk),), (len(chunk),), self.width, chunk.counts is not None)
        return Problem(table, columns)

    def dense(self) -> np.ndarray:
        table = np.zeros((self.height, self.width), self.values.dtype)
        table[self.rows, self.columns] = self.values
        return table

    @cached_property
    def plain_ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends, at most one beyond reach. A column with a modulus may have any total."""
        least, greatest = self.reach
        lows = np.where(self.moduli > 0, least, np.clip(self.lows, least, greatest + 1))
        highs = np.where(self.moduli > 0, greatest, np.clip(self.highs, least - 1, greatest))
        return exact(lows), exact(highs)

    @cached_property
    def by_row(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where each row starts, and the columns and the values of the entries in that order."""
        order = np.argsort(self.rows, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(self.rows, minlength=self.height)))
        return starts, self.columns[order], self.values[order]

    def packed(self, ranges: tuple[np.ndarray, np.ndarray] | None = None) -> np.ndarray:
        """The struct of kernels/matrix.h. It points into this matrix and into `ranges`."""
        lines = self.starts, self.rows, self.values, *self.by_row
        arrays = *lines, self.counts, *(ranges or self.plain_ranges)
        if any(array.dtype != np.int64 or not array.flags.c_contiguous for array in arrays):
            raise TypeError("the matrix does not fit the kernels")
        return np.array([self.height, self.width, *(array.ctypes.data for array in arrays)])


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
    of money does. A `loose` one has a range as wide as an entry, and can be missed all the same.
    `groups` names the first column that each is linked to by shared rows.
    """

    matrix: Blob[Matrix]
    height: int
    fits_kernels: bool
    lengths: np.ndarray
    fine: np.ndarray
    loose: np.ndarray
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
    blob: Blob[Chunk], start: int, groups: list[TermGroup], copies: int | None
) -> Blob[list[np.ndarray]]:
    """The rows, columns and values of one chunk's entries, and its counts."""
    chunk = blob.load()
    found = [(np.zeros(0, np.int64),) * 3, *(_entries(chunk, terms) for terms in groups)]
    rows, columns, values = map(np.concatenate, zip(*found, strict=True))
    counts = chunk.counts
    if copies is not None or counts is None:
        counts = np.full(len(chunk), 1 if copies is None else copies)
    kept = counts[rows] > 0
    return Blob([rows[kept] + start, columns[kept], values[kept], exact(counts)])


@task
def join_entries(
    chunks: list[Blob[list[np.ndarray]]], ends: list[tuple[int | None, int | None, int]]
) -> Outline:
    loaded = (chunk.load() for chunk in chunks)
    rows, columns, values, counts = map(np.concatenate, zip(*loaded, strict=True))
    keys = columns * len(counts) + rows
    # Two stable sorts, of nearly ordered rows and of short integers, take linear time.
    order = np.argsort(rows, kind="stable")
    order = order[np.argsort(columns[order].astype(np.min_scalar_type(len(ends))), kind="stable")]
    checkpoint()
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-2))
    bound = magnitude(values) * magnitude(np.diff(firsts))
    values = _line_sums(firsts, widened(values[order], bound), np.add)
    kept = order[firsts[:-1][values != 0]]
    starts = np.searchsorted(columns[kept], np.arange(len(ends) + 1))
    lines = starts, rows[kept], exact(values[values != 0]), counts
    least, greatest = Matrix(*lines, *[np.zeros(len(ends), np.int64)] * 3).reach
    closed = map(_closed, ends, least.tolist(), greatest.tolist())
    checkpoint()
    return _outline(Matrix(*lines, *map(exact, zip(*closed, strict=True))))


def _closed(ends: tuple[int | None, int | None, int], least: int, greatest: int) -> tuple[int, ...]:
    low, high, modulus = ends
    if low is None:
        low = least if high is None else min(least, high)
    return low, max(greatest, low) if high is None else high, modulus


def _outline(matrix: Matrix) -> Outline:
    (lows, highs), (least, greatest) = matrix.plain_ranges, matrix.reach
    two_sided, room = (lows > least) & (highs < greatest), highs - lows
    fine = two_sided & (matrix.typical // _FINE > room + matrix.divisors) | (matrix.moduli > 0)
    loose = ((lows > least) | (highs < greatest)) & (room >= matrix.typical)
    groups = np.empty(matrix.width, np.int64)
    kernel("branch", "components")(matrix.height, matrix.width, *matrix.by_row[:2], groups)
    sizes = matrix.height, matrix.fits_kernels, matrix.lengths
    return Outline(Blob(matrix), *sizes, fine, loose, groups)


def density(problem: Problem, stage: str) -> Flow[float]:
    """About how many entries a row has, judged by some of the first chunk."""
    return run_one(stage, Task(entries_per_row, problem.table.chunks[0], _grouped(problem)))


def sparse_form(problem: Problem, stage: str) -> Flow[Outline]:
    """The matrix of a problem with at least one column."""
    table, groups = problem.table, _grouped(problem)
    starts = np.cumsum([0, *table.lengths]).tolist()
    pairs = zip(table.chunks, starts, strict=False)
    tasks = [Task(chunk_entries, chunk, start, groups, problem.copies) for chunk, start in pairs]
    ends = [(column.low, column.high, column.modulus) for column in problem.columns]
    return (yield from run_one(stage, Task(join_entries, (yield from run_all(stage, tasks)), ends)))

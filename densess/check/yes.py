"""Checks a selection by adding its rows up again, from the user's table."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from densess.check.arithmetic import block_rows, exact, holding, magnitude, total
from densess.check.verdict import Poll, Rejected, require
from densess.problem.problem import Column, Problem
from densess.problem.table import Bitmap, Chunk, SparseChunk

BAD_COPIES = "a row is taken a negative number of times, or more often than its count allows"


def pieces(problem: Problem, poll: Poll) -> Iterator[Chunk]:
    """The table's rows in order, a few at a time, with the problem's counts (None for ones)."""
    for blob in problem.table.chunks:
        chunk = blob.load()
        if problem.copies is not None:
            chunk = replace(chunk, counts=np.full(len(chunk), problem.copies))
        step = len(chunk) + 1 if isinstance(chunk, SparseChunk) else block_rows(chunk.rows)
        for at in range(0, len(chunk), step):
            poll()
            counts = None if chunk.counts is None else chunk.counts[at : at + step]
            yield chunk if step > len(chunk) else Chunk(chunk.rows[at : at + step], counts)


def blocks(problem: Problem, poll: Poll) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
    """The same, with every zero written out."""
    return ((piece.rows, piece.counts) for piece in pieces(problem, poll))


def add_up(problem: Problem, take: Any, columns: Sequence[Column], poll: Poll) -> list[int]:
    """The totals of `columns` over a take, which must respect the counts and `together`."""
    packed, length = isinstance(take, Bitmap), len(problem.table)
    take = _well_packed(take) if packed else integers(take, "the take")
    require(len(take) == length, f"the take has {len(take)} entries for {length} rows")
    # For each product of stored columns and each category, the sum under each of its codes.
    sums = {(t.factors, t.category): Counter[int]() for column in columns for t in column.terms}
    tied, start = defaultdict[bool, set[int]](set), 0
    plain = np.zeros(problem.table.columns, object)
    products = [key for key in sums if len(key[0]) != 1 or key[1] is not None]
    for piece in pieces(problem, poll):
        given, counts = take[start : start + len(piece)], piece.counts
        start += len(piece)
        copies = given.astype(np.int64, copy=False)
        # Negative copies come out at 2**63 or more.
        most = int(given.max() if packed else copies.view(np.uint64).max())
        allowed = most <= 1 if counts is None else most < 1 << 63 and (copies <= counts).all()
        require(allowed, BAD_COPIES)
        if problem.together is not None:
            short = copies < (1 if counts is None else counts)
            for taken, mask in ((True, copies > 0), (False, short)):
                tied[taken] |= set(piece.column(problem.together[0])[mask].tolist())
                tied[taken].discard(problem.together[1])
        if isinstance(piece, SparseChunk):
            rows, at, values = (part[copies[piece.listed[0]] > 0] for part in piece.listed)
            np.add.at(plain, at, values.astype(object) * copies[rows])
        elif most:
            plain += np.array(total(piece.rows, copies, most), object)
        for key in products if most else ():
            sums[key].update(_sums_by_code(piece, copies, *key))
    for factors, category in sums.keys() - products:
        sums[factors, category][0] = plain[factors[0]]
    require(start == length, "the table does not have the length that it states")
    require(not tied[True] & tied[False], "rows that go together are parted")
    return [
        sum(
            term.weight * sums[term.factors, term.category][code]
            for term in column.terms
            for code in ({0} if term.category is None else set(term.codes))
        )
        for column in columns
    ]


def _well_packed(take: Bitmap) -> Bitmap:
    shapes = [(type(part), part.dtype, part.shape) for part in take.parts]
    wanted = [(np.ndarray, np.uint8, (-(-n // 8),)) for n in take.lengths if n >= 0]
    require(shapes == wanted and len(wanted) == len(take.lengths), "the take's bits are malformed")
    return take


def _sums_by_code(
    piece: Chunk, copies: np.ndarray, factors: Sequence[int], category: int | None
) -> dict[int, int]:
    sizes = (magnitude(piece.column(j)) + 1 for j in factors)
    values = holding(copies, magnitude(copies) * math.prod(sizes) * len(piece))
    for j in factors:
        values = values * exact(piece.column(j)).astype(values.dtype, copy=False)
    if category is None:
        return {0: int(values.sum())}
    used = np.flatnonzero(copies)
    codes, which = np.unique(piece.column(category)[used], return_inverse=True)
    sums = np.zeros(len(codes), values.dtype)
    np.add.at(sums, which, values[used])
    return dict(zip(codes.tolist(), sums.tolist(), strict=True))


def meets(problem: Problem, totals: Sequence[int]) -> None:
    """Raise Rejected unless each of the problem's columns has its total in its range."""
    for j, column in enumerate(problem.columns):
        if column.miss(totals[j]):
            name = repr(column.name) if column.name else j + 1
            what = f"the target in column {name}" if column.target else column.condition or name
            raise Rejected(f"the selected rows miss {what}")


def integers(values: Any, what: str) -> np.ndarray:
    """A plain one-dimensional array of machine integers. A mask counts as zeros and ones."""
    if isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object):
        whole = getattr(values, "ndim", 1) == 1 and all(
            kind is int or issubclass(kind, np.integer) for kind in set(map(type, values))
        )
        require(whole, f"{what} holds something other than integers")
        values = exact(np.array(list(map(int, values)), object))
        require(values.dtype != object, f"{what} holds a number that is too large")
    plain = isinstance(values, np.ndarray) and not hasattr(values, "mask")
    require(
        plain and values.ndim == 1 and values.dtype.kind in "biu",
        f"{what} is not a one-dimensional array of integers",
    )
    return np.asarray(values)

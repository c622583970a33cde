"""Checks a selection by adding its rows up again, from the user's table."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from densess.check.arithmetic import block_rows, exact, holding, magnitude, total
from densess.check.verdict import Poll, Rejected, require
from densess.problem.problem import Column, Problem

BAD_COPIES = "a row is taken a negative number of times, or more often than its count allows"


def blocks(problem: Problem, poll: Poll) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
    """The table's rows in order, a few at a time, with their counts (None for ones)."""
    for blob in problem.table.chunks:
        chunk = blob.load()
        step = block_rows(chunk.rows)
        for at in range(0, len(chunk.rows), step):
            poll()
            rows = chunk.rows[at : at + step]
            if problem.copies is not None:
                yield rows, np.full(len(rows), problem.copies)
            else:
                yield rows, None if chunk.counts is None else chunk.counts[at : at + step]


def add_up(problem: Problem, take: Any, columns: Sequence[Column], poll: Poll) -> list[int]:
    """The totals of `columns` over a take, which must respect the counts and `together`."""
    take, length = integers(take, "the take"), len(problem.table)
    require(len(take) == length, f"the take has {len(take)} entries for {length} rows")
    # For each product of stored columns and each category, the sum under each of its codes.
    sums = {(t.factors, t.category): Counter[int]() for column in columns for t in column.terms}
    tied, start = defaultdict[bool, set[int]](set), 0
    for rows, counts in blocks(problem, poll):
        copies = take[start : start + len(rows)].astype(np.int64, copy=False)
        start += len(rows)
        most = int(copies.view(np.uint64).max())  # negative copies come out at 2**63 or more
        allowed = most <= 1 if counts is None else most < 1 << 63 and (copies <= counts).all()
        require(allowed, BAD_COPIES)
        if problem.together is not None:
            short = copies < (1 if counts is None else counts)
            for taken, mask in ((True, copies > 0), (False, short)):
                tied[taken] |= set(rows[mask, problem.together[0]].tolist()) - {problem.together[1]}
        plain = total(rows, copies, most) if most else []
        for (factors, category), found in sums.items() if most else ():
            if len(factors) == 1 and category is None:
                found[0] += plain[factors[0]]
            else:
                found.update(_sums_by_code(rows, copies, factors, category))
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


def _sums_by_code(
    rows: np.ndarray, copies: np.ndarray, factors: Sequence[int], category: int | None
) -> dict[int, int]:
    sizes = (magnitude(rows[:, j]) + 1 for j in factors)
    values = holding(copies, magnitude(copies) * math.prod(sizes) * len(rows))
    for j in factors:
        values = values * exact(rows[:, j]).astype(values.dtype, copy=False)
    if category is None:
        return {0: int(values.sum())}
    used = np.flatnonzero(copies)
    codes, which = np.unique(rows[used, category], return_inverse=True)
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

"""Checks selections by adding their rows up again, from the user's table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from densess.check.arithmetic import block_rows, exact, holding, magnitude, total
from densess.check.verdict import Poll, Rejected, require
from densess.problem.certificates import Vector
from densess.problem.question import Question
from densess.problem.table import Table

_BATCH_CELLS = 1 << 18
_BAD_COPIES = "a row is taken a negative number of times, or more often than its count allows"


def add_up(table: Table, take: Any, sized: bool, poll: Poll) -> tuple[Vector, int]:
    """The sum of a take, and its number of copies if `sized`."""
    take = _integers(take, "the take")
    require(len(take) == len(table), f"the take has {len(take)} entries for {len(table)} rows")
    sums, size, start = [0] * table.columns, 0, 0
    for blob in table.chunks:
        chunk = blob.load()
        step = block_rows(chunk.rows)
        for at in range(0, len(chunk.rows), step):
            poll()
            rows = chunk.rows[at : at + step]
            copies = take[start : start + len(rows)].astype(np.int64, copy=False)
            start += len(rows)
            most = int(copies.view(np.uint64).max())  # negative copies come out at 2**63 or more
            if chunk.counts is None:
                require(most <= 1, _BAD_COPIES)
            else:
                require(
                    most < 1 << 63 and (copies <= chunk.counts[at : at + step]).all(), _BAD_COPIES
                )
            if most:
                sums = [a + b for a, b in zip(sums, total(rows, copies, most), strict=True)]
                if sized:
                    size += int(holding(copies, most * len(copies)).sum())
    require(start == len(take), "the table does not have the length that it states")
    return tuple(sums), size


def differences(question: Question, sums: Sequence[int]) -> Vector:
    """The sum less the target; under a modulus, the difference nearest zero."""
    return tuple(
        m // 2 - (m // 2 - s + t) % m if m else s - t
        for s, t, m in zip(sums, question.target, question.modulus, strict=True)
    )


def meets(question: Question, sums: Sequence[int], size: int) -> None:
    """Raise Rejected unless a selection with this sum and size answers the question."""
    for j, difference in enumerate(differences(question, sums)):
        if abs(difference) > question.tolerance[j]:
            column = repr(question.names[j]) if j < len(question.names) else j + 1
            raise Rejected(f"the selected rows miss the target in column {column}")
    if question.size and not question.size[0] <= size <= question.size[1]:
        raise Rejected(f"{size} rows are selected, which is not the size asked for")


def check_list(table: Table, question: Question, solutions: Any, poll: Poll) -> None:
    """Raise Rejected unless these are solutions, and all different."""
    require(isinstance(solutions, list | tuple), "the solutions are not a list")
    seen, batch, cells = set(), [], 0
    for solution in solutions:
        poll()
        places = _integers(getattr(solution, "rows", None), "a solution").astype(np.int64)
        copies = _integers(getattr(solution, "copies", None), "a solution").astype(np.int64)
        require(len(places) == len(copies), "a solution's rows and copies differ in number")
        seen.add((places.tobytes(), copies.tobytes()))
        if len(places):
            batch.append((places, copies))
        else:
            meets(question, [0] * table.columns, 0)
        if (cells := cells + len(places) * table.columns) > _BATCH_CELLS:
            _check_batch(table, question, batch, poll)
            batch, cells = [], 0
    if batch:
        _check_batch(table, question, batch, poll)
    # Ascending rows and positive copies spell each selection in only one way.
    require(len(seen) == len(solutions), "a solution is listed twice")


def _check_batch(
    table: Table, question: Question, batch: list[tuple[np.ndarray, np.ndarray]], poll: Poll
) -> None:
    places, copies = (np.concatenate(arrays) for arrays in zip(*batch, strict=True))
    lengths = [len(rows) for rows, _ in batch]
    owners = np.repeat(np.arange(len(batch)), lengths)
    require(places.min() >= 0 and places.max() < len(table), "a solution names a missing row")
    ascending = (np.diff(places) > 0) | (np.diff(owners) > 0)
    require(ascending.all(), "a solution's rows do not ascend")
    require(copies.min() >= 1, "a solution lists a row without taking it")
    sums, start = np.zeros((len(batch), table.columns + 1), object), 0
    for blob, length in zip(table.chunks, table.lengths, strict=True):
        poll()
        if (at := np.flatnonzero((places >= start) & (places < start + length))).size:
            chunk, local = blob.load(), places[at] - start
            allowed = 1 if chunk.counts is None else chunk.counts[local]
            require((copies[at] <= allowed).all(), _BAD_COPIES)
            rows = np.column_stack([exact(chunk.rows[local]), np.ones(len(at), np.int64)])
            rows = holding(rows, magnitude(rows) * magnitude(copies) * max(lengths))
            firsts = np.flatnonzero(np.diff(owners[at], prepend=-1))
            sums[owners[at[firsts]]] += np.add.reduceat(rows * copies[at, None], firsts)
        start += length
    for *columns, size in set(map(tuple, sums.tolist())):
        poll()
        meets(question, columns, size)


def _integers(values: Any, what: str) -> np.ndarray:
    """A plain one-dimensional array of machine integers. A mask counts as zeros and ones."""
    if isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object):
        whole = getattr(values, "ndim", 1) == 1 and all(
            kind is int or issubclass(kind, np.integer) for kind in set(map(type, values))
        )
        require(whole, f"{what} holds something other than integers")
        try:
            values = np.array(list(map(int, values)), np.int64)
        except OverflowError:
            raise Rejected(f"{what} holds a number that is too large") from None
    require(
        isinstance(values, np.ndarray)
        and values.ndim == 1
        and values.dtype.kind in "biu"
        and not hasattr(values, "mask"),
        f"{what} is not a one-dimensional array of integers",
    )
    return np.asarray(values)

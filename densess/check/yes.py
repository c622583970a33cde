"""Checks a selection by adding its rows up again, from the user's table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from densess.check.arithmetic import integers, is_integer, pieces, total
from densess.check.verdict import Poll, Rejected, Verdict, require
from densess.problem.problem import Column, Problem
from densess.problem.table import Bitmap, SparseChunk

BAD_COPIES = "a row is taken a negative number of times, or more often than its count allows"


def check_yes(problem: Problem, result: Any, poll: Poll, wider: Problem | None = None) -> Verdict:
    """The ranges of a `wider` problem, if there is one, are enough."""
    take = getattr(result, "take", None)
    require(take is not None, "the result says yes, but selects no rows")
    totals = add_up(problem, take, problem.columns_and_cost, poll)
    meets(wider or problem, totals)
    targets = [(c, t) for c, t in zip(problem.columns, totals, strict=False) if c.target]
    stated(result, "sum", sums := tuple(total for _, total in targets))
    stated(result, "difference", tuple(column.difference(total) for column, total in targets))
    reason = "the selected rows, added up again, meet the target"
    return Verdict(True, reason, sums, totals=tuple(totals))


def add_up(problem: Problem, take: Any, columns: Sequence[Column], poll: Poll) -> list[int]:
    """The totals of `columns` over a take, which must respect the counts and `together`."""
    if isinstance(take, Bitmap):
        shapes = [(type(part), part.dtype, part.shape) for part in take.parts]
        wanted = [(np.ndarray, np.uint8, (-(-n // 8),)) for n in take.lengths]
        require(shapes == wanted and min(take.lengths, default=0) >= 0, "the bits are malformed")
    else:
        take = integers(take, "the take")
    length, start, conditions = len(problem.table), 0, None
    require(len(take) == length, f"the take has {len(take)} entries for {length} rows")
    plain = [column.plain for column in columns if column.plain is not None]
    if problem.together is not None or len(plain) < len(columns):
        from densess.check.conditions import Tally

        conditions = Tally(columns, problem.together)
    sums = np.zeros(problem.table.columns, object)
    for piece in pieces(problem, poll):
        copies = take[start : (start := start + len(piece))].astype(np.int64, copy=False)
        most = int(copies.view(np.uint64).max())  # Negative copies come out at 2**63 or more.
        within = most <= 1 if piece.counts is None else (copies <= piece.counts).all()
        require(within and most < 1 << 63, BAD_COPIES)
        if isinstance(piece, SparseChunk):
            rows, at, values = (part[copies[piece.listed[0]] > 0] for part in piece.listed)
            np.add.at(sums, at, values.astype(object) * copies[rows])
        elif most:
            sums += np.array(total(piece.rows, copies, most), object)
        if conditions:
            conditions.add(piece, copies)
    require(start == length, "the table does not have the length that it states")
    return conditions.totals(sums) if conditions else sums[plain].tolist()


def meets(problem: Problem, totals: Sequence[int]) -> None:
    """Raise Rejected unless each of the problem's columns has its total in its range."""
    for j, column in enumerate(problem.columns):
        if column.miss(totals[j]):
            name = repr(column.name) if column.name else j + 1
            what = f"the target in column {name}" if column.target else column.condition or name
            raise Rejected(f"the selected rows miss {what}")


def stated(result: Any, field: str, actual: tuple[int, ...] | None) -> None:
    if (given := getattr(result, field, None)) is not None:
        whole = isinstance(given, list | tuple) and all(map(is_integer, given))
        require(whole and tuple(map(int, given)) == actual, f"the stated {field} is wrong")

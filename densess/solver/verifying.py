"""The `verify` stage: nothing becomes a result until the checker has accepted it."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from densess.algebra.integers import Vector, exact, plus, total
from densess.check.checker import check
from densess.check.verdict import Rejected, Share
from densess.check.yes import add_up, meets
from densess.errors import InternalError
from densess.io.wording.refusal import explain
from densess.methods.search.technique import replay_shares
from densess.problem.certificates import Certificate
from densess.problem.problem import Problem
from densess.problem.result import Result, Status
from densess.problem.table import Bitmap, rows_taken
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, Note, Searched, run_all, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import WIDE_TAKE_ROWS, Marks, Picks, take_array
from densess.standard.standard import MAX_DENSE_COLUMNS
from densess.standard.system import column_values

_TIDIED_CELLS = 1 << 13
"""Larger selections come from rounding, which takes no row of zeros."""

_MERGED_HERE = 1 << 22
"""Ids come in a few ascending runs, and merging so many takes less than sending them to a task."""

_READABLE_ROWS = 200
"""Nobody looks for an entry and its reversal in a longer list."""


def checked_yes(problem: Problem, take: np.ndarray) -> Result:
    """For use inside a task."""
    verdict = check(problem, Result(Status.YES, "", take), checkpoint)
    if not verdict or verdict.sum is None:
        raise InternalError(f"the checker rejected a selection: {verdict.reason}")
    return _yes(problem, take, verdict.totals, rows_taken(take))


def _yes(problem: Problem, take: Any, totals: Sequence[int], used: int) -> Result:
    """`totals` are the checker's, for the columns and then the cost."""
    sums = tuple(t for c, t in zip(problem.columns, totals, strict=False) if c.target)
    difference = tuple(c.difference(s) for c, s in zip(problem.targets, sums, strict=True))
    result = Result(Status.YES, _describe(take, used, problem, difference), take, sum=sums)
    result.difference, result.totals = difference, tuple(totals[: len(problem.columns)])
    result.objective = totals[-1] if problem.cost else None
    return result


def _describe(take: np.ndarray, used: int, problem: Problem, difference: Vector) -> str:
    length = len(problem.table)
    rows = f"{used:,} of {length:,} row{'s' * (length != 1)}"
    if problem.counted and (copies := total(take[:, None])[0]) != used:
        rows = f"{copies:,} copies of {rows}"
    ending = "s" * rows.startswith("1 of")
    if not any(column.aim is not None for column in problem.targets):
        return f"{rows} meet{ending} the conditions"
    how = "to within the tolerance of the target" if any(difference) else "to the target"
    periodic = any(column.modulus for column in problem.columns)
    return f"{rows} add{ending} up{', by the modulus given,' * periodic} {how}"


def drop_idle_rows(problem: Problem, take: np.ndarray) -> None:
    """Leave out rows that add nothing to the targets, alone or in pairs, unless they are needed."""
    columns, targets = problem.columns, [j for j, c in enumerate(problem.columns) if c.target]
    if not targets or not 0 < np.count_nonzero(take) * len(columns) <= _TIDIED_CELLS:
        return
    used, stored, start = np.flatnonzero(take), [], 0
    for blob, length in zip(problem.table.chunks, problem.table.lengths, strict=True):
        if len(here := used[(used >= start) & (used < start + length)]):
            stored.append(exact(blob.load().rows[here - start]))
        start += length
    rows = np.concatenate(stored)
    values = np.column_stack([column_values(rows, column.terms) for column in columns])
    take[used[~(values != 0).any(axis=1)]] = 0
    keys = values[:, targets]
    if (keys != 0).any(axis=1).all() and (len(used) > _READABLE_ROWS or keys.min() >= 0):
        return
    sums, seen = np.array(total(values, take[used]), object), dict[tuple[int, ...], list[int]]()
    for i, key in enumerate(map(tuple, keys.tolist())):
        reversals = [[i, k] for k in seen.get(tuple(-v for v in key), [])[:_READABLE_ROWS]]
        for idle in reversals if any(key) else [[i]]:
            copies = int(take[used[idle]].min())
            rest = sums - copies * values[idle].astype(object).sum(axis=0)
            if copies and not any(c.miss(s) for c, s in zip(columns, rest, strict=True)):
                take[used[idle]] -= copies
                sums = rest
        seen.setdefault(key, []).append(i)


@task
def confirm_yes(problem: Problem, picks: list[Picks], tidy: bool) -> Result:
    take = take_array(picks, len(problem.table), problem.counted)
    if tidy:
        drop_idle_rows(problem, take)
    return checked_yes(problem, take)


@record
@dataclass(frozen=True, eq=False)
class ChunkPicks:
    """What falls to one chunk: whole bitmaps, and copies of `rows`, counted from its start."""

    length: int
    packed: list[Blob[np.ndarray]]
    rows: np.ndarray
    copies: np.ndarray

    def take(self, counted: bool) -> np.ndarray:
        """Their sum, which is packed unless `counted`."""
        if counted:
            bitmaps = [Picks.of_bits(0, self.length, bits.load(), ()) for bits in self.packed]
            return take_array([*bitmaps, Picks(self.rows, self.copies, ())], self.length, True)
        # Bytes add up as their bits do, provided that each row ends at 0 or 1.
        bits = sum((own.load() for own in self.packed), np.zeros(-(-self.length // 8), np.uint8))
        np.add.at(bits, self.rows >> 3, (self.copies << 7 - (self.rows & 7)).astype(np.uint8))
        return bits


@task
def in_order(picks: list[Picks]) -> tuple[np.ndarray, np.ndarray]:
    """The ascending ids and the copies of picks that list their rows, without slack rows."""
    row_ids = np.concatenate([np.arange(0), *(pick.origin for pick in picks)])
    copies = np.concatenate([np.arange(0), *(pick.copies for pick in picks)])
    order = np.argsort(row_ids, kind="stable")[np.count_nonzero(row_ids < 0) :]
    return row_ids[order], copies[order].astype(np.int64)


@task
def add_up_chunk(problem: Problem, picks: ChunkPicks) -> tuple[np.ndarray, list[int], int]:
    """For a problem cut down to one chunk: its take, the checker's totals, and the rows used."""
    kept = picks.take(problem.counted)
    take = kept if problem.counted else Bitmap((kept,), (picks.length,))
    columns = problem.columns_and_cost
    with _never_rejected():
        return kept, add_up(problem, take, columns, checkpoint), rows_taken(take)


@contextmanager
def _never_rejected() -> Iterator[None]:
    try:
        yield
    except Rejected as failure:
        raise InternalError(f"the checker rejected a selection: {failure}") from None


@task
def joined_take(shares: list[ChunkPicks]) -> tuple[np.ndarray, list[np.ndarray]]:
    """A take without counts as one array of int64, and the packed parts that it was made from."""
    parts, start = [share.take(False) for share in shares], 0
    take = np.empty(sum(share.length for share in shares), np.int64)
    for part, share in zip(parts, shares, strict=True):
        take[start : start + share.length] = np.unpackbits(part, count=share.length)
        start += share.length
    return take, parts


def _ordered(picks: list[Picks]) -> Flow[tuple[np.ndarray, np.ndarray]]:
    if sum(len(pick.copies) for pick in picks) <= _MERGED_HERE:
        return in_order(picks)
    return (yield from run_one("verify", Task(in_order, picks)))


def _confirmed_by_chunks(problem: Problem, picks: list[Picks], tidy: bool) -> Flow[Result]:
    """One pass, in which no task sees more of the table than its own chunk."""
    table, counted = problem.table, problem.counted
    listed = [pick for pick in picks if not isinstance(pick.origin, Marks)]
    row_ids, copies = yield from _ordered(listed)
    starts = list(accumulate(table.lengths, initial=0))
    cuts = zip(pairwise(row_ids.searchsorted(starts).tolist()), starts, table.lengths, strict=False)
    shares = [ChunkPicks(size, [], row_ids[a:b] - at, copies[a:b]) for (a, b), at, size in cuts]
    for pick in picks:
        if isinstance(marks := pick.origin, Marks):
            k = bisect_right(starts, marks.start) - 1
            if (starts[k], table.lengths[k]) != (marks.start, marks.length):
                return (yield from run_one("verify", Task(confirm_yes, problem, picks, tidy)))
            shares[k].packed.append(marks.bits)
    tasks: list[Task[Any]] = []
    if joining := len(table) <= WIDE_TAKE_ROWS and not counted:
        # Writing the array out takes as long as a third of the check, so it runs alongside.
        tasks.append(Task(joined_take, shares))
    for blob, share in zip(table.chunks, shares, strict=True):
        alone = replace(table, chunks=(blob,), lengths=(share.length,))
        tasks.append(Task(add_up_chunk, replace(problem, table=alone), share))
    found = yield from run_all("verify", tasks)
    parts, sums, counts = zip(*found[joining:], strict=True)
    totals, used = plus(sums), sum(counts)
    with _never_rejected():
        meets(problem, totals)
    if tidy and used * len(problem.columns) <= _TIDIED_CELLS and (joining or counted):
        return (yield from run_one("verify", Task(confirm_yes, problem, picks, tidy)))
    if not joining:
        take = np.concatenate(parts) if counted else Bitmap(parts, table.lengths)
        return _yes(problem, take, totals, used)
    take, written = found[0]
    if not all(map(np.array_equal, written, parts)):
        raise InternalError("the selection that was checked is not the one that was written out")
    return _yes(problem, take, totals, used)


@task
def confirm_no(problem: Problem, certificate: Certificate, share: int, shares: int) -> Result:
    result = Result(Status.NO, "", certificate=certificate)
    verdict = check(problem, result, checkpoint, Share(share, shares))
    if verdict.too_large:
        return Result(Status.UNKNOWN, f"probably no, but too large to check: {verdict.reason}")
    if not verdict:
        raise InternalError(f"the checker rejected a certificate: {verdict.reason}")
    result.reason = explain(problem, certificate)
    return result


def confirmed(
    problem: Problem, outcome: list[Picks] | Certificate, searched: float = 0.0, tidy: bool = False
) -> Flow[Result]:
    """`searched` is the cost of the search behind a no. A long one is replayed in shares.

    With `tidy`, rows that add nothing are left out of a yes.
    """
    if isinstance(outcome, list):
        narrow = problem.table.columns <= MAX_DENSE_COLUMNS  # or each task walks too many
        if len(problem.table.chunks) > 1 and problem.together is None and narrow:
            result = yield from _confirmed_by_chunks(problem, outcome, tidy)
        else:
            result = yield from run_one("verify", Task(confirm_yes, problem, outcome, tidy))
        yield Note("verify", "the rows were added up again")
    else:
        if (shares := replay_shares(searched)) > 1:
            yield Searched("verify", 0.0, 1.0)
        tasks = [Task(confirm_no, problem, outcome, k, shares) for k in range(shares)]
        results = yield from run_all("verify", tasks)
        result = next((r for r in results if r.status != Status.NO), results[0])
        accepted = result.status == Status.NO
        yield Note("verify", f"the {outcome.kind} certificate holds" if accepted else result.reason)
    return result

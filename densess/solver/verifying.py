"""The `verify` stage: nothing becomes a result until the checker has accepted it."""

import numpy as np

from densess.algebra.integers import Vector, exact, total
from densess.check.checker import check
from densess.check.verdict import Share
from densess.errors import InternalError
from densess.problem.certificates import Certificate
from densess.problem.problem import Problem
from densess.problem.result import Result, Status
from densess.runtime.steps import Flow, Note, run_all, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Picks, take_array
from densess.standard.system import column_values

_SHARED_SECONDS = 0.3
"""A search that took longer is replayed by several tasks, two for each such stretch."""

_MOST_SHARES = 64
"""Each share sets the replay up again."""

_TIDIED_CELLS = 1 << 13
"""Larger selections come from rounding, which takes no row of zeros."""

_READABLE_ROWS = 200
"""Nobody looks for an entry and its reversal in a longer list."""


def checked_yes(problem: Problem, take: np.ndarray) -> Result:
    """For use inside a task."""
    verdict = check(problem, Result(Status.YES, "", take), checkpoint)
    if not verdict or verdict.sum is None:
        raise InternalError(f"the checker rejected a selection: {verdict.reason}")
    difference = tuple(c.difference(s) for c, s in zip(problem.targets, verdict.sum, strict=True))
    result = Result(Status.YES, _describe(take, problem, difference), take, sum=verdict.sum)
    result.difference, result.totals = difference, verdict.totals[: len(problem.columns)]
    result.objective = verdict.totals[-1] if problem.cost else None
    return result


def _describe(take: np.ndarray, problem: Problem, difference: Vector) -> str:
    used, length = int(np.count_nonzero(take)), len(problem.table)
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


@task
def confirm_no(problem: Problem, certificate: Certificate, share: int, shares: int) -> Result:
    from densess.io.wording.refusal import explain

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
        result = yield from run_one("verify", Task(confirm_yes, problem, outcome, tidy))
        yield Note("verify", "the rows were added up again")
    else:
        shares = min(_MOST_SHARES, 2 * int(searched / _SHARED_SECONDS)) or 1
        tasks = [Task(confirm_no, problem, outcome, k, shares) for k in range(shares)]
        results = yield from run_all("verify", tasks)
        result = next((r for r in results if r.status != Status.NO), results[0])
        accepted = result.status == Status.NO
        yield Note("verify", f"the {outcome.kind} certificate holds" if accepted else result.reason)
    return result

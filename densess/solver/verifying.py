"""The `verify` stage: nothing becomes a result until the checker has accepted it."""

import numpy as np

from densess.algebra.integers import Vector, total
from densess.check.checker import check
from densess.check.verdict import Share
from densess.errors import InternalError
from densess.problem.certificates import Certificate
from densess.problem.problem import Problem
from densess.problem.result import Result, Status
from densess.runtime.steps import Flow, Note, run_all, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Picks
from densess.standard.selection import drop_idle_rows, take_array

_SHARED_SECONDS = 0.3
"""A search that took longer is replayed by several tasks, two for each such stretch."""

_MOST_SHARES = 64
"""Each share sets the replay up again."""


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

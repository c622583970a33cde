"""The `verify` stage: nothing becomes a result until the checker has accepted it."""

from dataclasses import replace

import numpy as np

from densess.algebra.integers import Vector, exact, plus, total
from densess.check.checker import check
from densess.check.selections import differences
from densess.check.verdict import Share
from densess.errors import InternalError
from densess.io.wording.refusal import explain
from densess.problem.certificates import Certificate
from densess.problem.question import Question
from densess.problem.result import Result, Status
from densess.problem.table import Table
from densess.runtime.steps import Flow, Note, run_all, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Picks
from densess.standard.selection import take_array

_SHARED_SECONDS = 0.3
_MOST_SHARES = 64


@task
def confirm_yes(table: Table, question: Question, picks: list[Picks]) -> Result:
    take = take_array(picks, len(table), table.counted)
    verdict = check(table, question, Result(Status.YES, "", take), checkpoint)
    if not verdict or verdict.sum is None:
        raise InternalError(f"the checker rejected a selection: {verdict.reason}")
    difference = differences(question, verdict.sum)
    reason = _describe(take, table, question, difference)
    return Result(Status.YES, reason, take, sum=verdict.sum, difference=difference)


def _describe(take: np.ndarray, table: Table, question: Question, difference: Vector) -> str:
    used = int(np.count_nonzero(take))
    rows = f"{used:,} of {len(table):,} row{'s' * (len(table) != 1)}"
    if table.counted and (copies := total(take[:, None])[0]) != used:
        rows = f"{copies:,} copies of {rows}"
    verb = "adds" if rows.startswith("1 of") else "add"
    how = "to within the tolerance of the target" if any(difference) else "to the target"
    return f"{rows} {verb} up{', by the modulus given,' * any(question.modulus)} {how}"


@task
def confirm_no(
    table: Table, question: Question, certificate: Certificate, share: int, shares: int
) -> Result:
    result = Result(Status.NO, explain(question, certificate), certificate=certificate)
    verdict = check(table, question, result, checkpoint, Share(share, shares))
    if verdict.too_large:
        return Result(Status.UNKNOWN, f"probably no, but too large to check: {verdict.reason}")
    if not verdict:
        raise InternalError(f"the checker rejected a certificate: {verdict.reason}")
    return result


@task
def confirm_nearby(table: Table, question: Question, picks: list[Picks]) -> Vector | None:
    """The sum of the picks, if the checker agrees that it meets the size and the quotas."""
    take = take_array(picks, len(table), table.counted)
    shares = np.split(take, np.cumsum(table.lengths[:-1], dtype=np.int64))
    pairs = zip(table.chunks, shares, strict=True)
    sums = plus(total(exact(chunk.load().rows), share) for chunk, share in pairs)
    free, zeros = len(sums) - question.quotas, (0,) * len(sums)
    target = sums[:free] + question.target[free:]
    exactly = replace(question, target=target, tolerance=zeros, modulus=zeros)
    return sums if check(table, exactly, Result(Status.YES, "", take), checkpoint) else None


def confirmed(
    table: Table, question: Question, outcome: list[Picks] | Certificate, searched: float = 0.0
) -> Flow[Result]:
    """`searched` is the cost of the search behind a no. A long one is replayed in shares."""
    if isinstance(outcome, list):
        result = yield from run_one("verify", Task(confirm_yes, table, question, outcome))
        yield Note("verify", "the rows were added up again")
    else:
        shares = min(_MOST_SHARES, 2 * int(searched / _SHARED_SECONDS)) or 1
        tasks = [Task(confirm_no, table, question, outcome, k, shares) for k in range(shares)]
        results = yield from run_all("verify", tasks)
        result = next((r for r in results if r.status != Status.NO), results[0])
        accepted = result.status == Status.NO
        yield Note("verify", f"the {outcome.kind} certificate holds" if accepted else result.reason)
    return result

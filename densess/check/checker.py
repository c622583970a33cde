"""The checker: is this result proved, for this table and this question?

It shares no code with the stages and trusts none of their reductions. A result is untrusted
input: whatever it holds, the outcome is a verdict.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from densess.check import selections
from densess.check.layout import well_formed
from densess.check.refutations import refute
from densess.check.systems import question_system
from densess.check.verdict import WHOLE, OutOfReach, Poll, Rejected, Share, Verdict, require
from densess.errors import InputError
from densess.problem.question import Question
from densess.problem.result import Result
from densess.problem.table import Table

__all__ = ["Verdict", "check", "within"]


def check(
    table: Table,
    question: Question,
    result: Result,
    poll: Poll = lambda: None,
    share: Share = WHOLE,
) -> Verdict:
    """`poll` is called often, and whatever it raises ends the check. `share` applies to a no."""
    try:
        _well_posed(table, question)
        status = getattr(result, "status", None)
        require(
            isinstance(status, str) and status in ("yes", "no", "unknown"),
            "this is not a result: its status is none of yes, no and unknown",
        )
        require(status != "unknown", "the result is unknown, so there is nothing to prove")
        if status == "yes":
            return _yes(table, question, result, poll)
        return _no(table, question, result, poll, share)
    except Rejected as failure:
        return Verdict(False, str(failure), too_large=isinstance(failure, OutOfReach))


def within(question: Question, distance: int) -> Question:
    """The question whose tolerance is `distance`, in units of the column with the most decimals."""
    width = len(question.target)
    decimals = (*question.decimals, *[0] * width)[:width]
    finest, free = max(decimals), width - question.quotas
    tolerance = [distance // 10 ** (finest - places) for places in decimals[:free]]
    return replace(question, tolerance=(*tolerance, *[0] * question.quotas))


def _well_posed(table: Table, question: Question) -> None:
    """A question may come from the same file as its result, so it is checked too."""
    columns = (question.target, question.tolerance, question.modulus)
    require(
        all(len(values) == table.columns for values in columns),
        f"the question is not about a table of {table.columns} columns",
    )
    size = (0, 0) if question.size is None else question.size
    options = (*question.tolerance, *question.modulus, *size, *question.decimals, question.quotas)
    require(
        all(type(value) is int for value in (*question.target, *options))
        and min(options) >= 0
        and len(size) == 2
        and size[0] <= size[1]
        and question.quotas <= table.columns,
        "the question's options are not valid",
    )


def _yes(table: Table, question: Question, result: Result, poll: Poll) -> Verdict:
    take, solutions = getattr(result, "take", None), getattr(result, "solutions", None)
    distance, sums, findings = _distance(result), None, []
    if take is not None or solutions is None or distance is not None:
        require(take is not None, "the result says yes, but selects no rows")
        sums, size = selections.add_up(table, take, question.size is not None, poll)
        if distance is None or any(question.tolerance):
            selections.meets(question, sums, size)
        if distance is not None:
            selections.meets(within(question, distance), sums, size)
        _stated(result, "sum", sums)
        _stated(result, "difference", selections.differences(question, sums))
        if distance:
            findings.append("the selected rows miss the target by no more than the stated distance")
        else:
            findings.append("the selected rows, added up again, meet the target")
    if distance and getattr(result, "optimal", None) is not None and result.optimal is not False:
        proof = _refuted(table, within(question, distance - 1), result, poll)
        findings.append(f"nothing comes closer: {proof}")
    if solutions is not None:
        selections.check_list(table, question, solutions, poll)
        require(solutions, "the result says yes, but lists no solution")
        findings.append(f"all {len(solutions)} listed solutions are valid and distinct")
    return Verdict(True, "; ".join(findings), sums)


def _no(table: Table, question: Question, result: Result, poll: Poll, share: Share) -> Verdict:
    solutions = getattr(result, "solutions", None)
    listed = solutions is not None and not (isinstance(solutions, list | tuple) and not solutions)
    require(
        getattr(result, "take", None) is None and not listed, "the result says no, but selects rows"
    )
    if (distance := _distance(result)) is not None:
        wider = map(max, question.tolerance, within(question, distance).tolerance)
        question = replace(question, tolerance=tuple(wider))
    return Verdict(True, f"no selection exists: {_refuted(table, question, result, poll, share)}")


def _refuted(
    table: Table, question: Question, result: Result, poll: Poll, share: Share = WHOLE
) -> str:
    given = getattr(result, "certificate", None)
    require(given is not None, "the result has no certificate")
    try:
        certificate = well_formed(given)
    except InputError as error:
        raise Rejected(str(error)) from None
    searched = refute(question_system(table, question, poll), certificate, share)
    return f"the {certificate.kind} certificate holds" + ", and a search was replayed" * searched


def _is_integer(value: Any) -> bool:
    return type(value) is int or isinstance(value, np.integer)


def _distance(result: Result) -> int | None:
    if (distance := getattr(result, "distance", None)) is None:
        return None
    require(_is_integer(distance) and distance >= 0, "the distance is not a natural number")
    return int(distance)


def _stated(result: Result, field: str, actual: tuple[int, ...]) -> None:
    if (stated := getattr(result, field, None)) is not None:
        whole = isinstance(stated, list | tuple) and all(map(_is_integer, stated))
        require(whole and tuple(map(int, stated)) == actual, f"the stated {field} is wrong")

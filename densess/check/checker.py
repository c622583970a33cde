"""Is this result proved, for this problem?

A result is untrusted input: whatever it holds, the outcome is a verdict.
"""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from densess.check.verdict import WHOLE, OutOfReach, Poll, Rejected, Share, Verdict, require
from densess.check.yes import add_up, meets
from densess.errors import InputError
from densess.problem.problem import Problem


def check(
    problem: Problem,
    result: Any,
    poll: Poll = lambda: None,
    share: Share = WHOLE,
    *,
    may_miss: bool = True,
    differ: int = 1,
) -> Verdict:
    """`poll` is called often, and whatever it raises ends the check. `share` applies to a no.

    If the question lets it (`may_miss`), a yes may miss the targets by the distance that it states.
    Listed solutions must `differ` in so many rows.
    """
    try:
        _well_posed(problem)
        status = getattr(result, "status", None)
        require(
            isinstance(status, str) and status in ("yes", "no", "unknown"),
            "this is not a result: its status is none of yes, no and unknown",
        )
        require(status != "unknown", "the result is unknown, so there is nothing to prove")
        if status == "no":
            return Verdict(True, _no(problem, result, poll, share))
        solutions = getattr(result, "solutions", None)
        if solutions is None:
            return _with_claims(_yes(problem, result, poll, may_miss), problem, result, poll, 1)
        claims = (
            getattr(result, name, None) for name in ("take", "distance", "objective", "bound")
        )
        first = (
            _yes(problem, result, poll, may_miss) if any(c is not None for c in claims) else None
        )
        listed = _listed(problem, solutions, poll, differ)
        both = replace(first, reason=f"{first.reason}; {listed}") if first else None
        return _with_claims(both or Verdict(True, listed), problem, result, poll, differ)
    except Rejected as failure:
        return Verdict(False, str(failure), too_large=isinstance(failure, OutOfReach))


def _with_claims(yes: Verdict, problem: Problem, result: Any, poll: Poll, differ: int) -> Verdict:
    if getattr(result, "unique", None) is None and not _claims(result, "complete"):
        return yes
    from densess.check.lists import check_claims

    return replace(yes, reason=yes.reason + check_claims(problem, result, poll, differ))


def _well_posed(problem: Problem) -> None:
    """An empty range would give a slack row a negative count."""
    for column in problem.columns:
        ends = [end for end in (column.low, column.high) if end is not None]
        valid = all(type(value) is int for value in (*ends, column.modulus)) and ends == sorted(
            ends
        )
        periodic = column.modulus > 0 and len(ends) == 2
        require(valid and (periodic or not column.modulus), "the question's options are not valid")


def _yes(problem: Problem, result: Any, poll: Poll, may_miss: bool) -> Verdict:
    take, distance = getattr(result, "take", None), _integer(result, "distance")
    require(take is not None, "the result says yes, but selects no rows")
    totals = add_up(problem, take, problem.columns_and_cost, poll)
    tolerant = any(c.aim is not None and c.low != c.high for c in problem.columns)
    if distance is None or tolerant or not may_miss:
        meets(problem, totals)
    if distance is not None:
        meets(problem.within(distance), totals)
    targets = [(c, t) for c, t in zip(problem.columns, totals, strict=False) if c.target]
    sums = tuple(total for _, total in targets)
    _stated(result, "sum", sums)
    _stated(result, "difference", tuple(column.difference(total) for column, total in targets))
    reason = "the selected rows, added up again, meet the target"
    if distance:
        reason = "the selected rows miss the target by no more than the stated distance"
        if _claims(result, "optimal"):
            closer = problem.within(distance - 1)
            reason += f"; nothing comes closer: {_refuted(closer, result, 'certificate', poll)}"
    objective = totals[-1] if problem.cost else None
    reason += _best(problem, result, objective, poll)
    return Verdict(True, reason, sums, totals=tuple(totals))


def _best(problem: Problem, result: Any, objective: int | None, poll: Poll) -> str:
    """Confirm the objective and the bound that a result, or an entry of its list, states."""
    bound = _integer(result, "bound")
    require(_integer(result, "objective") in (None, objective), "the stated objective is wrong")
    if objective is None:
        require(bound is None, "the result has a bound, but the question has no cost")
        return ""
    proved = bound == objective
    require(proved or not _claims(result, "optimal"), "the bound does not meet the objective")
    if bound is None:
        return ""
    proof = _refuted(problem.better_than(bound), result, "certificate", poll)
    return f"; nothing beats {'them' if proved else 'the bound'}: {proof}"


def _listed(problem: Problem, solutions: Any, poll: Poll, differ: int) -> str:
    from densess.check.lists import check_list, take_of

    listed = check_list(problem, solutions, poll)
    require(listed, "the result says yes, but lists no solution")
    if problem.cost or differ > 1:
        columns, sign = problem.columns_and_cost, (-1) ** problem.maximize
        takes, costs, left = list[np.ndarray](), [], problem
        for entry, solution in zip(solutions, listed, strict=True):
            take = take_of(problem, solution)
            close = any(np.count_nonzero(take != other) < differ for other in takes)
            require(not close, f"two solutions differ in fewer than {differ} rows")
            takes += [take] * (differ > 1)
            objective = add_up(problem, take, columns, poll)[-1] if problem.cost else None
            _best(left, entry, objective, poll)
            costs.append(sign * (objective or 0))
            left = left if problem.counted else left.differing(solution[0], differ)
        require(costs == sorted(costs), "the solutions are not in the order of their cost")
    return f"all {len(listed)} listed solutions are valid and distinct"


def _no(problem: Problem, result: Any, poll: Poll, share: Share) -> str:
    solutions = getattr(result, "solutions", None)
    listed = solutions is not None and not (isinstance(solutions, list | tuple) and not solutions)
    selects = getattr(result, "take", None) is not None or listed
    require(not selects, "the result says no, but selects rows")
    if (take := getattr(result, "nearby_take", None)) is not None:
        nearby = _yes(problem.aimless(), SimpleNamespace(take=take), poll, False)
        _stated(result, "nearby", nearby.sum)
    if (conflict := getattr(result, "conflict", None)) is not None:
        quoted = isinstance(conflict, list) and all(isinstance(text, str) for text in conflict)
        require(quoted, "the conflict is not a list of conditions")
        _refuted(problem.quoted_in(conflict), result, "conflict_proof", poll)
    if (distance := _integer(result, "distance")) is not None:
        wider = problem.within(distance)
        ends = zip(problem.columns, wider.columns, strict=True)
        covers = all(c.aim is None or (w.high or 0) >= (c.high or 0) for c, w in ends)
        problem = wider if covers else problem
    return f"no selection exists: {_refuted(problem, result, 'certificate', poll, share)}"


def _refuted(problem: Problem, result: Any, field: str, poll: Poll, share: Share = WHOLE) -> str:
    from densess.check.layout import well_formed
    from densess.check.no import refute_problem

    given = getattr(result, field, None)
    require(given is not None and problem.columns, f"the result has no {field.replace('_', ' ')}")
    try:
        certificate = well_formed(given)
    except InputError as error:
        raise Rejected(str(error)) from None
    searched = refute_problem(problem, certificate, poll, share)
    return f"the {certificate.kind} certificate holds" + ", and a search was replayed" * searched


def _claims(result: Any, field: str) -> bool:
    claim = getattr(result, field, None)
    return claim is not None and claim is not False


def _is_integer(value: Any) -> bool:
    return type(value) is int or isinstance(value, np.integer)


def _integer(result: Any, field: str) -> int | None:
    if (value := getattr(result, field, None)) is None:
        return None
    require(_is_integer(value), f"the {field} is not a whole number of the column's units")
    require(field != "distance" or value >= 0, "the distance is negative")
    return int(value)


def _stated(result: Any, field: str, actual: tuple[int, ...] | None) -> None:
    if (stated := getattr(result, field, None)) is not None:
        whole = isinstance(stated, list | tuple) and all(map(_is_integer, stated))
        require(whole and tuple(map(int, stated)) == actual, f"the stated {field} is wrong")

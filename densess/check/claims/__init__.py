"""What a result may say beyond yes or no: nearest, best, a list, a conflict, a nearby target.

Each claim comes down to a yes or a no about another problem.
"""

from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from densess.check.arithmetic import is_integer
from densess.check.verdict import Poll, Share, Verdict, require
from densess.check.yes import add_up, check_yes, meets, stated
from densess.problem.problem import Problem


def check_claims(
    problem: Problem, result: Any, poll: Poll, share: Share, may_miss: bool, differ: int
) -> Verdict:
    """If the question lets it (`may_miss`), a yes may miss the targets by the distance it states.

    Listed solutions must `differ` in so many rows. `share` applies to a no.
    """
    if result.status == "no":
        return _no(problem, result, poll, share)
    if (solutions := getattr(result, "solutions", None)) is None:
        yes, differ = _yes(problem, result, poll, may_miss), 1
    elif any(
        getattr(result, n, None) is not None for n in ("take", "distance", "objective", "bound")
    ):
        yes = _yes(problem, result, poll, may_miss)
        yes = replace(yes, reason=f"{yes.reason}; {_listed(problem, solutions, poll, differ)}")
    else:
        yes = Verdict(True, _listed(problem, solutions, poll, differ))
    if getattr(result, "unique", None) is None and not _claims(result, "complete"):
        return yes
    from densess.check.claims.lists import check_completeness

    return replace(yes, reason=yes.reason + check_completeness(problem, result, poll, differ))


def _yes(problem: Problem, result: Any, poll: Poll, may_miss: bool) -> Verdict:
    distance = _integer(result, "distance")
    yes = check_yes(problem, result, poll, None if distance is None else problem.within(distance))
    if not may_miss or any(c.aim is not None and c.low != c.high for c in problem.columns):
        meets(problem, yes.totals)
    reason = yes.reason
    if distance:
        reason = "the selected rows miss the target by no more than the stated distance"
        if _claims(result, "optimal"):
            closer = problem.within(distance - 1)
            reason += f"; nothing comes closer: {_refuted(closer, result, 'certificate', poll)}"
    objective = yes.totals[-1] if problem.cost else None
    return replace(yes, reason=reason + _best(problem, result, objective, poll))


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
    from densess.check.claims.lists import check_list, take_of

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


def _no(problem: Problem, result: Any, poll: Poll, share: Share) -> Verdict:
    from densess.check.no import check_no

    solutions = getattr(result, "solutions", [])
    empty = solutions is None or (isinstance(solutions, list | tuple) and not solutions)
    require(empty, "the result says no, but selects rows")
    if (take := getattr(result, "nearby_take", None)) is not None:
        stated(result, "nearby", check_yes(problem.aimless(), SimpleNamespace(take=take), poll).sum)
    if (conflict := getattr(result, "conflict", None)) is not None:
        quoted = isinstance(conflict, list) and all(isinstance(text, str) for text in conflict)
        require(quoted, "the conflict is not a list of conditions")
        _refuted(problem.quoted_in(conflict), result, "conflict_proof", poll)
    if (distance := _integer(result, "distance")) is not None:
        wider = problem.within(distance)
        ends = zip(problem.columns, wider.columns, strict=True)
        covers = all(c.aim is None or (w.high or 0) >= (c.high or 0) for c, w in ends)
        problem = wider if covers else problem
    return check_no(problem, result, poll, share)


def _refuted(problem: Problem, result: Any, field: str, poll: Poll) -> str:
    from densess.check.no import refuted

    return refuted(problem, getattr(result, field, None), poll, name=field.replace("_", " "))


def _claims(result: Any, field: str) -> bool:
    claim = getattr(result, field, None)
    return claim is not None and claim is not False


def _integer(result: Any, field: str) -> int | None:
    if (value := getattr(result, field, None)) is None:
        return None
    require(is_integer(value), f"the {field} is not a whole number of the column's units")
    require(field != "distance" or value >= 0, "the distance is negative")
    return int(value)

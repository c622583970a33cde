"""Is this result proved, for this problem? Whatever a result holds, the outcome is a verdict."""

from typing import Any

from densess.check.verdict import WHOLE, OutOfReach, Poll, Rejected, Share, Verdict, require
from densess.check.yes import check_yes
from densess.problem.problem import Column, Problem

_CLAIMS = "distance objective bound optimal solutions unique complete nearby_take conflict"
"""What a result may say beyond yes or no."""


def check(
    problem: Problem,
    result: Any,
    poll: Poll = lambda: None,
    share: Share = WHOLE,
    *,
    may_miss: bool = True,
    differ: int = 1,
) -> Verdict:
    """`poll` is called often, and whatever it raises ends the check. See also `check_claims`."""
    try:
        require(all(map(_well_posed, problem.columns)), "the question's options are not valid")
        status = getattr(result, "status", None)
        known = isinstance(status, str) and status in ("yes", "no", "unknown")
        require(known, "this is not a result: its status is none of yes, no and unknown")
        require(status != "unknown", "the result is unknown, so there is nothing to prove")
        if any(getattr(result, name, None) is not None for name in _CLAIMS.split()):
            from densess.check.claims import check_claims

            return check_claims(problem, result, poll, share, may_miss, differ)
        if status == "yes":
            return check_yes(problem, result, poll)
        from densess.check.no import check_no

        return check_no(problem, result, poll, share)
    except Rejected as failure:
        return Verdict(False, str(failure), too_large=isinstance(failure, OutOfReach))


def _well_posed(column: Column) -> bool:
    """An empty range would give a slack row a negative count."""
    ends = [end for end in (column.low, column.high) if end is not None]
    valid = all(type(value) is int for value in (*ends, column.modulus)) and ends == sorted(ends)
    return valid and (not column.modulus or (column.modulus > 0 and len(ends) == 2))

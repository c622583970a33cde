"""Says a no in the user's words: which few conditions clash, and how far one would have to move.

Conditions are dropped while a short solve still refutes the rest, as in finding an irreducible
infeasible subsystem. A certificate with zero weight on a column drops that column for free.
"""

from collections.abc import Sequence
from dataclasses import replace

from densess.goals.nearest import find_nearest
from densess.goals.solve import solve_and_check
from densess.io.wording.units import amount
from densess.problem.certificates import Certificate, Congruence, Hyperplane, Relaxation
from densess.problem.problem import ROW_COUNT, Goal, Problem
from densess.problem.result import Result, Status
from densess.runtime.steps import Fallback, Flow, Note, briefly, without

_MOST_CELLS = 1 << 20
"""Narrowing takes dozens of solves, which a larger table would make the user wait for."""

_MOST_SOLVES = 40
"""Enough to find four conditions among some hundreds by halving."""

_MOST_MOVED = 4
"""More suggestions than this are not read."""

_STEPS = 80
"""Batches of tasks for each side question: about a dozen easy solves."""


def with_conflict(problem: Problem, result: Result, goal: Goal) -> Flow[Result]:
    """Programs that ask for plain totals get only what the certificate shows at no cost."""
    if result.certificate is None:
        return result
    conditions = _conditions(problem)
    kept, proof = _support(problem, result.certificate)
    stated = any(c.aim is None and c.name != ROW_COUNT for c in problem.columns)
    small = len(problem.table) * min(len(problem.columns), 32) <= _MOST_CELLS
    if not (small and (stated or (goal.unique and len(conditions) > 1))):
        narrowed = len(kept) < len(conditions)
        return replace(result, conflict=kept, conflict_proof=proof) if narrowed else result
    step, at = max(len(kept) // 2, 1), 0
    for _ in range(_MOST_SOLVES):
        yield Fallback(replace(result, conflict=kept, conflict_proof=proof))
        if at >= len(kept):
            step, at = step // 2, 0
        if not step or len(kept) == 1:
            break
        rest = problem.quoted_in(kept[:at] + kept[at + step :])
        found = (
            (yield from _aside(solve_and_check(rest, goal.seed, {}, 2))) if rest.columns else None
        )
        if found and found.certificate:
            earlier, (kept, proof) = kept[:at], _support(rest, found.certificate)
            at = len(set(earlier) & set(kept))
        else:
            at += step
    result, clashing = replace(result, conflict=kept, conflict_proof=proof), problem.quoted_in(kept)
    texts = list(kept)
    for k, condition in enumerate(kept[:_MOST_MOVED]):
        yield Fallback(replace(result, conflict=list(texts)))
        texts[k] += yield from _how_far(clashing, condition, goal)
    return replace(result, conflict=texts)


def _conditions(problem: Problem, used: Sequence[int] | None = None) -> list[str]:
    columns = problem.columns if used is None else [problem.columns[j] for j in used]
    return list(dict.fromkeys(column.condition for column in columns))


def _support(problem: Problem, certificate: Certificate) -> tuple[list[str], Certificate]:
    """The conditions that a certificate uses, and the same proof about those alone."""
    match certificate:
        case Hyperplane(weights) | Congruence(weights):
            used, inner = [j for j, weight in enumerate(weights) if weight], certificate
            short = tuple(weights[j] for j in used)
            inner = (
                Hyperplane(short)
                if isinstance(inner, Hyperplane)
                else replace(inner, weights=short)
            )
            proof = Relaxation(tuple(used), inner)
        case Relaxation():
            proof = certificate
        case _:
            return _conditions(problem), certificate
    kept = _conditions(problem, sorted(proof.columns))
    quoted = set(kept)
    left = [j for j, column in enumerate(problem.columns) if column.condition in quoted]
    places = {j: k for k, j in enumerate(left)}
    return kept, replace(proof, columns=tuple(places[j] for j in proof.columns))


def _how_far(problem: Problem, condition: str, goal: Goal) -> Flow[str]:
    """A remark with the nearest value that the other conditions allow, where one can be named."""
    own = [column for column in problem.columns if column.condition == condition]
    if any(len(c.terms) > 1 or c.modulus for c in own) or condition.startswith("where "):
        return ""
    columns = (replace(c, target=c.condition == condition, aim=None) for c in problem.columns)
    found = yield from _aside(find_nearest(replace(problem, columns=tuple(columns)), goal, {}))
    if not (found and found.status == Status.YES and found.sum and found.difference):
        return ""
    worst = max(range(len(own)), key=lambda j: abs((found.difference or ())[j]))
    value = amount(own[worst], found.sum[worst])
    return f" (the others allow {value}{' at the nearest' * bool(found.optimal)})"


def _aside(flow: Flow[Result]) -> Flow[Result | None]:
    return without(Note, briefly(flow, _STEPS))

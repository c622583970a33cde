"""Says a no in the user's words: which few conditions clash, and how far one would have to move.

Conditions are dropped while a short solve still refutes the rest, as in finding an irreducible
infeasible subsystem. A certificate with zero weight on a column drops that column for free.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from densess.goals.nearest import find_nearest
from densess.goals.optimise import optimise
from densess.goals.solve import solve_and_check
from densess.io.wording.forms import listed
from densess.io.wording.units import amount
from densess.problem.certificates import Certificate, Congruence, Hyperplane, Relaxation, Step, Tree
from densess.problem.problem import ONES, ROW_COUNT, Column, Goal, Problem
from densess.problem.result import Result
from densess.runtime.steps import Fallback, Flow, Incumbent, Note, Searched, briefly, without

_MOST_CELLS = 1 << 20
"""Narrowing takes dozens of solves, which a larger table would make the user wait for."""

_MOST_SOLVES = 40
"""Enough to find four conditions among some hundreds by halving."""

_MOST_MOVED = 4
"""More suggestions than this are not read."""

_STEPS = 80
"""Batches of tasks for each side question: about a dozen easy solves."""


def with_conflict(
    problem: Problem, result: Result, goal: Goal, remarks: bool = True
) -> Flow[Result]:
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
            (yield from _aside(solve_and_check(rest, goal.seed, {}, 2)))
            if rest.columns and not rest.capped
            else None
        )
        if found and found.certificate:
            earlier, (kept, proof) = kept[:at], _support(rest, found.certificate)
            at = len(set(earlier) & set(kept))
        else:
            at += step
    result, clashing = replace(result, conflict=kept, conflict_proof=proof), problem.quoted_in(kept)
    if (stated or problem.limited_by) and len(kept) <= _MOST_MOVED:
        result.reason = f"no selection meets {listed(kept)}" + " together" * (len(kept) > 1)
    texts = list(kept)
    for k, condition in enumerate(kept[: _MOST_MOVED * remarks]):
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
        case Tree() if (narrowed := _narrowed(problem, certificate)) is not None:
            proof = narrowed
        case Relaxation():
            proof = certificate
        case _:
            return _conditions(problem), certificate
    limits = [j for j, c in enumerate(problem.columns) if c.condition in problem.limited_by]
    kept = _conditions(problem, sorted({*proof.columns, *limits}))
    quoted = set(kept)
    left = [j for j, column in enumerate(problem.columns) if column.condition in quoted]
    places = {j: k for k, j in enumerate(left)}
    return kept, replace(proof, columns=tuple(places[j] for j in proof.columns))


def _narrowed(problem: Problem, tree: Tree) -> Relaxation | None:
    """The tree about only the columns that it weighs, if it names nothing but those and rows."""
    forks, indices = np.repeat(tree.kinds == Step.BRANCH, tree.sizes), tree.indices.copy()
    if (indices >= np.where(forks, len(problem.table), len(problem.columns))).any():
        return None
    used, indices[~forks] = np.unique(indices[~forks], return_inverse=True)
    return Relaxation(tuple(used.tolist()), replace(tree, indices=indices))


def _how_far(problem: Problem, condition: str, goal: Goal) -> Flow[str]:
    """A remark with the nearest value that the other conditions allow, where one can be named."""
    own = [column for column in problem.columns if column.condition == condition]
    if any(len(c.terms) > 1 or c.modulus for c in own) or condition.startswith("where "):
        return ""
    if condition in problem.limited_by:
        return ""
    if len(own) == 1 and None in (own[0].low, own[0].high):
        rest = tuple(c for c in problem.columns if c is not own[0]) or (Column(ONES, 0),)
        cost = replace(own[0], low=None, high=None)
        asked = replace(problem, columns=rest, cost=cost, maximize=own[0].high is None)
        found = yield from _aside(optimise(asked, goal.seed, {}))
        worst, total = 0, found.objective if found else None
    else:
        columns = (replace(c, target=c.condition == condition, aim=None) for c in problem.columns)
        asked = replace(problem, columns=tuple(columns), cost=None)
        found = yield from _aside(find_nearest(asked, goal, {}))
        misses = [abs(miss) for miss in (found and found.difference) or ()]
        worst = misses.index(max(misses)) if misses else 0
        total = found.sum[worst] if found and found.sum else None
    if found is None or total is None:
        return ""
    nearest = " at the nearest" if found.optimal else ", if not nearer"
    allowing = "the others allow" if len(own) < len(problem.columns) else "the rows allow"
    return f" ({allowing} {amount(own[worst], total)}{nearest})"


def _aside(flow: Flow[Result]) -> Flow[Result | None]:
    return without((Note, Incumbent, Searched), briefly(flow, _STEPS))

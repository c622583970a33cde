"""Lists whose entries lie far apart, or come in the order of their cost.

Without counts, "differs from that entry in N rows" is one more column. Each entry is then the
answer to a problem of its own, and its bound is proved like any other. With counts it is not
linear, so all solutions of one cost after another are listed, and those too close are sifted out.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from densess.check.claims.lists import count_replayed
from densess.check.verdict import OutOfReach
from densess.goals.listing import MAX_KEPT_ROWS, Listed, emit_solutions
from densess.goals.optimise import optimise
from densess.goals.solve import solve_and_check
from densess.goals.together import by_groups
from densess.problem.certificates import Exhaustion
from densess.problem.problem import Goal, Problem
from densess.problem.result import Result, Solution, Status
from densess.runtime.steps import Emit, Fallback, Flow, converting, run_one, without
from densess.runtime.tasks import Task, checkpoint, task
from densess.solver.verifying import confirmed
from densess.standard.block import Picks

_IN_TIME = "all that were found within the time limit"


def is_ranked(problem: Problem, goal: Goal) -> bool:
    return problem.cost is not None or goal.differ > 1


def emit_ranked(problem: Problem, goal: Goal) -> Flow[Result]:
    """Emit each entry as `Listed`. The value, and each fallback, is about the next entry."""
    ended = yield from (_sifted if problem.counted else _in_turn)(problem, goal)
    if ended.status == Status.NO:
        yield Fallback(ended)
        yield Emit(Listed([], True))
    return ended


def _best(problem: Problem, seed: int) -> Flow[Result]:
    find = optimise if problem.cost else solve_and_check
    return by_groups(problem, lambda groups: find(groups, seed, {}))


def _settled(problem: Problem, found: Result) -> bool:
    return found.status == Status.YES and bool(found.optimal or not problem.cost)


def _entry(found: Result) -> Solution:
    take = np.asarray(found.take)
    rows = np.flatnonzero(take)
    return Solution(
        rows, take[rows].astype(np.int64), found.objective, found.bound, found.certificate
    )


@task
def differing(problem: Problem, rows: np.ndarray, least: int) -> Problem:
    return problem.differing(rows, least)


def _in_turn(problem: Problem, goal: Goal) -> Flow[Result]:
    while _settled(problem, found := (yield from _best(problem, goal.seed))):
        entry = _entry(found)
        yield Emit(Listed([entry], False))
        yield Fallback(Result(Status.UNKNOWN, _IN_TIME))
        problem = yield from run_one("search", Task(differing, problem, entry.rows, goal.differ))
    return found


def _sifted(problem: Problem, goal: Goal) -> Flow[Result]:
    kept: list[Solution] = []
    left, cost = problem, problem.cost

    def sift(best: Result, listed: Any) -> Flow[Any]:
        if not isinstance(listed, Listed):
            return listed
        earlier = kept if goal.differ > 1 else []
        new = yield from run_one("search", Task(apart, earlier, listed.solutions, goal.differ))
        new = [replace(entry, objective=best.objective) for entry in new]
        if new and not kept:
            new[0] = replace(new[0], bound=best.bound, certificate=best.certificate)
        kept.extend(new)
        return Listed(new, False)

    while True:
        yield Fallback(Result(Status.UNKNOWN, _IN_TIME))
        search = _best(left, goal.seed)
        found = yield from without(Fallback, search) if kept else search
        if not _settled(problem, found):
            return Result(Status.UNKNOWN, _IN_TIME) if kept and found.take is not None else found
        level, value = replace(problem, cost=None), found.objective
        if cost:
            level = level.adding(replace(cost, low=value, high=value))
        listing = by_groups(level, lambda groups: emit_solutions(groups, goal, {}))
        sifting = converting(listing, partial(sift, found), end=False)
        if (yield from without(Fallback, sifting)) is not None:
            # The next cost would be listed ahead of solutions that are known to exist.
            return Result(Status.UNKNOWN, "every method gave up on listing the next solutions")
        if not cost or value is None:
            return Result(Status.NO, "")
        worse = replace(cost, high=value - 1) if problem.maximize else replace(cost, low=value + 1)
        left = problem.adding(worse)


@task
def apart(earlier: list[Solution], found: list[Solution], least: int) -> list[Solution]:
    """Those that differ in so many rows from the `earlier` ones, and from each other."""
    if least == 1:
        return found
    kept, taken = [], [_pairs(entry) for entry in earlier]
    for entry in found:
        pairs = _pairs(entry)
        if all(len({row for row, _ in pairs ^ other}) >= least for other in taken):
            kept.append(entry)
            taken.append(pairs)
    return kept


def _pairs(entry: Solution) -> set[tuple[int, int]]:
    return set(zip(entry.rows.tolist(), entry.copies.tolist(), strict=True))


@task
def has_no_other(problem: Problem, count: int) -> bool:
    """With counts, a list is complete if the checker counts no more solutions than it holds."""
    try:
        return count_replayed(problem, Exhaustion(""), count, checkpoint) <= count
    except OutOfReach:
        return False


def list_ranked(problem: Problem, goal: Goal) -> Flow[Result]:
    """Up to `goal.limit` entries. If time ends, the last may be the best found, with its bound."""
    flow, reply = emit_ranked(problem, goal), None
    kept: list[Solution] = []
    first: Result | None = None
    while True:
        try:
            step = flow.send(reply)
        except StopIteration as end:
            listed = _listed(first, kept, end.value)
            if problem.counted and listed.complete and kept:
                yield Fallback(unproved := replace(listed, complete=False, completeness=None))
                counting = Task(has_no_other, problem, len(kept))
                proved = goal.differ == 1 and (yield from run_one("verify", counting))
                return replace(listed, completeness=None) if proved else unproved
            return listed
        reply = None
        if isinstance(step, Fallback):
            yield Fallback(partial(_listed, first, kept, step.value))
        elif not isinstance(step, Emit):
            reply = yield step
        elif new := step.value.solutions:
            kept = (kept + new)[: goal.limit]
            picks = Picks(kept[0].rows, kept[0].copies, ())
            first = first or (yield from confirmed(problem, [picks]))
            if len(kept) == goal.limit:
                return _listed(first, kept, None, "as many as were asked for")
            if sum(len(entry.rows) for entry in kept) > MAX_KEPT_ROWS:
                return _listed(first, kept, None, "as many as one result may hold")
            yield Fallback(partial(_listed, first, kept, None))


def _listed(first: Result | None, kept: list[Solution], last: Any, why: str = _IN_TIME) -> Result:
    """`last` is how the search for the next entry stands: a result, or a function for one."""
    last = last() if callable(last) else last
    if last and last.status == Status.YES:
        first, kept = first or last, [*kept, _entry(last)]
    complete = bool(last and last.status == Status.NO)
    if first is None:
        return replace(last, solutions=[], complete=complete)
    count, best = f"{len(kept):,} solution{'s' * (len(kept) > 1)}", kept[0]
    return replace(
        first,
        reason=f"{count}, {'and the search finds no other' if complete else why}",
        solutions=kept,
        complete=complete,
        completeness=last.certificate if complete else None,
        bound=best.bound,
        certificate=best.certificate,
        optimal=None if best.bound is None else best.bound == best.objective,
    )

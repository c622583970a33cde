"""Rows that are all taken or all left: each group becomes one row, and any goal runs on those."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from densess.algebra.integers import exact, magnitude, scaled, widened
from densess.algebra.kinds import kinds_of
from densess.check.checker import check
from densess.errors import InputError, InternalError
from densess.goals.listing import Listed
from densess.problem.problem import Problem
from densess.problem.result import Result, Solution, Status
from densess.problem.values import Blob
from densess.runtime.steps import Fallback, Flow, converting, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.solver.verifying import checked_yes
from densess.standard.system import column_values

T = TypeVar("T")

_MOST_CELLS = 1 << 27
"""The groups' values are held densely, here in 1 GB."""

Members = tuple[np.ndarray, np.ndarray]
"""The group of each row, and the row's copies in one copy of that group."""


@task
def merge_groups(problem: Problem, at: int, untied: int) -> tuple[Problem, Blob[Members]]:
    """The groups stand in the order of their first rows, as a certificate has them."""
    chunks = [blob.load() for blob in problem.table.chunks]
    rows = np.concatenate([exact(chunk.rows) for chunk in chunks])
    counts = np.full(len(rows), 1 if problem.copies is None else problem.copies)
    if problem.table.counted:
        counts = np.concatenate([np.asarray(chunk.counts) for chunk in chunks])
    codes = exact(rows[:, at])
    alone = codes == untied
    firsts, groups = kinds_of(np.where(alone, -1 - np.arange(len(rows)), codes)[:, None])
    kept = np.where(alone, counts, 1)[firsts] if problem.counted else None
    counts = np.where(alone, 1, counts)
    columns = problem.columns_and_cost
    if len(firsts) * len(columns) > _MOST_CELLS:
        raise InputError(f"{len(firsts):,} groups by {len(columns):,} conditions are too many")
    sums = []
    for column in columns:
        checkpoint()
        values = scaled(column_values(rows, column.terms)[:, None], counts)[:, 0]
        values = widened(values, magnitude(values) * len(rows))
        sums.append(np.zeros(len(firsts), values.dtype))
        np.add.at(sums[-1], groups, values)
    return problem.over(exact(np.column_stack(sums)), kept), Blob((groups, counts))


def _members(solution: Solution, members: Members) -> Solution:
    groups, counts = members
    rows = np.flatnonzero(np.isin(groups, solution.rows) & (counts > 0))
    copies = solution.copies[np.searchsorted(solution.rows, groups[rows])]
    return replace(solution, rows=rows, copies=copies * counts[rows])


@task
def in_rows(problem: Problem, members: Blob[Members], result: Result) -> Result:
    """A result about groups, as one about rows that has passed the checker again."""
    groups, counts = members.load()
    if result.nearby_take is not None:
        result = replace(result, nearby_take=result.nearby_take[groups] * counts)
    if result.other_take is not None:
        result = replace(result, other_take=result.other_take[groups] * counts)
    if result.take is None:
        return result
    found = checked_yes(problem.aimless(), result.take[groups] * counts)
    plain = replace(found, distance=result.distance, difference=None)
    if not (verdict := check(problem, plain, checkpoint)):
        raise InternalError(f"the checker rejected the rows of some groups: {verdict.reason}")
    listed = result.solutions and [_members(s, (groups, counts)) for s in result.solutions]
    reason = re.sub(r"^([\d,]+ of [\d,]+) row(s?)", r"\1 group\2", result.reason)
    return replace(result, take=found.take, solutions=listed, reason=reason)


@task
def listed_in_rows(members: Blob[Members], solutions: list[Solution]) -> list[Solution]:
    return [_members(solution, members.load()) for solution in solutions]


def by_groups(problem: Problem, goal: Callable[[Problem], Flow[T]]) -> Flow[T]:
    """Run a goal, on the groups if the problem has any."""
    if problem.together is None:
        return (yield from goal(problem))
    yield Fallback(Result(Status.UNKNOWN, "the time limit ended before the search began"))
    merged, members = yield from run_one("hnf", Task(merge_groups, problem, *problem.together))

    def converted(value: Any) -> Flow[Any]:
        if isinstance(value, Result) and value.status != Status.UNKNOWN:
            return (yield from run_one("verify", Task(in_rows, problem, members, value)))
        if isinstance(value, Listed):
            listing = Task(listed_in_rows, members, value.solutions)
            return replace(value, solutions=(yield from run_one("verify", listing)))
        return value

    return (yield from converting(goal(merged), converted))

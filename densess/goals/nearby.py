"""Adds a reachable target to a no, where one close by is quick to find."""

from dataclasses import replace

import numpy as np

from densess.algebra.integers import Vector
from densess.check.checker import check
from densess.io.wording.units import totals
from densess.methods.method import Context
from densess.methods.rounding.nearest import MOST_MOVES, approach, approach_from_nothing
from densess.methods.rounding.tree import least_moves
from densess.methods.rounding.witness import rounded
from densess.problem.problem import Problem
from densess.problem.result import Result, Status
from densess.runtime.steps import Fallback, Flow, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.stages.zonotope import fit, framed
from densess.standard.block import Picks, take_array

_NEAR_ROWS = 4
"""A sum is nearby if it misses by no more than this many of each column's largest entries."""


@task
def confirm_nearby(problem: Problem, picks: list[Picks]) -> tuple[Vector, np.ndarray] | None:
    """The sum and the take of the picks, if they meet every condition but the targets."""
    take = take_array(picks, len(problem.table), problem.counted)
    verdict = check(problem.aimless(), Result(Status.YES, "", take), checkpoint)
    return None if verdict.sum is None else (verdict.sum, take)


def with_nearby(problem: Problem, result: Result, context: Context) -> Flow[Result]:
    if "hnf" not in context.stages or not problem.targets:
        return result
    yield Fallback(result)
    system, survey, seed = context.system, context.survey, context.seed
    extent = survey.extent
    reach = [_NEAR_ROWS * size for size in extent.largest]
    bounds = zip(extent.least, system.target, extent.greatest, reach, strict=True)
    if not survey.lattice.rank or any(not a - r <= t <= b + r for a, t, b, r in bounds):
        return result
    if extent.choices <= MOST_MOVES:
        closest = Task(approach_from_nothing, system.parts, system.target)
        picks = [(yield from run_one("witness", closest))]
    else:
        frame = yield from context.remembered("frame", lambda: framed(survey))
        fitted = "zonotope" in context.stages
        tilt = context.tilt if fitted else (yield from fit(system, survey, frame))
        wanted = least_moves(tilt.moments.expected_flips, len(frame.forms))
        picks, pools = yield from rounded(system, frame, tilt, wanted, (seed,))
        closer = Task(approach, pools, system.less(picks).target, system.ranges, (seed,))
        picks.append((yield from run_one("witness", closer)))
    if any(abs(miss) > r for miss, r in zip(system.less(picks).target, reach, strict=True)):
        return result
    if (found := (yield from run_one("verify", Task(confirm_nearby, problem, picks)))) is None:
        return result
    reason = f"{result.reason}; a reachable target nearby is {totals(problem.targets, found[0])}"
    return replace(result, nearby=found[0], nearby_take=found[1], reason=reason)

"""Adds a reachable target to a no, where one close by is quick to find."""

from dataclasses import replace

from densess.io.wording.units import totals
from densess.methods.decompose.route import Memory, remembered
from densess.methods.rounding.nearest import MOST_MOVES, approach, approach_from_nothing
from densess.methods.rounding.tree import least_moves
from densess.methods.rounding.witness import rounded
from densess.problem.question import Question
from densess.problem.result import Result
from densess.problem.table import Table
from densess.runtime.steps import Fallback, Flow, run_one
from densess.runtime.tasks import Task
from densess.solver.verifying import confirm_nearby
from densess.stages import hnf
from densess.stages.zonotope import Tilt, fit, framed
from densess.standard.system import System

_NEAR_ROWS = 4
"""A sum is nearby if it misses by no more than this many of each column's largest entries."""


def with_nearby(
    table: Table,
    question: Question,
    result: Result,
    system: System,
    tilt: Tilt | None,
    seed: int,
    memory: Memory,
) -> Flow[Result]:
    yield Fallback(result)
    survey = yield from remembered(memory, "hnf", lambda: hnf.survey(system, seed))
    extent = survey.extent
    reach = [_NEAR_ROWS * size for size in extent.largest]
    bounds = zip(extent.least, system.target, extent.greatest, reach, strict=True)
    if not survey.lattice.rank or any(not a - r <= t <= b + r for a, t, b, r in bounds):
        return result
    if extent.choices <= MOST_MOVES:
        closest = Task(approach_from_nothing, system.parts, system.target)
        picks = [(yield from run_one("witness", closest))]
    else:
        frame = yield from remembered(memory, "frame", lambda: framed(survey))
        tilt = tilt or (yield from fit(system, survey, frame))
        wanted = least_moves(tilt.moments.expected_flips, len(frame.forms))
        picks, pools = yield from rounded(system, frame, tilt, wanted, (seed,))
        closer = Task(approach, pools, system.less(picks).target, (seed,))
        picks.append((yield from run_one("witness", closer)))
    if any(abs(miss) > r for miss, r in zip(system.less(picks).target, reach, strict=True)):
        return result
    sums = yield from run_one("verify", Task(confirm_nearby, table, question, picks))
    if sums is None:
        return result
    reason = f"{result.reason}; a reachable target nearby is {totals(question, sums)}"
    return replace(result, nearby=sums, reason=reason)

"""Adds a reachable target to a no, where one close by is quick to find."""

from dataclasses import replace

from densess.explain.units import totals
from densess.flow.steps import Fallback, Flow, run_one
from densess.flow.tasks import Task
from densess.model.question import Question
from densess.model.result import Result
from densess.model.table import Table
from densess.pipeline.routes.route import Memory, remembered
from densess.pipeline.verifying import confirm_nearby
from densess.stages import hnf
from densess.stages.witness.nearest import MOST_MOVES, approach, approach_from_nothing
from densess.stages.witness.plan import least_moves
from densess.stages.witness.stage import rounded
from densess.stages.zonotope.fit import fit, framed
from densess.stages.zonotope.newton import Tilt
from densess.system.system import System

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
        wanted = least_moves(tilt.moments.mass, len(frame.forms))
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

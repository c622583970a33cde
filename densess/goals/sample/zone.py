"""The solver's part in a zone whose conditions no draw meets.

It decides the zone's whole problem. A no then gets its conflict and its nearest totals. Those take
dozens of solves, so they are sought among the distinct rows, of which a population has few, and
only proved on the table itself.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from densess.algebra.integers import exact
from densess.check.checker import check
from densess.check.jobs.sample import Population, is_balanced
from densess.goals.conflict import with_conflict
from densess.goals.nearest import find_nearest
from densess.goals.sample.tasks import chosen_of, describe_found
from densess.goals.solve import solve_and_check
from densess.io.conditions.draws import provable
from densess.problem.draws import NO_TABLE, Draw, SampleRequest
from densess.problem.problem import Goal, Problem
from densess.problem.result import Result, Status
from densess.problem.table import MAX_COUNT, Table, cut
from densess.problem.values import Blob
from densess.runtime.steps import Batch, Fallback, Flow, Race, run_inline, run_one
from densess.runtime.tasks import Task, checkpoint, task

_MOST_MERGED = 1 << 22  # cells; sorting more would take longer than the solves that it shortens
_NEAR = 3  # most impossible zones miss by no more, and trying those beats a search from afar
_FIRST_STEPS = 600  # batches for each question of a first turn: some dozens of easy solves
_NEAREST_STEPS = 4000  # batches for the nearest totals, whose proof may be out of reach


class Zone:
    """`draw` is the answer so far. `request` holds this zone alone, and `number` seeds it."""

    def __init__(self, table: Table, request: SampleRequest, number: int, draw: Draw) -> None:
        self._table, self._request, self.draw = table, request, draw
        self._seed = request.seed + number

    def settle(self, steps: float = math.inf, remarks: bool = False) -> Flow[None]:
        """Give each question so many batches. `remarks` say how far each condition is off."""
        if self.draw.result.status == Status.UNKNOWN:
            yield from self._decide(steps, remarks)
        draw = self.draw
        known = all(map(is_balanced, draw.columns)) or (draw.nearest and draw.nearest.optimal)
        if draw.result.status == Status.NO and not known:
            yield from self._approach(min(steps, _NEAREST_STEPS))

    def _problems(self, goal: str) -> Flow[tuple[Problem, Problem | None, Blob[np.ndarray]]]:
        asked = Task(prepare, self._table, self._request, goal)
        problem, merged, kinds = yield from run_one("draw", asked)
        return replace(problem, table=self._table), merged, kinds

    def _solved(self, problem: Problem, steps: float) -> Flow[Result | None]:
        return _followed(solve_and_check(problem, self._seed, {}), steps)

    def _decide(self, steps: float, remarks: bool) -> Flow[None]:
        problem, merged, _ = yield from self._problems("solve")
        if (found := (yield from self._solved(problem, steps))) is None:
            return
        if found.status == Status.YES:
            described = Task(describe_found, self._table, self._request, found)
            self.draw = yield from run_one("draw", described)
            return

        def keep(result: Result) -> None:
            self.draw = replace(self.draw, result=result)

        keep(found)
        goal = Goal("solve", self._seed, unique=True)
        if merged is None:
            yield from _followed(with_conflict(problem, found, goal, remarks), math.inf, keep)
        elif found.certificate and (alike := (yield from self._solved(merged, steps))):
            narrow = yield from _followed(with_conflict(merged, alike, goal, remarks), math.inf)
            if narrow and narrow.conflict:
                proof = yield from self._solved(problem.quoted_in(narrow.conflict), steps)
                if proof and proof.certificate:
                    keep(replace(found, conflict=narrow.conflict, conflict_proof=proof.certificate))

    def _approach(self, steps: float) -> Flow[None]:
        def keep(found: Result) -> None:
            known = self.draw.nearest
            if found.take is not None and (not known or _far(found) <= _far(known)):
                nearest = replace(found, take=None)
                self.draw = replace(self.draw, chosen=chosen_of(found.take), nearest=nearest)

        problem, merged, kinds = yield from self._problems("nearest")
        search = find_nearest(merged or problem, Goal("nearest", self._seed), {})
        if merged is None:
            yield from _followed(search, steps, keep)
            return
        seen: list[Result] = []
        for distance in range(1, _NEAR + 1):
            near = yield from self._solved(merged.within(distance), steps)
            if near and near.status == Status.YES:
                reason = "no rows come closer than these"
                seen.append(replace(near, reason=reason, distance=distance, optimal=True))
            if not near or near.status != Status.NO:
                break
        if not seen:
            yield from _followed(search, steps, seen.append)
        if seen and seen[-1].take is not None:
            dealt = Task(deal, problem, self._request, kinds, seen[-1], self._seed)
            keep(found := (yield from run_one("draw", dealt)))
            if seen[-1].optimal and found.distance:
                closer = yield from self._solved(problem.within(found.distance - 1), steps)
                if closer and closer.certificate:
                    proved = {"reason": seen[-1].reason, "certificate": closer.certificate}
                    keep(replace(found, optimal=True, **proved))  # type: ignore[arg-type]


def _far(result: Result) -> int:
    return result.distance or 0


def _followed(
    flow: Flow[Result], steps: float, keep: Callable[[Result], None] = lambda result: None
) -> Flow[Result | None]:
    """Run at most so many batches of a flow, and `keep` each result that it gives on the way."""
    reply = None
    while steps > 0:
        try:
            step = flow.send(reply)
        except StopIteration as end:
            keep(end.value)
            return end.value
        reply = None
        if isinstance(step, Batch | Race):
            reply, steps = (yield step), steps - 1
        elif isinstance(step, Fallback) and isinstance(step.value, Result):
            keep(step.value)
    return None


@task
def first_turn(table: Table, request: SampleRequest, number: int, draw: Draw) -> Draw:
    """Most zones need only many small steps, which are not worth a trip each."""
    zone = Zone(table, request, number, draw)
    run_inline(zone.settle(_FIRST_STEPS))
    return zone.draw


@task
def prepare(
    table: Table, request: SampleRequest, goal: str
) -> tuple[Problem, Problem | None, Blob[np.ndarray]]:
    """The problem without its table; the same on its distinct rows, if those are much fewer; and
    which of them each row is."""
    problem = provable(request.problem(0, table), request.any_copies, goal)
    merged, kinds = None, np.zeros(0, np.int64)
    if len(table) * table.columns <= _MOST_MERGED:
        population = Population(table, request)
        terms = [term for column in problem.columns for term in column.terms]
        summed, rows = {j for term in terms for j in term.factors}, population.rows.copy()
        for j in set(range(table.columns)) - summed:
            codes = [code for term in terms if term.category == j for code in term.codes]
            rows[~np.isin(rows[:, j], codes), j] = -2
        if rows.dtype != object:
            order = np.lexsort(rows.T)
            first = np.r_[True, (rows[order[1:]] != rows[order[:-1]]).any(1)]
            if 2 * first.sum() <= len(rows):
                counts = population.counts(problem)[order].astype(object)
                counts = np.minimum(np.add.reduceat(counts, np.flatnonzero(first)), MAX_COUNT)
                merged = replace(problem, table=cut(rows[order[first]], exact(counts)), copies=None)
                kinds = (np.cumsum(first) - 1)[np.argsort(order)]
    return replace(problem, table=NO_TABLE), merged, Blob(kinds)


@task
def deal(
    problem: Problem, request: SampleRequest, kinds: Blob[np.ndarray], found: Result, seed: int
) -> Result:
    """Hand the copies of each distinct row to the table's rows at random, by their weights."""
    population, rng = Population(problem.table, request), np.random.default_rng(seed)
    counts, take = population.counts(problem), np.zeros(len(problem.table), np.int64)
    of_row, chosen = kinds.load(), chosen_of(np.asarray(found.take))
    for kind, left in zip(chosen.rows, chosen.copies.tolist(), strict=True):
        checkpoint()
        ids = np.flatnonzero(of_row == kind)
        while left:
            ids = ids[take[ids] < counts[ids]]
            weights = population.weights[ids]
            dealt = rng.multinomial(left, weights / weights.sum())
            dealt = np.minimum(dealt, counts[ids] - take[ids])
            take[ids], left = take[ids] + dealt, left - int(dealt.sum())
    reason = "these rows come closest of all that were found"
    result = replace(found, take=take, reason=reason, optimal=False, certificate=None)
    return result if check(problem, result, checkpoint) else Result(Status.UNKNOWN, "")

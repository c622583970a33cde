"""The flow that draws a sample for each zone.

Most zones are drawn and checked within one task. Where the swaps cannot meet the conditions, the
solver decides the zone's whole problem: it finds a selection, or a no with its conflict, and then
the nearest totals. Effort is counted and never timed, so a seed gives the same rows anywhere.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from densess.algebra.integers import total
from densess.check.checker import check
from densess.check.sample import Population, estimates, is_balanced
from densess.goals.conflict import with_conflict
from densess.goals.nearest import find_nearest
from densess.goals.sample.chances import chances_for
from densess.goals.sample.design import Design
from densess.goals.sample.drawing import Drawing
from densess.goals.solve import solve_and_check
from densess.io.conditions.draws import provable
from densess.problem.draws import NO_TABLE, Draw, Draws, SampleRequest
from densess.problem.problem import Column, Goal, Problem
from densess.problem.result import Result, Solution, Status
from densess.problem.table import Table
from densess.runtime.steps import Batch, Fallback, Flow, Race, Searched, run_all, run_one
from densess.runtime.tasks import Task, checkpoint, task

_DRAWS = 4  # a small sample may land where no swaps help, and another draw is cheap
_ZONE_CELLS = 1 << 20  # the zones of one task hold about so many numbers, and take 0.2 s
_MOST_ZONES = 16  # in one task, however small the table
_TASKS = 32  # in one step, whose zones the time limit loses

_STEPS = ((400, 1000), (math.inf, 4000))
"""Batches for deciding a zone, and for its nearest totals, whose proof may be out of reach. Every
zone has a short turn first, so that a hard one does not take the time of the others."""

_LATE = Result(Status.UNKNOWN, "the time limit ended before a sample was found")


def draw_samples(table: Table, request: SampleRequest) -> Flow[Draws]:
    zones, count = _Zones(table, request), len(request.zones)
    yield Fallback(zones.value)
    each = max(1, _ZONE_CELLS // max(len(table) * table.columns, _ZONE_CELLS // _MOST_ZONES))
    for start in range(0, count, each * _TASKS):
        stop = min(count, start + each * _TASKS)
        tasks = [
            Task(draw_zones, table, replace(request, zones=request.zones[at : at + each]), at)
            for at in range(start, stop, each)
        ]
        yield Searched("draw", start / count, stop / count)
        zones.draws[start:stop] = chain.from_iterable((yield from run_all("draw", tasks)))
    for deciding, approaching in _STEPS:
        for zone in zones.having(Status.UNKNOWN):
            yield from zones.decide(zone, deciding)
        for zone in zones.having(Status.NO):
            yield from zones.approach(zone, approaching)
    return zones.value()


class _Zones:
    """The draws so far, and the solver's part in them."""

    def __init__(self, table: Table, request: SampleRequest) -> None:
        self._table, self._request = table, request
        self.draws = [Draw(_LATE, zone.targets) for zone in request.zones]

    def value(self) -> Draws:
        return Draws(tuple(self.draws))

    def having(self, status: Status) -> list[int]:
        return [zone for zone, draw in enumerate(self.draws) if draw.result.status == status]

    def decide(self, zone: int, steps: float) -> Flow[None]:
        request, problem = self._request, (yield from self._provable(zone, "solve"))
        goal = Goal("solve", request.seed + zone, unique=True)

        def keep(found: Result) -> None:
            if found.status != Status.YES:
                self.draws[zone] = replace(self.draws[zone], result=found)

        found = yield from _followed(solve_and_check(problem, goal.seed, {}), keep, steps)
        if found and found.status == Status.YES:
            own = replace(request, zones=request.zones[zone : zone + 1])
            self.draws[zone] = yield from run_one(
                "draw", Task(describe_found, self._table, own, found)
            )
        elif found and found.status == Status.NO:
            yield from _followed(with_conflict(problem, found, goal), keep, math.inf)

    def approach(self, zone: int, steps: float) -> Flow[None]:
        def keep(found: Result) -> None:
            known = self.draws[zone].nearest
            if found.take is not None and (not known or found.distance <= known.distance):  # type: ignore[operator]
                chosen, nearest = _chosen(found.take), replace(found, take=None)
                self.draws[zone] = replace(self.draws[zone], chosen=chosen, nearest=nearest)

        draw = self.draws[zone]
        if not all(map(is_balanced, draw.columns)) and not (draw.nearest and draw.nearest.optimal):
            problem = yield from self._provable(zone, "nearest")
            goal = Goal("nearest", self._request.seed + zone)
            yield from _followed(find_nearest(problem, goal, {}), keep, steps)

    def _provable(self, zone: int, goal: str) -> Flow[Problem]:
        request = self._request
        bound = Task(bound_copies, request.problem(zone, self._table), request.any_copies, goal)
        return replace((yield from run_one("draw", bound)), table=self._table)


def _followed(
    flow: Flow[Result], keep: Callable[[Result], None], steps: float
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
def bound_copies(problem: Problem, any_copies: bool, goal: str) -> Problem:
    return replace(provable(problem, any_copies, goal), table=NO_TABLE)


@task
def draw_zones(table: Table, request: SampleRequest, first: int) -> list[Draw]:
    """`first` numbers the first zone, so that each has random numbers of its own."""
    population = Population(table, request)
    problems = (request.problem(zone, table) for zone in range(len(request.zones)))
    return [
        _draw(population, problem, np.random.default_rng([request.seed, zone]))
        for zone, problem in enumerate(problems, first)
    ]


def _draw(population: Population, problem: Problem, rng: np.random.Generator) -> Draw:
    design = Design(population, problem)
    if (chances := chances_for(population, problem, design)) is not None:
        drawing = Drawing(design, chances, rng)
        for _ in range(_DRAWS):
            if drawing.draw():
                take = _spread_out(population, design, drawing.take)
                if verdict := check(problem, Result(Status.YES, "", take), checkpoint):
                    swapped = int(abs(drawing.take - drawing.landed).sum()) // 2
                    reason = "the sample was drawn by its chances, and meets every condition"
                    result = Result(Status.YES, reason, take, sum=verdict.sum)
                    return _described(
                        population, design, problem, result, chances, swapped, drawing.by_chance
                    )
    return Draw(_LATE, problem.targets)


@task
def describe_found(table: Table, request: SampleRequest, found: Result) -> Draw:
    """A selection of the solver's own. All of it counts as swapped."""
    population, problem = Population(table, request), request.problem(0, table)
    design, take = Design(population, problem), np.asarray(found.take)
    chances = chances_for(population, problem, design)
    if chances is None or not chances[take[design.ids] > 0].all():
        chances = take[design.ids].astype(float)
    by_chance = Drawing(design, chances, np.random.default_rng(0)).by_chance
    reason = "no draw met the conditions, so the solver chose rows that do, whatever their chances"
    result = Result(Status.YES, reason, take, sum=found.sum)
    return _described(population, design, problem, result, chances, int(take.sum()), by_chance)


def _described(
    population: Population,
    design: Design,
    problem: Problem,
    result: Result,
    chances: np.ndarray,
    swapped: int,
    by_chance: Sequence[float],
) -> Draw:
    take, columns = np.asarray(result.take), problem.targets
    chosen, everywhere = _chosen(take), _spread_out(population, design, chances)
    misses = dict(zip(map(id, [*design.balanced, *design.numbers]), by_chance, strict=True))
    draw = Draw(
        replace(
            result, take=None, difference=tuple(map(Column.difference, columns, result.sum or ()))
        ),
        columns,
        chosen,
        chances=everywhere[chosen.rows],
        all_chances=everywhere if population.request.all_chances else None,
        by_chance=tuple(misses.get(id(column), 0.0) for column in columns),
        swapped=swapped,
        strata=tuple(
            np.array([np.bincount(codes, everywhere), np.bincount(codes, take)])
            for codes in population.strata
        ),
    )
    if not design.balanced:
        return draw
    at = [column.plain or 0 for column in columns]
    found = estimates(population.rows[chosen.rows][:, at], chosen.copies, everywhere[chosen.rows])
    whole = total(design.rows)
    return replace(draw, estimate=found, whole=tuple(whole[j] for j in at))


def _spread_out(population: Population, design: Design, values: np.ndarray) -> np.ndarray:
    found = np.zeros(len(population.rows), values.dtype)
    found[design.ids] = values
    return found


def _chosen(take: np.ndarray) -> Solution:
    rows = np.flatnonzero(take := np.asarray(take))
    return Solution(rows, take[rows])

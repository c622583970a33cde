"""Draws zones from start to end, checks them, and says how they compare with random draws."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from densess.algebra.integers import total
from densess.check.checker import check
from densess.check.jobs.sample import Population, estimates
from densess.goals.sample.chances import chances_for
from densess.goals.sample.design import Design
from densess.goals.sample.drawing import Drawing
from densess.io.wording.units import wanted
from densess.problem.draws import MOST_LISTED, Draw, SampleRequest
from densess.problem.problem import Column, Problem
from densess.problem.result import Result, Solution, Status
from densess.problem.table import Table
from densess.runtime.tasks import checkpoint, task

_DRAWS = 4  # a small sample may land where no swaps help, and another draw is cheap

LATE = Result(Status.UNKNOWN, "the time ran out before a sample was found")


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
    if (chances := chances_for(population, problem, design)) is None:
        return Draw(LATE, problem.targets)
    drawing = Drawing(design, chances, rng)
    drawn = any(drawing.draw(again=attempt > 0) for attempt in range(_DRAWS))
    if (found := drawing.take if drawn else drawing.nearby()) is None:
        return Draw(LATE, problem.targets)
    take, change = _spread_out(population, design, found), found - drawing.landed
    if not (verdict := check(problem, Result(Status.YES, "", take), checkpoint)):
        return Draw(LATE, problem.targets)
    swapped = int(max(change[change > 0].sum(), -change[change < 0].sum()))
    reason = "the sample was drawn by its chances, and meets every condition"
    result = Result(Status.YES, reason, take, sum=verdict.sum, totals=verdict.totals)
    return _described(population, design, problem, result, chances, swapped, drawing.by_chance)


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
    result = Result(Status.YES, reason, take, sum=found.sum, totals=found.totals)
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
    chosen, everywhere = chosen_of(take), _spread_out(population, design, chances)
    misses = dict(zip(map(id, [*design.balanced, *design.numbers]), by_chance, strict=True))
    quotas = {id(column) for tallies in design.quotas for column in tallies.columns[:MOST_LISTED]}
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
        quotas=tuple(
            (column.name, wanted(column), count)
            for column, count in zip(problem.columns, result.totals, strict=False)
            if id(column) in quotas
        ),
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


def chosen_of(take: np.ndarray) -> Solution:
    rows = np.flatnonzero(take := np.asarray(take))
    return Solution(rows, take[rows])

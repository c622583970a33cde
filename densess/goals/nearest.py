"""The closest reachable sum, by solving with one tolerance after another.

A yes lowers the upper bound to the distance that it achieves. A no raises the lower bound past its
tolerance, and a hyperplane raises it as far as that hyperplane holds. When the bounds meet, the
last no is the proof. Tolerances that cannot be settled are tried again with more effort.
"""

import math
from dataclasses import replace

import numpy as np

from densess.algebra.integers import Vector, dot, exact, product, total
from densess.goals.solve import solve_and_check
from densess.io.wording.forms import listed
from densess.io.wording.units import in_units
from densess.methods.method import Memory
from densess.problem.certificates import Certificate, Hyperplane
from densess.problem.problem import Goal, Problem
from densess.problem.result import Result, Status
from densess.runtime.steps import Fallback, Flow, run_all, without
from densess.runtime.tasks import Task, task
from densess.solver.verifying import confirmed
from densess.standard.standard import evaluated, standard_system
from densess.standard.summary import measure
from densess.standard.system import Part

_ROUNDS = range(2, 14)
"""The efforts of successive passes. Two rounds settle most tolerances far from the best."""

_FLOOR_STEPS = 6
"""Hyperplanes near the boundary converge like Newton steps, so a few in a row are enough."""


class _Bounds:
    """Nothing is closer than `lower`. `floor` is the last such bound due to a hyperplane."""

    def __init__(self, problem: Problem, seed: int, first: Result) -> None:
        self._problem, self._seed = problem, seed
        self._best, self.upper = first, _distance(problem, first)
        self._proof: Certificate | None = None
        self.lower = self.floor = 0

    def result(self) -> Result:
        optimal, decimals = self.lower >= self.upper, self._problem.finest
        reason = self._best.reason.replace("to within the tolerance of the target", "to a sum")
        if self.upper:
            reason += f" that is off by {in_units(self.upper, decimals)}; "
            bound = in_units(self.lower, decimals)
            rest = f"none is off by less than {bound}" if self.lower else "it may be exact"
            reason += "none is closer" if optimal else f"more time may find a closer one ({rest})"
        proof = self._proof if optimal else None
        # The probe's own differences are from its wider ranges.
        pairs = zip(self._problem.targets, self._best.sum or (), strict=True)
        best = replace(self._best, difference=tuple(c.difference(total) for c, total in pairs))
        return replace(best, reason=reason, certificate=proof, distance=self.upper, optimal=optimal)

    def probe(self, distance: int, rounds: int) -> Flow[Status]:
        asked = self._problem.within(distance)
        found = yield from without(Fallback, solve_and_check(asked, self._seed, {}, rounds))
        if found.status == Status.YES:
            self._best, self.upper = found, _distance(self._problem, found)
        elif found.status == Status.NO:
            self._proof, self.lower = found.certificate, distance + 1
        yield Fallback(self.result())
        if isinstance(found.certificate, Hyperplane):
            yield from self._follow(found.certificate, asked)
        return found.status

    def _follow(self, plane: Hyperplane, asked: Problem) -> Flow[None]:
        """Each unit of tolerance in a column costs the hyperplane its weight in that column."""
        used = [j for j, weight in enumerate(plane.normal) if weight and asked.columns[j].target]
        if any(c.modulus or None in (c.low, c.high) for c in map(asked.columns.__getitem__, used)):
            return

        def tolerated(problem: Problem) -> int:
            return sum(abs(plane.normal[j]) * (problem.columns[j].high or 0) for j in used)

        system = yield from standard_system(asked)
        tasks = [Task(reach_along, part, plane.normal) for part in system.parts]
        excess = dot(plane.normal, system.target) - sum((yield from run_all("zonotope", tasks)))
        room = excess + tolerated(asked)
        holds, fails = self.lower - 1, self.upper
        while holds + 1 < fails:
            middle = (holds + fails) // 2
            still = tolerated(self._problem.within(middle)) < room
            holds, fails = (middle, fails) if still else (holds, middle)
        if fails > self.lower:
            found = yield from confirmed(self._problem.within(holds), plane)
            self.lower = fails if found.status == Status.NO else self.lower
        self.floor = self.lower
        yield Fallback(self.result())


@task
def reach_along(part: Part, normal: Vector) -> int:
    block = part.load()
    return total(np.maximum(product(block.rows, exact(normal)), 0)[:, None], block.copies)[0]


def find_nearest(problem: Problem, goal: Goal, memory: Memory) -> Flow[Result]:
    """A no means that no selection meets the other conditions, whatever its sum."""
    yield Fallback(Result(Status.UNKNOWN, "the time limit ended before any selection was found"))
    first = yield from without(Fallback, _any_selection(problem, goal.seed, memory))
    if first.status != Status.YES:
        return first
    bounds = _Bounds(problem, goal.seed, first)
    yield Fallback(bounds.result())
    yield from _approach(bounds)
    for rounds in _ROUNDS:
        yield from _narrow(bounds, rounds)
    return bounds.result()


def _approach(bounds: _Bounds) -> Flow[None]:
    """Try the target itself. Then come close, but not yet to the bound, where it is hardest."""
    if bounds.upper:
        yield from bounds.probe(0, _ROUNDS[0])
    for _ in range(_FLOOR_STEPS):
        margin = (bounds.upper - bounds.lower) >> 10
        if not margin or (yield from bounds.probe(bounds.lower + margin, _ROUNDS[0])) != Status.NO:
            break


def _narrow(bounds: _Bounds, rounds: int) -> Flow[None]:
    """Bisect the logarithm of the distance above the floor, and try each new end of the range."""
    low, tried_floor, tried_upper = bounds.lower, -1, -1

    def probe(distance: int) -> Flow[None]:
        nonlocal low
        status = yield from bounds.probe(distance, rounds)
        low = max(low, bounds.lower, distance + 1 if status == Status.UNKNOWN else 0)

    while low < bounds.upper:
        for _ in range(_FLOOR_STEPS):
            if tried_floor < bounds.floor == low < bounds.upper:
                tried_floor = low
                yield from probe(low)
        near, far = low - bounds.floor + 1, bounds.upper - bounds.floor
        stuck = low > bounds.lower and 8 * (far - near) <= far
        if near < far and not stuck:
            yield from probe(bounds.floor - 1 + math.isqrt(near * far))
        if low < bounds.upper != tried_upper:
            tried_upper = bounds.upper
            yield from probe(bounds.upper - 1)
        if stuck and bounds.upper == tried_upper:
            return


def _any_selection(problem: Problem, seed: int, memory: Memory) -> Flow[Result]:
    """The empty selection if it is allowed, or else one within a tolerance that holds every sum."""
    extent = yield from measure(evaluated(replace(problem, columns=problem.targets)), "hnf")
    columns = zip(problem.targets, extent.least, extent.greatest, strict=True)
    widest = max(abs(c.difference(0)) + most - least for c, least, most in columns)
    distance = widest * 10**problem.finest
    asked = problem.within(distance)
    if not any(column.miss(0) for column in asked.columns):
        return (yield from confirmed(asked, []))
    found = yield from solve_and_check(asked, seed, memory)
    if found.status != Status.NO:
        return found
    others = dict.fromkeys(column.condition for column in problem.columns if not column.target)
    reason = f"no selection meets {listed(list(others))}, whatever its sum"
    return replace(found, reason=reason, distance=distance)


def _distance(problem: Problem, result: Result) -> int:
    """The largest error, in units of the column with the most decimals."""
    errors = zip(problem.targets, result.sum or (), strict=True)
    return max(abs(c.difference(s)) * 10 ** (problem.finest - c.decimals) for c, s in errors)

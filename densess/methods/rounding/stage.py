"""Attempts at a witness, each more cautious than the last."""

import math
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import Vector
from densess.methods.rounding.descent import NO_MOVES, Descent, descend
from densess.methods.rounding.plan import Plan, pool_size, widths_of
from densess.methods.rounding.pool import MovePool, chances, joined_pools, round_part
from densess.methods.rounding.tree import patch
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, Note, run_all, run_one, run_race
from densess.runtime.tasks import Task, task
from densess.stages.zonotope.frame import FloatFrame
from densess.stages.zonotope.newton import Tilt
from densess.standard.block import Picks
from densess.standard.sample import generator
from densess.standard.system import System

_QUICK_SECONDS = 0.05
_FRUITLESS_ROUNDS = 7
_LONGEST_WAIT = 5.0
_MOST_ATTEMPTS = 24
_MOST_CAUTION = 14.0


@record
@dataclass(frozen=True, eq=False)
class Attempts:
    """How a task's attempts ended: with `picks`, or with a `plan` too large to run at once."""

    count: int
    planned: bool
    picks: list[Picks] | None = None
    plan: Plan | None = None
    descent: Blob[Descent] | None = None


def _caution(failures: int) -> float:
    return min(2.0 + 1.2 * failures, _MOST_CAUTION)


@task
def attempt(
    pools: list[Blob[MovePool]], residual: Vector, first: int, budget: float, seed: Vector
) -> Attempts:
    pool, planned = joined_pools([blob.load() for blob in pools]), False
    number = first
    while True:
        rng = generator(*seed, number)
        descent = descend(pool, residual, number, _caution(number), rng)
        number, plan = number + 1, descent.plan
        planned |= plan is not None
        if plan and plan.seconds > _QUICK_SECONDS:
            return Attempts(number - first, True, None, plan, Blob(descent))
        if picks := _finish(descent, rng):
            return Attempts(number - first, planned, picks)
        budget -= 2e-3 + 1e-7 * pool.vectors.size + (plan.seconds if plan else 0)
        if budget <= 0 or number - first >= _MOST_ATTEMPTS:
            return Attempts(number - first, planned)


def _finish(descent: Descent, rng: np.random.Generator) -> list[Picks] | None:
    last = patch(descent.moves, descent.plan, rng) if descent.plan else NO_MOVES
    return None if last is None else descent.finished(last)


@task
def try_tree(descent: Blob[Descent], seed: Vector) -> list[Picks] | None:
    return _finish(descent.load(), generator(*seed))


def rounded(
    system: System, frame: FloatFrame, tilt: Tilt, wanted: int, seed: Vector
) -> Flow[tuple[list[Picks], list[Blob[MovePool]]]]:
    """A random selection near the target, and about `wanted` moves."""
    rate, leverage = chances(tilt, wanted)
    tasks = [
        Task(round_part, part, frame, tilt.theta, rate, leverage, (*seed, k))
        for k, part in enumerate(system.parts)
    ]
    found = yield from run_all("witness", tasks)
    return [picks for picks, _ in found], [pool for _, pool in found]


def column_bits(tilt: Tilt, frame: FloatFrame) -> list[float]:
    """The bits in each coordinate of an undecided row."""
    deviations = np.sqrt(tilt.moments.spread / max(tilt.moments.mass, 1e-9)).tolist()
    return sorted(w + shift for w, shift in zip(widths_of(deviations), frame.shifts, strict=True))


def wanted_moves(system: System, tilt: Tilt, frame: FloatFrame, caution: float) -> int:
    return pool_size(column_bits(tilt, frame), tilt.moments.mass, system.rows, caution)


class Witness:
    """`spent` once many rounds have found no tree that could clear the bits."""

    def __init__(self, system: System, frame: FloatFrame, tilt: Tilt, seed: int) -> None:
        self._system, self._frame, self._tilt, self._seed = system, frame, tilt, seed
        self._waiting: tuple[list[Picks], Blob[Descent], Plan] | None = None
        self._fruitless = 0
        self._credit = 0.0
        self.attempts = 0
        self.cost: float | None = None

    @property
    def spent(self) -> bool:
        return self._fruitless >= _FRUITLESS_ROUNDS

    def advance(self, budget: float) -> Flow[list[Picks] | None]:
        """A large tree waits until the budgets have added up to its cost."""
        self._credit += budget
        seed = (self._seed, self.attempts)
        if self._waiting is None:
            wanted = wanted_moves(self._system, self._tilt, self._frame, _caution(self.attempts))
            base, pools = yield from rounded(self._system, self._frame, self._tilt, wanted, seed)
            residual = self._system.less(base).target
            tries = Task(attempt, pools, residual, self.attempts, min(budget, 0.5), seed)
            ended = yield from run_one("witness", tries)
            self.attempts += ended.count
            self._fruitless = 0 if ended.planned else self._fruitless + 1
            if ended.picks is not None:
                return (yield from self._found(base + ended.picks))
            if ended.descent is None or ended.plan is None:
                yield Note("witness", f"no selection found in {self.attempts} attempts")
                return None
            self._waiting, self.cost = (base, ended.descent, ended.plan), ended.plan.expected
        base, descent, plan = self._waiting
        yield Note("witness", f"a patch tree of {plan.levels} levels and {plan.bits}-bit lists")
        if self._credit < min(plan.expected, _LONGEST_WAIT):
            return None
        self._credit, self._waiting = 0.0, None
        racers = min(64, math.ceil(2 * plan.expected / plan.seconds))
        racing = [Task(try_tree, descent, (*seed, k)) for k in range(racers)]
        picks = yield from run_race("witness", racing)
        return None if picks is None else (yield from self._found(base + picks))

    def _found(self, picks: list[Picks]) -> Flow[list[Picks]]:
        yield Note("witness", f"found a selection at attempt {self.attempts}")
        return picks

"""Shares a budget among the techniques, until one finds a solution or has looked everywhere."""

import math
from dataclasses import dataclass, replace

from densess.algebra.integers import Vector
from densess.methods.search.bitset import BitsetPlan, plan_bitset
from densess.methods.search.core import Core, shrink
from densess.methods.search.lattice.reduction import ReductionPlan, plan_reduction
from densess.methods.search.lattice.slices import SlicesPlan, plan_slices
from densess.methods.search.meet.join import TRIFLE_SECONDS, JoinPlan, plan_joins
from densess.methods.search.technique import Found, Technique
from densess.problem.certificates import Exhaustion
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_inline, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Block

REPLAY_SECONDS = 300.0  # the checker is several times slower, and is not asked to repeat more
_HOPELESS_SECONDS = 3600.0  # a complete search this long is not even begun in hope of a find
_AT_ONCE_SECONDS = 0.03  # a search this short is over before more plans and tasks would be made


@record
@dataclass(frozen=True, eq=False)
class SearchPlan:
    """The techniques that suit a core, each with its prices."""

    core: Blob[Core]
    plans: list[JoinPlan | BitsetPlan | ReductionPlan | SlicesPlan | None]

    def techniques(self, seed: int) -> list[Technique]:
        """Those that may miss solutions, and then the cheapest complete one."""
        every = [plan.technique(self.core, seed) for plan in self.plans if plan]
        complete = sorted((t for t in every if t.complete), key=lambda technique: technique.left)
        return [technique for technique in every if not technique.complete] + complete[:1]


class Search:
    """`cost` is the model-seconds of the cheapest complete technique, if there is one."""

    def __init__(self, rows: Blob[Block], target: Vector, seed: int) -> None:
        self._rows, self._target, self._seed = rows, target, seed
        self._running: list[Technique] | None = None
        self.spent = False
        self.tried: list[str] = []
        self.cost: float | None = None

    def advance(self, budget: float) -> Flow[Found]:
        """Do about `budget` more model-seconds of work."""
        if self._running is None:
            opening = Task(open_search, self._rows, self._target, self._seed)
            plan, name, self.cost, found = yield from run_one("search", opening)
            if plan is None:
                self._running, self.tried, self.spent = [], [name], True
                return found
            self._running = [t for t in plan.techniques(self._seed) if t.left <= _HOPELESS_SECONDS]
        for technique, share in _shares(self._running, budget):
            found = yield from technique.run(share)
            if technique.used and technique.name not in self.tried:
                self.tried.append(technique.name)
            if isinstance(found, Exhaustion):
                self._running, self.spent = [], True
                return found if technique.used <= REPLAY_SECONDS else None
            if found:
                return found
        self._running = [technique for technique in self._running if not technique.done]
        self.spent = not self._running
        return None


def _shares(running: list[Technique], budget: float) -> list[tuple[Technique, float]]:
    """Finish a complete technique if that is nearly affordable. Else give each a part."""
    for technique in running:
        if technique.complete and technique.left <= 2 * budget:
            return [(technique, math.inf)]
    weights = [0.25 if technique.left > REPLAY_SECONDS else 1.0 for technique in running]
    return [(t, budget * w / sum(weights)) for t, w in zip(running, weights, strict=True)]


@task
def open_search(
    rows: Blob[Block], target: Vector, seed: int
) -> tuple[SearchPlan | None, str, float | None, Found]:
    """A plan, with the name and price of its best complete technique; or what that one found."""
    if (core := shrink(rows.load(), target)) is None:
        return None, "bounds", 0.0, Exhaustion("bounds")
    joins = plan_joins(core)
    trifle = any(plan.complete and plan.seconds < TRIFLE_SECONDS for plan in joins)
    plan = SearchPlan(Blob(core), [*joins, None if trifle else plan_bitset(core)])
    best = next((t for t in plan.techniques(seed) if t.complete), None)
    name, seconds = (best.name, best.left) if best else ("", None)
    if best and best.left <= _AT_ONCE_SECONDS:
        return None, name, seconds, run_inline(best.run(math.inf))
    plan = replace(plan, plans=[*plan.plans, plan_reduction(core), plan_slices(core)])
    return plan, name, seconds, None

"""Shares a budget among the techniques, until one finds a solution or has looked everywhere."""

import math
from dataclasses import dataclass, replace

from densess.algebra.integers import Vector
from densess.methods.search.bitset import BitsetPlan, plan_bitset
from densess.methods.search.core import Core, shrink
from densess.methods.search.lattice.complete import CompletePlan, plan_complete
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
_LEAD = 64  # times their budget, on a featureless table: the other methods' steps are one task wide
_GROWTH = 8  # of those rounds; each is a step, and fewer steps make a shorter critical path
_FAR_OFF_PART = 0.25  # of a round, for a complete search that can only end by a lucky find
_AT_ONCE_SECONDS = 0.015  # a search this short is over before more plans and tasks would be made


@record
@dataclass(frozen=True, eq=False)
class SearchPlan:
    """The techniques that suit a core, each with its prices."""

    core: Blob[Core]
    plans: list[JoinPlan | BitsetPlan | ReductionPlan | CompletePlan | SlicesPlan | None]

    def techniques(self, seed: int) -> list[Technique]:
        """Those that may miss solutions, and then the complete ones, cheapest first."""
        every = [plan.technique(self.core, seed) for plan in self.plans if plan]
        complete = sorted((t for t in every if t.complete), key=lambda technique: technique.left)
        return [technique for technique in every if not technique.complete] + complete


class Search:
    """`cost` is the model-seconds of the cheapest complete technique, if there is one."""

    def __init__(self, rows: Blob[Block], target: Vector, seed: int) -> None:
        self._rows, self._target, self._seed = rows, target, seed
        self._running: list[Technique] | None = None
        self.featureless, self._last_budget = False, 0.0
        self.spent = False
        self.tried: list[str] = []
        self.cost: float | None = None

    def advance(self, budget: float, may_lead: bool = False) -> Flow[Found]:
        """Do about `budget` more model-seconds of work.

        If it `may_lead`, it does far more on a table where no other method is likely to help.
        """
        if self._running is None:
            opening = Task(open_search, self._rows, self._target, self._seed)
            plan, name, self.cost, found = yield from run_one("search", opening)
            if plan is None:
                self._running, self.tried, self.spent = [], [name], True
                return found
            self._running = [t for t in plan.techniques(self._seed) if t.left <= _HOPELESS_SECONDS]
            self.cost = best.left if (best := _best(plan, self._seed)) else None
            self.featureless = any(
                isinstance(p, ReductionPlan) and p.featureless for p in plan.plans
            )
        if not (may_lead and self.featureless):
            return (yield from self._round(self._running, budget))
        # Rounds still start small, so that a long complete search does not delay an easy find.
        while True:
            self._last_budget = min(_GROWTH * self._last_budget or budget, _LEAD * budget)
            found = yield from self._round(self._running, self._last_budget)
            if found or self.spent or self._last_budget == _LEAD * budget:
                return found

    def _round(self, running: list[Technique], budget: float) -> Flow[Found]:
        for technique, share in _shares(running, budget):
            found = yield from technique.run(share)
            if technique.used and technique.name not in self.tried:
                self.tried.append(technique.name)
            if isinstance(found, Exhaustion):
                self._running, self.spent, self.cost = [], True, technique.used
                return found if technique.used <= REPLAY_SECONDS else None
            if found:
                return found
        self._running = [technique for technique in running if not technique.done]
        self.spent = not self._running
        return None


def _shares(running: list[Technique], budget: float) -> list[tuple[Technique, float]]:
    """Give each technique a part, and finish the cheapest complete one if it is nearly affordable.

    It gets a smaller part while its end is far off, since only luck can end it early.
    """
    parts = [(technique, 1.0) for technique in running if not technique.complete]
    best = next((technique for technique in running if technique.complete), None)
    if best and best.left <= 2 * budget:
        return [(best, math.inf)]
    if best and not (best.whole_only and parts):
        parts.append((best, _FAR_OFF_PART if best.left > REPLAY_SECONDS else 1.0))
    return [(t, budget * part / sum(part for _, part in parts)) for t, part in parts]


@task
def open_search(
    rows: Blob[Block], target: Vector, seed: int
) -> tuple[SearchPlan | None, str, float | None, Found]:
    """A plan; or else the name and price of a technique that was run at once, and what it found."""
    if (core := shrink(rows.load(), target, seed)) is None:
        return None, "bounds", 0.0, Exhaustion("bounds")
    joins = plan_joins(core)
    trifle = any(plan.complete and plan.seconds < TRIFLE_SECONDS for plan in joins)
    plan = SearchPlan(Blob(core), [*joins, None if trifle else plan_bitset(core)])
    best = _best(plan, seed)
    if best and best.left <= _AT_ONCE_SECONDS:
        return None, best.name, best.left, run_inline(best.run(math.inf))
    reduction = plan_reduction(core)
    lattices = reduction, plan_complete(core, reduction), plan_slices(core)
    return replace(plan, plans=[*plan.plans, *lattices]), "", None, None


def _best(plan: SearchPlan, seed: int) -> Technique | None:
    return next((technique for technique in plan.techniques(seed) if technique.complete), None)

"""The best selection: strategies take turns to raise the best gain and to lower the bound.

A gain is the cost if that is to be greatest, and otherwise its negative. Whatever a strategy finds
passes the checker at once, so the answer is proved whenever the flow is stopped.
"""

from dataclasses import replace
from functools import partial

from densess.goals.bisection import AnySelection, Bisection
from densess.goals.nearby import with_nearby
from densess.methods.bounding.branching import BranchAndBound, Neighbourhoods, one_step, tree_of
from densess.methods.bounding.flips import MeetingFlips, ParetoFrontier
from densess.methods.bounding.relaxation import MAX_CELLS, MAX_COLUMNS, Root, relax
from densess.methods.bounding.strategy import Bracket, Finding, Strategy
from densess.methods.method import Memory
from densess.methods.sparse.cores import Cores
from densess.problem.certificates import Certificate, Hyperplane, Relaxation, Step
from densess.problem.problem import Column, Problem
from densess.problem.result import Result, Status
from densess.runtime.steps import Fallback, Flow, Incumbent, run_one
from densess.runtime.tasks import Task
from densess.solver.advice import unknown
from densess.solver.portfolio import Portfolio
from densess.solver.verifying import confirmed
from densess.standard.standard import evaluated
from densess.standard.summary import measure

_NARROW = 4
"""A range of fewer values is as good as an exact total."""

_MAJOR, _MINOR = 1.0, 0.08
"""Shares of the time. Together, the minor strategies slow the major one down by a third."""

_CHECK_SECONDS = 5e-8
"""For each cell, since the check of any bound reads the whole table. Its strategy pays."""


def optimise(problem: Problem, seed: int, memory: Memory) -> Flow[Result]:
    """The best selection found, with a checked bound; or a no, or unknown."""
    if (cost := problem.cost) is None:
        raise ValueError("the problem has no cost")
    plain, root, width = Portfolio(problem, seed, memory), None, len(problem.columns)
    yield Fallback(partial(unknown, problem, plain))
    if width <= MAX_COLUMNS and len(problem.table) * (width + 2) <= MAX_CELLS:
        root = yield from run_one("zonotope", Task(relax, problem, cost))
    floor, opening = yield from _opening(problem, cost, root)
    standing = _Standing(problem, root.stride if root else 1, floor)
    yield from standing.improve(opening)
    bracket, first = standing.bracket, AnySelection(plain, 0.5)
    strategies = _strategies(problem, seed, root) if root else [Cores(plain.context, _MAJOR)]
    bisection = Bisection(problem, seed, standing.stride, _MINOR)
    cells = len(problem.table) * min(width + 2, problem.table.columns + 8)
    bisection.seconds = 0.0 if root else _CHECK_SECONDS * cells  # Cores have the first turns.
    while standing.best is None or bracket.need <= bracket.bound:
        others = strategies if bracket.need <= bracket.bound else []
        ready = [s for s in (*others, bisection if standing.best else first) if not s.spent]
        if not ready:
            break
        # It leads where the others cannot, and beside the tree where many rows tie at the bound.
        leaders = [s for s in ready if s is not bisection and s.share == _MAJOR]
        tied = root and root.crowded and all(isinstance(s, BranchAndBound) for s in leaders)
        bisection.share = _MAJOR if tied or not leaders else _MINOR / 2
        strategy = min(ready, key=lambda s: s.seconds / s.share)
        finding = yield from strategy.advance(bracket)
        if strategy is first and finding.certificate:
            refused = yield from confirmed(problem, finding.certificate, finding.searched)
            if refused.status != Status.NO:
                return refused
            return (yield from with_nearby(problem, refused, plain.context))
        strategy.seconds += finding.seconds + _CHECK_SECONDS * cells * bool(finding.certificate)
        strategy.spent |= not (yield from standing.improve(finding))
    return (
        standing.result(standing.best) if standing.best else unknown(problem, plain, gave_up=True)
    )


def _opening(problem: Problem, cost: Column, root: Root | None) -> Flow[tuple[int, Finding]]:
    """The least gain of any selection, and a first bound."""
    if root:
        bound = root.top // root.unit // root.stride * root.stride
        tree = tree_of([one_step(Step.HYPERPLANE, root.weights)])
        return root.floor, Finding(0.0, bound=bound, certificate=tree)
    extent = yield from measure(evaluated(replace(problem, columns=(cost,))), "zonotope")
    sign = 1 if problem.maximize else -1
    floor, bound = sorted((sign * extent.least[0], sign * extent.greatest[0]))
    alone = Relaxation((len(problem.columns),), Hyperplane((sign,)))
    return floor, Finding(0.0, bound=bound, certificate=alone)


def _strategies(problem: Problem, seed: int, root: Root) -> list[Strategy]:
    """A dynamic programme that suits the problem gets most of the time, and else the tree does."""
    narrow = tuple(
        j
        for j, column in enumerate(problem.columns)
        if column.low is not None and column.high is not None
        if column.modulus or column.high - column.low < _NARROW
    )
    programmes: list[Strategy] = []
    if len(root.binding) == 1 and root.binding[0] not in narrow:
        programmes.append(ParetoFrontier(root, _MINOR if narrow else _MAJOR))
    if narrow or (root.wide and root.binding):
        loose = len(set(root.binding) - set(narrow))
        programmes.append(MeetingFlips(root, narrow, seed, _MAJOR if loose < 2 else _MINOR))
    led = any(strategy.share == _MAJOR for strategy in programmes)
    tree = BranchAndBound(root, 2 * _MINOR if led else _MAJOR)
    return [Neighbourhoods(root, seed, _MINOR), *programmes, tree]


class _Standing:
    """What the checker has accepted so far.

    Where no count is known to be enough, it accepts no bound. The search then still ends when
    nothing better is left within the counts.
    """

    def __init__(self, problem: Problem, stride: int, floor: int) -> None:
        self._problem, self._sign = problem, 1 if problem.maximize else -1
        self.stride, self.bracket = stride, Bracket(floor, floor)
        self.best: Result | None = None
        self._bound: int | None = None
        self._certificate: Certificate | None = None

    def improve(self, finding: Finding) -> Flow[bool]:
        """False if a certificate was too large to check."""
        problem, bracket = self._problem, self.bracket
        if finding.picks is not None and (finding.gain is None or finding.gain >= bracket.need):
            self.best = best = yield from confirmed(problem, finding.picks)
            bracket.need = self._sign * (best.objective or 0) + self.stride
            bracket.picks = finding.picks
            yield from self._publish()
        if finding.bound is None or finding.certificate is None:
            return True
        if not problem.capped:
            value = self._sign * finding.bound
            asked = problem.better_than(value)
            refused = yield from confirmed(asked, finding.certificate, finding.searched)
            if refused.status != Status.NO and self._certificate:
                return False
            if refused.status == Status.NO:
                self._bound, self._certificate = value, finding.certificate
        bracket.bound = finding.bound
        yield from self._publish()
        return True

    def _publish(self) -> Flow[None]:
        yield Incumbent("search", self.best.objective if self.best else None, self._bound)
        if self.best:
            yield Fallback(self.result(self.best))

    def result(self, best: Result) -> Result:
        proved = best.objective == self._bound
        return replace(best, bound=self._bound, certificate=self._certificate, optimal=proved)

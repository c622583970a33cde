"""The best selection: strategies take turns to raise the best gain and to lower the bound.

A gain is the cost if that is to be greatest, and otherwise its negative. Nothing counts before it
has passed the checker, so the answer is proved whenever the flow is stopped.
"""

from dataclasses import replace
from functools import partial

from densess.goals.bisection import AnySelection, Bisection, CoreSelections
from densess.goals.nearby import with_nearby
from densess.methods.bounding.branching import BranchAndBound, Neighbourhoods
from densess.methods.bounding.counting import SplitOnCopies
from densess.methods.bounding.flips import DynamicProgramme, MeetingFlips, ParetoFrontier
from densess.methods.bounding.relaxation import MAX_CELLS, MAX_COLUMNS, Root, relax
from densess.methods.bounding.simplex import one_step, tree_of
from densess.methods.bounding.strategy import (
    CHECK_SECONDS,
    MAJOR,
    MINOR,
    TRIFLE_SECONDS,
    Bracket,
    Finding,
    Strategy,
)
from densess.methods.method import Memory
from densess.methods.sparse.cores import Cores
from densess.problem.certificates import Certificate, Fold, Hyperplane, Relaxation, Step, Tree
from densess.problem.problem import Column, Problem
from densess.problem.result import Result, Status
from densess.runtime.steps import Fallback, Flow, Incumbent, run_one
from densess.runtime.tasks import Task
from densess.solver.advice import unknown
from densess.solver.portfolio import Portfolio
from densess.solver.verifying import confirmed
from densess.standard.standard import evaluated
from densess.standard.summary import measure

_CHECKS_APART = 5
"""Bounds on the way are checked once the search has taken as long as so many small checks."""

_HOPEFUL_SECONDS = 0.5
"""A tree that has taken longer may not end in time, so a better selection is worth more."""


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
    turns = _Turns(problem, plain, root)
    yield from standing.keep_bound(opening, bool(root and root.folded), None)
    yield from standing.keep_selection(opening)
    while strategy := turns.next(standing.bracket):
        finding = yield from strategy.advance(standing.bracket)
        if isinstance(strategy, AnySelection) and finding.certificate:
            refused = yield from confirmed(problem, finding.certificate, finding.searched)
            if refused.status != Status.NO:
                return refused
            return (yield from with_nearby(problem, refused, plain.context))
        folded = bool(root and root.folded) and not isinstance(strategy, Bisection | Cores)
        turns.charge(strategy, finding, (yield from standing.keep_selection(finding)))
        yield from standing.keep_bound(finding, folded, strategy)
    yield from standing.check_bound()
    if standing.best is None:
        return unknown(problem, plain, gave_up=True)
    return standing.result(standing.best)


def _opening(problem: Problem, cost: Column, root: Root | None) -> Flow[tuple[int, Finding]]:
    """The least gain of any selection, and a first bound."""
    if root:
        tree = tree_of([one_step(Step.HYPERPLANE, root.weights)])
        return root.floor, Finding(0.0, root.corner, bound=root.bound, certificate=tree)
    extent = yield from measure(evaluated(replace(problem, columns=(cost,))), "zonotope")
    sign = 1 if problem.maximize else -1
    floor, bound = sorted((sign * extent.least[0], sign * extent.greatest[0]))
    alone = Relaxation((len(problem.columns),), Hyperplane((sign,)))
    return floor, Finding(0.0, bound=bound, certificate=alone)


def _check_seconds(problem: Problem) -> float:
    width = min(len(problem.columns) + 2, problem.table.columns + 8)
    return CHECK_SECONDS * len(problem.table) * width


def _strategies(problem: Problem, seed: int, root: Root) -> list[Strategy]:
    strategies: list[Strategy] = [Neighbourhoods(root, seed)]
    if len(root.binding) == 1 and not root.narrow:
        strategies.append(ParetoFrontier(root))
    if root.narrow or (root.binding and (root.wide or (root.crowded and len(problem.columns) > 1))):
        strategies.append(MeetingFlips(root, seed))
    if root.narrow:
        strategies.append(CoreSelections(root, seed))
    return [*strategies, BranchAndBound(root), SplitOnCopies(root, seed)]


class _Turns:
    """Whose turn it is. A dynamic programme leads while it keeps pace, and otherwise the tree does.

    Bisection leads too where many rows tie at the bound. It comes second while the best selection
    is from the table of methods, since the other strategies have then found none as good. It
    waits while the cores still give better selections, which they do far sooner.
    """

    def __init__(self, problem: Problem, plain: Portfolio, root: Root | None) -> None:
        seed, self._check_seconds = plain.context.seed, _check_seconds(problem)
        self._crowded, self._methods_ahead = bool(root and root.crowded), not root
        self._first = AnySelection(plain)
        self._bisection = Bisection(problem, seed, root.stride if root else 1, self._crowded)
        self._others = _strategies(problem, seed, root) if root else []
        if root is None or root.sparse:
            self._others.append(Cores(plain.context, MAJOR / 2 if root else MAJOR))
        if root is None:
            self._bisection.seconds = self._check_seconds  # Cores have the first turns.

    def next(self, bracket: Bracket) -> Strategy | None:
        if bracket.need > bracket.bound:
            # Without a selection, the no is still to be proved for the question as it was asked.
            return self._first if bracket.picks is None and not self._first.spent else None
        ready = [strategy for strategy in self._others if not strategy.spent]
        led = any(s.share == MAJOR for s in ready if isinstance(s, DynamicProgramme))
        for tree in (trees := [s for s in ready if isinstance(s, BranchAndBound)]):
            tree.share = 2 * MINOR if led else MAJOR
        if not led and (not trees or trees[0].seconds > _HOPEFUL_SECONDS):
            for strategy in (s for s in ready if isinstance(s, Neighbourhoods)):
                strategy.share = MAJOR / 2 if trees else MAJOR
        self._bisection.share = MAJOR / 3 if self._methods_ahead else MINOR / 2
        if not led and (self._crowded or not trees):
            self._bisection.share = MAJOR
        if any(isinstance(s, CoreSelections) and s.share > MINOR for s in ready):
            self._bisection.share = MINOR / 2
        asking = self._first if bracket.picks is None else self._bisection
        ready += [] if asking.spent else [asking]
        return min(ready, key=lambda strategy: strategy.seconds / strategy.share, default=None)

    def charge(self, strategy: Strategy, finding: Finding, improved: bool) -> None:
        strategy.seconds += finding.seconds + self._check_seconds * bool(finding.certificate)
        if improved:
            self._methods_ahead = strategy not in self._others


class _Standing:
    """What the checker has accepted so far.

    Where no count is known to be enough, it may accept no bound. The search then still ends when
    nothing better is left within the counts.
    """

    def __init__(self, problem: Problem, stride: int, floor: int) -> None:
        self._problem, self._sign = problem, 1 if problem.maximize else -1
        self.stride, self.bracket = stride, Bracket(floor, floor)
        self.best: Result | None = None
        self._bound: int | None = None
        self._certificate: Certificate | None = None
        self._waiting: tuple[Certificate, float, Strategy | None] | None = None
        self._check_seconds, self._unchecked_seconds = TRIFLE_SECONDS + _check_seconds(problem), 0.0

    def keep_selection(self, finding: Finding) -> Flow[bool]:
        """Whether it was better."""
        bracket = self.bracket
        if finding.picks is None or (finding.gain is not None and finding.gain < bracket.need):
            return False
        self.best = best = yield from confirmed(self._problem, finding.picks)
        bracket.need, bracket.picks = (
            self._sign * (best.objective or 0) + self.stride,
            finding.picks,
        )
        yield from self._publish()
        return True

    def keep_bound(self, finding: Finding, folded: bool, strategy: Strategy | None) -> Flow[None]:
        """The certificate may be about `folded` rows. It waits until a check is worth its time."""
        bracket, self._unchecked_seconds = self.bracket, self._unchecked_seconds + finding.seconds
        if finding.bound is not None and (proof := finding.certificate):
            # A tree starts from the multiples of the stride, so it refutes what lies between too.
            bracket.bound = finding.bound - finding.bound % self.stride * isinstance(proof, Tree)
            self._waiting = Fold(proof) if folded else proof, finding.searched, strategy
        due = self._unchecked_seconds >= _CHECKS_APART * self._check_seconds
        if due or self._certificate is None or bracket.need > bracket.bound:
            yield from self.check_bound()

    def check_bound(self) -> Flow[None]:
        if self._waiting is None:
            return
        (proof, searched, strategy), value = self._waiting, self._sign * self.bracket.bound
        self._waiting, self._unchecked_seconds = None, 0.0
        refused = yield from confirmed(self._problem.better_than(value), proof, searched)
        if refused.status == Status.NO:
            self._bound, self._certificate = value, proof
            yield from self._publish()
        elif self._bound is not None and strategy:
            # Its proofs have become too large to check.
            self.bracket.bound, strategy.spent = self._sign * self._bound, True

    def _publish(self) -> Flow[None]:
        yield Incumbent("search", self.best.objective if self.best else None, self._bound)
        if self.best:
            yield Fallback(self.result(self.best))

    def result(self, best: Result) -> Result:
        proved = best.objective == self._bound
        return replace(best, bound=self._bound, certificate=self._certificate, optimal=proved)

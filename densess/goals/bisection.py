"""The strategies that hand a question to the whole table of methods.

Bisection asks whether some gain can be reached, which works for any problem. Questions near the
bound are hard to meet, and those near the best selection are hard to refute. So they come from both
ends and from between, and the effort grows only once all of those are open.
"""

import math

import numpy as np

from densess.algebra.integers import exact
from densess.methods.bounding.relaxation import LinearModel, Root, nearest_of
from densess.methods.bounding.strategy import MAJOR, MINOR, Bracket, Finding, Strategy
from densess.methods.method import budget
from densess.problem.problem import Column, Problem, Term
from densess.problem.table import cut
from densess.problem.values import Blob
from densess.runtime.steps import Flow, Note, Searched, run_inline, run_one, without
from densess.runtime.tasks import Task, task
from densess.solver.portfolio import Portfolio
from densess.standard.block import take_array

_CELL_SECONDS = 5e-8
"""A question passes over the table a few times before it searches."""

_BUDGETS = 8
"""A round that decides nothing takes about so many budgets, over all its methods."""

_LEAP, _LEAPING = 8, 1
"""After a selection, the next question is so many times closer to the bound; and its turn."""

_FIRST_ROWS, _MOST_EFFORT = 60, 4
"""Rounding needs about so many rows for each column. More effort would hold the others up."""

_SLOW_RANGES = 2
"""Every so many ranges add as much again, since each brings a slack row of many copies."""

_FIRST_TURN_SECONDS = 0.05
"""A question takes about so long, which a problem that needs none should not have to pay."""


class AnySelection(Strategy):
    """The question without its cost. A certificate from here refutes that, and has no bound."""

    def __init__(self, loop: Portfolio) -> None:
        super().__init__(MAJOR / 2)
        self._loop, self._effort = loop, 0
        self.seconds = budget(0) / 4  # The other strategies usually have a good one by then.

    def advance(self, bracket: Bracket) -> Flow[Finding]:
        outcome = yield from self._loop.advance(self._effort)
        seconds = _BUDGETS * budget(self._effort)
        self._effort, self.spent = self._effort + 1, self._loop.spent
        if isinstance(outcome, list):
            return Finding(seconds, outcome)
        return Finding(seconds, certificate=outcome, searched=self._loop.deciding_cost)


@task
def round_core(blob: Blob[LinearModel], rows: int, effort: int, seed: int) -> Finding:
    """Any selection that differs from the programme's corner only in its nearest rows."""
    model = blob.load()
    at = (
        model.nearest[:rows]
        if rows <= len(model.nearest)
        else nearest_of(model.heights, model.basic, rows)
    )
    at = at[model.ids[at] < model.length]  # The methods take a modulus without its quotient.
    rest = model.totals_at(at, 0 * at)
    boxes = list(zip(model.least, model.most, rest, model.moduli, strict=True))[:-2]
    columns = (Column((Term((j,)),), a - t, b - t, m) for j, (a, b, t, m) in enumerate(boxes))
    counts = exact(model.high[at]) if (model.high[at] > 1).any() else None
    core = Problem(cut(np.ascontiguousarray(model.values[at, :-2]), counts), tuple(columns))
    if (picks := run_inline(Portfolio(core, seed, {}).solution(effort + 1))) is None:
        return Finding(_BUDGETS * budget(effort))
    take = take_array(picks, len(at), True)
    return Finding(2 * budget(effort), model.picks(at, take), model.totals_at(at, take)[-1])


class CoreSelections(Strategy):
    """Where totals are too hard to meet with few flips, the fewest rows that rounding can use.

    Whatever it takes of the k rows of least loss, it loses only about k²/4 times their spacing.
    """

    def __init__(self, root: Root, seed: int) -> None:
        super().__init__(MAJOR / 2)
        self._root, self._seed, self._turn = root, seed, 0
        self._rows, self._effort, self._found = _FIRST_ROWS * (len(root.narrow) + 1), 0, False
        self.seconds = _FIRST_TURN_SECONDS

    def advance(self, bracket: Bracket) -> Flow[Finding]:
        self._turn += 1
        asked = self._rows, self._effort, self._seed + self._turn
        found = yield from run_one("search", Task(round_core, self._root.model, *asked))
        if found.gain is not None:
            self._rows, self._found = self._rows * 2 // 3 + 1, True
        elif self._found or self._rows * len(self._root.weights) >= self._root.cells:
            self._effort += 1
        else:
            self._rows *= 4
        if self._found:
            better = found.gain is not None and found.gain >= bracket.need
            self.share = MAJOR / 2 if better else self.share / 3
        self.spent = self._effort > _MOST_EFFORT or self.share < MINOR**2
        return found


class Bisection(Strategy):
    """Gains are multiples of `stride`. If rows are `crowded` at the bound, that is asked first."""

    def __init__(self, problem: Problem, seed: int, stride: int, crowded: bool) -> None:
        super().__init__()
        self._problem, self._seed, self._stride = problem, seed, stride
        self._asked: dict[int, tuple[Portfolio, int]] = {}
        self._open: list[int] = []
        self._effort, self._turn, self._step = 0, 0 if crowded else _LEAPING, 0
        self._slowdown = 1 + sum(not column.exact for column in problem.columns) / _SLOW_RANGES
        self.seconds = _FIRST_TURN_SECONDS * self._slowdown

    def _choose(self, bracket: Bracket) -> int | None:
        """In strides. Whatever lies between two open questions is taken to be as hard."""
        low, high = bracket.need // self._stride, bracket.bound // self._stride
        self._asked = {need: loop for need, loop in self._asked.items() if low <= need <= high}
        hard = [need for need in self._open if low <= need <= high]
        easiest = min(hard, default=high + 1)
        between = high + 1 - math.isqrt((high + 2 - easiest) * (high + 1 - low))
        leap = high - (high - low) // _LEAP
        choices = [
            max(high - self._step, (low + high) // 2),
            leap,
            between,
            low,
            (low + easiest) // 2,
        ]
        for _ in choices:
            need, self._turn = max(low, choices[self._turn]), (self._turn + 1) % len(choices)
            # A question that is nearly as close to the bound as an open one tells nothing new.
            if not hard or need > max(hard) or 2 * (high + 1 - need) >= 3 * (high + 1 - easiest):
                return need
        return None

    def advance(self, bracket: Bracket) -> Flow[Finding]:
        problem, sign = self._problem, 1 if self._problem.maximize else -1
        if (need := self._choose(bracket)) is None:
            self.spent = all(loop.spent for loop, _ in self._asked.values())
            self._effort, self._open, self._step, self._turn = self._effort + 1, [], 0, 0
            return Finding(0.0)
        bound, seconds = (need - 1) * self._stride, 0.0
        if need not in self._asked:
            self._asked[need] = Portfolio(problem.better_than(sign * bound), self._seed, {}), 0
            seconds = 3e-3 + _CELL_SECONDS * len(problem.table) * min(len(problem.columns) + 1, 16)
        loop, first = self._asked[need]
        self._asked[need] = loop, self._effort + 1
        for effort in range(first, self._effort + 1):
            if loop.spent:
                break
            outcome = yield from without((Note, Searched), loop.advance(effort))
            seconds += budget(effort) * self._slowdown * (_BUDGETS if outcome is None else 1)
            if isinstance(outcome, list):
                self._turn = _LEAPING
                return Finding(seconds, outcome)
            if outcome is not None:
                self._step = 3 * self._step + 1
                return Finding(
                    seconds, bound=bound, certificate=outcome, searched=loop.deciding_cost
                )
        self._open.append(need)
        return Finding(seconds)

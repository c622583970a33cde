"""A split on the number of rows, for a gain that is strongly correlated with a column.

The linear programme then takes a fraction of one more row, and its bound is too high by about that
row's bonus. Every row is close to the boundary, so the core is the whole table. With the number
held to either whole value the bound is tight, and so many rows tie that a selection reaches it.
"""

from dataclasses import replace

import numpy as np

from densess.algebra.integers import Vector, dot, exact, minus, product, total
from densess.algebra.matrices import regular_inverse
from densess.methods.bounding.flips import MeetingFlips
from densess.methods.bounding.relaxation import LinearModel, Root, root_of, solved
from densess.methods.bounding.simplex import Steps, one_step, tree_of
from densess.methods.bounding.strategy import CHECK_SECONDS, Bracket, Finding, Strategy
from densess.problem.certificates import Step
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, task

_WAIT_SECONDS = 0.1
"""Within this time, branch and bound makes the same split on a small table, and goes further."""


@task
def count_at_vertex(blob: Blob[LinearModel]) -> int | None:
    """The programme's number of copies, rounded down, unless it is whole."""
    model = blob.load()
    binding = [j for j, weight in enumerate(model.weights[:-1]) if weight]
    rows = model.values[model.basic].astype(object)
    if not 0 < len(binding) == len(rows):
        return None
    inverse, divisor = regular_inverse(rows[:, binding])
    extra = exact(minus(model.ends, model.totals[:-1]))[binding] @ inverse @ rows[:, -2]
    return model.totals[-2] + extra // divisor if extra % divisor else None


@task
def solve_side(
    blob: Blob[LinearModel], least: int | None, most: int | None
) -> Root | Vector | None:
    """The programme with the count in a range; or weights that refute it; or None for neither."""
    model = blob.load()
    lows = *model.least[:-2], model.least[-2] if least is None else least, model.least[-1]
    highs = *model.most[:-2], model.most[-2] if most is None else most, model.most[-1]
    found = solved(replace(model, least=lows, most=highs))
    if isinstance(found, LinearModel):
        return root_of(found, len(model.start))
    corner = np.where(product(model.values, exact(found)) > 0, model.high, model.low)
    ends = [
        low if weight > 0 else high for weight, low, high in zip(found, lows, highs, strict=True)
    ]
    refuted = dot(found, minus(total(model.values, corner), ends)) < 0
    return model.stated(found) if refuted else None


@task
def fork_at(blob: Blob[LinearModel], count: int) -> Steps:
    variable = blob.load().length + len(blob.load().weights) - 1
    return np.array([Step.BRANCH]), np.array([1]), np.array([variable]), exact([count])


class SplitOnCopies(Strategy):
    """Its first turn gives the bound. Later ones look for a selection on the better side."""

    def __init__(self, root: Root, seed: int) -> None:
        super().__init__()
        self._root, self._seed = root, seed
        self._side: MeetingFlips | None = None
        # With narrow columns, the gap more likely comes from those. Two more programmes then wait.
        self.seconds = _WAIT_SECONDS + 4 * CHECK_SECONDS * root.cells * bool(root.narrow)

    def advance(self, bracket: Bracket) -> Flow[Finding]:
        if self._side:
            found = yield from self._side.advance(bracket)
            self.share, self.spent = self._side.share, self._side.spent or bool(found.certificate)
            return Finding(found.seconds, found.picks, found.gain)
        model, self.spent = self._root.model, True
        if (count := (yield from run_one("zonotope", Task(count_at_vertex, model)))) is None:
            return Finding(0.0)
        tasks = [Task(solve_side, model, None, count), Task(solve_side, model, count + 1, None)]
        sides = yield from run_all("zonotope", tasks)
        roots = [side for side in sides if isinstance(side, Root)]
        best = max(roots, key=lambda root: root.bound, default=None)
        if None in sides or best is None or best.bound >= bracket.bound:
            return Finding(0.0)
        steps = [(yield from run_one("zonotope", Task(fork_at, model, count)))]
        for side in filter(None, sides):
            steps.append(
                one_step(Step.HYPERPLANE, side.weights if isinstance(side, Root) else side)
            )
        if best.crowded:
            self._side, self.spent = MeetingFlips(best, self._seed), False
        return Finding(0.0, bound=best.bound, certificate=tree_of(steps))

"""Branch and bound on linear programmes, which HiGHS solves in floats.

A programme lets every column miss its range at a price, so it always has an optimum. Its duals,
rounded to integers, are the weights of a step of a `Tree`, and exact arithmetic then says whether
that step ends the branch or which rows it fixes. HiGHS therefore only steers.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from densess.algebra.integers import dot, exact, magnitude, widened
from densess.methods.sparse.form import Pairs, tree_of
from densess.methods.sparse.interior import PRICE
from densess.problem.certificates import Step, Tree
from densess.problem.values import Blob
from densess.runtime.tasks import Stopped, checkpoint, task
from densess.standard.block import Picks
from densess.standard.matrix import Matrix

MOST_SIMPLEX_ROWS = 10_000
"""One step of HiGHS's simplex cannot be interrupted, and took 30 s on 200,000 rows."""

_STEPS_PER_CHECKPOINT = 100
_WHOLE = 1e-6
"""Copies this near an integer count as that integer. HiGHS's own tolerance is a tenth of it."""

_SHARPNESS = 64
"""Rounding the duals changes a gap by less than one part in this many."""

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "run_crossover": "off",
    "simplex_iteration_limit": _STEPS_PER_CHECKPOINT,
}

Box = tuple[np.ndarray, np.ndarray]
"""The least and the most copies of each row."""


class Programme:
    """The linear relaxation of a matrix, kept in HiGHS so that each solve starts from the last.

    `sense` 1 maximises the last column, and -1 minimises it. It raises ImportError if HiGHS cannot
    be loaded, as may happen once another package has loaded a copy of it.
    """

    def __init__(self, matrix: Matrix, sense: int) -> None:
        import highspy

        self.matrix, self.seconds, self._scales = matrix, 0.0, 1 / matrix.typical
        self.lows, self.highs = (end.copy() for end in matrix.plain_ranges)
        n, d, (starts, columns, values) = matrix.height, matrix.width, matrix.by_row
        self._objective = np.append(np.zeros(d - 1), sense) * self._scales
        has_low, has_high = (has & (self._objective == 0) for has in matrix.binding)
        self._box, prices = (np.zeros(n, np.int64), matrix.counts), [PRICE if sense else 1] * 2 * d
        self._highs: Any = highspy.Highs()
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._highs.passModel(
            *(n + 2 * d, d, len(values) + 2 * d, 1, 1, 0.0),
            np.append(-matrix.heights(self._objective), prices),
            np.zeros(n + 2 * d),
            np.append(matrix.counts, np.full(2 * d, np.inf)),
            np.where(has_low, self.lows * self._scales, -np.inf),
            np.where(has_high, self.highs * self._scales, np.inf),
            np.append(starts, starts[-1] + np.arange(1, 2 * d + 1)),
            np.append(columns, np.tile(np.arange(d), 2)),
            np.append(values * self._scales[columns], np.repeat([1, -1], d)),
            np.zeros(n + 2 * d, np.int32),
        )
        if n > MOST_SIMPLEX_ROWS:
            self._highs.setOptionValue("solver", "ipx")
            self._highs.cbIpmInterrupt.subscribe(_interrupt)

    def solve(self, least: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The copies and the columns' weights at the optimum in a box. If HiGHS fails, zeros."""
        highs, matrix = self._highs, self.matrix
        moved = np.flatnonzero((least != self._box[0]) | (most != self._box[1]))
        highs.changeColsBounds(len(moved), moved, least[moved], most[moved])
        self._box = least, most
        # A simplex that needs ten steps for each variable is cycling.
        for _ in range(10 * (matrix.height + matrix.width) // _STEPS_PER_CHECKPOINT + 2):
            highs.run()
            checkpoint()
            steps = highs.getInfoValue("simplex_iteration_count")[1]
            self.seconds += 3e-4 + 2e-7 * matrix.height + simplex_seconds(steps, len(matrix.values))
            if steps < _STEPS_PER_CHECKPOINT:
                break
        solution = highs.getSolution()
        copies, duals = np.array(solution.col_value[: matrix.height]), np.array(solution.row_dual)
        if not (solution.value_valid and np.isfinite(copies).all() and np.isfinite(duals).all()):
            return (least + most) / 2, np.zeros(matrix.width)
        return np.clip(copies, least, most), duals * self._scales + self._objective

    def gap(self, weights: np.ndarray, box: Box) -> tuple[Any, np.ndarray]:
        """How far the box can pass the weighted sum of the ranges, and each row's height."""
        heights = self.matrix.heights(weights)
        ends = np.where(weights > 0, self.lows, self.highs)
        corner = np.where(heights > 0, box[1], box[0])
        if weights.dtype == float:
            return (heights * corner).sum() - (weights * ends).sum(), heights
        reached = widened(heights, magnitude(heights) * magnitude(corner) * len(corner)) @ corner
        return int(reached) - dot(weights.tolist(), ends.tolist()), heights

    def step(self, weights: np.ndarray, box: Box) -> tuple[Pairs, Box] | None:
        """The exact step that float weights suggest and the box after it, if it is of any use."""
        (least, most), (lowest, greatest) = box, self.matrix.reach
        # An end that only the rows' reach sets may lie further out for the checker.
        weights = weights * np.where(weights > 0, self.lows > lowest, self.highs < greatest)
        gap, heights = self.gap(weights, box)
        if not weights.any() or gap >= (abs(heights) * (most - least)).max(initial=0.0):
            return None
        spans = (greatest - lowest + 1.0) * (weights != 0)
        # Floats know a gap only to about 12 digits of what it is the difference of.
        factor = _SHARPNESS * spans.sum() / max(abs(gap), 1e-12 * (abs(weights) * spans).sum())
        whole = exact([round(weight) for weight in (weights * factor).tolist()])
        (gap, heights), used = self.gap(whole, box), np.flatnonzero(whole)
        if gap < 0:
            return (Step.HYPERPLANE, used, whole[used]), box
        narrower = tightened(box, heights, gap)
        useful = (narrower[1] - narrower[0] < most - least).any()
        return ((Step.TIGHTEN, used, whole[used]), narrower) if useful else None


def simplex_seconds(steps: int, entries: int) -> float:
    """Measured. A first solve takes about one step for each column."""
    return steps * (1e-5 + 5e-9 * entries)


def tightened(box: Box, heights: np.ndarray, gap: int) -> Box:
    """What `Step.TIGHTEN` leaves of a box."""
    least, most = box
    room = exact(np.minimum(gap // np.maximum(abs(widened(heights, gap)), 1), most - least))
    return np.where(heights > 0, most - room, least), np.where(heights < 0, least + room, most)


def _interrupt(event: Any) -> None:
    try:
        checkpoint()
    except Stopped:
        event.interrupt()


@dataclass
class _Node:
    steps: list[Pairs] = field(default_factory=list)
    sides: list["_Node"] = field(default_factory=list)


@task
def branch_and_bound(
    blob: Blob[Matrix], sense: int, seconds: float, improving: bool
) -> Picks | Tree | None:
    """Depth first, nearest the optimum first. If `improving`, it goes on after a solution."""
    matrix = blob.load()
    try:
        programme = Programme(matrix, sense)
    except ImportError:
        return None
    root, best, scores = _Node(), None, _Pseudocosts(matrix.height)
    stack: list[Any] = [(root, (np.zeros(matrix.height, np.int64), matrix.counts), None)]
    while stack and (programme.seconds < seconds or len(root.sides) == 0):
        node, box, origin = stack.pop()
        copies, weights = programme.solve(*box)
        gap = programme.gap(weights, box)[0]
        if origin:
            scores.learn(origin, gap)
        take = np.rint(copies).astype(np.int64)
        if abs(copies - take).max(initial=0) < _WHOLE and (found := matrix.picks(take)):
            if not improving:
                return found
            best = max(best or found, found, key=lambda picks: sense * picks.sum[-1])
            (programme.lows if sense > 0 else programme.highs)[-1] = best.sum[-1] + sense
        if narrowing := programme.step(weights, box):
            step, box = narrowing
            node.steps.append(step)
            if step[0] == Step.HYPERPLANE:
                continue
        least, most = box
        if (least == most).all():
            totals = matrix.totals(least)
            signs = (totals < programme.lows).astype(np.int64) - (totals > programme.highs)
            if not len(missed := np.flatnonzero(signs)[:1]):
                return matrix.picks(least) or best
            node.steps.append((Step.HYPERPLANE, missed, signs[missed]))
            continue
        row = scores.choose(copies, least < most)
        value = int(np.clip(np.floor(copies[row]), least[row], most[row] - 1))
        node.steps.append((Step.BRANCH, np.array([row]), np.array([value])))
        down, up, part = most.copy(), least.copy(), copies[row] - value
        node.sides, down[row], up[row] = [_Node(), _Node()], value, value + 1
        sides = [
            (node.sides[0], (least, down), (0, row, part, gap)),
            (node.sides[1], (up, most), (1, row, 1 - part, gap)),
        ]
        stack += sides if part > 0.5 else sides[::-1]
    return best or (None if stack else tree_of(_preorder(root)))


class _Pseudocosts:
    """How much of the gap a branch on each row has closed, for each unit that it moved the row."""

    def __init__(self, rows: int) -> None:
        self._sums, self._times = np.zeros((2, rows)), np.zeros((2, rows))

    def learn(self, origin: tuple[int, int, float, float], gap: float) -> None:
        side, row, distance, before = origin
        if distance > _WHOLE:
            self._sums[side, row] += min(before - gap, abs(before)) / distance
            self._times[side, row] += 1

    def choose(self, copies: np.ndarray, free: np.ndarray) -> int:
        mean = max(self._sums.sum() / max(self._times.sum(), 1), _WHOLE)
        down, up = (np.maximum(self._sums, 0) + mean / 4) / (self._times + 1 / 4)
        part = copies % 1
        return int(np.argmax(np.where(free, down * part * up * (1 - part), -1)))


def _preorder(root: _Node) -> list[Pairs]:
    steps, stack = [], [root]
    while stack:
        steps += (node := stack.pop()).steps
        stack += node.sides[::-1]
    return steps

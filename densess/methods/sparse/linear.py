"""Branch and bound on linear programmes, which HiGHS solves in floats.

A programme lets every column miss its range at a price, so it always has an optimum. Its duals,
rounded to integers, are the weights of a step of a `Tree`, and exact arithmetic then says whether
that step ends the branch or which rows it fixes. HiGHS therefore only steers.

If the last column is bounded on one side, as a cost is by `Problem.better_than`, it is the
programme's objective. That makes the bounds sharp and the solutions good.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from densess.algebra.integers import dot, exact, magnitude, widened
from densess.methods.method import Context, Method, Outcome, budget
from densess.methods.sparse.form import is_sparse
from densess.methods.sparse.repair import repaired
from densess.problem.certificates import Step, Tree
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Stopped, Task, checkpoint, task
from densess.standard.block import Picks
from densess.standard.matrix import Matrix

_MOST_SIMPLEX_ROWS = 10_000
"""One step of HiGHS's simplex cannot be interrupted, and took 30 s on 200,000 rows."""

_MOST_ENTRIES = 1 << 22
"""Its interior point method takes about a second for each 200,000 entries."""

_PRICE = 1e4
"""Of a miss by one typical entry, in typical entries of the objective. Duals stay far below it."""

_STEPS_PER_CHECKPOINT = 100
_WHOLE = 1e-6
"""Copies this near an integer count as that integer. HiGHS's own tolerance is a tenth of it."""

_SHARPNESS = 64
"""Rounding the duals changes a gap by less than one part in this many."""

Pairs = tuple[int, np.ndarray, np.ndarray]
"""A step of a tree: its kind, indices and values."""


class LinearBranching(Method):
    """The first programme fixes what rows it can, and starts a local search. Then it branches."""

    after = "matrix"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._root: RootBound | None = None

    def applies(self) -> bool:
        outline = self.context.outline
        suits = is_sparse(self.context) or outline.loose.sum() > 1
        return suits and outline.fits_kernels and 0 < outline.entries <= _MOST_ENTRIES

    def advance(self, effort: int) -> Flow[Outcome]:
        context, self.tried = self.context, ["linear programming"]
        matrix = context.outline.matrix
        if self._root is None:
            root = yield from run_one("search", Task(solve_root, matrix))
            if not isinstance(root, RootBound):
                self.spent = True
                return root
            self._root = root
        if self._root.free <= _MOST_SIMPLEX_ROWS and not context.outline.fine.any():
            asked = Task(branch_and_bound, matrix, self._root.box, budget(effort))
            if found := (yield from run_one("search", asked)):
                return [found] if isinstance(found, Picks) else found
        return (yield from repaired(context, self._root.copies, effort))


class Programme:
    """The linear relaxation of a matrix, kept in HiGHS so that each solve starts from the last."""

    def __init__(self, matrix: Matrix) -> None:
        import highspy

        self.matrix, self.seconds = matrix, 0.0
        self.lows, self.highs = (end.copy() for end in matrix.plain_ranges)
        (least, greatest), self._scales = matrix.reach, 1 / matrix.typical
        has_low, has_high = self.lows > least, self.highs < greatest
        self.sense = int(has_low[-1]) - int(has_high[-1])
        """1 to maximise the last column, -1 to minimise it, or 0."""
        self._bound = has_low | has_high
        self._objective = np.zeros(matrix.width)
        if self.sense:
            has_low[-1] = has_high[-1] = False
            self._objective[-1] = self.sense * self._scales[-1]
        n, d, (starts, columns, values) = matrix.height, matrix.width, matrix.by_row
        self._box = np.zeros(n, np.int64), matrix.counts
        self._highs: Any = highspy.Highs()
        options: dict[str, Any] = {
            "output_flag": False,
            "threads": 1,
            "presolve": "off",
            "run_crossover": "off",
        }
        for name, value in (options | {"simplex_iteration_limit": _STEPS_PER_CHECKPOINT}).items():
            self._highs.setOptionValue(name, value)
        self._highs.passModel(
            *(n + 2 * d, d, len(values) + 2 * d, 1, 1, 0.0),
            np.append(
                -matrix.heights(self._objective), np.full(2 * d, _PRICE if self.sense else 1)
            ),
            np.zeros(n + 2 * d),
            np.append(matrix.counts, np.full(2 * d, np.inf)),
            np.where(has_low, self.lows * self._scales, -np.inf),
            np.where(has_high, self.highs * self._scales, np.inf),
            np.append(starts, starts[-1] + np.arange(1, 2 * d + 1)),
            np.append(columns, np.tile(np.arange(d), 2)),
            np.append(values * self._scales[columns], np.repeat([1, -1], d)),
            np.zeros(n + 2 * d, np.int32),
        )

    def solve(self, least: np.ndarray, most: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The copies and the columns' weights at the optimum in a box. If HiGHS fails, zeros."""
        highs, matrix = self._highs, self.matrix
        moved = np.flatnonzero((least != self._box[0]) | (most != self._box[1]))
        highs.changeColsBounds(len(moved), moved, least[moved], most[moved])
        self._box = least, most
        if matrix.height > _MOST_SIMPLEX_ROWS:
            highs.setOptionValue("solver", "ipx")
            highs.cbIpmInterrupt.subscribe(_interrupt)
        # A simplex that needs ten steps for each variable is cycling.
        for _ in range(10 * (matrix.height + matrix.width) // _STEPS_PER_CHECKPOINT + 2):
            highs.run()
            checkpoint()
            steps = highs.getInfoValue("simplex_iteration_count")[1]
            self.seconds += 3e-4 + 2e-7 * matrix.height + steps * (1e-5 + 5e-9 * len(matrix.values))
            if steps < _STEPS_PER_CHECKPOINT:
                break
        solution = highs.getSolution()
        copies, duals = np.array(solution.col_value[: matrix.height]), np.array(solution.row_dual)
        if not (solution.value_valid and np.isfinite(copies).all() and np.isfinite(duals).all()):
            return (least + most) / 2, np.zeros(matrix.width)
        weights = (duals * self._scales + self._objective) * self._bound
        return np.clip(copies, least, most), weights

    def gap(
        self, weights: np.ndarray, least: np.ndarray, most: np.ndarray
    ) -> tuple[Any, np.ndarray]:
        """How far the box can pass the weighted sum of the ranges, and each row's height."""
        heights = self.matrix.heights(weights)
        ends = np.where(weights > 0, self.lows, self.highs)
        corner = np.where(heights > 0, most, least)
        if weights.dtype == float:
            return (heights * corner).sum() - (weights * ends).sum(), heights
        reached = widened(heights, magnitude(heights) * magnitude(corner) * len(corner)) @ corner
        return int(reached) - dot(weights.tolist(), ends.tolist()), heights

    def step(
        self, weights: np.ndarray, least: np.ndarray, most: np.ndarray
    ) -> tuple[Pairs, np.ndarray, np.ndarray] | None:
        """The exact step that float weights suggest and the box after it, if it is of any use."""
        gap, heights = self.gap(weights, least, most)
        if not weights.any() or gap >= (abs(heights) * (most - least)).max(initial=0.0):
            return None
        spans = (self.matrix.reach[1] - self.matrix.reach[0] + 1.0) * (weights != 0)
        # Floats know a gap only to about 12 digits of what it is the difference of.
        factor = _SHARPNESS * spans.sum() / max(abs(gap), 1e-12 * (abs(weights) * spans).sum())
        whole = exact([round(weight) for weight in (weights * factor).tolist()])
        (gap, heights), used = self.gap(whole, least, most), np.flatnonzero(whole)
        if gap < 0:
            return (Step.HYPERPLANE, used, whole[used]), least, most
        room = exact(np.minimum(gap // np.maximum(abs(widened(heights, gap)), 1), most - least))
        box = np.where(heights > 0, most - room, least), np.where(heights < 0, least + room, most)
        return (
            ((Step.TIGHTEN, used, whole[used]), *box)
            if (box[1] - box[0] < most - least).any()
            else None
        )


def _interrupt(event: Any) -> None:
    try:
        checkpoint()
    except Stopped:
        event.interrupt()


@record
@dataclass(frozen=True, eq=False)
class RootBound:
    """The first optimum, and the box that its step leaves, with so many `free` rows."""

    copies: Blob[np.ndarray]
    box: Blob[tuple[list[Pairs], np.ndarray, np.ndarray]]
    free: int


@task
def solve_root(blob: Blob[Matrix]) -> RootBound | Tree | None:
    """None if HiGHS cannot be loaded, as when OR-Tools has loaded another copy of it."""
    matrix, steps = blob.load(), list[Pairs]()
    try:
        programme = Programme(matrix)
    except ImportError:
        return None
    least, most = np.zeros(matrix.height, np.int64), matrix.counts
    copies, weights = programme.solve(least, most)
    if found := programme.step(weights, least, most):
        (kind, indices, values), least, most = found
        steps.append((int(kind), indices, values))
        if kind == Step.HYPERPLANE:
            return tree_of(steps)
    return RootBound(Blob(copies), Blob((steps, least, most)), int(np.count_nonzero(least < most)))


@dataclass
class _Node:
    steps: list[Pairs] = field(default_factory=list)
    sides: list["_Node"] = field(default_factory=list)


@task
def branch_and_bound(
    blob: Blob[Matrix], box: Blob[tuple[list[Pairs], np.ndarray, np.ndarray]], seconds: float
) -> Picks | Tree | None:
    """Depth first, nearest the optimum first. After a solution, it tries a while for better."""
    matrix, (steps, fixed, most) = blob.load(), box.load()
    rows = np.flatnonzero(fixed < most)
    programme = Programme(core := matrix.among(fixed < most, fixed, most))
    root, best, scores = _Node(list(steps)), None, _Pseudocosts(len(rows))
    stack: list[Any] = [(root, np.zeros(len(rows), np.int64), core.counts, None)]
    while stack and programme.seconds < seconds:
        node, least, most, origin = stack.pop()
        copies, weights = programme.solve(least, most)
        gap = programme.gap(weights, least, most)[0]
        if origin:
            scores.learn(origin, gap)
        take = np.rint(copies).astype(np.int64)
        if abs(copies - take).max(initial=0) < _WHOLE and not core.missed(take).any():
            if best is None:
                seconds = min(seconds, 4 * programme.seconds)
            best, total = take, core.totals(take)[-1]
            if not programme.sense:
                break
            (programme.lows if programme.sense > 0 else programme.highs)[-1] = (
                total + programme.sense
            )
        if found := programme.step(weights, least, most):
            step, least, most = found
            node.steps.append(step)
            if step[0] == Step.HYPERPLANE:
                continue
        if (least == most).all():
            if not len(missed := np.flatnonzero(core.missed(least))[:1]):
                best = least if best is None else best
                continue
            sign = np.sign(programme.lows - core.totals(least))[missed]
            node.steps.append((Step.HYPERPLANE, missed, np.where(sign > 0, 1, -1)))
            continue
        row = scores.choose(copies, least < most)
        value = int(np.clip(np.floor(copies[row]), least[row], most[row] - 1))
        node.steps.append((Step.BRANCH, rows[[row]], fixed[rows[[row]]] + value))
        node.sides, down, up, part = (
            [_Node(), _Node()],
            most.copy(),
            least.copy(),
            copies[row] - value,
        )
        down[row], up[row] = value, value + 1
        sides = [
            (node.sides[0], least, down, (0, row, part, gap)),
            (node.sides[1], up, most, (1, row, 1 - part, gap)),
        ]
        stack += sides if part > 0.5 else sides[::-1]
    if best is not None:
        take = fixed.copy()
        take[rows] += best
        return matrix.picks(take)
    return None if stack else tree_of(_preorder(root))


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


def tree_of(steps: list[Pairs]) -> Tree:
    kinds, indices, values = zip(*steps, strict=True)
    sizes = np.array([len(part) for part in indices])
    return Tree(np.array(kinds), sizes, np.concatenate(indices), exact(np.concatenate(values)))

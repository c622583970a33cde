"""The linear programme of a problem with a cost: a bound, and a loss for each row.

The best gain lies on the zonotope's boundary, and the programme's duals are the normal there. They
are found in floats and then made integer *weights*, from which everything else follows exactly.
Variables, boxes, heights, flips and the gap are those of `densess.problem.certificates`, except
that the gain is the last column here, after the one that counts the copies.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import SAFE, Vector, dot, exact, magnitude, product, total, widened
from densess.algebra.matrices import regular_inverse
from densess.kernels import kernel
from densess.problem.problem import ONES, Column, Problem
from densess.problem.values import Blob, record
from densess.runtime.tasks import checkpoint, task
from densess.standard.block import Picks
from densess.standard.standard import evaluated
from densess.standard.summary import generator
from densess.standard.system import load_all

MAX_COLUMNS = 126
"""With the count and the gain, as many as the simplex kernel holds."""

MAX_CELLS = 1 << 26
"""The rows are held densely, as integers and as floats, here in 1 GB."""

_INFEASIBLE, _UNFINISHED = 2, 3  # as in simplex.c

_SIFTED_ROWS = 4000
"""From here on, a sample's basis saves more pivots than it costs."""

_SIFTING = 8
"""A sample has one row in so many."""

_CELLS_PER_CALL = 1 << 25
"""Pivots over so many cells take about 0.1 s, which is the time between checkpoints."""

_PRECISION = 256
"""Rounding the weights costs the bound about one part in so many of a unit of gain."""

_CROWD = 40
"""The subsets of fewer rows are soon searched."""

_NEAREST = 1 << 12
"""No neighbourhood that can be searched has more rows."""


@record
@dataclass(frozen=True, eq=False)
class LinearModel:
    """The rows and then the quotients, each from `low` to `high`, with their `values`.

    `ids` are their variables in a certificate, where the totals start at `length`. `start` is the
    corner that the `heights` favour, with the sums `totals`. `nearest` lists the variables of the
    least loss, after the `basic` ones.
    """

    values: np.ndarray
    ids: np.ndarray
    length: int
    low: np.ndarray
    high: np.ndarray
    least: Vector
    most: Vector
    sign: int
    weights: Vector
    heights: np.ndarray
    start: np.ndarray
    totals: Vector
    basic: np.ndarray
    nearest: np.ndarray

    @property
    def ends(self) -> Vector:
        """What the weights lean on, for every column but the gain."""
        boxes = zip(self.weights[:-1], self.least, self.most, strict=False)
        return tuple(least if weight > 0 else most for weight, least, most in boxes)

    def gap(self, need: int) -> int:
        return dot(self.weights, self.totals) - dot(self.weights, (*self.ends, need))

    def core(self, need: int) -> tuple[np.ndarray, np.ndarray]:
        """The variables that a selection of this gain may flip, and how often."""
        gap = self.gap(need)
        losses = widened(abs(self.heights), gap)
        at = np.flatnonzero(losses <= gap)
        losses, spans = losses[at], self.high[at] - self.low[at]
        spans = np.where(losses == 0, spans, np.minimum(spans, gap // np.maximum(losses, 1)))
        return at[spans > 0], exact(spans[spans > 0])

    def stated(self, form: Vector) -> Vector:
        """Weights on these columns as a certificate has them: the cost, and then the count."""
        return (*form[:-2], self.sign * form[-1], form[-2])

    def picks(self, at: np.ndarray | slice, copies: np.ndarray) -> list[Picks]:
        """The start, but with these copies of the variables `at`."""
        point = self.start.copy()
        point[at] = copies
        used = np.flatnonzero((point != 0) & (self.ids < self.length))
        return [Picks(self.ids[used], exact(point[used]), ())]


@record
@dataclass(frozen=True, eq=False)
class Root:
    """What a flow knows of a model. The gap at a gain g is `top` − g·`unit`.

    Gains are multiples of `stride`, and none is below `floor`. `first_depth` frees a few rows.
    `binding` are the columns with a weight, and `wide` says if a basic row has many copies.
    If it is `crowded`, so many rows are free even at the bound that some selection may reach it.
    """

    model: Blob[LinearModel]
    weights: Vector
    top: int
    unit: int
    stride: int
    floor: int
    first_depth: int
    binding: Vector
    wide: bool
    crowded: bool


WIDE_SPAN = 64
"""A variable with more values than this is better solved for than flipped."""


@task
def relax(problem: Problem, cost: Column) -> Root | None:
    """None if the programme seems to have no solution, or the table has no rows."""
    sign = 1 if problem.maximize else -1
    gain = Column(tuple(replace(term, weight=sign * term.weight) for term in cost.terms))
    columns = (*problem.columns, Column(ONES), gain)
    block = load_all(evaluated(replace(problem, columns=columns)).parts)
    if not len(block):
        return None
    values, ids, high = block.rows, block.places, block.copies
    low, boxes, length = np.zeros(len(ids), np.int64), [], len(problem.table)
    sizes, quotients, factor = [], [], 1
    for j, column in enumerate(columns):
        checkpoint()
        entries = np.ascontiguousarray(values[:, j])
        sizes.append(max(magnitude(entries), column.modulus, 1))
        shares = widened(entries, sizes[j] * magnitude(high) * len(high)) * high
        least, most = int(np.minimum(shares, 0).sum()), int(np.maximum(shares, 0).sum())
        first = least if column.low is None else column.low
        last = most if column.high is None else column.high
        if modulus := column.modulus:
            line = [-modulus * (k == j) for k in range(len(columns))]
            quotients.append([*line, -((last - least) // modulus), (most - first) // modulus])
            boxes.append((first, last))
        else:
            factor = int(np.gcd.reduce(entries[:64]) == 1 or abs(np.gcd.reduce(entries))) or 1
            boxes.append(
                (-(-max(first, least) // factor) * factor, min(last, most) // factor * factor)
            )
    if quotients:
        extra = exact(quotients)
        values = np.concatenate([values, exact(extra[:, :-2])])
        low, high = np.append(low, exact(extra[:, -2])), np.append(high, exact(extra[:, -1]))
        ids = np.append(ids, length + len(columns) + np.arange(len(extra)))
    if any(first > last for first, last in boxes) or (low > high).any():
        return None
    lows, highs = zip(*boxes, strict=True)
    base = [t - end for t, end in zip(total(values, low), (*lows[:-1], 0), strict=True)]
    programme = Programme.of(values, high - low, base, [b - a for a, b in boxes], sizes)
    if (solved := programme.solve()) is None:
        return None
    basis, upper, _ = solved
    basic = basis[basis < len(values)]
    slack = set((basis - len(values)).tolist())
    tight = [j for j in range(len(columns) - 1) if j not in slack]
    precision = _PRECISION * sum(sizes[j] for j in tight) * sum((high - low)[basic].tolist()) or 1
    weights = _weights(values[basic], tight, precision)
    heights = product(values, exact(weights))
    start = np.where((heights > 0) | ((heights == 0) & upper[: len(values)]), high, low)
    nearest = _nearest(heights, basic)
    totals = total(values, start)
    model = LinearModel(
        values, ids, length, low, high, lows, highs, sign, weights, heights, start, totals,
        basic, nearest,
    )  # fmt: skip
    depth = max(1, magnitude(heights[nearest[: len(basic) + 8]]))
    binding = tuple(j for j, weight in enumerate(weights[:-1]) if weight)
    wide = bool(((high - low)[basic] > WIDE_SPAN).any())
    stated, top = model.stated(weights), model.gap(0)
    crowded = len(model.core(top // weights[-1] // factor * factor)[0]) > _CROWD + 2 * len(basic)
    gains = top, weights[-1], factor, lows[-1]
    return Root(Blob(model), stated, *gains, depth, binding, wide, crowded)


def _weights(basic_rows: np.ndarray, tight: list[int], precision: int) -> Vector:
    """The duals of a basis. If their denominator is small they are exact, so that ties stay."""
    weights = [0] * (basic_rows.shape[1] - 1)
    try:
        inverse, unit = regular_inverse(basic_rows[:, tight]) if tight else (basic_rows[:, :0], 1)
    except ZeroDivisionError:
        return (*weights, 1)
    duals = (inverse @ -basic_rows[:, -1].astype(object)).tolist()
    common = math.gcd(unit, *duals)
    scale = min(unit // common, precision)
    for j, dual in zip(tight, duals, strict=True):
        weights[j] = (2 * dual * scale + unit) // (2 * unit)
    return (*weights, scale)


def _nearest(heights: np.ndarray, basic: np.ndarray) -> np.ndarray:
    """Ties are broken at random, since the table may be sorted."""
    losses = _scaled(abs(heights), magnitude(heights) + 1)
    losses += generator(0).random(len(losses)) / min(magnitude(heights) + 1, 1 << 900) / 4
    losses[basic] = -1
    few = np.argpartition(losses, min(_NEAREST, len(losses)) - 1)[:_NEAREST]
    return few[np.argsort(losses[few], kind="stable")]


def _scaled(values: np.ndarray, size: int) -> np.ndarray:
    """As floats, in units of the power of two at or above `size`."""
    unit = 1 << (size - 1).bit_length()
    if values.dtype != object and unit < SAFE:
        return values / unit
    return (np.clip(values.astype(object), -unit << 200, unit << 200) / unit).astype(float)


@dataclass(frozen=True, eq=False)
class Programme:
    """The simplex kernel's floats: the variables' lines, and then those of the totals.

    Each variable runs from 0 to its span, and `base` is how the equations stand at 0.
    """

    lines: np.ndarray
    spans: np.ndarray
    base: np.ndarray

    @staticmethod
    def of(
        values: np.ndarray, spans: np.ndarray, base: list[int], widths: list[int], sizes: list[int]
    ) -> "Programme":
        length, width = values.shape
        lines, ends = np.empty((length + width, width)), np.empty((2, width))
        lines[length:] = -np.eye(width)
        for j, size in enumerate(sizes):
            lines[:length, j] = _scaled(values[:, j], size)
            ends[:, j] = _scaled(exact([base[j], widths[j]]), size)
        return Programme(lines, np.append(_scaled(spans, 1), ends[1]), ends[0].copy())

    def slack_basis(self) -> np.ndarray:
        return np.arange(len(self.lines) - len(self.base), len(self.lines) - 1)

    def solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """The basis, which variables are at their upper ends, and the duals."""
        (variables, width), basis = self.lines.shape, self._sifted()
        upper, duals = np.zeros(variables, bool), np.zeros(width - 1)
        pivots = max(1, min(_CELLS_PER_CALL // self.lines.size, 50 * width))
        # A programme that stalls still gives a bound, if a weaker one.
        for _ in range(0, 50 * width, pivots):
            checkpoint()
            arrays = self.lines, self.spans, self.base, basis, upper
            state = kernel("simplex", "relax")(variables, width, *arrays, pivots, duals)
            if state < 0:
                raise MemoryError
            if state != _UNFINISHED:
                break
        return None if state == _INFEASIBLE else (basis, upper, duals)

    def _sifted(self) -> np.ndarray:
        """A basis from a sample, improved on the rows that are near the sample's boundary."""
        length, basis = len(self.lines) - len(self.base), self.slack_basis()
        if length < _SIFTED_ROWS:
            return basis
        totals = np.arange(length, len(self.lines))
        rows = np.flatnonzero(generator(length).random(length) * _SIFTING < 1)
        at, spans = np.append(rows, totals), self.spans[rows] * (length / len(rows))
        sample = Programme(self.lines[at], np.append(spans, self.spans[totals]), self.base)
        if (solved := sample.solve()) is None:
            return basis
        basis, reduced = at[solved[0]], self.lines[:length] @ np.append(-solved[2], 1)
        near = abs(reduced) <= np.quantile(abs(reduced[rows]), 1 / _SIFTING)
        if near.mean() > 2 / _SIFTING:
            return basis
        taken = (self.spans[:length] * ((reduced > 0) & ~near)) @ self.lines[:length]
        at = np.append(np.flatnonzero(near), totals)
        solved = Programme(self.lines[at], self.spans[at], self.base + taken).solve()
        return basis if solved is None else at[solved[0]]

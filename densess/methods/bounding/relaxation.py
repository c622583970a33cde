"""The linear programme of a problem with a cost: a bound, and a loss for each row.

The best gain lies on the zonotope's boundary, and the programme's duals are the normal there. They
are found in floats and then made integer *weights*, from which everything else follows exactly.
Variables, boxes, heights, flips and the gap are those of `densess.problem.certificates`, except
that the gain is the last column here, after the one that counts the copies.
"""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from densess.algebra.integers import (
    SAFE,
    Vector,
    dot,
    exact,
    magnitude,
    minus,
    plus,
    product,
    total,
    widened,
)
from densess.algebra.kinds import kinds_of
from densess.algebra.matrices import regular_inverse
from densess.check.folding import MAX_CELLS as FOLDED_CELLS
from densess.check.folding import MAX_KINDS
from densess.methods.bounding.programme import Programme, in_units
from densess.problem.problem import ONES, Column, Problem
from densess.problem.values import Blob, record
from densess.runtime.tasks import checkpoint, task
from densess.standard.block import Block, Picks, take_array
from densess.standard.merging import merged_rows
from densess.standard.standard import evaluated
from densess.standard.summary import generator
from densess.standard.system import load_all

MAX_COLUMNS = 126
"""With the count and the gain, as many as the simplex kernel holds."""

MAX_CELLS = 1 << 26
"""The rows are held densely, as integers and as floats, here in 1 GB."""

_PRECISION = 256
"""Rounding the weights costs the bound about one part in so many of a unit of gain."""

_NARROW = 16
"""A range of one part in so many of an entry is as hard to meet as an exact total."""

_CROWD = 40
"""The subsets of fewer rows are soon searched."""

_NEAREST = 1 << 12
"""No neighbourhood that can be searched has more rows."""


_MARGINS = 4, 1
"""In entries. The first leaves room for the sum of a few dozen flips, and the second for one."""

_SPARSE_COLUMNS = 32
"""With fewer, a dense inverse of the basis costs no more than sparse factors."""

_SAMPLED_ROWS = 1 << 14
"""If so many rows hardly repeat, the table has about a million kinds, and merging does not pay."""

WIDE_SPAN = 64
"""A variable with more values than this is better solved for than flipped."""


@record
@dataclass(frozen=True, eq=False)
class MergedRows:
    """The rows of a table of `length`, each with the copies of its kind that stand `before` it."""

    length: int
    row_ids: np.ndarray
    kinds: np.ndarray
    before: np.ndarray
    copies: np.ndarray


@record
@dataclass(frozen=True, eq=False)
class Boxes:
    """The rows and then the quotients, each from `low` to `high`, with their `values`.

    `ids` are their variables in a certificate, where the totals start at `length`. The totals lie
    from `least` to `most`, and `sizes` bound their entries. Gains are multiples of `stride`.
    """

    values: np.ndarray
    ids: np.ndarray
    length: int
    low: np.ndarray
    high: np.ndarray
    least: Vector
    most: Vector
    sizes: Vector
    moduli: Vector
    sign: int
    stride: int
    members: MergedRows | None

    def stated(self, form: Vector) -> Vector:
        """Weights on these columns as a certificate has them: the cost, and then the count."""
        return (*form[:-2], self.sign * form[-1], form[-2])

    def point_of(self, picks: list[Picks]) -> np.ndarray:
        """Quotients are left at their low ends."""
        point, rows = self.low.copy(), np.flatnonzero(self.ids < self.length)
        if members := self.members:
            take = take_array(picks, members.length, True)
            np.add.at(point, members.kinds, take[members.row_ids].astype(point.dtype))
        else:
            point[rows] = take_array(picks, self.length, True)[self.ids[rows]]
        return point


@record
@dataclass(frozen=True, eq=False)
class LinearModel(Boxes):
    """`start` is the corner that the `heights` favour, with the sums `totals`.

    `nearest` lists the variables of the least loss, after the `basic` ones.
    """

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

    def totals_at(self, at: np.ndarray, copies: np.ndarray) -> Vector:
        """Of the start, but with these copies of the variables `at`."""
        return plus([self.totals, total(self.values[at], exact(copies - self.start[at]))])

    def picks(self, at: np.ndarray | slice, copies: np.ndarray) -> list[Picks]:
        """The same as a selection."""
        point, ids = self.start.copy(), self.ids
        point[at] = copies
        if members := self.members:
            point = np.clip(point[members.kinds] - members.before, 0, members.copies)
            return [Picks(members.row_ids[point != 0], exact(point[point != 0]), ())]
        used = np.flatnonzero((point != 0) & (ids < self.length))
        return [Picks(ids[used], exact(point[used]), ())]


@record
@dataclass(frozen=True, eq=False)
class Root:
    """What a flow knows of a model. The gap at a gain g is `top` − g·`unit`.

    Gains are multiples of `stride`, and none is below `floor`. `first_depth` frees a few rows.
    `binding` are the columns with a weight, and `narrow` those with a modulus or a small range.
    `wide` says if a basic row has many copies.
    If it is `crowded`, so many rows are free even at the bound that some selection may reach it.
    Certificates of a `folded` model speak of the table with its equal rows merged.
    A `sparse` one has many columns, and mostly zeros. `corner` is the start, if it is a selection.
    """

    model: Blob[LinearModel]
    weights: Vector
    top: int
    unit: int
    stride: int
    floor: int
    first_depth: int
    binding: Vector
    narrow: Vector
    wide: bool
    crowded: bool
    folded: bool
    sparse: bool
    cells: int
    corner: list[Picks] | None

    @property
    def bound(self) -> int:
        return self.top // self.unit // self.stride * self.stride


@task
def relax(problem: Problem, cost: Column) -> Root | None:
    """None if the programme seems to have no solution, or the table has no rows."""
    boxes = _boxes(problem, cost)
    model = boxes and solved(boxes)
    return root_of(_inside(model), len(problem.table)) if isinstance(model, LinearModel) else None


def _inside(model: LinearModel) -> LinearModel:
    """Where many rows tie, as good a start that keeps clear of the ranges without a weight."""
    ranges = list(zip(model.least, model.most, model.sizes, model.weights, strict=True))[:-2]
    touched = (
        not weight and min(value - least, most - value) < _MARGINS[-1] * size < (most - least) // 4
        for value, (least, most, size, weight) in zip(model.totals, ranges, strict=False)
    )
    if not any(touched) or np.count_nonzero(model.heights == 0) <= _CROWD + 2 * len(model.basic):
        return model
    for margin in _MARGINS:
        rooms = [0 if w else min(margin * size, (b - a) // 4) for a, b, size, w in ranges] + [0, 0]
        inner = solved(
            replace(model, least=plus([model.least, rooms]), most=minus(model.most, rooms))
        )
        if isinstance(inner, LinearModel) and inner.weights == model.weights:
            return replace(inner, least=model.least, most=model.most)
    return model


def _boxes(problem: Problem, cost: Column) -> Boxes | None:
    sign = 1 if problem.maximize else -1
    gain = Column(tuple(replace(term, weight=sign * term.weight) for term in cost.terms))
    columns = (*problem.columns, Column(ONES), gain)
    block = load_all(evaluated(replace(problem, columns=columns)).parts)
    block, members = _merged(block, len(problem.table), sign)
    values, ids, high, length = block.rows, block.row_ids, block.copies, len(block)
    length, low = length if members else len(problem.table), np.zeros(length, np.int64)
    ranges, sizes, quotients, factor = [], [], [], 1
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
        else:
            factor = int(np.gcd.reduce(entries[:64]) == 1 or abs(np.gcd.reduce(entries))) or 1
            first, last = -(-max(first, least) // factor) * factor, min(last, most)
        ranges.append((first, last if modulus else last - last % factor))
    if quotients:
        extra = exact(quotients)
        ends = widened(exact(extra[:, -2:]), magnitude(extra[:, -2:]))
        values = np.concatenate([values, exact(extra[:, :-2])])
        low, high = np.append(low, ends[:, 0]), np.append(high, ends[:, 1])
        ids = np.append(ids, length + len(columns) + np.arange(len(extra)))
    if not len(block) or any(first > last for first, last in ranges) or (low > high).any():
        return None
    (lows, highs), moduli = zip(*ranges, strict=True), tuple(c.modulus for c in columns)
    totals = lows, highs, tuple(sizes), moduli
    return Boxes(values, ids, length, low, high, *totals, sign, factor, members)


def _merged(block: Block, length: int, sign: int) -> tuple[Block, MergedRows | None]:
    """Equal rows as one, in ascending order as the checker has them, if that saves a tenth."""
    sample = block.rows[:: len(block) // _SAMPLED_ROWS + 1]
    if block.rows.dtype == object or magnitude(block.copies) * len(block) >= SAFE:
        return block, None
    if len(kinds_of(sample)[0]) >= len(sample) * (0.99 if len(sample) < len(block) else 0.9):
        return block, None
    few, kinds = merged_rows(block, False)
    if len(few) > min(MAX_KINDS, FOLDED_CELLS // few.rows.shape[1]):
        return block, None
    order = np.lexsort([sign * few.rows[:, -1], *few.rows.T[-3::-1]])
    kinds = np.argsort(order)[kinds]
    rows = np.argsort(kinds, kind="stable")
    kinds, copies, counts = kinds[rows], block.copies[rows], few.copies[order]
    before = np.cumsum(copies) - copies - (np.cumsum(counts) - counts)[kinds]
    return Block(few.rows[order], counts, 0), MergedRows(
        length, block.row_ids[rows], kinds, before, copies
    )


def solved(boxes: Boxes) -> LinearModel | Vector:
    """The model at the programme's best vertex, or else weights that seem to refute it."""
    values, spans, sizes = boxes.values, boxes.high - boxes.low, boxes.sizes
    base = minus(total(values, boxes.low), (*boxes.least[:-1], 0))
    vertex = Programme.of(values, spans, base, minus(boxes.most, boxes.least), sizes).solve()
    if not vertex.feasible:
        ray = np.rint(vertex.duals * (-_PRECISION * _PRECISION / abs(vertex.duals).max())).tolist()
        bits = [(size - 1).bit_length() for size in sizes[:-1]]
        return *(int(w) << max(bits) - own for w, own in zip(ray, bits, strict=True)), 0
    basic = vertex.basis[vertex.basis < len(values)]
    slack = set((vertex.basis - len(values)).tolist())
    tight = [j for j in range(len(sizes) - 1) if j not in slack]
    precision = _PRECISION * sum(sizes[j] for j in tight) * sum(spans[basic].tolist())
    weights = _weights(values[basic], tight, precision or 1)
    heights = product(values, exact(weights))
    upper = (heights > 0) | ((heights == 0) & vertex.upper[: len(values)])
    start = np.where(upper, boxes.high, boxes.low)
    given = (getattr(boxes, field.name) for field in fields(Boxes))
    corner = weights, heights, start, total(values, start), basic, nearest_of(heights, basic)
    return LinearModel(*given, *corner)  # type: ignore[call-arg]


def root_of(model: LinearModel, rows: int) -> Root:
    weights, basic, top = model.weights, model.basic, model.gap(0)
    free, _ = model.core(top // weights[-1] // model.stride * model.stride)
    boxes = zip(model.least[:-2], model.most, model.sizes, strict=False)
    few = model.values[model.nearest]
    met = all(a <= t <= b for a, t, b in zip(model.least, model.totals, model.most, strict=True))
    return Root(
        Blob(model),
        model.stated(weights),
        top,
        weights[-1],
        model.stride,
        floor=model.least[-1],
        first_depth=max(1, magnitude(model.heights[model.nearest[: len(basic) + 8]])),
        binding=tuple(j for j, weight in enumerate(weights[:-1]) if weight),
        narrow=tuple(
            j
            for j, (a, b, size) in enumerate(boxes)
            if model.moduli[j] or (b - a) * _NARROW <= size
        ),
        wide=bool((model.high[basic] - model.low[basic] > WIDE_SPAN).any()),
        crowded=len(free) > _CROWD + 2 * len(basic),
        folded=model.members is not None,
        sparse=len(weights) >= _SPARSE_COLUMNS and 4 * int(np.count_nonzero(few)) < few.size,
        cells=rows * len(weights),
        corner=model.picks(slice(None), model.start) if met else None,
    )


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


def nearest_of(heights: np.ndarray, basic: np.ndarray, count: int = _NEAREST) -> np.ndarray:
    """Ties are broken at random, since the table may be sorted."""
    losses = in_units(abs(heights), magnitude(heights) + 1)
    losses += generator(0).random(len(losses)) / min(magnitude(heights) + 1, 1 << 900) / 4
    losses[basic] = -1
    few = np.argpartition(losses, min(count, len(losses)) - 1)[:count]
    return few[np.argsort(losses[few], kind="stable")]

"""The linear relaxation of the whole table, and the search of the core that it leaves.

The relaxation's duals, rounded to integers, are a hyperplane. It refutes the problem, or passes the
ranges by some *gap*. A row whose height exceeds the gap is then settled, and the others are the
*core*. A tree about the core, after that one step, is a tree about the table.

If the last column is bounded on one side, as a cost is by `Problem.better_than`, it is the
objective. That makes the gap small.
"""

from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import dot, exact, total
from densess.methods.method import Context, Method, Outcome, budget
from densess.methods.sparse.form import Pairs, is_mixed, is_sparse, tree_of
from densess.methods.sparse.interior import Interior
from densess.methods.sparse.programme import (
    MOST_SIMPLEX_ROWS,
    Programme,
    branch_and_bound,
    simplex_seconds,
    tightened,
)
from densess.methods.sparse.repair import repaired
from densess.problem.certificates import Step, Tree
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Picks, take_array
from densess.standard.matrix import Matrix, Outline, outline_of
from densess.standard.summary import generator

_MOST_ENTRIES = 1 << 22
"""For HiGHS's interior point method, which takes about a second for each 200,000."""

_SMALLEST_CORE = 64
"""Rows, beside those that the relaxation takes in part. Each next core has twice as many."""

_MOST_NARROWED = 4
"""A core gets no more fine columns than this by narrowing. Wider ranges keep its trees sound."""

_FINEST_BITS = 72
"""Of the largest weight. Floats have no more to tell, even where weights differ much in size."""


@record
@dataclass(frozen=True, eq=False)
class Relaxed:
    """The relaxation's `copies`, and a hyperplane with its integer `weights` and rows' `heights`.

    Its gap is `reach`, less the objective's weight times the end of the last column's range. Gaps
    of `limits` leave ever larger cores. All this holds once the steps `trims` have left `counts`.
    """

    sense: int
    trims: list[Pairs]
    counts: Blob[np.ndarray]
    copies: Blob[np.ndarray]
    weights: np.ndarray
    heights: Blob[np.ndarray]
    reach: int
    limits: list[int]

    def gap(self, end: int) -> int:
        return self.reach - int(self.weights[-1]) * end * abs(self.sense)

    def end(self, gap: int) -> int:
        """The least demanding end that leaves no more than this gap."""
        return self.sense * -((gap - self.reach) // abs(int(self.weights[-1])))

    def steps(self, kind: Step) -> list[Pairs]:
        used = np.flatnonzero(self.weights)
        return self.trims + [(kind, used, self.weights[used])] * bool(len(used))

    def refutation(self) -> Tree:
        """Of every end that leaves a negative gap."""
        return tree_of(self.steps(Step.HYPERPLANE))


@task
def relax(blob: Blob[Matrix], sense: int, border: int = 0) -> Relaxed | None:
    """None if the table is too large, or needs HiGHS and that cannot be loaded."""
    matrix, trims = (blob.load(), []) if border else _trimmed(blob.load(), sense)
    if (interior := Interior(matrix, border)).suits:
        copies, duals = interior.solve(sense)
    elif len(matrix.values) > _MOST_ENTRIES:
        return None
    else:
        try:
            copies, duals = Programme(matrix, sense).solve(0 * matrix.counts, matrix.counts)
        except ImportError:
            return None
    # An end that only the rows' reach sets says nothing, and may be open for the checker.
    duals *= np.where(duals > 0, *matrix.binding)
    ends = np.where(duals > 0, *matrix.plain_ranges)
    if sense:
        duals[-1], ends[-1] = sense / matrix.typical[-1], 0
    weights = _rounded(matrix, duals, ends, sense)
    heights = exact(matrix.heights(weights))
    reached = total(np.maximum(heights, 0)[:, None], matrix.counts)[0]
    sizes = np.sort(abs(heights[matrix.counts > 0]).astype(float))
    inside = np.minimum(copies, matrix.counts - copies) > 0.01
    smallest = _SMALLEST_CORE + int(np.count_nonzero(inside))
    ranks = smallest << np.arange((len(sizes) // smallest).bit_length())
    limits = sorted({int(size) for size in sizes[ranks - 1]})
    reach = reached - dot(weights.tolist(), ends.tolist())
    return Relaxed(
        sense, trims, Blob(matrix.counts), Blob(copies), weights, Blob(heights), reach, limits
    )


def _trimmed(matrix: Matrix, sense: int) -> tuple[Matrix, list[Pairs]]:
    """Without the copies that overshoot a range alone, of which the relaxation would take parts."""
    (lows, highs), (least, greatest) = matrix.plain_ranges, matrix.reach
    counts, trims = matrix.counts.copy(), list[Pairs]()
    for sign, room in ((1, greatest - lows), (-1, highs - least)):
        checkpoint()
        room[-1] = -1 if sense else room[-1]
        at = np.flatnonzero(sign * matrix.values < 0)
        rows, most = matrix.rows[at], room[matrix.columns[at]] // abs(matrix.values[at])
        cut = (most >= 0) & (most < counts[rows])
        np.minimum.at(counts, rows[cut], most[cut])
        used = np.unique(matrix.columns[at[cut]])
        trims += [(int(Step.TIGHTEN), j, np.array([sign])) for j in used[:, None]]
    return replace(matrix, counts=counts) if trims else matrix, trims


def _rounded(matrix: Matrix, duals: np.ndarray, ends: np.ndarray, sense: int) -> np.ndarray:
    """The smallest integer weights that prove about as much as the floats, or zeros for nothing."""

    def proved(weights: np.ndarray) -> float:
        checkpoint()
        gap = np.maximum(matrix.heights(weights), 0) @ matrix.counts - weights @ ends
        return gap / abs(weights[-1]) if sense else gap

    best = proved(duals)
    if not sense and best >= 0:
        return np.zeros(matrix.width, np.int64)
    # Beyond a little noise, the bound must stay below the next integer.
    noise = 1e-11 * abs(best)
    enough = min(best + noise + 0.25, np.floor(best + noise + 1e-3) + 0.999) if sense else -0.5
    for bits in range(0, _FINEST_BITS, 3):
        weights = np.rint(duals * 2.0**bits / abs(duals[-1] if sense else abs(duals).max()))
        if proved(weights) < enough:
            break
    return exact([int(weight) for weight in weights.tolist()])


@record
@dataclass(frozen=True, eq=False)
class LinearCore:
    """These `rows` and `columns` of the table's matrix, once `fixed` copies of all are taken."""

    rows: np.ndarray
    columns: np.ndarray
    fixed: np.ndarray


@task
def cut_down(
    blob: Blob[Matrix], optimum: Relaxed, end: int, gap: int, seed: int, near: list[Picks] | None
) -> tuple[Outline, Blob[np.ndarray], Blob[LinearCore]]:
    """The core for a gap, with `end` for the objective's range, and copies to start from there.

    Those are the relaxation's, or else the selection `near`. The rows are shuffled, since the
    simplex method prefers some places to others.
    """
    matrix, sense = blob.load(), optimum.sense
    lows, highs = (end.astype(object) for end in (matrix.lows, matrix.highs))
    narrow = tightened(matrix.plain_ranges, -optimum.weights, gap)
    kept = optimum.weights != 0
    kept[-1] &= not sense
    # Local search is helped by narrow counts, but can meet only a few narrow totals of money.
    fine = kept & (narrow[1] - narrow[0] + matrix.divisors < matrix.typical)
    kept &= ~fine | (fine.sum() <= _MOST_NARROWED)
    lows[kept], highs[kept] = narrow[0][kept], narrow[1][kept]
    if sense:
        (lows if sense > 0 else highs)[-1] = end
    fixed, most = tightened((0 * matrix.counts, optimum.counts.load()), optimum.heights.load(), gap)
    rows = generator(seed).permutation(np.flatnonzero(fixed < most))
    checkpoint()
    core = matrix.among(rows, fixed, most, (lows, highs))
    checkpoint()
    needed = (core.lengths > 0) | core.missed(0 * core.counts)
    columns = np.flatnonzero(np.append(needed[:-1], True))
    copies = optimum.copies.load() if near is None else take_array(near, matrix.height, True)
    start = np.clip(copies[rows] - fixed[rows], 0, core.counts)
    return outline_of(core.keeping(columns)), Blob(start), Blob(LinearCore(rows, columns, fixed))


@task
def lifted(
    blob: Blob[LinearCore], optimum: Relaxed, found: list[Picks] | Tree
) -> list[Picks] | Tree:
    """An answer about a core, as one about the table. Its picks have no sum."""
    core = blob.load()
    if isinstance(found, list):
        take = core.fixed.copy()
        take[core.rows] += take_array(found, len(core.rows), True)
        return [Picks(np.flatnonzero(take), take[take > 0], ())]
    forks = np.repeat(found.kinds == Step.BRANCH, found.sizes)
    indices, values = found.indices.copy(), found.values.copy()
    indices[forks], indices[~forks] = core.rows[indices[forks]], core.columns[indices[~forks]]
    values[forks] += core.fixed[indices[forks]]
    tree = replace(found, indices=indices, values=values)
    if not (steps := optimum.steps(Step.TIGHTEN)):
        return tree
    first = vars(tree_of(steps))
    return Tree(**{name: np.append(first[name], part) for name, part in vars(tree).items()})


def search_core(
    context: Context,
    table: Outline,
    optimum: Relaxed,
    end: int,
    gap: int,
    effort: int,
    improving: bool = False,
    near: list[Picks] | None = None,
) -> Flow[list[Picks] | Tree | None]:
    """One attempt. A tree refutes `end`, or `optimum.end(gap)` where that is more demanding.

    If `improving`, it branches first, which finds better solutions than are asked for.
    """
    asked = Task(cut_down, table.matrix, optimum, end, gap, context.seed + max(effort, 0), near)
    outline, start, core = yield from run_one("search", asked)
    # Branching seldom hits a fine column, but it refutes a core that is too small for one.
    seconds = budget(effort - 2 * bool(table.fine.any()))
    affordable = simplex_seconds(len(outline.lengths), outline.entries) <= budget(effort)

    def branching() -> Flow[list[Picks] | Tree | None]:
        if outline.height > MOST_SIMPLEX_ROWS or not affordable:
            return None
        search = Task(branch_and_bound, outline.matrix, optimum.sense, seconds, improving)
        ended = yield from run_one("search", search)
        return [ended] if isinstance(ended, Picks) else ended

    attempts = [repaired(context, outline, start, effort), branching()]
    for attempt in reversed(attempts) if improving else attempts:
        if (found := (yield from attempt)) is not None:
            return (yield from run_one("search", Task(lifted, core, optimum, found)))
    return None


class LinearBranching(Method):
    after = "matrix"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._optimum: Relaxed | None = None

    def applies(self) -> bool:
        outline = self.context.outline
        suits = is_sparse(self.context) or outline.loose.sum() > 1 - is_mixed(self.context)
        return suits and outline.fits_kernels and outline.entries > 0

    def advance(self, effort: int) -> Flow[Outcome]:
        context, self.tried = self.context, ["linear programming"]
        outline, last = context.outline, context.stated.columns[-1]
        whole = 2 * outline.lengths[-1] > outline.height and outline.binding[-1]
        sense = ((last.high is None) - (last.low is None)) * bool(whole)
        end = (last.low if sense > 0 else last.high) or 0
        optimum = self._optimum or (
            yield from run_one("search", Task(relax, outline.matrix, sense))
        )
        self._optimum, self.spent = optimum, optimum is None
        if optimum is None:
            return None
        if optimum.gap(end) < 0:
            return optimum.refutation()
        return (yield from search_core(context, outline, optimum, end, optimum.gap(end), effort))

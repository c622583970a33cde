"""For rows that are nearly equal or lie in one coset: split on the number of rows taken."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from densess.algebra.integers import exact, total
from densess.algebra.lattice import Lattice
from densess.methods.method import Context, Method, Outcome
from densess.problem.certificates import Branch, Certificate, Split
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.stages.spread import almost_common, split_sample
from densess.stages.zonotope import FloatFrame, float_counts, inverse_times, moments_of
from densess.standard.standard import with_count
from densess.standard.summary import Sample, generator, load_samples
from densess.standard.system import Part

_MOST_BRANCHES = 200
"""The checker reads the table once for each branch."""
_PINNED_VARIANCE = 1.0
"""If the target leaves the count less variance than this, only two or three counts can work."""


@task
def count_matters(
    samples: tuple[Blob[Sample], ...],
    whole: Lattice,
    frame: FloatFrame,
    theta: np.ndarray,
    seed: int,
) -> bool:
    """Whether the target nearly fixes the number of rows taken, or fixes it modulo something."""
    sample, rng = load_samples(samples), generator(seed)
    block, counts = sample.block, float_counts(sample.block)
    marked = np.column_stack([block.rows, ~block.slack])
    if Lattice(marked).rank == Lattice(block.rows).rank:
        return False
    weights = sample.weights * (1 if counts is None else counts)
    seen = np.column_stack([frame.of_rows(block.rows), ~block.slack]).astype(float)
    hessian = moments_of(seen, weights, np.append(theta, 0.0)).hessian
    explained = hessian[-1, :-1] @ inverse_times(hessian[:-1, :-1], hessian[-1, :-1])
    if hessian[-1, -1] - explained < min(_PINNED_VARIANCE, 0.05 * hessian[-1, -1]):
        return True
    rows, periods = split_sample(sample)
    differences = rows.astype(object)[: 1 << 10] - rng.permutation(rows)[: 1 << 10]
    common = almost_common(exact(differences), periods, whole, rng)
    return common is not None and bool(common.holds(rows).mean() < 0.5)


@task
def count_rows(part: Part, frame: FloatFrame, theta: np.ndarray) -> tuple[int, float]:
    """The copies of the table's rows, and how many of them the tilt expects to take."""
    block = part.load()
    block = block.select(~block.slack)
    chances = (1 + np.tanh((frame.of_rows(block.rows) * theta).sum(axis=1) / 2)) / 2
    return total(block.copies[:, None])[0], float((chances * block.copies).sum())


@dataclass
class _Range:
    low: int
    high: int
    loop: Method | None = None
    proof: Certificate | None = None


class SplitOnCount(Method):
    """A range that one cheap look cannot decide is cut, nearest the expected count first."""

    after = "spread"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._ranges: list[_Range] | None = None
        self._expected = 0

    def applies(self) -> bool:
        return not self.context.lineage.split_by_count

    def advance(self, effort: int) -> Flow[Outcome]:
        if self._ranges is None:
            self._ranges = yield from self._first_ranges()
            self.tried = ["a split on the number of rows"] * bool(self._ranges)
        for rank, old in enumerate([r for r in self._workable() if r.loop][:4]):
            if (solution := (yield from self._work(old, max(0, effort - rank)))) is not None:
                return solution
        for _ in range(6 + 6 * effort):
            fresh = next((r for r in self._workable() if not r.loop), None)
            if fresh is None:
                break
            system = yield from with_count(self.context.system, (fresh.low, fresh.high))
            fresh.loop = self.context.child(system, split_by_count=True)
            if (solution := (yield from self._work(fresh, 0))) is not None:
                return solution
            if not fresh.proof and fresh.low < fresh.high and len(self._ranges) < _MOST_BRANCHES:
                at, middle = self._ranges.index(fresh), (fresh.low + fresh.high) // 2
                self._ranges[at : at + 1] = (
                    _Range(fresh.low, middle),
                    _Range(middle + 1, fresh.high),
                )
        self.spent = not self._workable()
        branches = tuple(Branch(r.low, r.high, r.proof) for r in self._ranges if r.proof)
        return Split(branches) if len(branches) == len(self._ranges) > 0 else None

    def _work(self, counts: _Range, effort: int) -> Flow[Outcome]:
        outcome = (yield from counts.loop.advance(effort)) if counts.loop else None
        if isinstance(outcome, list):
            return outcome
        counts.proof = outcome
        return None

    def _workable(self) -> list[_Range]:
        left = [r for r in self._ranges or [] if not r.proof and not (r.loop and r.loop.spent)]
        return sorted(left, key=lambda r: max(r.low - self._expected, self._expected - r.high))

    def _first_ranges(self) -> Flow[list[_Range]]:
        context, theta = self.context, self.context.tilt.theta
        samples, whole = context.survey.samples, context.survey.lattice
        asking = Task(count_matters, samples, whole, context.frame, theta, context.seed)
        if not (yield from run_one("spread", asking)):
            return []
        tasks = [Task(count_rows, part, context.frame, theta) for part in context.system.parts]
        copies, expected = map(sum, zip(*(yield from run_all("spread", tasks)), strict=True))
        self._expected, below = round(expected), int(expected)
        edges = sorted({0, copies + 1, *(min(below + k, copies + 1) for k in range(3))})
        return [_Range(low, end - 1) for low, end in pairwise(edges)]

"""For a range on a column whose entries have a common divisor, such as a tolerance on whole kegs.

The range's slack row then moves in strides of that divisor. With single steps it would be the one
row that fills the lattice, and hide every congruence among the others.
"""

import math
from dataclasses import replace

import numpy as np

from densess.algebra.integers import Vector, exact
from densess.methods.method import Context, Method, Outcome
from densess.problem.certificates import Stride
from densess.problem.problem import ONES
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Block
from densess.standard.summary import Sample
from densess.standard.system import Part

_JUDGES = 256
"""Rows that must have a common divisor before all rows are asked."""


class Strides(Method):
    after = "hnf"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._moduli: Vector = ()

    def applies(self) -> bool:
        problem = self.context.problem
        return problem is not None and any(
            c.low != c.high and c.terms != ONES for c in problem.columns
        )

    def advance(self, effort: int) -> Flow[Outcome]:
        self.inner = self.inner or (yield from self._derive())
        outcome = (yield from self.inner.advance(effort)) if self.inner else None
        self.spent = self.inner is None or self.inner.spent
        if outcome is None or isinstance(outcome, list):
            return outcome
        return Stride(self._moduli, outcome)

    def _derive(self) -> Flow[Method | None]:
        context, system = self.context, self.context.system
        ranged = [column.low != column.high for column in context.stated.columns]

        def useful(*found: Vector) -> Vector:
            return tuple(r and math.gcd(*own) for r, *own in zip(ranged, *found, strict=True))

        judged = yield from run_one("hnf", Task(sampled_divisors, context.survey.samples[0]))
        if not system.slacks or all(g == 1 for g, r in zip(judged, ranged, strict=True) if r):
            return None
        found = yield from run_all("hnf", [Task(divisors, part) for part in system.parts])
        self._moduli = tuple(max(int(g), 1) for g in useful(*found))
        if max(self._moduli) == 1:
            return None
        asked = Task(lengthened, system.parts[-1], system.target, self._moduli)
        slack, target = yield from run_one("hnf", asked)
        derived = replace(system, parts=(*system.parts[:-1], Part(slack)), target=target)
        return context.child(derived, depth=context.lineage.depth)


def _divisors(block: Block) -> Vector:
    rows = block.rows[block.wraps | ~block.slack]
    return tuple(abs(np.gcd.reduce(rows, initial=0)).tolist())


@task
def sampled_divisors(sample: Blob[Sample]) -> Vector:
    block = sample.load().block
    return _divisors(block.select(np.arange(0, len(block), len(block) // _JUDGES + 1)))


@task
def divisors(part: Part) -> Vector:
    return _divisors(part.load())


@task
def lengthened(part: Part, target: Vector, moduli: Vector) -> tuple[Blob[Block], Vector]:
    """The slack rows and the target that a `Stride` certificate derives."""
    slack, rest = part.load(), list(target)
    rows, counts = slack.rows.astype(object), slack.copies.astype(object)
    for i, j in zip(*np.nonzero(rows == 1), strict=True):
        first = rest[j] % moduli[j]
        rest[j] -= first if first <= counts[i] else 0
        rows[i, j], counts[i] = moduli[j], (counts[i] - first) // moduli[j]
    return Blob(Block(exact(rows), exact(counts), slack.origin).select(counts > 0)), tuple(rest)

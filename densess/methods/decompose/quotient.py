"""For a modulus that dwarfs the rows: first choose how often the sum wraps around it.

The tilt treats the wraps as copies to take at random, so it can expect a number of them that the
other columns do not allow. Fixing that number leaves an exact column.
"""

import math

import numpy as np

from densess.methods.decompose.peeling import Peeling
from densess.methods.method import Outcome
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, task
from densess.stages.zonotope import FloatFrame
from densess.standard.block import Block, Picks
from densess.standard.summary import Sample, load_samples
from densess.standard.system import Except, System

_MOST_WRAPS = 1 << 20
"""A sum that can wrap more often is spread evenly, and rounding copes with it."""


@task
def fewest_wraps(samples: tuple[Blob[Sample], ...]) -> Block | None:
    """Of the slack rows that stand for moduli, the one with the fewest copies."""
    block = load_samples(samples).block
    moduli = block.select(block.wraps)
    if not len(moduli) or moduli.copies.min() > _MOST_WRAPS:
        return None
    return moduli.select(np.argsort(moduli.copies, kind="stable")[:1])


@task
def choose_wraps(row: Block, frame: FloatFrame, theta: np.ndarray, number: int) -> Picks:
    """Outwards from the number that the tilt expects, going round at the ends."""
    most = int(row.copies[0])
    expected = round(most * (1 + math.tanh(frame.of_rows(row.rows)[0] @ theta / 2)) / 2)
    offset = (number + 1) // 2 * (-1) ** number
    return row.pick(np.array([(expected + offset) % (most + 1)]))


class BranchOnQuotient(Peeling):
    def applies(self) -> bool:
        return bool(self.context.system.slacks)

    def peel(self) -> Flow[System | None]:
        row = yield from run_one("spread", Task(fewest_wraps, self.context.survey.samples))
        if row is None:
            return None
        self._row, self.tried = row, ["each number of wraps around the modulus"]
        return self.context.system.viewed(Except(row.row_ids))

    def lead(self, number: int, effort: int) -> Flow[Outcome]:
        context = self.context
        choosing = Task(choose_wraps, self._row, context.frame, context.tilt.theta, number)
        return [(yield from run_one("spread", choosing))]

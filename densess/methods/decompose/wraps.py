"""For a modulus that dwarfs the rows: first choose how often the sum wraps around it.

The tilt treats the wraps as copies to take at random, so it can expect a number of them that the
other columns do not allow. Fixing that number leaves an exact column.
"""

import math

import numpy as np

from densess.methods.decompose.peeling import Peeling
from densess.methods.decompose.route import Ground, Outcome
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, task
from densess.stages.zonotope import FloatFrame
from densess.standard.block import Block, Picks
from densess.standard.sample import Sample, load_samples
from densess.standard.views import Except

_MOST_WRAPS = 1 << 20


@task
def fewest_wraps(samples: tuple[Blob[Sample], ...]) -> Block | None:
    """Of the slack rows that stand for moduli, the one with the fewest copies."""
    block = load_samples(samples).block
    moduli = block.select((block.places < 0) & (block.rows < 0).any(axis=1))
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


class ByWraps:
    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._peeling: Peeling | None = None
        self._looked = not ground.system.slacks

    @property
    def spent(self) -> bool:
        return self._looked and (self._peeling is None or self._peeling.spent)

    @property
    def tried(self) -> list[str]:
        return ["each number of wraps around the modulus"] * (self._peeling is not None)

    def advance(self, effort: int) -> Flow[Outcome]:
        if not self._looked:
            self._looked, ground = True, self._ground
            row = yield from run_one("spread", Task(fewest_wraps, ground.survey.samples))
            if row is not None:
                rest = ground.system.viewed(Except(row.places))
                self._peeling = Peeling(ground, rest, lambda number, _: self._lead(row, number))
        return (yield from self._peeling.advance(effort)) if self._peeling else None

    def _lead(self, row: Block, number: int) -> Flow[Outcome]:
        choosing = Task(choose_wraps, row, self._ground.frame, self._ground.tilt.theta, number)
        return [(yield from run_one("spread", choosing))]

"""Branching with bound propagation, for sparse problems such as exact covers.

The kernel `branch` searches, and keeps the steps that its conflicts rest on. They are the proof.
"""

import numpy as np

from densess.kernels import kernel
from densess.methods.method import Method, Outcome, budget
from densess.methods.sparse.form import last_report
from densess.problem.certificates import Tree
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Picks
from densess.standard.matrix import Matrix
from densess.standard.summary import generator

_WORK_PER_SECOND = 3e8
"""Entries that the kernel visits."""

_MOST_STEPS = 1 << 22
"""A larger tree would take minutes to check, and a result file of 100 MB."""

_SOLVED, _REFUTED = 1, 2


class Branching(Method):
    """Each turn is a restart, with other ties broken."""

    after = "sparse"

    def applies(self) -> bool:
        return self.context.outline.fits_kernels

    def advance(self, effort: int) -> Flow[Outcome]:
        outline, seeds = self.context.outline, (self.context.seed, effort)
        self.tried, work = ["branching"], int(budget(effort) * _WORK_PER_SECOND)
        if outline.fine.any():
            # Only propagation is likely to help, and that is done at once.
            self.spent, work = True, min(work, int(budget(0) * _WORK_PER_SECOND))
        found = yield from run_one("search", Task(branch, outline.matrix, work, seeds))
        return [found] if isinstance(found, Picks) else found


@task
def branch(blob: Blob[Matrix], work: int, seeds: tuple[int, ...]) -> Picks | Tree | None:
    matrix, seed = blob.load(), int(generator(*seeds).integers(1 << 62))
    boxes, written = np.empty((matrix.height, 2), np.int64), np.zeros(1, np.int64)
    steps = np.empty((min(_MOST_STEPS, work), 3), np.int64)
    given = matrix.packed(), seed, work, boxes, steps, len(steps), written
    end = last_report(kernel("branch", "branch"), *given)
    if end == _REFUTED and written[0] <= len(steps):
        kinds, indices, values = steps[: written[0]][::-1].T.copy()
        return Tree(kinds, np.ones_like(kinds), indices, values)
    return matrix.picks(boxes[:, 0]) if end == _SOLVED else None

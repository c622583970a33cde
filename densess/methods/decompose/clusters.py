"""For rows that lie in a few tight groups, such as a price list with small variations.

Which rows of a group are taken hardly matters to the sum, so first choose how many, with each group
standing for its mean. Then fix those numbers by one column for each group, and choose the rows.
Neither step covers every selection, so this method finds solutions and proves nothing.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import Vector, exact, total
from densess.methods.method import Context, Method, Outcome
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Block, copies_in, joined
from densess.standard.standard import with_windows
from densess.standard.summary import Sample, load_samples
from densess.standard.system import Grouped, Part, System

_MOST_GROUPS = 24
"""Each group adds a column, and the bits of all columns must stay within the patch tree's reach."""
_TIGHTNESS = 200
"""Looser groups, measured against the table's width, do not hinder plain rounding."""
_LARGEST = 1 << 60
"""Differences of rows must fit int64."""
_REACHES = (8.0, 2.0, 32.0, 0.5, 128.0, 512.0)
"""How far the groups' means may miss the target, in deviations of a random choice of rows."""


@task
def find_centres(samples: tuple[Blob[Sample], ...]) -> tuple[Vector, ...]:
    """Add the row furthest from all centres until every row is very near one. Empty if none is."""
    block = load_samples(samples).block
    rows = block.rows[~block.slack]
    if not len(rows):
        return ()
    chosen, radii, distances = [0], [], np.abs(rows - rows[0]).max(axis=1)
    while len(chosen) <= min(_MOST_GROUPS, len(rows) // 8):
        radii.append(int(distances.max()))
        if 0 < radii[-1] * _TIGHTNESS < radii[0] and 8 * radii[-1] < radii[-2]:
            return tuple(map(tuple, rows[chosen].tolist()))
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.abs(rows - rows[chosen[-1]]).max(axis=1))
    return ()


@record
@dataclass(frozen=True, eq=False)
class Census:
    """For each group its copies and their sum, and for each column the squared offsets, summed."""

    copies: Vector
    sums: tuple[Vector, ...]
    scatter: np.ndarray
    slack: Block


@task
def take_census(part: Part, view: Grouped) -> Census:
    block = part.load()
    own = block.select(~block.slack)
    groups = view.groups(own.rows)
    members = [own.select(groups == k) for k in range(len(view.centres))]
    offsets = (own.rows - exact(view.centres)[groups]).astype(float)
    return Census(
        tuple(total(group.copies[:, None])[0] for group in members),
        tuple(total(group.rows, group.counts) for group in members),
        (offsets**2 * own.copies.astype(float)[:, None]).sum(axis=0),
        block.select(block.slack),
    )


class ClustersFirst(Method):
    after = "spread"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._view: Grouped | None = None
        self._censuses: list[Census] = []
        self._turns = 0

    def applies(self) -> bool:
        context = self.context
        return not context.lineage.split_by_count and max(context.survey.extent.largest) < _LARGEST

    def advance(self, effort: int) -> Flow[Outcome]:
        context = self.context
        if not self._turns:
            yield from self._look()
        for _ in range(3):
            self._turns += 1
            if self._view and (numbers := (yield from self._numbers())) is not None:
                target = (*context.system.target, *numbers)
                system = replace(context.system.viewed(self._view), target=target)
                rest = context.child(system, split_by_count=True)
                if solution := (yield from rest.solution(min(effort, 2) + 2)):
                    return solution
        self.spent = not self._view or self._turns >= 3 * len(_REACHES)
        return None

    def _look(self) -> Flow[None]:
        finding = Task(find_centres, self.context.survey.samples)
        if centres := (yield from run_one("spread", finding)):
            self._view = Grouped(centres)
            self.tried = ["the number of rows from each cluster first"]
            tasks = [Task(take_census, part, self._view) for part in self.context.system.parts]
            self._censuses = yield from run_all("spread", tasks)

    def _numbers(self) -> Flow[list[int] | None]:
        """How many to take of each group. The means are kept to a fraction of a unit."""
        context, censuses = self.context, self._censuses
        copies = np.sum([np.array(c.copies, object) for c in censuses], axis=0)
        sums = np.sum([np.array(c.sums, object) for c in censuses], axis=0)
        fine = 4 * max(copies)
        means = Block(exact(sums * fine // copies[:, None]), exact(copies), 0)
        slack = joined([census.slack for census in censuses])
        rows = joined([means, replace(slack, rows=exact(slack.rows.astype(object) * fine))])
        undecided = min(1.0, context.tilt.moments.expected_flips / context.survey.extent.rows)
        deviations = np.sqrt(sum(census.scatter for census in censuses) * undecided)
        reach = _REACHES[self._turns % len(_REACHES)]
        windows = [
            (t * fine - (width := math.ceil(reach * deviation) * fine), t * fine + width)
            for t, deviation in zip(context.system.target, deviations.tolist(), strict=True)
        ]
        coarse = System((Part(Blob(rows)),), (), len(rows), context.system.slacks)
        system = yield from with_windows(coarse, windows, (0,) * len(windows), "spread")
        picks = yield from context.child(system, context.seed + self._turns).solution(3)
        return None if picks is None else copies_in(means, picks).tolist()

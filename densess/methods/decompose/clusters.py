"""For rows that lie in a few tight groups, such as a price list with small variations.

Which rows of a group are taken hardly matters to the sum, so first choose how many, with each group
standing for its mean. Then fix those numbers by one column for each group, and choose the rows.
Neither step covers every selection, so this route finds solutions and proves nothing.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.integers import Vector, exact, total
from densess.methods.decompose.route import Ground, Outcome, Route
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.standard.block import Block, Picks, joined
from densess.standard.sample import Sample, load_samples
from densess.standard.selection import copies_in
from densess.standard.standard import with_windows
from densess.standard.system import Part, System
from densess.standard.views import Grouped

_MOST_GROUPS = 24
_TIGHTNESS = 200
_LARGEST = 1 << 60
_REACHES = (8.0, 2.0, 32.0, 0.5, 128.0, 512.0)
"""How far the groups' means may miss the target, in deviations of a random choice of rows."""


@task
def find_centres(samples: tuple[Blob[Sample], ...]) -> tuple[Vector, ...]:
    """Add the row furthest from all centres until every row is very near one. Empty if none is."""
    block = load_samples(samples).block
    rows = block.rows[block.places >= 0]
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
    own = block.select(block.places >= 0)
    groups = view.groups(own.rows)
    members = [own.select(groups == k) for k in range(len(view.centres))]
    offsets = (own.rows - exact(view.centres)[groups]).astype(float)
    return Census(
        tuple(total(group.copies[:, None])[0] for group in members),
        tuple(total(group.rows, group.counts) for group in members),
        (offsets**2 * own.copies.astype(float)[:, None]).sum(axis=0),
        block.select(block.places < 0),
    )


class ByClusters:
    def __init__(self, ground: Ground) -> None:
        self._ground = ground
        self._view: Grouped | None = None
        self._censuses: list[Census] = []
        self._turns = 0

    @property
    def spent(self) -> bool:
        return self._turns >= (3 * len(_REACHES) if self._view else 1)

    @property
    def tried(self) -> list[str]:
        return ["the number of rows from each cluster first"] * bool(self._view)

    def advance(self, effort: int) -> Flow[Outcome]:
        ground = self._ground
        if not self._turns and max(ground.survey.extent.largest) < _LARGEST:
            yield from self._look()
        for _ in range(3):
            self._turns += 1
            if self._view and (numbers := (yield from self._numbers())) is not None:
                target = (*ground.system.target, *numbers)
                system = replace(ground.system.viewed(self._view), target=target)
                decider = ground.spawn(system, ground.seed, counted=True)
                if solution := (yield from _solution(decider, min(effort, 2) + 2)):
                    return solution
        return None

    def _look(self) -> Flow[None]:
        finding = Task(find_centres, self._ground.survey.samples)
        if centres := (yield from run_one("spread", finding)):
            self._view = Grouped(centres)
            tasks = [Task(take_census, part, self._view) for part in self._ground.system.parts]
            self._censuses = yield from run_all("spread", tasks)

    def _numbers(self) -> Flow[list[int] | None]:
        """How many to take of each group. The means are kept to a fraction of a unit."""
        ground, censuses = self._ground, self._censuses
        copies = np.sum([np.array(c.copies, object) for c in censuses], axis=0)
        sums = np.sum([np.array(c.sums, object) for c in censuses], axis=0)
        fine = 4 * max(copies)
        means = Block(exact(sums * fine // copies[:, None]), exact(copies), 0)
        slack = joined([census.slack for census in censuses])
        rows = joined([means, replace(slack, rows=exact(slack.rows.astype(object) * fine))])
        undecided = min(1.0, ground.tilt.moments.expected_flips / ground.survey.extent.rows)
        deviations = np.sqrt(sum(census.scatter for census in censuses) * undecided)
        reach = _REACHES[self._turns % len(_REACHES)]
        windows = [
            (t * fine - (width := math.ceil(reach * deviation) * fine), t * fine + width)
            for t, deviation in zip(ground.system.target, deviations.tolist(), strict=True)
        ]
        coarse = System((Part(Blob(rows)),), (), len(rows), ground.system.slacks)
        system = yield from with_windows(coarse, windows, (0,) * len(windows), "spread")
        picks = yield from _solution(ground.spawn(system, ground.seed + self._turns), 3)
        return None if picks is None else copies_in(means, picks).tolist()


def _solution(decider: Route, rounds: int) -> Flow[list[Picks] | None]:
    for effort in range(rounds):
        if (outcome := (yield from decider.advance(effort))) is not None:
            return outcome if isinstance(outcome, list) else None
    return None

"""The chain of almost common lattices between Z and the bulk's lattice Z*."""

from densess.algebra.integers import total
from densess.algebra.lattice import Lattice
from densess.algebra.quotient import Quotient
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.stages.spread import Spread, almost_common
from densess.standard.block import Block
from densess.standard.sample import generator
from densess.standard.system import Part, System
from densess.structure.analysis.figures import Link


@task
def peel(outliers: Blob[Block], group: Quotient, seed: int) -> list[Lattice]:
    """From the largest down to Z*. Each holds the next, and most of the rows outside that."""
    rows, rng, lattices = outliers.load().rows, generator(seed), [group.sub]
    while larger := almost_common(rows, lattices[0].basis, group.whole, rng):
        lattices.insert(0, larger)
        rows = rows[~larger.holds(rows)]
    return lattices


@task
def count_outside(part: Part, lattices: list[Lattice]) -> list[int]:
    block = part.load()
    return [total(block.copies[:, None], ~lattice.holds(block.rows))[0] for lattice in lattices]


def chain(system: System, found: Spread, seed: int) -> Flow[tuple[Link, ...]]:
    lattices = yield from run_one("spread", Task(peel, found.outliers, found.group, seed))
    tasks = [Task(count_outside, part, lattices) for part in system.parts]
    counts, whole = (yield from run_all("spread", tasks)), found.group.whole
    return tuple(
        Link(
            lattice.generators,
            lattice.determinant // whole.determinant if lattice.rank == whole.rank else None,
            sum(outside),
        )
        for lattice, outside in zip(lattices, zip(*counts, strict=True), strict=True)
    )

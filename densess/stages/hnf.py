"""The `hnf` stage: each chunk's bounds, lattice and sample, merged into those of the system.

Every sum of rows lies in their lattice (Z in the paper), so a target outside it is out of reach.
"""

import math
from dataclasses import dataclass
from functools import reduce

from densess.algebra.integers import Vector, dot
from densess.algebra.lattice import Lattice
from densess.flow.steps import Flow, run_all
from densess.flow.tasks import Task, task
from densess.model.certificates import Congruence
from densess.model.values import Blob
from densess.system.extent import Extent, extent_of, merged
from densess.system.sample import Sample, sample_of
from densess.system.system import Part, System

SAMPLE_ROWS = 8192


@dataclass(frozen=True, eq=False)
class Survey:
    """What one pass tells about the rows. None of it depends on the target."""

    extent: Extent
    lattice: Lattice
    samples: tuple[Blob[Sample], ...]

    def describe(self) -> str:
        rows, lattice = self.extent.rows, self.lattice
        return f"{rows:,} rows span a lattice of rank {lattice.rank}, {size_of(lattice)}"


def size_of(lattice: Lattice) -> str:
    bits = lattice.determinant.bit_length()
    return f"determinant {lattice.determinant:,}" if bits < 64 else f"determinant of {bits} bits"


@task
def survey_part(part: Part, share: float, seed: Vector) -> tuple[Extent, Lattice, Blob[Sample]]:
    block = part.load()
    return extent_of(block), Lattice(block.rows), Blob(sample_of(block, share, seed))


def survey(system: System, seed: int) -> Flow[Survey]:
    share = SAMPLE_ROWS / max(system.rows, 1)
    tasks = [Task(survey_part, part, share, (seed, k)) for k, part in enumerate(system.parts)]
    extents, lattices, samples = zip(*(yield from run_all("hnf", tasks)), strict=True)
    return Survey(merged(extents), reduce(Lattice.__add__, dict.fromkeys(lattices)), samples)


def refute(lattice: Lattice, target: Vector) -> Congruence | None:
    """The simplest congruence of the lattice that the target breaks."""
    broken = []
    for weights, modulus in lattice.congruences:
        value = dot(weights, target)
        if value % modulus if modulus else value:
            broken.append(_tidy(weights, modulus))
    return min(broken, key=lambda c: sum(map(abs, c.weights)) + c.modulus, default=None)


def _tidy(weights: Vector, modulus: int) -> Congruence:
    """Multiply by a unit, which changes no verdict, so that the first weight is 1 if it can be."""
    first = next(w for w in weights if w)
    unit = 1 if first > 0 else -1
    if not modulus:
        return Congruence(tuple(unit * w for w in weights), 0)
    if math.gcd(first, modulus) == 1:
        unit = pow(first, -1, modulus)
    half = (modulus - 1) // 2
    return Congruence(tuple((unit * w + half) % modulus - half for w in weights), modulus)

"""The `hnf` stage: each chunk's bounds, lattice and sample, merged into those of the system.

Every sum of rows lies in their lattice (Z in the paper), so a target outside it is out of reach.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from densess.algebra.integers import Vector, dot
from densess.algebra.lattice import Lattice, telling_rows
from densess.problem.certificates import Congruence
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, task
from densess.standard.summary import Extent, Sample, extent_of, load_samples, merged, sample_of
from densess.standard.system import Part, System

SAMPLE_ROWS = 8192  # they give the tilt to about 1%, in a millisecond
_NARROW = 12  # columns up to which a Hermite form for each part costs next to nothing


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
def survey_part(
    part: Part, share: float, seed: Vector
) -> tuple[Extent, Lattice | None, Blob[Sample]]:
    """A wide part's own lattice would cost too much. It is grown from the samples instead."""
    block = part.load()
    lattice = Lattice(block.rows) if block.rows.shape[1] <= _NARROW else None
    return extent_of(block), lattice, Blob(sample_of(block, share, seed))


@task
def sample_lattice(samples: tuple[Blob[Sample], ...]) -> Lattice:
    return Lattice(load_samples(samples).block.rows)


@task
def rows_outside(part: Part, lattice: Lattice) -> np.ndarray:
    rows = part.load().rows
    return telling_rows(rows[~lattice.holds(rows)])


@task
def grown_lattice(lattice: Lattice, rows: list[np.ndarray]) -> Lattice:
    return lattice + Lattice(np.concatenate(rows))


def survey(system: System, seed: int) -> Flow[Survey]:
    share = SAMPLE_ROWS / max(system.rows, 1)
    tasks = [Task(survey_part, part, share, (seed, k)) for k, part in enumerate(system.parts)]
    extents, lattices, samples = zip(*(yield from run_all("hnf", tasks)), strict=True)
    if lattices[0] is not None:
        return Survey(merged(extents), reduce(Lattice.__add__, dict.fromkeys(lattices)), samples)
    lattice = yield from run_one("hnf", Task(sample_lattice, samples))
    while lattice.congruences:
        found = yield from run_all("hnf", [Task(rows_outside, p, lattice) for p in system.parts])
        if not any(map(len, found)):
            break
        lattice = yield from run_one("hnf", Task(grown_lattice, lattice, found))
    return Survey(merged(extents), lattice, samples)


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

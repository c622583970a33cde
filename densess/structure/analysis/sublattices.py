"""What holds most or all of the rows: a chain of lattices, one coset, or a subspace.

The *chain* runs through the almost common lattices between Z and the bulk's lattice Z*.

If all rows lie in one *coset* of a sublattice, as in the paper's sharpness construction, a sum of k
rows is k times one residue, so n rows reach at most n + 1 residues.

*Degeneracy* is the fewest rows outside a proper subspace. A subspace that is found gives an upper
bound. Disjoint bases among the rows give a lower one, since each has a row outside every subspace.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from flint import fmpz_mat

from densess.algebra.integers import Vector, exact, product, remainder, total
from densess.algebra.lattice import Lattice
from densess.algebra.matrices import int_rows
from densess.algebra.quotient import Quotient
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.stages.hnf import Survey
from densess.stages.spread import Spread, almost_common
from densess.standard.block import Block
from densess.standard.summary import Sample, generator, load_samples
from densess.standard.system import Part, System
from densess.structure.analysis.figures import Figure, Figures, Link, at_least, at_most

_JUDGES = 512  # rows that measure a share to about 2%
_TRIALS = 600  # rows drawn in all; a subspace that holds most rows is soon spanned
_PRIME = 33_554_393  # below 2**25, so that sums of products of residues fit int64
_MOST_WORK = 1 << 26  # steps of elimination in one part: a fraction of a second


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


@task
def counted_part(part: Part) -> Lattice:
    rows = part.load().rows
    return Lattice(np.column_stack([rows, (rows != 0).any(axis=1).astype(np.int64)]))


def counted_lattice(system: System) -> Flow[Lattice]:
    """The lattice of the nonzero rows, each with a 1 appended. Their differences end in 0."""
    found = yield from run_all("spread", [Task(counted_part, part) for part in system.parts])
    return reduce(Lattice.__add__, found)


def coset_index(counted: Lattice) -> int | None:
    """The index of the differences' lattice in the rows' own, or None if it is infinite.

    It is the least k > 0 for which (0, …, 0, k) is in the counted lattice.
    """
    *front, last = counted.generators[-1]
    return None if any(front) else last


def count_residue(counted: Lattice, member: Vector) -> int:
    """How many nonzero rows a sum equal to `member` has, modulo a finite `coset_index`."""
    return -int(counted.remainder(exact([*member, 0]))[-1]) % counted.generators[-1][-1]


def _within(span: Lattice, rows: np.ndarray) -> np.ndarray:
    equations = exact([weights for weights, modulus in span.congruences if not modulus])
    return ~(product(rows, equations.T) != 0).any(axis=1)


@task
def fullest_subspace(
    samples: tuple[Blob[Sample], ...], whole: Lattice, hints: list[Lattice], seed: int
) -> Lattice:
    """Of the hints, the columns' zeros and the spans of a few rows, the one holding the most."""
    sample, rng, rank = load_samples(samples), generator(seed), whole.rank
    weights = sample.weights * sample.block.copies.astype(float)
    rows = sample.block.rows[rng.choice(len(weights), _JUDGES, p=weights / weights.sum())]
    drawn = [rows[column == 0] for column in rows.T]
    drawn += [rows[rng.integers(_JUDGES, size=rank - 1)] for _ in range(_TRIALS // (rank + 2))]
    best, most = Lattice([], whole.dimension), -1
    for span in [*hints, *(Lattice(few, whole.dimension) for few in drawn)]:
        checkpoint()
        if span.rank < rank and (held := _within(span, rows).sum()) > most:
            best, most = span, held
    return best


@task
def count_both(part: Part, span: Lattice, pivots: Vector, seed: Vector) -> tuple[int, int]:
    """(disjoint bases, copies outside the span) in one part."""
    block = part.load()
    (outside,) = total(block.copies[:, None], ~_within(span, block.rows))
    return _bases(block, pivots, generator(*seed)), outside


def _bases(block: Block, pivots: Sequence[int], rng: np.random.Generator) -> int:
    """Deal the rows into squares. One that is regular modulo a prime is regular."""
    rank, nonzero = len(pivots), np.flatnonzero((block.rows != 0).any(axis=1))
    if rank == 1:
        return total(block.copies[nonzero, None])[0]
    count = min(len(nonzero) // rank, _MOST_WORK // rank**3)
    dealt = block.select(rng.permutation(nonzero)[: count * rank])
    # After a random change of coordinates, elimination needs no choice of pivots.
    mixed = remainder(dealt.rows[:, pivots], _PRIME) @ rng.integers(_PRIME, size=(rank, rank))
    squares, regular = mixed.reshape(count, rank, rank) % _PRIME, np.ones(count, bool)
    for _ in range(rank):
        checkpoint()
        regular &= squares[:, 0, 0] != 0
        kept = squares[:, 1:, 1:] * squares[:, :1, :1]
        squares = (kept - squares[:, 1:, :1] * squares[:, :1, 1:]) % _PRIME
    return total(dealt.copies.reshape(count, rank).min(axis=1)[:, None], regular)[0]


def degeneracy(system: System, survey: Survey, hints: list[Lattice], seed: int) -> Flow[Figures]:
    search = Task(fullest_subspace, survey.samples, survey.lattice, hints, seed)
    span, pivots = (yield from run_one("spread", search)), survey.lattice.pivots
    tasks = [Task(count_both, part, span, pivots, (seed, k)) for k, part in enumerate(system.parts)]
    bases, outside = map(sum, zip(*(yield from run_all("spread", tasks)), strict=True))
    low = max(bases, 1)
    figures = {"nondegeneracy_low": at_least(low), "nondegeneracy_high": at_most(outside)}
    if low == outside:
        figures = dict.fromkeys(figures, Figure(low))
    if 2 * outside < survey.extent.copies:
        return figures | {"subspace": Figure(_directions(span))}
    return figures | {"subspace": Figure(None, "exact" if len(pivots) == 1 else "estimate")}


def _directions(span: Lattice) -> tuple[Vector, ...]:
    """The span's reduced echelon form, in the shortest integer rows."""
    if not span.rank:
        return ()
    echelon, scale, _ = fmpz_mat(span.basis.tolist()).rref()
    rows = int_rows(echelon if scale > 0 else -echelon)
    return tuple(tuple(entry // math.gcd(*row) for entry in row) for row in rows)

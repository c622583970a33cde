"""Bounds on the fewest rows that lie outside a proper subspace of the rows' span.

A subspace that is found gives an upper bound. Disjoint bases among the rows give a lower bound,
since each has a row outside every proper subspace.
"""

import math
from collections.abc import Sequence

import numpy as np
from flint import fmpz_mat

from densess.algebra.integers import Vector, exact, product, remainder, total
from densess.algebra.lattice import Lattice
from densess.algebra.matrices import int_rows
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.stages.hnf import Survey
from densess.standard.block import Block
from densess.standard.sample import Sample, generator, load_samples
from densess.standard.system import Part, System
from densess.structure.analysis.figures import Figure, Figures, at_least, at_most

_JUDGES = 512
_TRIALS = 600
_PRIME = 33_554_393
_MOST_WORK = 1 << 26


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

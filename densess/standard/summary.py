"""What stands for a system's rows: how far they reach in each column, and a random sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densess.algebra.integers import Vector, from_halves, minus, plus, total
from densess.kernels import kernel
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_all
from densess.runtime.tasks import Task, task
from densess.standard.block import Block, joined
from densess.standard.system import Part, System

_FOLD = 16
"""As in columns.c."""


@record
@dataclass(frozen=True)
class Extent:
    """Per column, the least and greatest sum of a selection and the largest absolute entry.

    `choices` is log₂ of the number of selections.
    """

    rows: int
    copies: int
    most_copies: int
    choices: float
    least: Vector
    greatest: Vector
    largest: Vector


def extent_of(block: Block) -> Extent:
    rows, counts = block.rows, block.counts
    if rows.dtype == object:
        low, high = rows.min(axis=0, initial=0), rows.max(axis=0, initial=0)
    else:
        lanes = np.zeros((6, _FOLD, rows.shape[1]), np.int64)
        kernel("columns", "extent")(np.ascontiguousarray(rows), *rows.shape, lanes)
        low, high, halves = lanes[0].min(axis=0), lanes[1].max(axis=0), lanes[2:].sum(axis=1)
    if rows.dtype == object or counts is not None:
        sums, greatest = total(rows, counts), total(np.maximum(rows, 0), counts)
    else:
        sums, greatest = from_halves(*halves[:2]), from_halves(*halves[2:])
    largest = tuple(max(-a, b) for a, b in zip(low.tolist(), high.tolist(), strict=True))
    bounds = minus(sums, greatest), greatest, largest
    if counts is None or not len(rows):
        return Extent(len(rows), len(rows), 1, float(len(rows)), *bounds)
    choices = np.log2(np.minimum(counts, 1 << 62).astype(float) + 1).sum()
    (copies,) = total(counts[:, None])
    return Extent(len(rows), copies, int(counts.max()), float(choices), *bounds)


def merged(extents: Sequence[Extent]) -> Extent:
    return Extent(
        sum(e.rows for e in extents),
        sum(e.copies for e in extents),
        max(e.most_copies for e in extents),
        sum(e.choices for e in extents),
        plus(e.least for e in extents),
        plus(e.greatest for e in extents),
        tuple(map(max, zip(*(e.largest for e in extents), strict=True))),
    )


@task
def measure_part(part: Part) -> Extent:
    return extent_of(part.load())


def measure(system: System, stage: str) -> Flow[Extent]:
    return merged((yield from run_all(stage, [Task(measure_part, p) for p in system.parts])))


@record
@dataclass(frozen=True, eq=False)
class Sample:
    """Each row of `block` stands for `weights[i]` rows of the system."""

    block: Block
    weights: np.ndarray


def generator(*seeds: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(list(seeds)))


def stratified(rows: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """One index from each of `size` equal stretches, which suits sorted input."""
    at = (rng.random(size) + np.arange(size)) * (rows / size)
    return np.minimum(at.astype(np.int64), rows - 1)


def sample_of(block: Block, share: float, seed: Sequence[int]) -> Sample:
    """About that share of the rows. Slack rows all stay."""
    size = int(len(block) * share) + 1
    if 2 * size > len(block) or len(block) < 64:
        return Sample(block, np.ones(len(block)))
    at = stratified(len(block), size, generator(*seed))
    weights = np.full(size, len(block) / size)
    if not isinstance(block.origin, int):
        slack, ordinary = np.flatnonzero(block.origin < 0), block.origin[at] >= 0
        at = np.concatenate([at[ordinary], slack])
        weights = np.concatenate([weights[ordinary], np.ones(len(slack))])
    return Sample(block.select(at), weights)


def load_samples(samples: Sequence[Blob[Sample]]) -> Sample:
    loaded = [sample.load() for sample in samples]
    return Sample(joined([s.block for s in loaded]), np.concatenate([s.weights for s in loaded]))

"""Random rows that stand for the whole system."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from densess.problem.values import Blob, record
from densess.standard.block import Block, joined


@record
@dataclass(frozen=True, eq=False)
class Sample:
    """Each row of `block` stands for `weights[i]` rows of the system."""

    block: Block
    weights: np.ndarray


def generator(*seeds: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(list(seeds)))


def sample_of(block: Block, share: float, seed: Sequence[int]) -> Sample:
    """One row from each of evenly cut stretches, which suits sorted input. Slack rows all stay."""
    size = int(len(block) * share) + 1
    if 2 * size > len(block) or len(block) < 64:
        return Sample(block, np.ones(len(block)))
    edges = np.arange(size + 1) * len(block) // size
    at = edges[:-1] + (generator(*seed).random(size) * np.diff(edges)).astype(np.int64)
    weights = np.full(size, len(block) / size)
    if not isinstance(block.origin, int):
        slack, ordinary = np.flatnonzero(block.origin < 0), block.origin[at] >= 0
        at = np.concatenate([at[ordinary], slack])
        weights = np.concatenate([weights[ordinary], np.ones(len(slack))])
    return Sample(block.select(at), weights)


def load_samples(samples: Sequence[Blob[Sample]]) -> Sample:
    loaded = [sample.load() for sample in samples]
    return Sample(joined([s.block for s in loaded]), np.concatenate([s.weights for s in loaded]))

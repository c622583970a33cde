"""The `spread` stage: split the rows into a bulk, with lattice Z*, and outliers.

If a proper sublattice holds most rows, a few random rows are likely to lie in it, and then they
generate no more than it. So draw several small samples and keep the smallest of their lattices that
still holds most rows. A bulk of lower rank is the degenerate case. Any lattice is sound here: a
poor one only wastes time.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from densess.algebra.lattice import Lattice
from densess.algebra.quotient import Quotient, quotient
from densess.problem.values import Blob
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.stages.hnf import Survey, size_of
from densess.standard.block import Block, joined
from densess.standard.summary import Extent, Sample, extent_of, generator, load_samples, merged
from densess.standard.system import Part, System

MOST_OUTLIERS = 250_000  # they travel as one blob, of a few megabytes
_BULK_SHARE = 0.6  # clearly over the half that any sublattice of index 2 holds by chance
_JUDGES = 512  # rows that tell a share of 0.5 from 0.6 by over four standard deviations
_QUICK_CHOICES = 32  # bits of choice that meeting in the middle lists at once
_QUICK_ORDER = 1 << 25  # a bitmap of 4 MB
_QUICK_SHIFTED_CELLS = 1 << 34  # about a tenth of a second of shifting


@dataclass(frozen=True, eq=False)
class Spread:
    """`group` is Z/Z*. `outliers` holds all `count` of them if `complete`, else some.

    `quick` says that their residue sets are small enough to be built at once.
    """

    group: Quotient
    outliers: Blob[Block]
    count: int
    complete: bool
    quick: bool

    def describe(self) -> str:
        bulk = self.group.sub
        shape = f"rank {bulk.rank}, {size_of(bulk)}"
        return f"{self.count:,} outliers leave the bulk's lattice of {shape}"


def almost_common(
    rows: np.ndarray, given: np.ndarray, whole: Lattice, rng: np.random.Generator
) -> Lattice | None:
    """A proper sublattice of `whole` that holds the `given` rows and most of `rows`."""
    least = whole.rank + 5
    if len(rows) < 3 * least:
        return None
    judges, best = rows[rng.permutation(len(rows))[:_JUDGES]], None
    narrow = whole.rank < 8
    sizes = [2 * least + 10, *[least] * (8 if narrow else 1)]
    for size in sizes:
        checkpoint()
        # In a wide draw, repeats would use up the spare rows and leave a huge determinant.
        drawn = rows[rng.choice(len(rows), min(size, len(rows) // 3), replace=narrow)]
        lattice = Lattice(np.concatenate([drawn, given]))
        known = best or whole
        deeper = (-lattice.rank, lattice.determinant) > (-known.rank, known.determinant)
        if deeper and lattice.holds(judges).mean() >= _BULK_SHARE:
            best = lattice
    return best


def split_sample(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """The table's nonzero rows, and the slack rows that stand for moduli."""
    block = sample.block
    return block.rows[~block.slack & (block.rows != 0).any(axis=1)], block.rows[block.wraps]


@task
def find_bulk(samples: tuple[Blob[Sample], ...], whole: Lattice, seed: int) -> Quotient | None:
    rows, periods = split_sample(load_samples(samples))
    bulk = almost_common(rows, periods, whole, generator(seed))
    if bulk is None and len(periods) >= whole.rank:
        # With a modulus on every column, the moduli alone are a bulk that can make up anything.
        bulk = Lattice(periods)
    return None if bulk is None or bulk == whole else quotient(bulk, whole)


@task
def find_outliers(part: Part, group: Quotient, most: int) -> tuple[int, Extent, Blob[Block]]:
    block = part.load()
    outside = np.flatnonzero(~group.sub.holds(block.rows))
    kept = block.select(outside[:: -(-len(outside) // most) or 1])
    images = replace(kept, rows=group.project(kept.rows))
    return len(outside), extent_of(images), Blob(kept)


@task
def join_outliers(blocks: list[Blob[Block]]) -> Blob[Block]:
    return Blob(joined([block.load() for block in blocks]))


def spread(system: System, survey: Survey, seed: int) -> Flow[Spread | None]:
    """None if the rows are spread: no proper sublattice was seen to hold most of them."""
    group = yield from run_one("spread", Task(find_bulk, survey.samples, survey.lattice, seed))
    if group is None:
        return None
    most = max(2048, MOST_OUTLIERS // len(system.parts))
    tasks = [Task(find_outliers, part, group, most) for part in system.parts]
    counts, extents, blocks = zip(*(yield from run_all("spread", tasks)), strict=True)
    outliers = blocks[0]
    if len(blocks) > 1:
        outliers = yield from run_one("spread", Task(join_outliers, list(blocks)))
    images = merged(extents)
    return Spread(group, outliers, sum(counts), images.rows == sum(counts), _quick(group, images))


def _quick(group: Quotient, images: Extent) -> bool:
    """Few choices, a small finite group, which soon fills, or few cells to shift in all."""
    sides = zip(group.moduli, images.least, images.greatest, strict=True)
    cells = math.prod(modulus or high - low + 1 for modulus, low, high in sides)
    small = 0 < group.order <= _QUICK_ORDER or cells * images.rows <= _QUICK_SHIFTED_CELLS
    return small or images.choices <= _QUICK_CHOICES

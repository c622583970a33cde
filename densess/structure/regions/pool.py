"""The rows from which moves are made, written in a short basis of the rows' lattice.

They are a random sample, and the rare rows that a sample misses.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from densess.algebra.integers import Vector, exact, magnitude, product, widened
from densess.algebra.lattice import Lattice
from densess.algebra.matrices import reducing_matrix, regular_inverse
from densess.problem.values import Blob, record
from densess.runtime.steps import Flow, run_all, run_one
from densess.runtime.tasks import Task, checkpoint, task
from densess.standard.block import Block, joined
from densess.standard.summary import generator
from densess.standard.system import Part, System

Matrix: TypeAlias = tuple[Vector, ...]
_POOL_CELLS = 1 << 19  # 4 MB, which every task for a move loads
_RARE_ROWS = 4096  # of each level of outliers; the moves need a few hundred


def inverse(square: np.ndarray) -> tuple[np.ndarray, int] | None:
    """None if the matrix is singular."""
    try:
        return regular_inverse(square)
    except ZeroDivisionError:
        return None


def short_basis(lattice: Lattice, members: np.ndarray) -> Matrix:
    """A basis in which rows like `members` have small, nearly uncorrelated coordinates."""
    skew = lattice.coordinates(members).astype(object)
    # The reduction also keeps its own matrix small, which matters only beside small rows.
    change, _ = regular_inverse(reducing_matrix(skew << magnitude(skew).bit_length()))
    return tuple(map(tuple, product(change, lattice.basis).tolist()))


@lru_cache(maxsize=8)
def _through_hermite(basis: Matrix) -> tuple[Lattice, np.ndarray]:
    lattice = Lattice(basis)
    return lattice, exact(regular_inverse(lattice.coordinates(exact(basis)))[0])


def lattice_of(basis: Matrix) -> Lattice:
    return _through_hermite(basis)[0]


def coordinates(basis: Matrix, members: np.ndarray) -> np.ndarray:
    """Members of the lattice, written in the basis, in a type that also holds their sums."""
    lattice, change = _through_hermite(basis)
    found = product(lattice.coordinates(members), change)
    return widened(found, magnitude(found) * len(found))


@record
@dataclass(frozen=True, eq=False)
class Pool:
    """Nonzero rows in coordinates and in random order. `rare` marks the outliers among them."""

    block: Block
    rare: np.ndarray

    def without(self, row_ids: np.ndarray) -> "Pool":
        free = ~np.isin(self.block.row_ids, row_ids)
        return Pool(self.block.select(free), self.rare[free])


@task
def draw_rows(part: Part, share: float, most_rare: int, seed: Vector) -> Blob[Pool]:
    """Rows that generate the part's lattice: each level of outliers gives some of its own."""
    block = part.load()
    left = generator(*seed).permutation(np.flatnonzero((block.rows != 0).any(axis=1)))
    drawn, rare = left[: int(share * len(block)) + 64], [left[:0]]
    lattice, width = Lattice([], block.rows.shape[1]), block.rows.shape[1]
    while len(left):
        checkpoint()
        lattice += Lattice(block.rows[left[: width + 12]])
        left = left[~lattice.holds(block.rows)[left]]
        rare.append(left[:most_rare])
    chosen = np.union1d(drawn, np.concatenate(rare))
    return Blob(Pool(block.select(chosen), np.isin(chosen, np.concatenate(rare))))


@task
def join_pools(
    pools: list[Blob[Pool]], lattice: Lattice, seed: int
) -> tuple[Matrix, int, Blob[Pool]]:
    loaded = [pool.load() for pool in pools]
    rare = np.concatenate([pool.rare for pool in loaded])
    order = generator(seed).permutation(len(rare))
    block = joined([pool.block for pool in loaded]).select(order)
    rare, rank = rare[order], lattice.rank
    few = np.concatenate([block.rows[: 8 * rank + 80], block.rows[rare][: 2 * rank + 20]])
    basis = short_basis(lattice, few)
    pool = Pool(Block(coordinates(basis, block.rows), None, block.row_ids), rare)
    return basis, len(block), Blob(pool)


def draw_pool(system: System, lattice: Lattice, seed: int) -> Flow[tuple[Matrix, int, Blob[Pool]]]:
    """A short basis of the rows' lattice, the size of the pool, and the pool."""
    share = _POOL_CELLS / min(lattice.rank + 2, 8) / system.rows
    most_rare = max(64, _RARE_ROWS // len(system.parts))
    tasks = [
        Task(draw_rows, part, share, most_rare, (seed, k)) for k, part in enumerate(system.parts)
    ]
    pools = yield from run_all("spread", tasks)
    return (yield from run_one("spread", Task(join_pools, pools, lattice, seed)))

"""The proof that every lattice point of a region is a subset sum: docs/research/regions.md."""

from dataclasses import dataclass

from densess.problem.certificates import Vector
from densess.problem.values import stored

MAX_RANK = 64


@stored("Move")
@dataclass(frozen=True)
class Move:
    """The rows at `add`, less the rows at `drop`, are `multiple` times the basis vector `axis`."""

    axis: int
    multiple: int
    add: Vector
    drop: Vector


@stored("RegionProof")
@dataclass(frozen=True)
class RegionProof:
    """Every point Σ xᵢ·rowᵢ of the lattice with margin ≤ xᵢ ≤ 1 − margin is a subset sum.

    `basis` generates the rows' lattice, and *coordinates* are taken in it. The `moves` share no
    row, and their rows are the *patch*. Each other row joins the *group* k for which
    |forms[k]·coordinates| is first greatest, negated if that product is negative.

    So is every point start + Σ zⱼ·steps[j] with 0 ≤ zⱼ ≤ lengths[j]. The first nonzero column of
    each step is zero in the others, so at full rank the steps are parallel to the axes.
    """

    rows: int
    margin: float
    basis: tuple[Vector, ...]
    moves: tuple[Move, ...]
    forms: tuple[Vector, ...]
    start: Vector
    steps: tuple[Vector, ...]
    lengths: Vector


@stored("Obstruction")
@dataclass(frozen=True)
class Obstruction:
    """Why no region was certified."""

    reason: str

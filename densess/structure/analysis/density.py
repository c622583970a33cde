"""The table against the paper's density threshold, and against `thm:dense-alg` as printed.

With rank d and entries below N, the theorem asks for ρ ≥ (d log N)^(5d²) and ρδ ≥ (d log N)^(16d²),
where ρτ is the number of rows and δτ the fewest outside a subspace. It also asks that N be
"sufficiently large", which no table can be tested for. The numbers overflow floats, so they are
kept as logarithms.
"""

import math

import numpy as np

from densess.algebra.integers import exact, remainder, total, widened
from densess.algebra.lattice import Lattice
from densess.runtime.tasks import checkpoint, task
from densess.standard.block import Block, joined
from densess.standard.summary import Extent
from densess.standard.system import Part
from densess.structure.analysis.figures import Figure, Figures, at_least, at_most, estimate

_PRIME = (1 << 61) - 1  # chunks may hold one row in different types, so rows are reduced by it
_ODD = np.uint64(0xD6E8FEB86659FD93)  # a multiplier that mixes all 64 bits


def _hashes(block: Block) -> np.ndarray:
    checkpoint()
    state = np.zeros(len(block), np.uint64)
    for column in remainder(block.rows, _PRIME).T:
        state = (state + column.astype(np.uint64)) * _ODD
        state ^= state >> np.uint64(29)
    return state


@task
def multiplicity(parts: tuple[Part, ...], copies: int) -> Figure:
    """The most copies of one row, μ. The commonest hash bounds it, exactly if its rows agree."""
    keys = np.concatenate([_hashes(part.load()) for part in parts])
    if copies == len(keys):
        keys, sizes = np.unique(keys, return_counts=True)
    else:
        keys, kinds = np.unique(keys, return_inverse=True)
        sizes = widened(np.zeros(len(keys), np.int64), copies)
        np.add.at(sizes, kinds, np.concatenate([part.load().copies for part in parts]))
    commonest, blocks = keys[sizes.argmax()], (part.load() for part in parts)
    alike = joined([block.select(_hashes(block) == commonest) for block in blocks])
    (most,) = total(exact(alike.copies)[:, None])
    return Figure(most) if (alike.rows == alike.rows[0]).all() else at_most(most)


def density(extent: Extent, lattice: Lattice, multiplicity: Figure) -> Figures:
    """Below full rank, both Φ and det Z are taken in the pivot columns."""
    volume = math.prod(extent.largest[j] for j in lattice.pivots)
    tau = (math.log10(multiplicity.value * volume) - math.log10(lattice.determinant)) / 2
    rho, sure = math.log10(extent.copies) - tau, multiplicity.kind == "exact"
    return {
        "volume": Figure(volume),
        "multiplicity": multiplicity,
        "log10_threshold": Figure(tau) if sure else at_most(tau),
        "log10_density": Figure(rho) if sure else at_least(rho),
    }


def conditions(extent: Extent, rank: int, known: Figures) -> Figures:
    """`known` holds the figures of density and of nondegeneracy."""
    unit = rank**2 * math.log10(rank * math.log2(max(extent.largest) + 1))
    tau, rho = known["log10_threshold"].value, known["log10_density"].value
    low, high = known["nondegeneracy_low"].value, known["nondegeneracy_high"].value
    first = max(5 * unit - rho, 0.0)
    least, most = (max(16 * unit - rho - math.log10(rows) + tau, 0.0) for rows in (high, low))
    holds = False if first or least else None if most else True
    sure = known["log10_density"].kind == "exact"
    second = Figure(least) if least == most else at_least(least)
    return {
        "theorem_holds": Figure(holds) if sure and holds is not None else estimate(holds),
        "log10_needed_density": Figure(5 * unit),
        "log10_density_shortfall": Figure(first) if sure else at_most(first),
        "log10_needed_product": Figure(16 * unit),
        "log10_product_shortfall": second if sure else estimate(least),
    }

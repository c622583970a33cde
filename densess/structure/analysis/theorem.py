"""The table against the paper's density threshold, and against `thm:dense-alg` as printed.

With rank d and entries below N, the theorem asks for ρ ≥ (d log N)^(5d²) and ρδ ≥ (d log N)^(16d²),
where ρτ is the number of rows and δτ the fewest outside a subspace. It also asks that N be
"sufficiently large", which no table can be tested for. The numbers overflow floats, so they are
kept as logarithms.
"""

import math

from densess.algebra.lattice import Lattice
from densess.standard.extent import Extent
from densess.structure.analysis.figures import Figure, Figures, at_least, at_most, estimate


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

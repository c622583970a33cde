"""The figures of a report, each with what it can be trusted for."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

Kind: TypeAlias = Literal["exact", "bound", "estimate"]


@dataclass(frozen=True)
class Figure:
    """`side` says how the true value stands to a bound. Floats are exact up to their rounding."""

    value: Any
    kind: Kind = "exact"
    side: Literal["at least", "at most"] | None = None


@dataclass(frozen=True)
class Link:
    """One lattice of the chain: its Hermite basis, its index in Z, and the rows outside it.

    The index is None if the lattice has a lower rank than Z.
    """

    basis: tuple[tuple[int, ...], ...]
    index: int | None
    outside: int


Figures: TypeAlias = dict[str, Figure]

LABELS = {
    "rows": "rows n, copies included",
    "columns": "columns d",
    "rank": "rank of Z",
    "basis": "Hermite basis of Z",
    "determinant": "det Z",
    "volume": "volume Φ of the box",
    "multiplicity": "largest multiplicity μ",
    "log10_threshold": "threshold τ = √(μΦ / det Z)",
    "log10_density": "density ρ = n / τ",
    "chain": "almost common lattices",
    "coset_index": "index of a lattice with all rows in one coset",
    "coset_reachable": "share of its residues that is reachable",
    "nondegeneracy_low": "fewest rows outside a subspace",
    "nondegeneracy_high": "fewest rows outside a subspace",
    "subspace": "subspace that holds most rows",
    "gamma": "Hermite basis of Γ",
    "kept": "rows in R",
    "reachable": "share of Z/Γ that is reachable",
    "in_lattice": "target in Z",
    "residue_reachable": "target's residue reachable",
    "depth": "target's depth ε",
    "log10_solutions": "solutions",
    "theorem_holds": "the theorem's conditions hold",
    "log10_needed_density": "ρ needed, (d log N)^(5d²)",
    "log10_density_shortfall": "factor by which ρ misses it",
    "log10_needed_product": "ρδ needed, (d log N)^(16d²)",
    "log10_product_shortfall": "factor by which ρδ misses it",
}
"""Every figure's name, in the order of the report."""


def at_least(value: Any) -> Figure:
    return Figure(value, "bound", "at least")


def at_most(value: Any) -> Figure:
    return Figure(value, "bound", "at most")


def estimate(value: Any) -> Figure:
    return Figure(value, "estimate")

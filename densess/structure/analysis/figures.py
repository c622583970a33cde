"""The figures of a report, each with what it can be trusted for, as aligned lines and as JSON."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeAlias

Kind: TypeAlias = Literal["exact", "bound", "estimate"]
FORMAT = 1

_MOST_ENTRIES = 64  # a larger matrix would not fit a few lines
_NONE = {
    "coset_index": "infinite",
    "subspace": "none",
    "reachable": "a finite part of infinitely many",
    "depth": "outside the rows' span",
    "log10_solutions": "0",
}
_UNSURE = {
    "chain": "none seen",
    "subspace": "none seen",
    "gamma": "not known: too many residues",
    "kept": "not known: too many residues",
    "reachable": "not known: too many residues, or infinitely many",
    "theorem_holds": "undecided",
}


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


def to_json(figures: Figures, complete: bool) -> dict[str, Any]:
    listed = {name: asdict(figures[name]) for name in LABELS if name in figures}
    return {"format": FORMAT, "kind": "analysis", "complete": complete, "figures": listed}


def to_text(figures: Figures, complete: bool) -> str:
    # Bounds that meet are one line.
    rows = dict.fromkeys(
        (label, figures[name].kind, _spelled(name, figures[name]))
        for name, label in LABELS.items()
        if name in figures
    )
    width = max((len(label) for label, _, _ in rows), default=0)
    lines = [
        f"{label:<{width}}  {kind:<8}  " + text.replace("\n", "\n" + " " * (width + 12))
        for label, kind, text in rows
    ]
    return "\n".join(lines + ["The time limit ended before the other figures."] * (not complete))


def _spelled(name: str, figure: Figure) -> str:
    value = figure.value
    if value is None and figure.kind == "exact" and name in _NONE:
        return _NONE[name]
    if value is None or (name == "chain" and not value):
        return _UNSURE[name]
    if name == "chain":
        return "\n".join(map(_link, value))
    if isinstance(value, tuple):
        return _matrix(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = _power(value) if name.startswith("log10_") else _number(value)
    outside = " (outside the zonotope)" * (name == "depth" and value < 0)
    return f"{figure.side or ''} {text}{outside}".strip()


def _link(link: Link) -> str:
    size = f"rank {len(link.basis)}" if link.index is None else f"index {_number(link.index)}"
    return f"{size}, {_number(link.outside)} rows outside: {_matrix(link.basis)}"


def _matrix(rows: tuple[tuple[int, ...], ...]) -> str:
    entries = [entry for row in rows for entry in row]
    if len(entries) > _MOST_ENTRIES or any(entry.bit_length() > 256 for entry in entries):
        return f"{len(rows)} vectors, listed in the JSON form"
    return " ".join(f"({', '.join(map(str, row))})" for row in rows) or "only zero"


def _number(value: float) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return f"{value:,}" if value < 10**15 else _power(math.log10(value))


def _power(exponent: float) -> str:
    if exponent < -4 or exponent >= 9:
        return f"10^{exponent:.1f}"
    return f"{10**exponent:,.0f}" if exponent >= 3 else f"{10**exponent:.3g}"

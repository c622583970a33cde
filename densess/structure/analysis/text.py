"""A report as aligned lines, and as JSON."""

import math
from dataclasses import asdict
from typing import Any

from densess.structure.analysis.figures import LABELS, Figure, Figures, Link

FORMAT = 1

_MOST_ENTRIES = 64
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

"""`analyze`, and the report that it returns."""

from collections.abc import Callable
from os import PathLike
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from densess.algebra.integers import Vector, exact
from densess.api.arguments import counts_from, point_from, rows_from, seconds_from, seed_from
from densess.problem.table import cut
from densess.runtime.driver import Progress
from densess.runtime.local import run_local
from densess.structure.analysis.figures import LABELS, to_json, to_text
from densess.structure.analysis.report import Findings, examine

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from densess.api.regions import Region


class Analysis:
    """The structure of a table, from `analyze`. Print it, or read the figures by name.

    `report.rank` is a value, and `report.figures["rank"]` has that `value` with its `kind`:
    "exact", "bound" or "estimate". A figure that does not apply, or that time did not allow, is
    missing from `figures` and None as an attribute; `complete` is false in the second case.
    """

    def __init__(
        self, rows: np.ndarray, counts: np.ndarray | None, target: Vector | None, found: Findings
    ) -> None:
        self._rows, self._counts, self._target, self._found = rows, counts, target, found
        self.figures = MappingProxyType(found.figures)
        self.complete = found.complete

    def __getattr__(self, name: str) -> Any:
        if name not in LABELS:
            raise AttributeError(f"an analysis has no figure called {name!r}")
        return self.figures[name].value if name in self.figures else None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *LABELS]

    def __repr__(self) -> str:
        return to_text(self._found.figures, self.complete)

    def to_dict(self) -> dict[str, Any]:
        """What `densess analyze --json` prints."""
        return to_json(self._found.figures, self.complete)

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        *,
        region: "Region | None" = None,
        columns: Any = None,
    ) -> "Figure":
        """Draw the zonotope, the rows and the reachable residues in two `columns`, from 0."""
        from densess.structure.plots.canvas import View, chosen_columns, save
        from densess.structure.plots.structure import analysis_picture

        view = View(chosen_columns(columns, self._rows.shape[1]))
        margin = None if region is None else region.margin
        rows = exact(self._rows)
        figure = analysis_picture(rows, self._counts, view, self._found, margin, self._target)
        if path is not None:
            save(figure, path)
        return figure


def analyze(
    vectors: Any,
    *,
    counts: Any = None,
    target: Any = None,
    time_limit: float | None = 60.0,
    seed: int = 0,
    progress: Callable[[Progress], object] | None = None,
) -> Analysis:
    """Report the lattice, the density and the obstructions of a table, and a target's depth."""
    rows = rows_from(vectors, 1 if target is None else max(1, np.size(target)))
    copies = counts_from(counts, len(rows))
    point = None if target is None else point_from(target, rows.shape[1])
    flow = examine(cut(rows, copies), point, seed_from(seed))
    return Analysis(rows, copies, point, run_local(flow, seconds_from(time_limit), progress))

"""The picture of an analysis: the zonotope, the rows with their outliers, and the residues."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from densess.algebra.integers import Vector, exact, scaled
from densess.algebra.lattice import Lattice
from densess.stages.kneser import Reach
from densess.structure.analysis.report import Findings
from densess.structure.plots.canvas import BLUE, GREY, ORANGE, PALE, View, legend, panels
from densess.structure.plots.zonotope import draw_zonotope

_MOST_DOTS = 20_000  # more only paint the panel solid, and slowly
_PIXELS = 400  # about the size of a panel
_MOST_RESIDUES = 1 << 24  # listing more would take seconds


def region_picture(rows: np.ndarray, view: View, margin: float, target: Vector | None) -> Figure:
    figure, (axes,) = panels(1, 6.4, 5.8)
    draw_zonotope(axes, rows, view, margin, target)
    return figure


def analysis_picture(
    rows: np.ndarray,
    counts: np.ndarray | None,
    view: View,
    findings: Findings,
    margin: float | None,
    target: Vector | None,
) -> Figure:
    reach = findings.reach
    listed = reach is not None and reach.root.sums is not None and reach.root.size <= _MOST_RESIDUES
    figure, axes = panels(2 + listed)
    if counts is None:
        draw_zonotope(axes[0], rows, view, margin, target)
    else:
        draw_zonotope(axes[0], scaled(rows, counts), view, margin, target, sums=False)
    _draw_rows(axes[1], rows, view, findings.spread.group.sub if findings.spread else None)
    if reach and listed:
        _draw_residues(axes[2], reach, target)
    return figure


def _draw_rows(axes: Axes, rows: np.ndarray, view: View, bulk: Lattice | None) -> None:
    inside = bulk.holds(rows) if bulk else np.ones(len(rows), bool)
    for mask, name, colour, size in ((inside, "bulk", GREY, 3), (~inside, "outliers", ORANGE, 9)):
        at, rng = np.flatnonzero(mask), np.random.default_rng(0)
        if not len(at):
            continue
        label = f"{name if bulk else 'rows'}: {len(at):,}"
        if len(at) > _MOST_DOTS:
            at, label = rng.choice(at, _MOST_DOTS, replace=False), f"{label} (a sample)"
        x, y = view.plane(rows[at]).T
        style = {"color": colour, "markersize": size + 4 * (len(at) < 300), "markeredgewidth": 0}
        axes.plot(x, y if len(view.columns) == 2 else at, ".", label=label, **style)  # type: ignore[arg-type]
    axes.set(title="Rows", ylabel="position")
    view.label(axes)
    if len(rows):
        legend(axes)


def _draw_residues(axes: Axes, reach: Reach, target: Vector | None) -> None:
    """The two longest cycles of Z/Γ. One cycle is folded into lines, like text."""
    frame, reached = reach.reduction.frame, reach.root.load()
    group, space = frame.group, frame.space

    def cells(codes: np.ndarray) -> np.ndarray:
        if len(space.moduli) > 1:
            return space.decode(codes)[:, [-1, -2]].astype(float)
        return np.column_stack([codes % shape[0], codes // shape[0]]).astype(float)

    line = int(float(space.order) ** 0.5) + 1
    shape = space.moduli[:-3:-1] if len(space.moduli) > 1 else (line, -(-space.order // line))
    bins, ends = [min(side, _PIXELS) for side in shape], [(-0.5, side - 0.5) for side in shape]
    hit, _ = np.histogramdd(cells(reached.codes()), bins, ends)
    shades = LinearSegmentedColormap.from_list("residues", [PALE, BLUE])
    extent = (*ends[0], *ends[1])
    axes.imshow(hit.T > 0, shades, aspect="auto", vmin=0, vmax=1, origin="lower", extent=extent)
    axes.fill([], [], color=BLUE, label="reachable")
    code = frame.locate(target) if target is not None and target in group.whole else None
    if code is not None:
        axes.plot(*cells(exact([code]))[0], "*", color=ORANGE, markersize=13, label="target")
    order = f"{group.order:,}" if 0 < group.order < 10**15 else "many"
    axes.set_title(f"Residues modulo Γ: {reached.size:,} of {order}")
    if len(space.moduli) > 1:
        axes.set(xlabel=f"residue modulo {shape[0]:,}", ylabel=f"residue modulo {shape[1]:,}")
    else:
        axes.set(xlabel=f"x, for the residue x + {line:,}·y", ylabel="y")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    legend(axes)

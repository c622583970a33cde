"""How well a sample or a split is balanced, beside a random one."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from densess.structure.plots.canvas import BLUE, GREY, PALE, panels

_MOST_COLUMNS = 40  # more would not fit a page, so the worst are shown
_LEAST_SHARE = 1e-6  # the axis is logarithmic above the smallest share, but not below this


def balance_picture(
    names: Sequence[str], ours: np.ndarray, random: np.ndarray, kind: str, measure: str
) -> Figure:
    """Each column's `measure` as a share of a random draw's, which puts all on one scale."""
    shares = ours / np.where(random > 0, random, np.maximum(ours, 1))
    shown = np.sort(np.argsort(-shares, kind="stable")[:_MOST_COLUMNS])
    figure, (axes,) = panels(1, 6.4, 1.7 + 0.28 * len(shown))
    lines, chance = np.arange(len(shown)), (random[shown] > 0).astype(float)
    axes.hlines(lines, shares[shown], chance, color=PALE, linewidth=3, zorder=1)
    axes.scatter(chance, lines, color=GREY, label=f"a typical random {kind}", clip_on=False)
    axes.scatter(shares[shown], lines, color=BLUE, label=f"this {kind}", clip_on=False, zorder=3)
    least = max(shares[shares > 0].min(initial=0.1), _LEAST_SHARE)
    axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(least)), linscale=0.6)
    axes.set_xlim(0, max(1.0, shares.max()) * 1.5)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    labels = ["".join(filter(str.isprintable, names[j])) for j in shown]
    axes.set_yticks(lines, labels, parse_math=False)
    axes.set_ylim(len(shown) - 0.5, -0.5)
    axes.set_xlabel(f"{measure}, as a share of a random {kind}'s")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure

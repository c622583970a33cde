"""Figures, their colours, and the user's columns as axes."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from densess.algebra.integers import magnitude
from densess.errors import InputError
from densess.io.tables.writing.atomic import replacing
from densess.problem.arrays import integers

GREY, PALE, BLUE, ORANGE, INK = "#8a8f98", "#e9ebef", "#2a72b5", "#d95f02", "#1d2330"

_SUFFIXES = (".png", ".svg", ".pdf")
_MOST_BITS = 900  # sums of such numbers still fit a float


@dataclass(frozen=True)
class View:
    """The one or two columns of a picture. An integer v stands for v / 10**decimals."""

    columns: tuple[int, ...]
    names: tuple[str, ...] = ()
    decimals: tuple[int, ...] = ()

    def plane(self, rows: np.ndarray) -> np.ndarray:
        """Floats in the user's units, of shape (n, 2). A missing second column is zero."""
        shown = rows[:, self.columns]
        if magnitude(shown).bit_length() > _MOST_BITS:
            raise InputError("the numbers are too large to draw")
        units = [10.0 ** -self.decimals[j] if self.decimals else 1.0 for j in self.columns]
        return np.pad(shown.astype(float) * units, ((0, 0), (0, 2 - len(units))))

    def label(self, axes: Axes, prefix: str = "") -> None:
        for j, axis in zip(self.columns, (axes.xaxis, axes.yaxis), strict=False):
            name = self.names[j] if self.names else f"column {j + 1}"
            shown = "".join(filter(str.isprintable, name))[:60]
            axis.set_label_text(prefix + shown, parse_math=False)


def chosen_columns(columns: Any, width: int) -> tuple[int, ...]:
    """One or two different positions from 0. None stands for the first ones."""
    if columns is None:
        return tuple(range(min(width, 2)))
    chosen = tuple(integers(columns, "columns").reshape(-1).tolist())
    if not 0 < len(set(chosen)) == len(chosen) <= 2 or not all(0 <= j < width for j in chosen):
        raise InputError(f"columns: choose one or two different columns of the {width}")
    return chosen


def panels(count: int, width: float = 5.2, height: float = 4.8) -> tuple[Figure, Sequence[Axes]]:
    figure = Figure((width * count, height), dpi=110, layout="constrained")
    FigureCanvasAgg(figure)
    row = figure.subplots(1, count, squeeze=False)[0]
    for axes in row:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, list(row)


def legend(axes: Axes) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False)


def check_suffix(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in {', '.join(_SUFFIXES)}")


def save(figure: Figure, path: str | PathLike[str], inputs: Iterable[str] = ()) -> None:
    check_suffix(path)
    with replacing(Path(path), inputs) as scratch:
        figure.savefig(scratch)

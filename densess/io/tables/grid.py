"""The cells of one file, before any of them is read as a number."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from densess.io.tables.numbers import Typed

if TYPE_CHECKING:
    import polars as pl

Cells: TypeAlias = "Sequence[str] | np.ndarray | pl.Series"
"""A column. Small files keep to Python strings, which spares them the import of Polars."""


class Moment(str):
    """The text of a date or a time, which `value` holds."""

    value: Any


@dataclass
class Grid:
    """Columns of equal length, without the header and without empty rows.

    `numeric` marks the columns that hold mostly numbers. `place` says where a row stands, as
    "line 12". `ragged` maps rows with too many cells to their number of cells. A column in `places`
    is already scaled to integers, by that power of ten. `matrix` is all columns as one integer
    array, and `target` their totals, if the file stores them.
    """

    name: str
    header: list[str] | None
    columns: list[Cells]
    numeric: list[bool]
    place: Callable[[int], str]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    delimiter: str | None = None
    ragged: dict[int, int] = field(default_factory=dict)
    places: dict[int, int] = field(default_factory=dict)
    matrix: np.ndarray | None = None
    target: list[str] | None = None

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @property
    def names(self) -> list[str]:
        header = self.header or [""] * len(self.columns)
        return [" ".join(name.split()) or f"column{j}" for j, name in enumerate(header, 1)]


def cells_at(cells: Cells, rows: np.ndarray) -> list[Any]:
    """Python values: strings, and whatever else a typed column holds."""
    if isinstance(cells, Sequence):
        return [cells[row] for row in rows.tolist()]
    return cells[rows].tolist() if isinstance(cells, np.ndarray) else cells.gather(rows).to_list()


def texts_at(cells: Cells, rows: np.ndarray) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in cells_at(cells, rows)]


def coded(cells: Cells, skipped: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """A code for each cell that is not skipped, and each code's text, by first appearance."""
    if isinstance(cells, Sequence):
        texts = list(map(str.strip, np.delete(np.array(cells, object), skipped)))
        codes = {text: code for code, text in enumerate(dict.fromkeys(texts))}
        return np.fromiter(map(codes.__getitem__, texts), np.int64, len(texts)), list(codes)
    import polars as pl

    from densess.io.tables.numbers.series import label_texts

    series = label_texts(cells)
    if len(skipped):
        series = series.gather(np.delete(np.arange(len(series)), skipped))
    distinct = series.unique(maintain_order=True)
    return series.cast(pl.Enum(distinct)).to_physical().to_numpy(), distinct.to_list()


def float_text(value: float) -> Typed:
    """The shortest text that gives this float, marked where its last digits would be invented."""
    if abs(value) >= 2**53:
        return Typed(f"{value!r} (a float too large to be exact)")
    return Typed(int(value) if value.is_integer() else repr(value))

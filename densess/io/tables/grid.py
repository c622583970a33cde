"""The cells of one file, before any of them is read as a number."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from densess.io.tables.numbers import Typed

if TYPE_CHECKING:
    import polars as pl

Cells: TypeAlias = "Sequence[str] | np.ndarray | pl.Series"
"""A column. Small files keep to Python strings, which spares them the import of Polars."""


SAMPLE_ROWS = 200
"""Detection looks at this many rows: well past any title, and a millisecond or two of work."""

LINE_IN_PARTITION = re.compile(r"line \0([0-9]+)")
"""How a message names a line of a partition, until the lines before it have been counted."""


class Style(NamedTuple):
    """What a workbook's number format does to a cell.

    `decimals` are those that it shows of the stored number. `fraction` says that it shows 0.075 as
    7.5%, and `label` is the currency or the unit that it adds.
    """

    code: str = "General"
    decimals: int | None = None
    fraction: bool = False
    label: str = ""


class Styled(str):
    """The text of a workbook's cell that holds `value`: a date, a time, a duration or a number."""

    value: Any
    style: Style


class StyledNumber(Styled, Typed):
    pass


@dataclass
class Grid:
    """Columns of equal length, without the header and without empty rows.

    `numeric` marks the columns that hold mostly numbers. `place` says where a row stands, as
    "line 12". `ragged` maps rows with too many cells to their number of cells. A column in `places`
    is already scaled to integers, by that power of ten. `matrix` is all columns as one integer
    array, and `target` their totals, if the file stores them.

    `above` has the names of a header's upper row. `typed` says that the format tells text from
    numbers. `hidden` and `summing` list a workbook's hidden rows and those with a formula that adds
    up the column; `lines` has each row's line, where it is at hand. With `net`, the last column
    stands in for that of `--net`.

    A `partial` grid is a partition of its file, of `line_count` lines if that is text. `marks` are
    the decimal marks that the start of the file settled.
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
    above: Sequence[str] = ()
    typed: bool = False
    lines: Sequence[int] = ()
    hidden: Sequence[int] = ()
    summing: Sequence[int] = ()
    net: bool = False
    partial: bool = False
    line_count: int = 0
    marks: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @property
    def names(self) -> list[str]:
        header = [*(self.header or [""] * (len(self.columns) - self.net)), *["net"] * self.net]
        return [" ".join(name.split()) or f"column{j}" for j, name in enumerate(header, 1)]

    def where(self, row: int, column: int) -> str:
        return f"{self.name}, {self.place(row)}, column {self.names[column]!r}"

    def sample(self, column: int) -> list[str]:
        """The first cells, stripped."""
        return texts_at(self.columns[column], np.arange(min(len(self), SAMPLE_ROWS)))


def folded(name: str) -> str:
    """A column name without regard to case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def is_text(cells: Cells) -> bool:
    if isinstance(cells, Sequence):
        return True
    return (
        cells.dtype.kind == "U" if isinstance(cells, np.ndarray) else str(cells.dtype) == "String"
    )


def styles_of(cells: Cells) -> set[Style]:
    listed = cells if isinstance(cells, Sequence) else ()
    return {cell.style for cell in listed if isinstance(cell, Styled)}


def blanks(cells: Cells) -> np.ndarray:
    """Marks the empty cells. Among floats, NaN stands for one."""
    if isinstance(cells, Sequence):
        return np.fromiter((not cell.strip() for cell in cells), bool, len(cells))
    if isinstance(cells, np.ndarray):
        return np.strings.strip(cells) == "" if is_text(cells) else cells != cells
    if is_text(cells):
        return (cells.str.strip_chars_start() == "").fill_null(True).to_numpy()
    return (cells.fill_nan(None) if cells.dtype.is_float() else cells).is_null().to_numpy()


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

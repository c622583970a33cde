"""Fetches chosen rows from the files again, with all their columns."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from densess.errors import InputError
from densess.io.tables.columns import summed_columns
from densess.io.tables.detection.header import folded
from densess.io.tables.grid import Cells, Grid, Moment, cells_at
from densess.io.tables.numbers import POINT, Number
from densess.io.tables.numbers.cells import find_mark, read_numbers
from densess.io.tables.reading import Reading

_PLAIN = r"^(?:-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?)?$"
_DECIMAL_DIGITS = 38


def chosen_rows(
    grids: Sequence[Grid], reading: Reading, rows: np.ndarray, typed: bool
) -> pl.DataFrame:
    """The data rows at the positions `rows`, in that order.

    If `typed`, columns of numbers become numbers. Otherwise text stays as it was written.
    """
    frames, spelling, before = [], dict[str, str](), 0
    distinct, order = np.unique(rows, return_inverse=True)
    for grid in grids:
        own = distinct[(distinct >= before) & (distinct < before + len(grid))] - before
        before += len(grid)
        summed = summed_columns(grid, reading)
        names = [spelling.setdefault(folded(n), n) for n in distinct_names(grid.names)]
        columns = [
            _column(cells, own, reading, j in summed, typed) for j, cells in enumerate(grid.columns)
        ]
        frames.append(pl.DataFrame(dict(zip(names, columns, strict=True))))
    try:
        return pl.concat(frames, how="diagonal_relaxed")[order]
    except pl.exceptions.PolarsError:
        raise InputError("--selection: the files' columns have types that do not mix") from None


def distinct_names(names: Sequence[str]) -> Iterator[str]:
    seen = set()
    for name in names:
        unused, number = name, 1
        while folded(unused) in seen:
            unused = f"{name}_{(number := number + 1)}"
        seen.add(folded(unused))
        yield unused


def _column(
    cells: Cells, rows: np.ndarray, reading: Reading, summed: bool, typed: bool
) -> pl.Series:
    chosen: Cells
    if isinstance(cells, np.ndarray):
        return pl.Series(cells[rows].astype(cells.dtype.newbyteorder("=")))
    if isinstance(cells, pl.Series):
        chosen = series = cells.gather(rows)
    else:
        chosen = cells_at(cells, rows)
        series = pl.Series(chosen, dtype=pl.String)
        kinds = {type(getattr(cell, "value", cell)) for cell in chosen if cell}
        if typed and len(kinds) == 1 and any(isinstance(cell, Moment) for cell in chosen):
            return pl.Series([getattr(cell, "value", None) for cell in chosen])
    if not typed or series.dtype != pl.String:
        return series
    if summed:
        mark = reading.decimal or find_mark(cells)[0] or POINT
    elif series.str.contains(_PLAIN).all() and (series != "").any() and not find_mark(cells)[1]:
        mark = POINT
    else:
        return series
    numbers = read_numbers(chosen, mark, reading.exact_digits or not summed)
    return _exact(numbers.values, numbers.places).scatter(numbers.bad, None)


def _exact(values: np.ndarray, places: int) -> pl.Series:
    """Integers or decimals; or plain text, if no type holds them."""
    if values.dtype != object and not places:
        return pl.Series(values)
    texts = [str(Number(value, places)) for value in values.tolist()]
    series = pl.Series(texts, dtype=pl.String)
    fits = max(map(len, texts), default=places + 1) <= _DECIMAL_DIGITS
    return series.cast(pl.Decimal(_DECIMAL_DIGITS, places)) if fits else series

"""Fetches chosen rows from the files again, with all their columns."""

import datetime
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from densess.errors import InputError
from densess.io.tables.columns import find_column, summed_columns
from densess.io.tables.converting import Conversion
from densess.io.tables.grid import Grid, Styled, cells_at, folded
from densess.io.tables.numbers import POINT, Number, Typed
from densess.io.tables.numbers.cells import Column, find_mark, read_column
from densess.io.tables.reading import Reading
from densess.io.tables.units import Unit

_WHOLE = r"-?(?:0|[1-9][0-9]*)"
_PHONE = r"^\s*\+[0-9 ]{7,}$"
_DECIMAL_DIGITS = 38


def chosen_rows(
    grids: Sequence[Grid], reading: Reading, rows: np.ndarray, typed: bool, sheet: bool = False
) -> pl.DataFrame:
    """The data rows at the positions `rows`, in that order.

    If `typed`, columns of numbers become numbers. Otherwise text stays as it was written. For a
    `sheet`, the cells of a single workbook each keep their own type and number format.
    """
    frames, spelling, before = [], dict[str, str](), 0
    distinct, order = np.unique(rows, return_inverse=True)
    for grid in grids:
        own = distinct[(distinct >= before) & (distinct < before + len(grid))] - before
        before += len(grid)
        names = [spelling.setdefault(folded(n), n) for n in distinct_names(grid.names)]
        columns = _columns(grid, own, reading, typed, sheet and len(grids) == 1)
        frames.append(pl.DataFrame(dict(zip(names, columns, strict=True))))
    try:
        return (pl.concat(frames, how="diagonal_relaxed") if frames[1:] else frames[0])[order]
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


def _columns(
    grid: Grid, rows: np.ndarray, reading: Reading, typed: bool, sheet: bool
) -> Iterator[pl.Series]:
    amounts = {*summed_columns(grid, reading), *(find_column(grid, name) for name in reading.net)}
    named = None if reading.id_column is None else find_column(grid, reading.id_column)
    for j, cells in enumerate(grid.columns[: len(grid.columns) - grid.net]):
        if isinstance(cells, np.ndarray):
            yield pl.Series(cells[rows].astype(cells.dtype.newbyteorder("=")))
            continue
        listed = [] if isinstance(cells, pl.Series) else cells_at(cells, rows)
        series = cells.gather(rows) if isinstance(cells, pl.Series) else _texts(listed)
        stored = any(isinstance(cell, Styled | Typed) for cell in listed)
        if series.dtype != pl.String:
            yield series
        elif not typed:
            yield series if j in amounts else _kept_as_text(series, listed, grid.typed)
        elif sheet and stored:
            yield pl.Series(listed, dtype=pl.Object)
        elif (moments := _moments(listed)) is not None:
            yield moments
        elif j in amounts:
            numbers = _amounts(grid, j, rows, reading)
            yield series if numbers is None else numbers
        elif _are_numbers(grid, j, whole=j == named):
            yield _exact(read_column(series, POINT, Reading(exact_digits=True)))
        else:
            yield series
    if grid.net:
        net = Conversion(grid, reading).netted()
        yield _exact(Column(net.values[rows], net.places))


def _texts(cells: Sequence[str]) -> pl.Series:
    return pl.Series(cells, dtype=pl.String)


def _kept_as_text(series: pl.Series, cells: list[str], typed: bool) -> pl.Series:
    """With an apostrophe before text that a spreadsheet would take for a signed number."""
    signed = series.str.contains(r"^\s*[-+][0-9]" if typed else _PHONE).fill_null(False)
    if cells:
        signed &= pl.Series([not isinstance(cell, Styled | Typed) for cell in cells])
    return ("'" + series).zip_with(signed, series) if signed.any() else series


def _moments(cells: list[str]) -> pl.Series | None:
    """A workbook's dates, times, durations or truth values, if the cells are all of one kind."""
    values = [getattr(cell, "value", cell) if cell else None for cell in cells]
    kinds = {type(value) for value in values if value is not None}
    if kinds == {datetime.date, datetime.datetime}:
        return pl.Series([v and datetime.datetime.fromisoformat(str(v)) for v in values])
    known = (datetime.date, datetime.time, datetime.timedelta, bool)
    return pl.Series(values) if len(kinds) == 1 and issubclass(kinds.pop(), known) else None


def _amounts(grid: Grid, j: int, rows: np.ndarray, reading: Reading) -> pl.Series | None:
    """As numbers, unless that would lose a unit. The whole column settles what CR means."""
    cells, signs = grid.columns[j], reading.signs
    negative = signs[1] if signs and find_column(grid, signs[0]) == j else None
    mark = reading.decimal or find_mark(cells)[0] or POINT
    options = Reading(exact_digits=reading.exact_digits)
    column = read_column(cells, mark, options, grid.names[j], negative)
    family = column.meanings.get("the cells are", "plain numbers")
    if family != "plain numbers" or column.unit not in (Unit.PLAIN, Unit.FRACTION):
        return None
    return _exact(
        Column(column.values[rows], column.places, np.isin(rows, column.bad).nonzero()[0])
    )


def _are_numbers(grid: Grid, j: int, whole: bool) -> bool:
    """Whether a column loses nothing as numbers, unlike the codes 007, or 1.1 beside 1.10."""
    cells = grid.columns[j]
    if grid.typed:
        return isinstance(cells, Sequence) and all(isinstance(c, Typed) for c in cells if c)
    series = cells if isinstance(cells, pl.Series) else _texts(cells)  # type: ignore[arg-type]
    filled = series.filter(series != "")
    fraction = filled.str.extract(r"\.(.*)").fill_null("")
    plain = filled.str.contains(rf"^{_WHOLE}$" if whole else rf"^{_WHOLE}(?:\.[0-9]+)?$").all()
    even = fraction.str.len_bytes().n_unique() == 1 or not fraction.str.contains(".0$").any()
    return bool(len(filled) and plain and even and not find_mark(cells)[1])


def _exact(column: Column) -> pl.Series:
    """Integers or decimals; or plain text, if no type holds them."""
    values, places = column.values, column.places
    if values.dtype != object and not places:
        return pl.Series(values).scatter(column.bad, None)
    texts = [str(Number(value, places)) for value in values.tolist()]
    series = pl.Series(texts, dtype=pl.String).scatter(column.bad, None)
    fits = max(map(len, texts), default=places + 1) <= _DECIMAL_DIGITS
    return series.cast(pl.Decimal(_DECIMAL_DIGITS, places)) if fits else series

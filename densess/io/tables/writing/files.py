"""Writes rows as CSV, xlsx or Parquet, such that no spreadsheet runs their text as a formula."""

import datetime
import gzip
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from densess.errors import InputError
from densess.io.tables.grid import Styled
from densess.io.tables.numbers import Typed, is_amount

_FORMULA = r"^\s*[-=+@]|^[\t\r]"
_NEGATIVE = r"^\s*-[0-9]+(?:[.,][0-9]+)?\s*$"
_SHEET_ROWS = 1_048_576
_SHEET_DIGITS = 15
_SHEET_TEXT = 32_767
_CODES: dict[type, str] = {
    datetime.date: "yyyy-mm-dd",
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",
    datetime.time: "hh:mm:ss",
    datetime.timedelta: "[h]:mm:ss",
}


def write_csv(
    frames: pl.DataFrame | Iterable[pl.DataFrame], path: Path, delimiter: str, header: bool
) -> None:
    """Several frames follow each other under one header."""
    with gzip.open(path, "wb", 6) if path.suffix.lower() == ".gz" else open(path, "wb") as file:
        for k, frame in enumerate([frames] if isinstance(frames, pl.DataFrame) else frames):
            names = _defused(pl.Series(frame.columns)).to_frame().transpose()
            cells = pl.DataFrame([_defused(_flat(column)) for column in frame])
            for part in [names] * (header and not k) + [cells]:
                for rows in part.iter_slices(1 << 18):
                    file.write(rows.write_csv(separator=delimiter, include_header=False).encode())


def check_sheet_rows(rows: int) -> None:
    if rows > _SHEET_ROWS:
        raise InputError(f"--selection: {rows:,} rows do not fit a sheet; use CSV or Parquet")


def _flat(column: pl.Series) -> pl.Series:
    """Text for the types that have no place in a cell."""
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        texts = [None if value is None else str(value) for value in column.to_list()]
        return pl.Series(column.name, texts, dtype=pl.String)
    return column.cast(pl.String) if column.dtype in (pl.Categorical, pl.Enum) else column


def _defused(column: pl.Series) -> pl.Series:
    """An apostrophe goes before text that starts like a formula, and is not just a number."""
    if column.dtype != pl.String:
        return column
    suspects = column.filter(column.str.contains(_FORMULA) & ~column.str.contains(_NEGATIVE))
    formulas = [text for text in suspects.unique() if "=" in text or not is_amount(text)]
    return column.replace({text: "'" + text for text in formulas} | {"": None})


def write_xlsx(frame: pl.DataFrame, path: Path, header: bool) -> None:
    with workbook(path) as book:
        fill_sheet(book, book.add_worksheet("selection"), frame, header)


@contextmanager
def workbook(path: Path) -> Iterator[Any]:
    from xlsxwriter import Workbook

    options = {"constant_memory": True, "remove_timezone": True, "nan_inf_to_errors": True}
    with open(path, "wb") as file, Workbook(file, options) as book:
        yield book


def fill_sheet(book: Any, sheet: Any, frame: pl.DataFrame, header: bool) -> None:
    check_sheet_rows(len(frame) + header)
    styled = cache(lambda code: code and book.add_format({"num_format": code}))
    columns = (column if column.dtype == pl.Duration else _flat(column) for column in frame)
    rows = zip(*(column.to_list() for column in columns), strict=True)
    for at, row in enumerate(chain([frame.columns] * header, rows)):
        for j, cell in enumerate(row):
            value = _sheet_value(cell)
            own = cell.style.code if isinstance(cell, Styled) else "General"
            if isinstance(value, str):
                sheet.write_string(at, j, value)
            elif value is not None:
                sheet.write(
                    at, j, value, styled(_CODES.get(type(value)) if own == "General" else own)
                )


def _sheet_value(value: Any) -> Any:
    """A number with more digits than a spreadsheet keeps becomes text."""
    if isinstance(value, Styled):
        return value.value
    if isinstance(value, Typed):
        return float(value.partition(" ")[0])
    if isinstance(value, int | Decimal) and not isinstance(value, bool):
        text = format(Decimal(value), "f")
        digits = (text.rstrip("0") if "." in text else text).replace(".", "").lstrip("-0")
        return value if len(digits) <= _SHEET_DIGITS else text
    if isinstance(value, str) and len(value) > _SHEET_TEXT:
        raise InputError("--selection: a cell is too long for a sheet; use CSV or Parquet")
    return None if value == "" else value

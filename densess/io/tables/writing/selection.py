"""Fetches chosen rows from the files again, with all their columns."""

import datetime
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from densess.errors import InputError
from densess.io.tables.columns import find_column, summed_columns
from densess.io.tables.converting import Conversion
from densess.io.tables.grid import Grid, Styled, cells_at, folded
from densess.io.tables.numbers import POINT, Number, Typed
from densess.io.tables.numbers.cells import Column, find_mark, read_column
from densess.io.tables.partitions.plan import grids_of
from densess.io.tables.partitions.taken import TakenRows
from densess.io.tables.reading import Reading
from densess.io.tables.units import Unit
from densess.io.tables.writing.files import check_sheet_rows, write_csv, write_xlsx

_WHOLE = r"-?(?:0|[1-9][0-9]*)"
_PHONE = r"^\s*\+[0-9 ]{7,}$"
_DECIMAL_DIGITS = 38


class Chosen(NamedTuple):
    """Ascending positions, or `TakenRows`; and added columns, as one value or one for each row."""

    rows: Any
    added: dict[str, Any]


def write_rows(
    scratch: Path,
    name: str,
    files: Sequence[str],
    reading: Reading,
    selections: Sequence[Chosen],
    more: Mapping[str, Any],
) -> None:
    """In the format that `name` gives. `more` are further columns, with a value for each row."""
    suffix = name.lower().removesuffix(".gz").rpartition(".")[2]
    typed, looks = suffix in ("xlsx", "parquet"), list[tuple[bool, str | None]]()

    def grids() -> Iterator[Grid]:
        for grid in grids_of(files, reading, verbatim=True):
            looks.append((grid.header is not None, grid.delimiter))
            yield grid

    with TemporaryDirectory(prefix=".densess-", dir=scratch.parent) as folder:
        frames: Iterable[pl.DataFrame]
        whole = None
        if suffix == "xlsx":
            check_sheet_rows(sum(len(chosen.rows) for chosen in selections))
        if any(isinstance(chosen.rows, TakenRows) for chosen in selections):
            parts = _by_partition(grids, reading, selections, typed)
            whole, frames = _gathered(parts, Path(folder))
        else:
            rows = np.concatenate([np.zeros(0, np.int64), *(chosen.rows for chosen in selections)])
            frame = chosen_rows(grids(), reading, rows, typed, suffix == "xlsx" and not files[1:])
            frames = [frame := _with_added(frame, selections, more)]
        header = looks[0][0] or bool(more) or any(chosen.added for chosen in selections)
        if suffix == "xlsx":
            write_xlsx(frame, scratch, header)
        elif suffix == "parquet":
            (frame.lazy() if whole is None else whole).sink_parquet(scratch)
        else:
            delimiter = "\t" if suffix == "tsv" else ";" if looks[0][1] == ";" else ","
            write_csv(frames, scratch, delimiter, header)


def _with_added(
    frame: pl.DataFrame, selections: Sequence[Chosen], more: Mapping[str, Any]
) -> pl.DataFrame:
    added = {
        key: np.concatenate([np.broadcast_to(c.added[key], len(c.rows)) for c in selections])
        for key in (selections[0].added if selections else ())
    } | dict(more)
    names = list(distinct_names([*frame.columns, *added]))[frame.width :]
    return frame.hstack(list(map(pl.Series, names, added.values())))


def _by_partition(
    grids: Callable[[], Iterator[Grid]], reading: Reading, selections: Sequence[Chosen], typed: bool
) -> Iterator[pl.DataFrame]:
    spelling: dict[str, str] = {}
    for rows, added in selections:
        blocks = rows.blocks() if isinstance(rows, TakenRows) else iter([rows])
        waiting, start = np.zeros(0, np.int64), 0
        for grid in grids():
            stop = start + len(grid)
            while (
                not (len(waiting) and waiting[-1] >= stop)
                and (block := next(blocks, None)) is not None
            ):
                waiting = np.concatenate([waiting, block])
            own, waiting = np.split(waiting, [waiting.searchsorted(stop)])
            frame = _frame(grid, own - start, reading, typed, False, spelling)
            yield _with_added(frame, [Chosen(own, added)], {})
            start = stop


def _gathered(
    frames: Iterable[pl.DataFrame], folder: Path
) -> tuple[pl.LazyFrame, Iterator[pl.DataFrame]]:
    """All as one, and one by one, with the same columns. Those are known only after the last."""
    paths, empties = [], []
    for k, frame in enumerate(frames):
        frame.write_parquet(path := folder / f"{k}.parquet", compression="lz4", statistics=False)
        paths.append(path)
        empties.append(frame.clear())
    common = _joined(empties)
    scans = (pl.scan_parquet(path, glob=False) for path in paths)
    alike = [pl.concat([common.lazy(), scan], how="diagonal_relaxed") for scan in scans]
    return pl.concat(alike, parallel=False), (scan.collect() for scan in alike)


def _joined(frames: list[pl.DataFrame]) -> pl.DataFrame:
    try:
        return pl.concat(frames, how="diagonal_relaxed") if frames[1:] else frames[0]
    except pl.exceptions.PolarsError:
        raise InputError("--selection: the files' columns have types that do not mix") from None


def _frame(
    grid: Grid,
    rows: np.ndarray,
    reading: Reading,
    typed: bool,
    sheet: bool,
    spelling: dict[str, str],
) -> pl.DataFrame:
    names = [spelling.setdefault(folded(n), n) for n in distinct_names(grid.names)]
    return pl.DataFrame(dict(zip(names, _columns(grid, rows, reading, typed, sheet), strict=True)))


def chosen_rows(
    grids: Iterable[Grid], reading: Reading, rows: np.ndarray, typed: bool, sheet: bool = False
) -> pl.DataFrame:
    """The data rows at the positions `rows`, in that order.

    If `typed`, columns of numbers become numbers. Otherwise text stays as it was written. For a
    `sheet`, the cells of a single workbook each keep their own type and number format.
    """
    frames, spelling, before = [], dict[str, str](), 0
    distinct, order = np.unique(rows, return_inverse=True)
    for grid in grids:
        own = distinct[slice(*distinct.searchsorted([before, before + len(grid)]))] - before
        before += len(grid)
        frames.append(_frame(grid, own, reading, typed, sheet, spelling))
    return _joined(frames)[order]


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
    mark = reading.decimal or grid.marks.get(j) or find_mark(cells)[0] or POINT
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

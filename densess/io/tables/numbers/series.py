"""Reads a long column as numbers with Polars, leaving the grammar to `densess.io.tables.numbers`.

Plain decimals just lose their mark. The other cells have few distinct *shapes* once every digit is
replaced by 1, and parsing a shape gives the sign and the places of all its cells. Cells whose
digits matter to the grammar (an exponent, a leading zero before a group, a float's noise) or that
int64 cannot hold are handed back.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import polars as pl

from densess.io.tables.numbers import MARKS, NOISY_PLACES, POINT, TWO_WAYS, Typed, parse_number
from densess.io.tables.numbers.scaling import Scaled, integer_array


def _series(cells: Any) -> pl.Series:
    if isinstance(cells, np.ndarray):
        return pl.Series(cells.astype(cells.dtype.newbyteorder("="), copy=False))
    return cells if isinstance(cells, pl.Series) else pl.Series(cells, dtype=pl.String)


def marked_cells(cells: Any, most: int) -> tuple[list[str], list[tuple[int, str]]]:
    """The first cells with a point or a comma that read one way, and (with rows) two ways."""
    series = _series(cells)
    if series.dtype != pl.String:
        return [], []
    for part in (series[: 10 * most], series):
        rows = part.str.contains(MARKS).arg_true()
        marked = part.gather(rows)
        two_ways = marked.str.contains(TWO_WAYS)
        if len(telling := marked.filter(~two_ways)[:most]) >= most // 10:
            break
    rows = rows.filter(two_ways)[:most]
    return telling.to_list(), list(zip(rows, part.gather(rows), strict=True))


def stored_numbers(cells: Any) -> Scaled | None:
    """A column of an integer or decimal type, or None for any other."""
    series = _series(cells) if isinstance(cells, pl.Series) else pl.Series([], dtype=pl.String)
    kind = series.dtype
    if not (kind.is_integer() or kind.is_decimal() or kind == pl.Boolean):
        return None
    bad = series.is_null().arg_true().to_numpy() if series.has_nulls() else np.zeros(0, np.int64)
    whole = series.to_physical()
    whole = whole.fill_null(strategy="zero") if len(bad) else whole
    try:
        values = whole.cast(pl.Int64).to_numpy()
    except pl.exceptions.InvalidOperationError:
        values = integer_array(whole.to_list())
    return Scaled(values, kind.scale if isinstance(kind, pl.Decimal) else 0, bad.astype(np.int64))


def side_by_side(columns: list[Any]) -> np.ndarray | None:
    """Columns of int64 without gaps as one array, copied once and on all cores; or else None."""
    if not all(column.dtype == pl.Int64 and not column.has_nulls() for column in columns):
        return None
    rows = np.empty((len(columns[0]), len(columns)), np.int64)
    step = max(1 << 14, (1 << 18) // len(columns))

    def fill(start: int) -> None:
        for j, column in enumerate(columns):
            at = start
            for run in column.slice(start, step).get_chunks():
                rows[at : (at := at + len(run)), j] = run.to_numpy()

    with ThreadPoolExecutor(pl.thread_pool_size()) as pool:
        list(pool.map(fill, range(0, len(rows), step)))
    return rows


def texts_of(cells: Any) -> pl.Series:
    """The cells as text. A float gives its shortest text, unless its last digits are invented."""
    series = _series(cells)
    if series.dtype.is_nested() or series.dtype in (pl.Binary, pl.Object, pl.Duration):
        return pl.repeat(f"a value of type {series.dtype.base_type()}", len(series), eager=True)
    texts = series.cast(pl.String).fill_null("")
    if not series.dtype.is_float():
        return texts
    exact = 2.0 ** {"Float64": 53, "Float32": 24}.get(str(series.dtype), 11)
    vague = (series.is_finite() & (series.abs() >= exact)).fill_null(False)
    return (texts + " (a float too large to be exact)").zip_with(vague, texts)


def label_texts(cells: Any) -> pl.Series:
    """The cells as the names of categories. A moment at midnight is its date, as in a workbook."""
    series = _series(cells)
    if series.dtype == pl.Datetime:
        series = series.dt.to_string("%Y-%m-%d %H:%M:%S%.f").str.strip_suffix(" 00:00:00")
    elif series.dtype.is_nested() or series.dtype in (pl.Object, pl.Duration):
        series = texts_of(series)
    return series.cast(pl.String, strict=False).fill_null("").str.strip_chars()


def parse_series(
    cells: Any, mark: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, list[str]]:
    """Digits, places and badness of each cell; then the rows handed back, and their text."""
    series = _series(cells)
    texts, typed = texts_of(series), series.dtype.is_float()
    mark = POINT if typed else mark
    cell = pl.first()
    plain = texts.to_frame().select(
        fits=cell.str.contains(f"^-?[0-9]+(?:[{mark}][0-9]{{1,{NOISY_PLACES - 1}}})?$"),
        digits=cell.str.replace(mark, "", literal=True).cast(pl.Int64, strict=False),
        places=cell.str.len_bytes() - 1 - cell.str.find(mark, literal=True),
    )
    digits = plain["digits"].fill_null(0).to_numpy(writable=True)
    places = plain["places"].fill_null(0).to_numpy().astype(np.int64)
    bad = np.zeros(len(texts), bool)
    rows = (~plain["fits"] | plain["digits"].is_null()).arg_true().to_numpy()
    rest = texts if len(rows) == len(texts) else texts.gather(rows)

    frame = rest.to_frame().select(
        shape=cell.str.replace_many(list("023456789"), ["1"] * 9),
        digits=cell.str.replace_all("[^0-9]+", "").cast(pl.Int64, strict=False),
        odd=cell.str.contains(f"[0-9.,][eE][-+−]?[0-9]|[０-９]|^[^0-9]*0[0-9]*[^0-9{mark}][0-9]"),
    )
    shapes = frame["shape"].unique()
    numbers = [parse_number(shape, mark) for shape in shapes]
    kind = frame["shape"].replace_strict(shapes, range(len(shapes)), return_dtype=pl.Int64)
    which = kind.to_numpy() if len(rows) else rows
    signs = np.array([0 if n is None else -1 if n.digits < 0 else 1 for n in numbers], np.int64)
    digits[rows] = frame["digits"].fill_null(0).to_numpy() * signs[which]
    places[rows] = np.array([n.places if n else 0 for n in numbers], np.int64)[which]
    bad[rows] = signs[which] == 0
    noisy = (places[rows] >= NOISY_PLACES) & (np.abs(digits[rows]) >= 10**15)
    odd = frame["odd"].to_numpy() | (frame["digits"].is_null().to_numpy() & ~bad[rows]) | noisy
    back = texts.gather(rows[odd]).to_list()
    return digits, places, bad, rows[odd], [*map(Typed, back)] if typed else back

"""Reads a long column as numbers with Polars, leaving the grammar to `grammar`.

Plain decimals just lose their mark. The other cells have few distinct *shapes* once every digit is
replaced by 1, and parsing a shape gives the sign, places and form of all its cells. Where
the digits matter to the grammar (an exponent, a duration, a leading zero before a group) or int64
cannot hold them, each distinct cell is parsed.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import polars as pl

from densess.io.tables.numbers.grammar import MARKS, POINT, TWO_WAYS
from densess.io.tables.numbers.parsed import Parsed, parse_each
from densess.io.tables.numbers.scaling import integer_array

_TIME_PLACES = {"ms": 3, "us": 6, "ns": 9}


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


def stored_numbers(cells: Any) -> tuple[np.ndarray, int, np.ndarray] | None:
    """The digits, places and empty rows of a column of an integer, decimal or duration type."""
    if not isinstance(cells, pl.Series):
        return None
    kind = cells.dtype
    if isinstance(kind, pl.Duration | pl.Time):
        places = _TIME_PLACES[getattr(kind, "time_unit", "ns")]
    elif kind.is_integer() or kind.is_decimal() or kind == pl.Boolean:
        places = kind.scale if isinstance(kind, pl.Decimal) else 0
    else:
        return None
    empty = cells.is_null().arg_true().to_numpy() if cells.has_nulls() else np.zeros(0, np.int64)
    whole = cells.to_physical()
    whole = whole.fill_null(strategy="zero") if len(empty) else whole
    try:
        values = whole.cast(pl.Int64).to_numpy()
    except pl.exceptions.InvalidOperationError:
        values = integer_array(whole.to_list())
    return values, places, empty.astype(np.int64)


def side_by_side(columns: list[Any]) -> np.ndarray | None:
    """Columns of int64 without gaps as one array, copied once and on all cores; or else None."""
    if not all(column.dtype == pl.Int64 and not column.has_nulls() for column in columns):
        return None
    rows = np.empty((len(columns[0]), len(columns)), np.int64)
    # Blocks of 2 MiB stay in the cache while their columns are filled in turn.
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


def parse_series(cells: Any, mark: str) -> Parsed:
    series = _series(cells)
    typed = series.dtype.is_float()
    texts, mark = texts_of(series.fill_nan(None) if typed else series), POINT if typed else mark
    cell = pl.first()
    plain = texts.to_frame().select(
        fits=cell.str.contains(f"^-?[0-9]+(?:[{mark}][0-9]{{1,30}})?$"),
        digits=cell.str.replace(mark, "", literal=True).cast(pl.Int64, strict=False),
        places=cell.str.len_bytes() - 1 - cell.str.find(mark, literal=True),
    )
    digits = plain["digits"].fill_null(0).to_numpy(writable=True)
    places = plain["places"].fill_null(0).to_numpy().astype(np.int64)
    parsed = Parsed(digits, places, np.zeros(len(texts), np.int32))
    rows = (~plain["fits"] | plain["digits"].is_null()).arg_true().to_numpy()
    if not len(rows):
        return parsed

    rest = texts if len(rows) == len(texts) else texts.gather(rows)
    odd = f"[0-9.,][eE][-+−]?[0-9]|[０-９]|:[0-9]|^[^0-9]*0[0-9]*[^0-9{mark}][0-9]"
    frame = rest.to_frame().select(
        shape=cell.str.replace_many(list("023456789"), ["1"] * 9),
        digits=cell.str.replace_all("[^0-9]+", "").cast(pl.Int64, strict=False),
        odd=cell.str.contains(odd),
    )
    shapes, which = _distinct(frame["shape"])
    parsed.put(rows, parse_each(shapes, mark), which)
    signs = np.sign(parsed.digits[rows])
    parsed.digits[rows] = signs * frame["digits"].fill_null(0).to_numpy()
    rows = rows[frame["odd"].to_numpy() | (frame["digits"].is_null().to_numpy() & (signs != 0))]
    distinct, which = _distinct(texts.gather(rows))
    parsed.put(rows, parse_each(distinct, mark), which)
    return parsed


def _distinct(texts: pl.Series) -> tuple[list[str], np.ndarray]:
    """The distinct texts, and the index of each cell among them."""
    distinct = texts.unique()
    return distinct.to_list(), texts.cast(pl.Enum(distinct)).to_physical().to_numpy()

"""Reads .npy and Parquet files, whose columns have types."""

import io

import numpy as np

from densess.errors import InputError
from densess.io.tables.detection.header import numeric_columns
from densess.io.tables.formats.source import Source
from densess.io.tables.grid import SAMPLE_ROWS, Cells, Grid
from densess.io.tables.limits import MAX_FILE_COLUMNS, MAX_UNPACKED_BYTES


def _place(row: int) -> str:
    return f"row {row + 1}"


def _check_size(name: str, rows: int, columns: int) -> None:
    if not 0 < columns <= MAX_FILE_COLUMNS:
        raise InputError(f"{name}: {columns:,} columns; the limit is 1 to {MAX_FILE_COLUMNS:,}")
    if 8 * rows * columns > MAX_UNPACKED_BYTES:
        raise InputError(f"{name}: it unpacks to over the limit of {MAX_UNPACKED_BYTES >> 30} GiB")


def read_npy(source: Source) -> Grid:
    """Integers stay mapped from the file. Pickled arrays are refused."""
    try:
        if source.path is None:
            array = np.load(io.BytesIO(source.content), allow_pickle=False)
        else:
            array = np.asarray(np.load(source.path, mmap_mode="r", allow_pickle=False))
    except Exception as error:
        raise InputError(f"{source.name}: cannot read it as .npy: {error}") from None
    notes = [f".npy of {array.dtype}", *source.notes]
    if array.dtype.names and array.ndim == 1:
        header, columns = list(array.dtype.names), [array[name] for name in array.dtype.names]
    elif array.ndim in (1, 2):
        array = array[:, None] if array.ndim == 1 else array
        _check_size(source.name, 0, array.shape[1])
        header, columns = None, list(array.T)
    else:
        raise InputError(f"{source.name}: expected shape (n, d) or (n,), not {array.shape}")
    if any(c.ndim != 1 or c.dtype.kind not in "iubfU" or c.dtype.char == "g" for c in columns):
        raise InputError(f"{source.name}: expected numbers, not values of type {array.dtype}")
    numeric = [column.dtype.kind != "U" or header is None for column in columns]
    matrix = array if array.dtype.kind in "iub" else None
    return Grid(
        source.name, header, list(columns), numeric, _place, notes, matrix=matrix, typed=True
    )


def read_parquet(source: Source, head: bool) -> Grid:
    import polars as pl

    try:
        scan = pl.scan_parquet(source.path or io.BytesIO(source.content), glob=False)
        scan = scan.head(SAMPLE_ROWS) if head else scan
        _check_size(source.name, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        frame = scan.collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{source.name}: cannot read it as Parquet: {cause}") from None
    numeric = [
        numeric_columns([[cell or ""] for cell in cells[:SAMPLE_ROWS]], 1)[0]
        if cells.dtype == pl.String
        else cells.dtype.is_numeric() and not cells.name.startswith("__index_level_")
        for cells in frame
    ]
    columns: list[Cells] = list(frame.get_columns())
    notes = ["Parquet", *source.notes]
    return Grid(source.name, frame.columns, columns, numeric, _place, notes, typed=True)

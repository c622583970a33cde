"""Reads .npy and Parquet files, whose columns have types."""

import io
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from densess.errors import InputError
from densess.io.tables.detection.header import numeric_columns
from densess.io.tables.formats.source import Source
from densess.io.tables.grid import SAMPLE_ROWS, Cells, Grid
from densess.io.tables.limits import MAX_FILE_COLUMNS, MAX_UNPACKED_BYTES
from densess.io.tables.numbers.scaling import narrowest_type
from densess.io.tables.partitions.storage import polars_options, read_range

_NPY_HEADER_BYTES = 1 << 14  # NumPy refuses a longer one.


def _place(first: int) -> Callable[[int], str]:
    return lambda row: f"row {first + row + 1}"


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
    return _array_grid(source, array, 0)


class NpyLayout(NamedTuple):
    """`by_columns` is Fortran's order. The numbers start at byte `offset`."""

    shape: tuple[int, ...]
    by_columns: bool
    dtype: np.dtype
    offset: int

    @property
    def length(self) -> int:
        return self.shape[0]

    @property
    def row_bytes(self) -> int:
        return self.dtype.itemsize * (self.shape[1] if self.shape[1:] else 1)


def npy_layout(path: str, size: int) -> NpyLayout | None:
    """None for a file that cannot be read by ranges. Reading it whole says what is wrong."""
    file, npy = io.BytesIO(read_range(path, 0, _NPY_HEADER_BYTES)), np.lib.format
    try:
        header = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}
        layout = NpyLayout(*header[npy.read_magic(file)](file), file.tell())
    except Exception:
        return None
    plain = len(layout.shape) in (1, 2) and min(layout.shape) > 0 and not layout.dtype.hasobject
    fits = plain and layout.row_bytes and layout.offset + layout.length * layout.row_bytes <= size
    return layout if fits else None


def npy_rows(path: str, size: int, rows: range) -> Grid:
    """Read, and not mapped, since the pages of a mapping count as the process's memory."""
    if (layout := npy_layout(path, size)) is None:
        raise InputError(f"{path}: cannot read it as .npy")
    rows, item = range(layout.length)[rows.start : rows.stop], layout.dtype.itemsize

    def cells(first: int, count: int) -> np.ndarray:
        start = layout.offset + first * item
        if len(content := read_range(path, start, start + count * item)) < count * item:
            raise InputError(f"{path}: the file ends before its last row")
        return np.frombuffer(content, layout.dtype)

    width = layout.row_bytes // item
    if layout.by_columns and width > 1:
        array = np.array([cells(j * layout.length + rows.start, len(rows)) for j in range(width)]).T
    else:
        array = cells(rows.start * width, len(rows) * width).reshape(-1, *layout.shape[1:])
    return _array_grid(Source(path, b""), array, rows.start)


def _array_grid(source: Source, array: np.ndarray, first: int) -> Grid:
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
        source.name, header, list(columns), numeric, _place(first), notes, matrix=matrix, typed=True
    )


@contextmanager
def _scanned(name: str, source: str | io.BytesIO) -> Iterator[Any]:
    import polars as pl

    try:
        yield pl.scan_parquet(source, **polars_options(source) if isinstance(source, str) else {})
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{name}: cannot read it as Parquet: {cause}") from None


def parquet_shape(path: str) -> tuple[int, int]:
    """From the footer."""
    import polars as pl

    with _scanned(path, path) as scan:
        return scan.select(pl.len()).collect().item(), len(scan.collect_schema())


def parquet_rows(path: str, head: Grid, rows: range, wanted: Collection[int] | None) -> Grid:
    """Zeros stand in for the columns that are not `wanted`. `head` is the file's first rows."""
    import polars as pl

    names = head.header or []
    chosen = [j for j in range(len(names)) if wanted is None or j in wanted]
    with _scanned(path, path) as scan:
        frame = scan.slice(rows.start, len(rows)).select(pl.nth(chosen)).collect(engine="streaming")
    if chosen and len(frame) != len(rows):
        raise InputError(f"{path}: the file ends before its last row")
    read = {cells.name: cells if wanted is None else _narrow(cells) for cells in frame}
    zeros = np.broadcast_to(np.int8(0), len(rows))
    columns: list[Cells] = [read.get(name, zeros) for name in names]
    numeric = head.numeric[: len(names)]
    return Grid(path, names, columns, numeric, _place(rows.start), ["Parquet"], typed=True)


def _narrow(cells: Any) -> Cells:
    """Integers are narrowed a row group at a time, while it is in the processor's cache."""
    if not cells.dtype.is_signed_integer() or cells.has_nulls() or str(cells.dtype) == "Int128":
        return cells
    runs = [run.to_numpy() for run in cells.get_chunks()]
    return np.concatenate([run.astype(narrowest_type([run])) for run in runs])


def read_parquet(source: Source, head: bool) -> Grid:
    import polars as pl

    with _scanned(source.name, source.path or io.BytesIO(source.content)) as scan:
        scan = scan.head(SAMPLE_ROWS) if head else scan
        _check_size(source.name, scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
        frame = scan.collect()
    numeric = [
        numeric_columns([[cell or ""] for cell in cells[:SAMPLE_ROWS]], 1)[0]
        if cells.dtype == pl.String
        else cells.dtype.is_numeric() and not cells.name.startswith("__index_level_")
        for cells in frame
    ]
    columns: list[Cells] = list(frame.get_columns())
    notes = ["Parquet", *source.notes]
    return Grid(source.name, frame.columns, columns, numeric, _place(0), notes, typed=True)

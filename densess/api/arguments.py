"""Checks the arguments that the Python functions share."""

import math
import numbers
from typing import Any

import numpy as np

from densess.api.sparse import SparseColumns, is_sparse
from densess.errors import InputError
from densess.io.tables.frames import frame_cells
from densess.io.tables.limits import MAX_SUMMED_COLUMNS, check_cells
from densess.problem.arrays import integer, integers
from densess.problem.table import MAX_COUNT


def rows_from(vectors: Any, columns: int = 1) -> np.ndarray:
    """Shape (n, d). `columns` is the width of an empty list, which has none of its own."""
    if is_sparse(vectors):
        check_cells("vectors", *(*vectors.shape, 1)[:2])
        vectors = SparseColumns(vectors).dense()
    rows = integers(frame_cells(vectors) if is_frame(vectors) else vectors, "vectors")
    if rows.ndim == 1:
        rows = rows.reshape(-1, 1 if rows.size else columns)
    if rows.ndim != 2 or not rows.shape[1]:
        raise InputError(f"vectors: expected shape (n, d) or (n,), not {rows.shape}")
    if rows.shape[1] > MAX_SUMMED_COLUMNS:
        raise InputError(
            f"vectors: {rows.shape[1]} columns is over the limit of {MAX_SUMMED_COLUMNS}"
        )
    return rows


def is_frame(value: Any) -> bool:
    """A table or a series of pandas, Polars or Arrow."""
    return type(value).__module__.partition(".")[0] in ("pandas", "polars", "pyarrow")


def chunk_rows_from(chunk_rows: Any) -> int | None:
    if chunk_rows is not None and (chunk_rows := integer(chunk_rows, "chunk_rows")) < 1:
        raise InputError("chunk_rows: must be at least 1")
    return chunk_rows


def counts_from(counts: Any, rows: int) -> np.ndarray | None:
    if counts is None:
        return None
    array = integers(counts, "counts")
    if array.shape not in ((), (rows,)):
        raise InputError(f"counts: expected one for each of {rows} rows, not shape {array.shape}")
    if array.size and not 0 <= int(array.min()) <= int(array.max()) <= MAX_COUNT:
        raise InputError("counts: each must be at least 0 and below 2**63")
    return np.ascontiguousarray(np.broadcast_to(array, (rows,)), dtype=np.int64)


def point_from(target: Any, columns: int) -> tuple[int, ...]:
    totals = integers(target, "target")
    if totals.ndim > 1 or totals.size != columns:
        raise wrong_length(totals.size, columns)
    return tuple(totals.reshape(-1).tolist())


def wrong_length(count: int, columns: int) -> InputError:
    given = f"{count} number{'s' * (count != 1)}"
    return InputError(
        f"target: has {given}, but the table has {columns} column{'s' * (columns != 1)}"
    )


def seconds_from(time_limit: Any) -> float | None:
    """None and infinity mean no limit."""
    if time_limit is None or time_limit == math.inf:
        return None
    if not isinstance(time_limit, numbers.Real) or not float(time_limit) >= 0:
        raise InputError(f"time_limit: expected seconds, at least 0, not {time_limit!r}")
    return float(time_limit)


def seed_from(seed: Any) -> int:
    if (value := integer(seed, "seed")) < 0:
        raise InputError("seed: must not be negative")
    return value


def differ_from(differ: Any) -> int:
    if (rows := integer(differ, "differ")) < 1:
        raise InputError("differ: must be at least 1")
    return rows

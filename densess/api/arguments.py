"""Checks the arguments that the Python functions share."""

import math
import numbers
from typing import Any

import numpy as np

from densess.errors import InputError
from densess.problem.arrays import integer, integers
from densess.problem.question import Question
from densess.problem.table import Table, cut

MAX_COLUMNS = 256
MAX_COUNT = 2**63 - 1


def rows_from(vectors: Any, columns: int = 1) -> np.ndarray:
    """Shape (n, d). `columns` is the width of an empty list, which has none of its own."""
    rows = integers(_frame_cells(vectors), "vectors")
    if rows.ndim == 1:
        rows = rows.reshape(-1, 1 if rows.size else columns)
    if rows.ndim != 2 or not rows.shape[1]:
        raise InputError(f"vectors: expected shape (n, d) or (n,), not {rows.shape}")
    if rows.shape[1] > MAX_COLUMNS:
        raise InputError(f"vectors: {rows.shape[1]} columns is over the limit of {MAX_COLUMNS}")
    return rows


def _frame_cells(vectors: Any) -> Any:
    if type(vectors).__module__.partition(".")[0] not in ("pandas", "polars", "pyarrow"):
        return vectors
    from densess.io.tables.frames import frame_cells

    return frame_cells(vectors)


def table_from(
    vectors: Any, counts: Any = None, chunk_rows: int | None = None, target: Any = None
) -> Table:
    """`target`, if given, tells the width of an empty list of rows."""
    rows = rows_from(vectors, 1 if target is None else max(1, integers(target, "target").size))
    if chunk_rows is not None and (chunk_rows := integer(chunk_rows, "chunk_rows")) < 1:
        raise InputError("chunk_rows: must be at least 1")
    return cut(rows, counts_from(counts, len(rows)), chunk_rows)


def counts_from(counts: Any, rows: int) -> np.ndarray | None:
    if counts is None:
        return None
    array = integers(counts, "counts")
    if array.shape not in ((), (rows,)):
        raise InputError(f"counts: expected one for each of {rows} rows, not shape {array.shape}")
    if array.size and not 0 <= int(array.min()) <= int(array.max()) <= MAX_COUNT:
        raise InputError("counts: each must be at least 0 and below 2**63")
    return np.ascontiguousarray(np.broadcast_to(array, (rows,)), dtype=np.int64)


def question_from(
    columns: int, target: Any, size: Any = None, tolerance: Any = None, modulus: Any = None
) -> Question:
    totals = integers(target, "target")
    if totals.ndim > 1 or totals.size != columns:
        given = f"{totals.size} number{'s' * (totals.size != 1)}"
        wanted = f"{columns} column{'s' * (columns != 1)}"
        raise InputError(f"target: has {given}, but the table has {wanted}")
    return Question(
        tuple(totals.reshape(-1).tolist()),
        _per_column(tolerance, columns, "tolerance"),
        _per_column(modulus, columns, "modulus"),
        _size(size),
    )


def _per_column(value: Any, columns: int, what: str) -> tuple[int, ...]:
    array = integers(0 if value is None else value, what)
    if array.shape not in ((), (1,), (columns,)):
        raise InputError(f"{what}: give one number, or one for each of the {columns} columns")
    if (array < 0).any():
        raise InputError(f"{what}: must not be negative")
    return tuple(np.broadcast_to(array, (columns,)).tolist())


def _size(size: Any) -> tuple[int, int] | None:
    if size is None:
        return None
    ends = integers(size, "size")
    if isinstance(size, range) or ends.shape not in ((), (2,)):
        raise InputError("size: give one number, or a pair (low, high)")
    low, high = np.broadcast_to(ends, (2,)).tolist()
    if not 0 <= low <= high:
        raise InputError("size: must not be negative, and low must not exceed high")
    return low, high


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

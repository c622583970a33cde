"""Tables and series of pandas, Polars and Arrow as integer arrays.

Columns are converted one at a time. Converting a whole frame would turn large integers into floats
as soon as one column had another type.
"""

from typing import Any

import numpy as np

from densess.errors import InputError
from densess.io.tables.numbers.scaling import narrowed
from densess.problem.arrays import integers


def named_columns(frame: Any) -> list[tuple[Any, Any]] | None:
    """None for a series."""
    if hasattr(type(frame), "collect"):
        frame = frame.collect()
    if hasattr(type(frame), "column_names"):
        return list(zip(frame.column_names, frame.columns, strict=True))
    if hasattr(type(frame), "get_columns"):
        return [(column.name, column) for column in frame.get_columns()]
    return list(frame.items()) if hasattr(type(frame), "columns") else None


def frame_cells(frame: Any) -> np.ndarray:
    """Shape (n, d) for a table, and (n,) for a series."""
    if (named := named_columns(frame)) is None:
        return integers(series_values(frame, "vectors"), "vectors")
    if not named:
        raise InputError("vectors: the table has no columns")
    labelled = [(column, f"vectors, column {str(name)[:60]!r}") for name, column in named]
    return side_by_side([integers(series_values(*pair), pair[1]) for pair in labelled])


def side_by_side(columns: list[np.ndarray]) -> np.ndarray:
    if len({column.dtype for column in columns}) > 1:
        columns = [narrowed(column) for column in columns]
    return np.column_stack(columns)


def series_values(column: Any, what: str) -> Any:
    """An array, or a list where NumPy has no type for them. None may be missing."""
    missing = np.asarray(column.isna() if hasattr(column, "isna") else column.is_null())
    if missing.any():
        raise InputError(f"{what}: row {missing.argmax()} has no value; drop or fill such rows")
    kind = str(getattr(column, "dtype", None) or column.type).lower()
    foreign = any(word in kind for word in ("128", "decimal", "list", "array"))
    return listed(column) if foreign else np.asarray(column)


def listed(column: Any) -> list[Any]:
    for method in ("to_pylist", "to_list", "tolist"):
        if hasattr(column, method):
            return getattr(column, method)()
    return list(column)

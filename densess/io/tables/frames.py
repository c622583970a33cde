"""Tables and series of pandas, Polars and Arrow as integer arrays.

Columns are converted one at a time. Converting a whole frame would turn large integers into floats
as soon as one column had another type.
"""

from typing import Any

import numpy as np

from densess.errors import InputError
from densess.io.tables.scaling import narrowed
from densess.problem.arrays import integers


def frame_cells(frame: Any) -> np.ndarray:
    """Shape (n, d) for a table, and (n,) for a series."""
    if hasattr(frame, "collect"):
        frame = frame.collect()
    if hasattr(frame, "column_names"):
        named = list(zip(frame.column_names, frame.columns, strict=True))
    elif hasattr(frame, "get_columns"):
        named = [(column.name, column) for column in frame.get_columns()]
    elif hasattr(frame, "columns"):
        named = list(frame.items())
    else:
        return _column(frame, "vectors")
    if not named:
        raise InputError("vectors: the table has no columns")
    columns = [_column(column, f"vectors, column {str(name)[:60]!r}") for name, column in named]
    if len({column.dtype for column in columns}) > 1:
        columns = [narrowed(column) for column in columns]
    return np.column_stack(columns)


def _column(column: Any, what: str) -> np.ndarray:
    missing = np.asarray(column.isna() if hasattr(column, "isna") else column.is_null())
    if missing.any():
        raise InputError(f"{what}: row {missing.argmax()} has no value; drop or fill such rows")
    kind = str(getattr(column, "dtype", None) or column.type).lower()
    if not any(word in kind for word in ("128", "decimal", "list", "array")):
        return integers(np.asarray(column), what)
    values = column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()
    return integers(values, what)

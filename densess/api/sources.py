"""Arrays, lists and data frames as a `Source`: exact decimals, labels as codes, series by label."""

import datetime
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from densess.api.arguments import chunk_rows_from, counts_from, is_frame, rows_from
from densess.api.sparse import SparseColumns, is_sparse
from densess.errors import InputError
from densess.io.conditions.source import Source, named_like
from densess.io.conditions.values import number, spelled
from densess.io.tables.columns import listing
from densess.io.tables.converting import read_cells
from densess.io.tables.frames import listed, named_columns, series_values, side_by_side
from densess.io.tables.numbers import Typed
from densess.io.tables.numbers.parsed import SHORT_PLACES
from densess.io.tables.units import written_amount
from densess.problem.arrays import integers
from densess.problem.table import cut

_SURE_DIGITS = {2: 3, 4: 6, 8: 15}
"""By a float's bytes: so many digits have a float of their own, so only one decimal fits it."""


class Given:
    """The `vectors` of a call. `names` are the columns' labels, or their positions if none.

    `columns` is the width of an empty list, which has none of its own.
    """

    def __init__(self, vectors: Any, columns: int = 1) -> None:
        self.index = _index(vectors)
        self._matrix: np.ndarray | None = None
        self._columns: Sequence[Any]
        self.names: list[Any]
        if is_sparse(vectors):
            self._columns, self._length = SparseColumns(vectors), vectors.shape[0]
            self.names, self.labelled = list(range(len(self._columns))), False
            return
        named = named_columns(vectors) if is_frame(vectors) else None
        if named is None and isinstance(vectors, Mapping):
            named = list(vectors.items())
        if named is None:
            cells: np.ndarray | None
            try:
                self._matrix = cells = rows_from(vectors, columns)
            except InputError:
                if (cells := _inexact_cells(vectors)) is None:
                    raise
            named = list(enumerate(cells.T))
            if isinstance(getattr(vectors, "name", None), str) and vectors.name and len(named) == 1:
                named = [(vectors.name, named[0][1])]
        if not named or len({len(column) for _, column in named}) > 1:
            raise InputError("vectors: the table has no columns, or they differ in length")
        self.names, self._columns = [name for name, _ in named], [column for _, column in named]
        self.labelled = not has_default_labels(self.names) and getattr(vectors, "ndim", 2) == 2
        self._length = len(self._columns[0])

    def __len__(self) -> int:
        return self._length

    def position(self, name: Any) -> int:
        if (found := named_like(name, self.names)) is None:
            known = listing(list(map(str, self.names)))
            raise InputError(f"the table has no column {name!r}; its columns are {known}")
        if self.names.count(found) > 1:
            raise InputError(f"the table has several columns named {name!r}")
        return self.names.index(found)

    @property
    def columns(self) -> Sequence[Any]:
        return self._columns

    def column(self, name: Any) -> Any:
        return self._columns[self.position(name)]

    def per_row(self, values: Any, what: str) -> Any:
        """One value for each row. A pandas Series with labels is put in the order of the rows."""
        labels, own = _index(values), self.index
        if labels is not None and own is not None and not has_default_labels(labels):
            same = len(labels) == len(own) and labels.is_unique and own.isin(labels).all()
            if same and own.is_unique:
                values = values.loc[own]
            elif not (labels.equals(own) or has_default_labels(own)):
                odd = [*labels.symmetric_difference(own, sort=False), *labels[labels.duplicated()]]
                named = listing(list(map(str, odd)), 5) or "some are repeated"
                raise InputError(f"{what}: its labels are not those of the table's rows ({named})")
        if not hasattr(values, "__len__") or len(values) != len(self):
            raise InputError(f"{what}: expected one for each of {len(self)} rows")
        return values

    def source(
        self,
        summed: Sequence[int],
        labels: Sequence[Any] = (),
        more_numbers: Mapping[str, Any] | None = None,
        more_labels: Mapping[str, Any] | None = None,
        counts: Any = None,
        chunk_rows: Any = None,
    ) -> Source:
        """The columns at `summed` and `more_numbers`, then the `labels` and `more_labels`."""
        more = {name: self.per_row(v, name) for name, v in (more_numbers or {}).items()}
        names = [self.names[j] if isinstance(self.names[j], str) else "" for j in summed]
        aliases = {self.names[j]: k for k, j in enumerate(summed)}
        aliases |= {name: k for k, name in enumerate(more, len(summed))}
        cells = {name: self._columns[self.position(name)] for name in labels}
        cells |= {name: self.per_row(v, name) for name, v in (more_labels or {}).items()}
        whole = list(summed) == list(range(len(self.names))) and not more and not cells
        categories, sparse = {}, self._columns if isinstance(self._columns, SparseColumns) else None
        first = 0 if sparse is None else len(summed)
        if whole and self._matrix is not None:
            rows, decimals = self._matrix, [0] * len(summed)
            units = ["plain"] * len(summed)
        else:
            read = [decimals_of(self._columns[j], self._place(j)) for j in summed[first:]]
            read += [decimals_of(values, name) for name, values in more.items()]
            columns, decimals = [r[0] for r in read], [r[1] for r in read]
            units = ["plain"] * first + [unit for *_, unit in read]
            decimals[:0] = [0] * first
            for name, column in cells.items():
                codes, texts = codes_of(column)
                categories[name] = first + len(columns), texts
                columns.append(codes)
            rows = side_by_side(columns) if columns else np.zeros((len(self), 1), np.int8)
        if counts is not None:
            counts = counts_from(self.per_row(counts, "counts"), len(self))
        step = chunk_rows_from(chunk_rows)
        table = sparse.table(summed, columns, counts, step) if sparse else cut(rows, counts, step)
        names += ["the cost" if name.endswith("imize") else name for name in more]
        return Source(table, names, decimals, units, aliases, categories)

    def _place(self, j: int) -> str:
        return f"vectors, column {str(self.names[j])[:60]!r}"


def _index(values: Any) -> Any:
    return (
        values.index
        if type(values).__module__.startswith("pandas") and hasattr(values, "loc")
        else None
    )


def has_default_labels(labels: Any) -> bool:
    """0, 1, 2, … as pandas numbers them, or Polars' column_0, column_1, …"""
    if isinstance(labels, list):
        return all(name in (j, f"column_{j}") for j, name in enumerate(labels))
    return labels.dtype.kind == "i" and np.array_equal(labels, np.arange(len(labels)))


def _inexact_cells(vectors: Any) -> np.ndarray | None:
    """Shape (n, d), if the fault that `rows_from` found lies in the values and not in the shape."""
    if is_frame(vectors):
        vectors = series_values(vectors, "vectors")
    try:
        cells = vectors if isinstance(vectors, np.ndarray) else np.array(vectors, object)
    except ValueError:
        return None
    if np.ma.is_masked(cells) or cells.ndim not in (1, 2) or not cells.size:
        return None
    if cells.dtype.kind not in "fOU" or np.ndim(cells.flat[0]):
        return None
    return np.asarray(cells).reshape(len(cells), -1)


def decimals_of(column: Any, what: str) -> tuple[np.ndarray, int, str]:
    """A column as integers, the decimal places that they stand for, and their unit."""
    values = series_values(column, what) if is_frame(column) else column
    if np.ndim(values) != 1:
        raise InputError(f"{what}: expected one number a row")
    if not isinstance(values, np.ndarray) or values.dtype == object:
        values = np.array(values, float if set(map(type, values)) == {float} else object)
    if values.dtype.kind == "f" and values.itemsize in _SURE_DIGITS and np.isfinite(values).all():
        wide, size = values.astype(float), float(np.abs(values).max(initial=0))
        for places in range(min(sure := _SURE_DIGITS[values.itemsize], SHORT_PLACES + 1)):
            if size * 10**places >= 10**sure:
                break
            samples = (wide[:100], values[:100]), (wide, values)
            if all(
                ((np.rint(w * 10**places) / 10**places).astype(v.dtype) == v).all()
                for w, v in samples
            ):
                return np.rint(wide * 10**places).astype(np.int64), places, "plain"
    try:
        return integers(values, what), 0, "plain"
    except InputError:
        if values.dtype.kind not in "fOUm":
            raise
    listed_values = values.astype("m8[us]").tolist() if values.dtype.kind == "m" else values
    digits, places, unit, guesses = read_cells([_cell(v, what) for v in listed_values], what)
    for guess in guesses:
        warnings.warn(guess, RuntimeWarning, stacklevel=2)
    return digits, places, str(unit)


def _cell(value: Any, what: str) -> str:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, datetime.timedelta):
        return written_amount(*number(value, what, "clock"), "clock")
    fraction = isinstance(value, float | np.floating) and np.isfinite(value) and value % 1
    return Typed(value if fraction else number(value, what))


def codes_of(column: Any) -> tuple[np.ndarray, tuple[str, ...]]:
    """A code for each row, and the label of each code. A missing value is a blank."""
    values = listed(
        column.astype(object).where(column.notna(), None) if _index(column) is not None else column
    )
    labels: dict[str, int] = {}
    codes = {v: labels.setdefault(spelled(v), len(labels)) for v in dict.fromkeys(values)}
    return np.fromiter(map(codes.__getitem__, values), np.int64, len(values)), tuple(labels)

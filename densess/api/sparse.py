"""SciPy's sparse matrices and arrays as a table, without importing SciPy."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from densess.algebra.integers import exact, magnitude, widened
from densess.errors import InputError
from densess.io.tables.limits import MAX_SUMMED_COLUMNS
from densess.problem.arrays import integers
from densess.problem.table import SparseChunk, Table, default_chunk_rows
from densess.problem.values import Blob


def is_sparse(value: Any) -> bool:
    return hasattr(value, "tocoo") and hasattr(value, "nnz")


class SparseColumns(Sequence[np.ndarray]):
    """The columns of a sparse matrix. Only one that is asked for is written out."""

    def __init__(self, matrix: Any) -> None:
        if len(matrix.shape) not in (1, 2) or not (*matrix.shape, 1)[1]:
            raise InputError(f"vectors: expected shape (n, d) or (n,), not {matrix.shape}")
        self._length, self._width = map(int, (*matrix.shape, 1)[:2])
        if self._width > MAX_SUMMED_COLUMNS:
            raise InputError(
                f"vectors: {self._width:,} columns is over the limit of {MAX_SUMMED_COLUMNS:,}"
            )
        listed = matrix.reshape((self._length, self._width)).tocoo()
        self._rows, self._columns = exact(listed.row), exact(listed.col)
        self._values = exact(integers(listed.data, "vectors"))
        self._truths = listed.data.dtype == bool

    def __len__(self) -> int:
        return self._width

    def __getitem__(self, j: Any) -> Any:
        if not 0 <= j < self._width:
            raise IndexError(j)
        return np.concatenate([blob.load().column(0) for blob in self.table([j]).chunks])

    def dense(self) -> np.ndarray:
        return np.concatenate([blob.load().rows for blob in self.table(range(len(self))).chunks])

    def table(
        self,
        summed: Sequence[int],
        more: Sequence[np.ndarray] = (),
        counts: np.ndarray | None = None,
        chunk_rows: int | None = None,
    ) -> Table:
        """The columns at `summed`, and then the dense columns `more`."""
        width, places = max(len(summed) + len(more), 1), np.full(self._width, -1)
        places[list(summed)] = np.arange(len(summed))
        kept = places[self._columns] >= 0
        keys = [self._rows[kept] * width + places[self._columns[kept]]]
        keys += [np.arange(self._length) * width + j for j, _ in enumerate(more, len(summed))]
        listed = np.concatenate([self._values[kept], *map(exact, more)])
        cells, values = _summed(np.concatenate(keys), listed)
        if self._truths:
            values = np.where(cells % width < len(summed), 1, values)
        rows, columns = np.divmod(cells, width)
        step, chunks = chunk_rows or default_chunk_rows(width, values.dtype == object), []
        for at in range(0, max(self._length, 1), step):
            own = slice(*np.searchsorted(rows, [at, at + step]))
            entries = rows[own] - at, columns[own], values[own]
            copies = None if counts is None else counts[at : at + step]
            shape = min(step, self._length - at), width
            chunks.append(SparseChunk(copies, shape=shape, listed=entries))
        return Table(tuple(map(Blob, chunks)), tuple(map(len, chunks)), width, counts is not None)


def _summed(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Entries that are listed twice add up, as in SciPy, but never wrap around. Zeros go."""
    if not (keys[1:] > keys[:-1]).all():
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        values = widened(values[order], magnitude(values) * len(values))
        keys, values = keys[order[firsts]], exact(np.add.reduceat(values, firsts))
    return keys[values != 0], values[values != 0]

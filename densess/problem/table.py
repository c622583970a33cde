"""The user's rows, cut into chunks."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from densess.problem.values import Blob, stored

MAX_COUNT = 2**63 - 1

# A task on so many cells takes some milliseconds, and its arrays stay near the cache.
_CELLS_PER_CHUNK = 1 << 19
_BIG_CELLS_PER_CHUNK = 1 << 16


@stored("Chunk")
@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive rows, shape (m, d), of any integer type or of Python integers.

    `counts` is int64 with shape (m,), or None for one copy of each row.
    """

    rows: np.ndarray
    counts: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def column(self, j: int) -> np.ndarray:
        return self.rows[:, j]

    def entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row, the column and the value of each entry that is not zero, by rows."""
        rows, columns = np.divmod(np.flatnonzero(self.rows != 0), self.rows.shape[1] or 1)
        return rows, columns, self.rows[rows, columns]


def _written_out(chunk: "SparseChunk") -> np.ndarray:
    rows = np.zeros(chunk.shape, chunk.listed[2].dtype)
    rows[chunk.listed[:2]] = chunk.listed[2]
    return rows


@stored("SparseChunk")
@dataclass(frozen=True, eq=False, kw_only=True)
class SparseChunk(Chunk):
    """A chunk that stores only its entries. Each use of `rows` writes it out in full."""

    rows: np.ndarray = field(init=False, repr=False, default=property(_written_out))  # type: ignore[arg-type]
    shape: tuple[int, int]
    listed: tuple[np.ndarray, np.ndarray, np.ndarray]

    def __len__(self) -> int:
        return self.shape[0]

    def column(self, j: int) -> np.ndarray:
        rows, columns, values = self.listed
        column = np.zeros(len(self), values.dtype)
        column[rows[columns == j]] = values[columns == j]
        return column

    def entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.listed


@stored("Table")
@dataclass(frozen=True, eq=False)
class Table:
    """Chunks in order, with their lengths. An empty table has one empty chunk."""

    chunks: tuple[Blob[Chunk], ...]
    lengths: tuple[int, ...]
    columns: int
    counted: bool = False

    def __len__(self) -> int:
        return sum(self.lengths)


def default_chunk_rows(columns: int, big: bool = False) -> int:
    """Rows per chunk. Python integers (`big`) are slow, so their chunks are shorter."""
    return max(1024, (_BIG_CELLS_PER_CHUNK if big else _CELLS_PER_CHUNK) // columns)


def cut(rows: np.ndarray, counts: np.ndarray | None = None, chunk_rows: int | None = None) -> Table:
    """Cut checked rows into chunks, without copying them."""
    step = chunk_rows or default_chunk_rows(rows.shape[1], rows.dtype == object)
    chunks = [
        Chunk(rows[at : at + step], None if counts is None else counts[at : at + step])
        for at in range(0, max(len(rows), 1), step)
    ]
    lengths = tuple(len(chunk.rows) for chunk in chunks)
    return Table(tuple(map(Blob, chunks)), lengths, rows.shape[1], counts is not None)


@stored("Bitmap")
@dataclass(frozen=True, eq=False)
class Bitmap:
    """A take of zeros and ones, as the packed bits of each chunk.

    It stands in for the array where that would not fit in memory. A slice gives int8 and unpacks
    only the chunks that it touches. NumPy's functions accept it too, but unpack it all.
    """

    parts: tuple[np.ndarray, ...]
    lengths: tuple[int, ...]

    @staticmethod
    def of(take: "np.ndarray | Bitmap", lengths: Sequence[int]) -> "Bitmap":
        """The same take, cut into chunks of these lengths."""
        edges = pairwise(accumulate(lengths, initial=0))
        return Bitmap(tuple(np.packbits(take[a:b] != 0) for a, b in edges), tuple(lengths))

    @cached_property
    def _edges(self) -> list[int]:
        return list(accumulate(self.lengths, initial=0))

    @cached_property
    def count(self) -> int:
        """The rows taken. The bits that fill a part's last byte are 0."""
        return sum(int(np.bitwise_count(part).sum(dtype=np.int64)) for part in self.parts)

    def __len__(self) -> int:
        return self._edges[-1]

    def __getitem__(self, rows: Any) -> np.ndarray:
        if not isinstance(rows, slice) or rows.step not in (None, 1):
            return self.copy()[rows]
        (start, stop, _), edges = rows.indices(len(self)), self._edges
        take, at = np.empty(max(stop - start, 0), np.uint8), 0
        for k in range(bisect_right(edges, start) - 1, bisect_left(edges, stop)):
            low, high = max(start - edges[k], 0), min(stop - edges[k], self.lengths[k])
            bits = np.unpackbits(self.parts[k][low // 8 : (high + 7) // 8])
            run = bits[low % 8 : high - low // 8 * 8]
            if len(run) == len(take):
                return run.view(np.int8)
            take[at : at + len(run)], at = run, at + len(run)
        return take.view(np.int8)

    def copy(self) -> np.ndarray:
        return self[:]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:], dtype)


def rows_taken(take: np.ndarray | Bitmap) -> int:
    return take.count if isinstance(take, Bitmap) else int(np.count_nonzero(take))

"""The user's rows, cut into chunks."""

from dataclasses import dataclass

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

"""Several files as one table, with one scale for each column."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from densess.io.tables.columns import check_later_file
from densess.io.tables.converting import part_from
from densess.io.tables.digest import chunk_digest, joined_digest
from densess.io.tables.formats import read_grid
from densess.io.tables.numbers.cells import counted_notes
from densess.io.tables.part import Part, Summary, agree, common_units
from densess.io.tables.partitions.plan import Cuts, cuts_of, is_large
from densess.io.tables.partitions.survey import Held
from densess.io.tables.reading import Reading
from densess.io.tables.units import Unit
from densess.problem.table import Chunk, Table, default_chunk_rows
from densess.problem.values import Blob
from densess.runtime.local import run_local, thread_count

_WORTH_A_THREAD = 1 << 15  # Rows in a chunk. With fewer, NumPy hardly lets go of the GIL.


@dataclass
class Data:
    """An integer v in summed column j stands for v / 10**decimals[j]. Quota marks follow those,
    and then a column for each of `reading.labels`, in which the code c stands for `labels[k][c]`.

    `skipped` lists the data rows of the files that are not rows of the table. `header` names all
    columns of the first file. The chunks of large files are parsed or fetched when loaded.
    """

    files: list[str]
    reading: Reading
    names: tuple[str, ...]
    header: tuple[str, ...]
    table: Table
    decimals: tuple[int, ...]
    units: tuple[Unit, ...]
    labels: tuple[tuple[str, ...], ...]
    skipped: np.ndarray
    notes: list[str]
    warnings: list[str]
    digest: str
    matrix: np.ndarray | None = None
    target: tuple[int, ...] | None = None

    @staticmethod
    def of(cuts: Cuts, table: Table, found: Summary) -> "Data":
        fields: dict[str, Any] = vars(found) | {
            "units": tuple(map(Unit, found.units)),
            "digest": f"{found.digest:016x}",
        }
        return Data(cuts.files, cuts.reading, cuts.names, cuts.header, table, **fields)

    @cached_property
    def rows(self) -> np.ndarray:
        if self.matrix is not None:
            return self.matrix
        return _joined([chunk.load().rows for chunk in self.table.chunks])

    @cached_property
    def counts(self) -> np.ndarray | None:
        if not self.table.counted:
            return None
        return _joined([np.asarray(chunk.load().counts) for chunk in self.table.chunks])

    @property
    def context(self) -> dict[str, Any]:
        """What it takes to read the same table again, as JSON."""
        return {
            "files": self.files,
            "reading": self.reading.to_json(),
            "columns": list(self.names),
            "decimals": list(self.decimals),
            "rows": len(self.table),
            "digest": self.digest,
        } | ({"units": list(map(str, self.units))} if set(self.units) - {Unit.PLAIN} else {})


def _joined(arrays: list[np.ndarray]) -> np.ndarray:
    # NumPy would join uint64 and int64 as floats.
    kind = np.result_type(*{array.dtype for array in arrays}).kind
    return np.concatenate(arrays, dtype={"f": object, "i": np.int64}.get(kind))


class _View(Blob[Chunk]):
    """Rows of a mapped file that need converting, which happens a chunk at a time."""

    def __init__(self, part: Part, start: int, stop: int, decimals: tuple[int, ...]) -> None:
        self._make = lambda: part.chunk(start, stop, decimals)

    def load(self) -> Chunk:
        return self._make()


def read_data(
    files: Sequence[str],
    reading: Reading,
    least_decimals: Callable[[Part], Sequence[int]] = lambda part: part.decimals,
    chunk_rows: int | None = None,
    shared: bool = False,
    starting: Callable[[str], object] = lambda path: None,
) -> Data:
    """`least_decimals` sees the first rows, and may ask for finer scales than they need.

    Large files, and all with `shared`, are read by partitions, so that their chunks are `Held`.
    """
    starting(files[0])
    if shared or is_large(files, reading):
        cuts, _ = cuts_of(files, reading, least_decimals, chunk_rows)
        return Data.of(cuts, *run_local(cuts.read(Held)))
    grid = read_grid(files[0], reading)
    parts, header = [part_from(grid, reading)], tuple(grid.names)
    first, least = parts[0].reading, tuple(least_decimals(parts[0]))
    for path in files[1:]:
        starting(path)
        # By the first file's column names, which may stand in another order.
        grid = read_grid(path, first)
        if reading.by_default:
            check_later_file(grid, first)
        parts.append(part_from(grid, first))
    del grid
    cuts = Cuts([*files], first, tuple(parts[0].names), header, (), least, False, chunk_rows)
    return data_of(cuts, parts)


def data_of(cuts: Cuts, parts: list[Part]) -> Data:
    """The table of parts that are at hand, one for each of the first files."""
    decimals, units = (
        tuple(map(max, cuts.least, *(part.decimals for part in parts))),
        parts[0].units,
    )
    meanings: dict[str, tuple[str, str]] = {}
    codes: list[dict[str, int]] = [{} for _ in cuts.reading.labels]
    skipped, chunks, before = [], [], 0
    for path, part in zip(cuts.files, parts, strict=False):
        agree(meanings, part.meanings, path)
        units = list(common_units(units, part.units))
        part.recode(codes)
        skipped.append(part.skipped + before)
        before += len(part.skipped) + part.rows
        chunks += _chunks(part, decimals, cuts.chunk_rows)
    blobs, digests, lengths = zip(
        *([chunk for chunk in chunks if chunk[2]] or chunks[:1]), strict=True
    )
    notes = list(dict.fromkeys(note for part in parts for note in part.notes))
    found = Summary(
        decimals,
        tuple(units),
        tuple(map(tuple, codes)),
        np.concatenate(skipped),
        notes + counted_notes(sum((part.counted for part in parts), Counter())),
        [warning for part in parts for warning in part.warnings],
        joined_digest(zip(digests, lengths, strict=True)),
    )
    table = Table(blobs, lengths, parts[0].width, cuts.reading.count_column is not None)
    whole = parts[0].whole(decimals) if len(parts) == 1 else None
    return replace(Data.of(cuts, table, found), matrix=whole)


def _chunks(
    part: Part, decimals: tuple[int, ...], chunk_rows: int | None
) -> list[tuple[Blob[Chunk], int, int]]:
    """Each with its digest and its length."""
    big = any(column.dtype == object for column in part.columns)
    step = chunk_rows or default_chunk_rows(max(part.width, 1), big)
    lazy = part.stored and part.whole(decimals) is None

    def chunk_at(at: int) -> tuple[Blob[Chunk], int, int]:
        chunk = part.chunk(at, at + step, decimals)
        blob = _View(part, at, at + step, decimals) if lazy else Blob(chunk)
        return blob, chunk_digest(chunk), len(chunk.rows)

    starts = range(0, max(part.rows, 1), step)
    if len(starts) == 1 or step < _WORTH_A_THREAD:
        return list(map(chunk_at, starts))
    with ThreadPoolExecutor(min(8, thread_count())) as pool:
        return list(pool.map(chunk_at, starts))


def column_names(path: str, reading: Reading) -> list[str]:
    """The names of a file's columns, from its first rows where the format allows."""
    return read_grid(path, reading, head=True).names

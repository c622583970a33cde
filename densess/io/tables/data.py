"""Several files as one table, with one scale for each column."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from densess.errors import InputError
from densess.io.tables.columns import listing, summed_columns
from densess.io.tables.converting import part_from
from densess.io.tables.digest import chunk_digest, joined_digest
from densess.io.tables.formats import read_grid
from densess.io.tables.numbers.cells import counted_notes
from densess.io.tables.part import Part
from densess.io.tables.pieces import Piece, PieceBlob
from densess.io.tables.reading import Reading
from densess.io.tables.units import Unit
from densess.problem.table import Chunk, Table, default_chunk_rows
from densess.problem.values import Blob
from densess.runtime.local import thread_count

_WORTH_A_THREAD = 1 << 15  # Rows in a chunk. With fewer, NumPy hardly lets go of the GIL.


@dataclass
class Data:
    """An integer v in summed column j stands for v / 10**decimals[j]. Quota marks follow those,
    and then a column for each of `reading.labels`, in which the code c stands for `labels[k][c]`.

    `skipped` lists the data rows of the files that are not rows of the table. `pieces` describes
    each chunk. `marked` counts the rows of each quota's category.
    """

    files: list[str]
    reading: Reading
    names: tuple[str, ...]
    decimals: tuple[int, ...]
    table: Table
    pieces: tuple[Piece, ...]
    skipped: np.ndarray
    notes: list[str]
    warnings: list[str]
    marked: list[int]
    units: tuple[Unit, ...]
    labels: tuple[tuple[str, ...], ...]
    matrix: np.ndarray | None = None
    target: tuple[int, ...] | None = None

    @property
    def digest(self) -> str:
        return f"{joined_digest((piece.digest, piece.rows) for piece in self.pieces):016x}"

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
    mixed = np.result_type(*{array.dtype for array in arrays}).kind == "f"
    return np.concatenate([array.astype(object) for array in arrays] if mixed else arrays)


class _View(Blob[Chunk]):
    """Rows of a mapped file that need converting, which happens a chunk at a time."""

    def __init__(self, part: Part, start: int, stop: int, decimals: tuple[int, ...]) -> None:
        self._make = lambda: part.chunk(start, stop, decimals)

    def load(self) -> Chunk:
        return self._make()


@dataclass
class _File:
    path: str
    reading: Reading
    skipped: np.ndarray
    part: Part | None
    pieces: list[tuple[Piece, Blob[Chunk]]] = field(default_factory=list)
    matrix: np.ndarray | None = None

    def cut(
        self,
        decimals: tuple[int, ...],
        codes: list[dict[str, int]],
        chunk_rows: int | None,
        shared: bool,
    ) -> None:
        part = self.part or part_from(read_grid(self.path, self.reading), self.reading)
        self.part = None
        part.recode(codes)
        labels = tuple(map(tuple, codes)) if shared else ()
        big = any(column.dtype == object for column in part.columns)
        step = chunk_rows or default_chunk_rows(max(part.width, 1), big)
        if shared and not part.stored:
            step = max(part.rows, 1)  # A worker has to parse the whole file for any row of it.
        where, self.matrix = os.path.abspath(self.path), None if shared else part.whole(decimals)

        def piece_at(at: int) -> tuple[Piece, Blob[Chunk]]:
            chunk = part.chunk(at, at + step, decimals)
            piece = Piece(
                where, self.reading, decimals, at, len(chunk.rows), chunk_digest(chunk), labels
            )
            if shared:
                return piece, PieceBlob(piece)
            lazy = part.stored and self.matrix is None
            return piece, _View(part, at, at + step, decimals) if lazy else Blob(chunk)

        starts = range(0, max(part.rows, 1), step)
        if len(starts) == 1 or step < _WORTH_A_THREAD:
            self.pieces = list(map(piece_at, starts))
        else:
            with ThreadPoolExecutor(min(8, thread_count())) as pool:
                self.pieces = list(pool.map(piece_at, starts))


def read_data(
    files: Sequence[str],
    reading: Reading,
    least_decimals: Callable[[Part], Sequence[int]] = lambda part: part.decimals,
    chunk_rows: int | None = None,
    shared: bool = False,
    starting: Callable[[str], object] = lambda path: None,
) -> Data:
    """`least_decimals` sees the first file, and may ask for finer scales than it needs.

    With `shared`, only one file is held at a time, and chunks are read again when loaded.
    """
    if shared and not all(map(os.path.isfile, files)):
        odd = next(path for path in files if not os.path.isfile(path))
        raise InputError(f"{odd}: --shared needs files that workers can open, and this is not one")
    read: list[_File] = []
    meanings: dict[str, tuple[str, str]] = {}
    counted = Counter[str]()
    codes: list[dict[str, int]] = [{} for _ in reading.labels]
    notes, warnings, marked = list[str](), list[str](), [0] * len(reading.quotas)
    for path in files:
        starting(path)
        part = _read_part(path, reading, read[0] if read else None)
        if not read:
            names, decimals = tuple(part.names), tuple(least_decimals(part))
            units = tuple(part.units)
        units = tuple(b if a == Unit.PLAIN else a for a, b in zip(units, part.units, strict=True))
        agree(meanings, part.meanings, path)
        counted += part.counted
        decimals = tuple(map(max, decimals, part.decimals))
        notes = list(dict.fromkeys(notes + part.notes))
        warnings += part.warnings
        marked = [n + int(mark.sum()) for n, mark in zip(marked, part.marks, strict=True)]
        read.append(_File(path, part.reading, part.skipped, part))
        del part
        if shared:
            read[-1].cut(decimals, codes, chunk_rows, shared)
    skipped, before = [], 0
    for file in read:
        if not file.pieces or file.pieces[0][0].decimals != decimals:
            file.cut(decimals, codes, chunk_rows, shared)
        skipped.append(file.skipped + before)
        before += len(file.skipped) + sum(piece.rows for piece, _ in file.pieces)
    pairs = [pair for file in read for pair in file.pieces]
    pieces, chunks = zip(*([pair for pair in pairs if pair[0].rows] or pairs[:1]), strict=True)
    lengths, has_counts = tuple(piece.rows for piece in pieces), reading.count_column is not None
    table = Table(chunks, lengths, len(names) + len(marked) + len(codes), has_counts)
    whole = read[0].matrix if len(files) == 1 else None
    gaps = np.concatenate(skipped)
    return Data(
        [*files],
        read[0].reading,
        names,
        decimals,
        table,
        pieces,
        gaps,
        notes + counted_notes(counted),
        warnings,
        marked,
        units,
        tuple(map(tuple, codes)),
        whole,
    )


def agree(known: dict[str, tuple[str, str]], meanings: dict[str, str], where: str) -> None:
    """Refuse a file that settled something otherwise than an earlier one. Adds to `known`."""
    for what, meaning in meanings.items():
        earlier, source = known.setdefault(what, (meaning, where))
        if earlier != meaning:
            advice = "; settle it with --sign-column" if "debits" in what else ""
            raise InputError(f"{where}: {what} {meaning}, but in {source} {earlier}{advice}")


def column_names(path: str, reading: Reading) -> list[str]:
    """The names of a file's columns, from its first rows where the format allows."""
    return read_grid(path, reading, head=True).names


def _read_part(path: str, reading: Reading, first: _File | None) -> Part:
    """A later file is read by the first one's column names, which may stand in another order."""
    if first is None:
        return part_from(read_grid(path, reading), reading)
    grid = read_grid(path, first.reading)
    if not reading.columns and not reading.likely and reading.width != 0:
        found = summed_columns(grid, replace(reading, width=len(first.reading.columns)))
        if len(found) > len(first.reading.columns) and len(grid):
            raise InputError(
                f"{grid.name}: its numeric columns, {listing([grid.names[j] for j in found])}, are "
                f"not those of {first.path}; choose with --columns"
            )
    return part_from(grid, first.reading)

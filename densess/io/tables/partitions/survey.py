"""The first pass over a table's partitions, which settles its rows, scales, labels and checksum.

Each task parses one partition, keeps its rows in the cache and says what it found. The table's
chunks are then `Slice`s of those rows. Whoever lacks them parses the partition again.
"""

import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np

from densess.errors import InputError
from densess.io.tables.columns import check_later_file
from densess.io.tables.converting import part_from
from densess.io.tables.digest import chunk_digest, joined_digest
from densess.io.tables.grid import LINE_IN_PARTITION, plural
from densess.io.tables.numbers.cells import counted_notes
from densess.io.tables.numbers.scaling import narrowed, narrowest, shifted
from densess.io.tables.part import Part, Summary, agree, common_units
from densess.io.tables.partitions.cache import current_cache
from densess.io.tables.partitions.cutting import (
    Irregular,
    Partition,
    changed,
    file_of,
    first_rows,
    grid_of,
)
from densess.io.tables.partitions.storage import differs, stat
from densess.io.tables.units import Unit
from densess.problem.table import Chunk, Table, default_chunk_rows
from densess.problem.values import Blob, record, stored
from densess.runtime.steps import Flow, Note, Searched, run_all
from densess.runtime.tasks import Task, task

_STAGE = "read"
_CHUNK_FACTOR = 2  # Twice the usual chunk halves the tasks that a scheduler has to track.
_MOST_WARNINGS = 6
_SKIPPED = re.compile(r"([0-9,]+) (bad|empty) rows? skipped")


@stored("Slice")
@dataclass(frozen=True, eq=False)
class Slice:
    """`rows` rows of a partition from `start` on.

    The partition was kept at the scales `kept`, in `width` columns of `dtype`, with this `digest`.
    The table has the scales `decimals`, and `codes` maps each category's codes to the table's.
    """

    partition: Partition
    start: int
    rows: int
    width: int
    dtype: str
    digest: int
    kept: tuple[int, ...]
    decimals: tuple[int, ...]
    codes: tuple[np.ndarray, ...] = ()

    @property
    def path(self) -> str:
        return self.partition.path

    @property
    def as_kept(self) -> bool:
        same_codes = all((codes == np.arange(len(codes))).all() for codes in self.codes)
        return same_codes and self.kept == self.decimals


def load_slice(piece: Slice) -> Chunk:
    partition, shape = piece.partition, (piece.rows, piece.width)
    rows = current_cache().get(f"{partition.key}-{piece.digest:x}", piece.start, shape, piece.dtype)
    if rows is None:
        try:
            part = part_from(grid_of(partition), partition.reading)
        except (Irregular, InputError):
            if not differs(partition.path, partition.size, partition.version):
                raise
            raise changed(partition) from None
        rows, digest = _keep(partition, part, piece.kept) if part.fits(piece.kept) else (None, None)
        if rows is None or digest != piece.digest:
            raise changed(partition)
        rows = rows[piece.start : piece.start + piece.rows]
    counted = partition.reading.count_column is not None
    counts, rows = (rows[:, -1].astype(np.int64), rows[:, :-1]) if counted else (None, rows)
    if piece.as_kept:
        return Chunk(rows, counts)
    columns = list(rows.T)
    for j, (own, wanted) in enumerate(zip(piece.kept, piece.decimals, strict=True)):
        columns[j] = shifted(narrowed(columns[j]), wanted - own)
    for j, codes in enumerate(piece.codes, len(columns) - len(piece.codes)):
        columns[j] = codes[columns[j].astype(np.int64)]
    return Chunk(narrowest(columns, piece.rows), counts)


def _keep(partition: Partition, part: Part, decimals: tuple[int, ...]) -> tuple[np.ndarray, int]:
    """Counts are the last column, where the digest takes them too."""
    counts = [] if part.counts is None else [part.counts]
    rows = narrowest([*part.scaled(0, part.rows, decimals), *counts], part.rows)
    digest, rows.flags.writeable = chunk_digest(Chunk(rows)), False
    current_cache().put(f"{partition.key}-{digest:x}", rows)
    return rows, digest


class Held(Blob[Any]):
    """A partition or a slice of one, for this process. A cluster has references of its own."""

    def __init__(self, piece: Partition | Slice) -> None:
        self.piece = piece

    def load(self) -> Any:
        return self.piece if isinstance(self.piece, Partition) else load_slice(self.piece)


Refer: TypeAlias = Callable[[Any], Blob[Any]]


@record
@dataclass(frozen=True, eq=False)
class Found:
    """What a partition holds. With a `fault`, or with `odd` set for irregular quotes, no more.

    `lines` counts the lines of a range of CSV.
    `sums` and `last` are its columns' sums and last cells, which show a final total.
    """

    fault: str = ""
    odd: bool | None = None
    lines: int = 0
    rows: int = 0
    width: int = 0
    dtype: str = ""
    digest: int = 0
    decimals: tuple[int, ...] = ()
    units: tuple[str, ...] = ()
    labels: tuple[tuple[str, ...], ...] = ()
    skipped: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    counted: dict[str, int] = field(default_factory=dict)
    meanings: dict[str, str] = field(default_factory=dict)
    sums: tuple[int, ...] = ()
    last: tuple[int, ...] = ()


@task
def read_partition(blob: Blob[Partition], least: tuple[int, ...], by_default: bool) -> Found:
    """A fault of the data is a value: only the flow knows which is the first, and on what line."""
    partition = blob.load()
    if not stat(partition.path) or differs(partition.path, partition.size, partition.version):
        raise changed(partition)
    try:
        grid = grid_of(partition)
    except Irregular as irregular:
        return Found(odd=irregular.odd)
    except InputError as error:
        if "\0" not in str(error):
            raise
        return Found(str(error))
    try:
        if by_default and not partition.start:
            check_later_file(
                first_rows(file_of(partition)) if grid.partial else grid, partition.reading
            )
        part = part_from(grid, partition.reading)
    except InputError as error:
        return Found(str(error))
    decimals = tuple(map(max, least, part.decimals))
    rows, digest = _keep(partition, part, decimals)
    amounts = rows[:, : len(decimals)].T if grid.partial and partition.kind == "csv" else ()
    return Found(
        lines=grid.line_count,
        rows=part.rows,
        width=rows.shape[1],
        dtype=rows.dtype.str,
        digest=digest,
        decimals=decimals,
        units=tuple(map(str, part.units)),
        labels=tuple(tuple(texts) for _, texts in part.labels),
        skipped=part.skipped,
        notes=tuple(part.notes),
        warnings=tuple(part.warnings),
        counted=dict(part.counted),
        meanings=part.meanings,
        sums=tuple(
            int(column.sum(dtype=object if rows.itemsize > 4 else int)) for column in amounts
        ),
        last=tuple(int(column[-1]) for column in amounts if len(column)),
    )


def warm_up() -> None:
    """Polars takes as long to start as ten partitions to read. A worker pays that while idle."""
    import polars as pl

    pl.DataFrame({"a": [0]}).write_parquet(file := io.BytesIO())
    pl.scan_parquet(file.getvalue()).slice(0, 1).collect(engine="streaming")["a"].to_numpy()
    for module in ("numbers.series", "formats.large"):
        import_module(f"densess.io.tables.{module}")


@task
def digest_of(blob: Blob[Chunk]) -> int:
    return chunk_digest(blob.load())


def survey(
    partitions: Sequence[Partition],
    least: tuple[int, ...],
    by_default: bool,
    chunk_rows: int | None,
    refer: Refer,
) -> Flow[tuple[Table, Summary]]:
    """`least` are the coarsest scales allowed. `by_default` says that nobody named the columns."""

    def reading(chosen: Sequence[Partition]) -> Flow[list[Found]]:
        yield Searched(_STAGE, 0.0, 1.0)
        tasks = [Task(read_partition, refer(p), least, by_default) for p in chosen]
        return (yield from run_all(_STAGE, tasks))

    partitions, found = list(partitions), (yield from reading(partitions))
    for recut in (_across_quotes, _leniently):
        if again := recut(partitions, found):
            for k, value in zip(again, (yield from reading(list(again.values()))), strict=True):
                partitions[k], found[k] = again[k], value
    found = _with_lines(partitions, found)
    if fault := next((one.fault for one in found if one.fault), None):
        raise InputError(
            re.sub("leaves out (all .*? such rows|the row)", "leaves out such rows", fault)
        )

    decimals = tuple(map(max, least, *(one.decimals for one in found)))
    known: list[dict[str, int]] = [{} for _ in found[0].labels]
    pieces = []
    for partition, one in zip(partitions, found, strict=True):
        codes = tuple(
            np.array([code_of.setdefault(text, len(code_of)) for text in texts], np.int64)
            for texts, code_of in zip(one.labels, known, strict=True)
        )
        whole = 0, one.rows, one.width, one.dtype, one.digest, one.decimals, decimals, codes
        pieces.append(Slice(partition, *whole))
    pieces = [piece for piece in pieces if piece.rows] or pieces[:1]
    tasks = [Task(digest_of, refer(piece)) for piece in pieces if not piece.as_kept]
    later = iter((yield from run_all(_STAGE, tasks)))
    digest = joined_digest((p.digest if p.as_kept else next(later), p.rows) for p in pieces)
    table = _table(pieces, chunk_rows, refer)
    yield Note(_STAGE, f"{len(table):,} rows in {plural(len(partitions), 'partition')}")
    labels = tuple(map(tuple, known))
    return table, _summary(partitions, found, decimals, labels, digest)


def _table(pieces: Sequence[Slice], chunk_rows: int | None, refer: Refer) -> Table:
    counted = pieces[0].partition.reading.count_column is not None
    chunks = []
    for piece in pieces:
        step = chunk_rows or default_chunk_rows(max(piece.width, 1), "O" in piece.dtype)
        if not chunk_rows and piece.partition.kind != "whole":
            # Equal chunks, so that a partition of CSV does not end in a sliver.
            step = -(-piece.rows // max(round(piece.rows / step / _CHUNK_FACTOR), 1)) or 1
        for at in range(0, max(piece.rows, 1), step):
            chunks.append(replace(piece, start=at, rows=min(step, piece.rows - at)))
    lengths = tuple(chunk.rows for chunk in chunks)
    return Table(tuple(map(refer, chunks)), lengths, pieces[0].width - counted, counted)


def _across_quotes(partitions: Sequence[Partition], found: Sequence[Found]) -> dict[int, Partition]:
    """Cut again where an odd number of quotes comes before a cut: it fell inside a cell."""
    again, before = {}, False
    for k, (partition, one) in enumerate(zip(partitions, found, strict=True)):
        before &= partition.start > 0
        after = before ^ bool(one.odd)
        if before or after:
            again[k] = replace(partition, quoted=(before, after))
        before = after
    return again


def _leniently(partitions: Sequence[Partition], found: Sequence[Found]) -> dict[int, Partition]:
    """Quotes that still do not pair up are stray ones, as in 5" pipe, and say nothing of cuts."""
    odd = {p.path for p, one in zip(partitions, found, strict=True) if one.odd is not None}
    return {
        k: replace(partition, quoted=(False, False), lenient=True)
        for k, (partition, one) in enumerate(zip(partitions, found, strict=True))
        if partition.path in odd and (one.odd is not None or any(partition.quoted))
    }


def _with_lines(partitions: Sequence[Partition], found: Sequence[Found]) -> list[Found]:
    """With the lines in messages counted from the start of the file."""
    placed, before = [], 0
    for partition, one in zip(partitions, found, strict=True):
        before = before if partition.start else 0

        def counted(text: str, before: int = before) -> str:
            return LINE_IN_PARTITION.sub(lambda line: f"line {before + int(line[1])}", text)

        warnings = tuple(map(counted, one.warnings))
        placed.append(replace(one, fault=counted(one.fault), warnings=warnings))
        before += one.lines
    return placed


def _summary(
    partitions: Sequence[Partition],
    found: Sequence[Found],
    decimals: tuple[int, ...],
    labels: tuple[tuple[str, ...], ...],
    digest: int,
) -> Summary:
    meanings: dict[str, tuple[str, str]] = {}
    units, counted, left_out = tuple(map(Unit, found[0].units)), Counter[str](), Counter[str]()
    notes: dict[str, None] = {}
    for partition, one in zip(partitions, found, strict=True):
        unit = "byte" if partition.kind == "csv" else "row"
        where = f" from {unit} {partition.start:,} on" if partition.start else ""
        agree(meanings, one.meanings, partition.path + where)
        units = common_units(units, tuple(map(Unit, one.units)))
        counted.update(one.counted)
        for note in one.notes:
            if skipping := _SKIPPED.fullmatch(note):
                left_out[skipping[2]] += int(skipping[1].replace(",", ""))
            else:
                notes[note] = None
    said = [*notes, *(f"{plural(n, f'{kind} row')} skipped" for kind, n in left_out.items())]
    starts = list(accumulate((one.rows + len(one.skipped) for one in found), initial=0))
    skipped = np.concatenate([one.skipped + at for one, at in zip(found, starts, strict=False)])
    warnings = _warnings(found, f"skipped {left_out['bad']:,} of {starts[-1]:,} rows")
    warnings += _final_totals(partitions, found, decimals)
    if not starts[-1]:
        warnings.append(f"{partitions[0].path}: there are no rows of data")
    said += [*counted_notes(counted), *[f"{len(found):,} partitions"] * (len(found) > 1)]
    return Summary(decimals, tuple(map(str, units)), labels, skipped, said, warnings, digest)


def _warnings(found: Sequence[Found], skipped: str) -> list[str]:
    """The first of each kind. That no row has some value is news only if it holds everywhere."""
    kinds: dict[str, str] = {}
    nowhere = all(any("no row has" in text for text in one.warnings) for one in found)
    for text in (text for one in found for text in one.warnings):
        text = re.sub(r"^skipped [0-9,]+ of [0-9,]+ rows", skipped, text)
        if nowhere or "no row has" not in text:
            kind = "skipped" if text.startswith(skipped) else re.sub(r"'.*?'|\S*[0-9]\S*", "", text)
            kinds.setdefault(kind, text)
    return list(kinds.values())[:_MOST_WARNINGS]


def _final_totals(
    partitions: Sequence[Partition], found: Sequence[Found], decimals: tuple[int, ...]
) -> list[str]:
    """A warning for each CSV file whose last row is the sum of its others."""
    sums: dict[str, np.ndarray] = {}
    lasts: dict[str, np.ndarray] = {}
    for partition, one in zip(partitions, found, strict=True):
        if one.last:
            scales = np.array(
                [10 ** (a - b) for a, b in zip(decimals, one.decimals, strict=True)], object
            )
            sums[partition.path] = sums.get(partition.path, 0) + scales * np.array(one.sums, object)
            lasts[partition.path] = scales * np.array(one.last, object)
    return [
        f"{path}: the last row is the total of the others; --skip-total-row leaves it out"
        for path, last in lasts.items()
        if last.any() and (sums[path] == 2 * last).all()
    ]

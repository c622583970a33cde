"""Cuts files into partitions from their headers and footers alone, and reads the cells of one.

Parquet and .npy are cut by rows, and CSV by bytes. Any other file is a single partition.
"""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from densess.errors import InputError
from densess.io.tables.columns import find_column
from densess.io.tables.formats import kind_to_cut, read_grid, with_net
from densess.io.tables.formats.binary import npy_layout, npy_rows, parquet_rows, parquet_shape
from densess.io.tables.formats.delimited import TextHead, read_lines, text_head
from densess.io.tables.formats.scans import quotes_are_regular
from densess.io.tables.grid import Grid
from densess.io.tables.limits import MAX_LINE_BYTES
from densess.io.tables.numbers.cells import find_mark
from densess.io.tables.partitions.storage import read_range
from densess.io.tables.reading import Reading
from densess.problem.values import stored

PARTITION_BYTES = 16 << 20
"""As int64. Parsing so much takes some 20 ms, twice a task's trip, and little memory."""

_TEXT_SHARE = 2  # A range of CSV is this much shorter: as int64, short numbers take twice the room.
_MOST_PARTITIONS = 1 << 20  # 16 TiB. Beyond it, a footer is more likely forged than true.
_LOOK_AHEAD = 1 << 12  # Holds the rest of nearly any line.


@stored("Partition")
@dataclass(frozen=True)
class Partition:
    """Rows, or for `kind` "csv" bytes, from `start` to `stop`; all of the file for kind "whole".

    A range of bytes stands for the lines that start in it. `quoted` says, for each end, whether the
    line break after it lies inside quotes. Unless `lenient`, stray quotes raise `Irregular`.
    """

    path: str
    size: int
    version: str
    reading: Reading
    kind: str = "whole"
    start: int = 0
    stop: int = 0
    quoted: tuple[bool, ...] = (False, False)
    lenient: bool = False

    @cached_property
    def key(self) -> str:
        return hashlib.sha256(repr(self).encode(errors="replace")).hexdigest()[:32]


class Irregular(Exception):
    """The quotes of a range of CSV do not pair up. `odd` says that their number is odd."""

    def __init__(self, odd: bool) -> None:
        self.odd = odd


def partition_bytes() -> int:
    text = os.environ.get("DENSESS_PARTITION_BYTES") or str(PARTITION_BYTES)
    if not text.isdecimal() or int(text) < 64:
        raise InputError(f"DENSESS_PARTITION_BYTES: expected a number from 64 on, not {text!r}")
    return int(text)


def cut_file(whole: Partition) -> list[Partition]:
    path, size, reading = whole.path, whole.size, whole.reading
    kind = kind_to_cut(path, reading)
    width = max(len(reading.named), 1)
    if kind == "parquet":
        length = parquet_shape(path)[0]
    elif kind == "npy" and (layout := npy_layout(path, size)):
        length, width = layout.length, max(1, layout.row_bytes // 8, width)
    elif kind == "csv" and size * _TEXT_SHARE > partition_bytes() and _text_head(whole):
        length = size
    else:
        return [whole]
    step = partition_bytes() // (_TEXT_SHARE if kind == "csv" else 8 * width)
    step = 1 << max(step.bit_length() - 1, 0)  # Row groups are mostly powers of two as well.
    if length > _MOST_PARTITIONS * step:
        raise InputError(f"{path}: it has more than the limit of {_MOST_PARTITIONS:,} partitions")
    starts = range(0, max(length, 1), step)
    return [replace(whole, kind=kind, start=at, stop=min(at + step, length)) for at in starts]


@lru_cache(maxsize=64)
def _text_head(whole: Partition) -> TextHead | None:
    return text_head(whole.path, whole.reading)


@lru_cache(maxsize=64)
def first_rows(whole: Partition) -> Grid:
    """Not to be changed, since it is shared."""
    return read_grid(whole.path, whole.reading, head=True)


@lru_cache(maxsize=64)
def _marks(whole: Partition) -> dict[int, str]:
    """The decimal marks that the first rows show, which a partition alone may not."""
    head = first_rows(whole)
    named = {find_column(head, name) for name in whole.reading.named}
    return {j: mark for j in named if (mark := find_mark(head.columns[j])[0])}


def file_of(partition: Partition) -> Partition:
    return Partition(partition.path, partition.size, partition.version, partition.reading)


def grid_of(partition: Partition, verbatim: bool = False) -> Grid:
    """Its cells. Of Parquet, only the columns that the reading names, unless `verbatim`."""
    path, reading = partition.path, partition.reading
    rows = range(partition.start, partition.stop)
    if partition.kind == "whole":
        return read_grid(path, reading, verbatim)
    if partition.kind == "csv":
        grid = _lines(partition, verbatim)
    elif partition.kind == "npy":
        grid = npy_rows(path, partition.size, rows)
    else:
        head = first_rows(file_of(partition))
        wanted = {find_column(head, name) for name in reading.named}
        named = bool(reading.columns) or reading.width == 0
        grid = parquet_rows(path, head, rows, wanted if named and not verbatim else None)
    grid.partial, grid.marks = True, _marks(file_of(partition))
    return with_net(grid, reading)


def _lines(partition: Partition, verbatim: bool) -> Grid:
    if (head := _text_head(file_of(partition))) is None:
        raise changed(partition)
    ends = zip((partition.start, partition.stop), partition.quoted, strict=True)
    start, stop = (_next_line(partition, at, quoted, head.offset) for at, quoted in ends)
    if stop < start:  # One cell spans the whole range.
        raise Irregular(True)
    content = read_range(partition.path, start, stop)
    quotes = int(np.count_nonzero(np.frombuffer(content, np.uint8) == 34)) if b'"' in content else 0
    if (
        quotes
        and not partition.lenient
        and not quotes_are_regular(content, head.delimiter or "\x1f")
    ):
        raise Irregular(quotes % 2 == 1)
    return read_lines(
        partition.path, content, head, partition.reading, verbatim, not partition.start
    )


def _next_line(partition: Partition, at: int, quoted: bool, first: int) -> int:
    """Where the first line starts from byte `at` on, or with `quoted` the next row after that."""
    if at <= first or at >= partition.size:
        return min(max(at, first), partition.size)
    ending = re.compile(
        rb'[^\n]*+\n[^"]*+"(?:[^"\n]*+"[^"]*+")*+[^"\n]*+\n' if quoted else rb"[^\n]*+\n"
    )
    for ahead in (_LOOK_AHEAD, MAX_LINE_BYTES):
        if found := ending.match(read_range(partition.path, at - 1, at + ahead)):
            return at - 1 + found.end()
        if at + ahead >= partition.size:
            return partition.size
    raise InputError(
        f"{partition.path}: a line is longer than the limit of {MAX_LINE_BYTES >> 20} MiB"
    )


def changed(partition: Partition) -> InputError:
    return InputError(f"{partition.path}: the file has changed since it was first read")


def in_turn(partitions: Sequence[Partition], verbatim: bool) -> Iterator[Grid]:
    """The cells of each. Read in order, every range of CSV is known to start outside quotes."""
    quoted = False
    for partition in partitions:
        for ending, lenient in ((False, False), (True, False), (False, True)):
            try:
                grid = grid_of(
                    replace(partition, quoted=(quoted, ending), lenient=lenient), verbatim
                )
            except Irregular:
                continue
            quoted = ending
            yield grid
            break

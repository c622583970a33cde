"""Which tables are read by partitions, and what can be known of one before it is read."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from densess.errors import InputError
from densess.io.tables.converting import part_from
from densess.io.tables.formats import kind_to_cut, read_grid
from densess.io.tables.formats.binary import parquet_shape
from densess.io.tables.grid import Grid
from densess.io.tables.part import Part, Summary
from densess.io.tables.partitions.cutting import Partition, cut_file, in_turn, partition_bytes
from densess.io.tables.partitions.storage import Stat, absolute, by_content, is_url, stat
from densess.io.tables.partitions.survey import Refer, survey
from densess.io.tables.reading import Reading
from densess.problem.table import Table
from densess.problem.values import stored
from densess.runtime.steps import Flow

_LARGE = 8
"""Partitions' worth of integers from which a table is streamed. A smaller one is held, faster."""

_PACKING = 64  # Parquet seldom packs better. A smaller file is not worth a look at its footer.


@stored("Cuts")
@dataclass(frozen=True, eq=False)
class Cuts:
    """`names` are the summed columns, and `header` all of the first file's.

    `least` are the coarsest scales allowed. `by_default` says that nobody named the columns.
    """

    files: list[str]
    reading: Reading
    names: tuple[str, ...]
    header: tuple[str, ...]
    partitions: tuple[Partition, ...]
    least: tuple[int, ...]
    by_default: bool
    chunk_rows: int | None

    def read(self, refer: Refer) -> Flow[tuple[Table, Summary]]:
        return survey(self.partitions, self.least, self.by_default, self.chunk_rows, refer)


def is_large(files: Sequence[str], reading: Reading) -> bool:
    least, found = _LARGE * partition_bytes(), list(map(stat, files))
    sizes = [one.size for one in found if one]
    if len(sizes) < len(files) or sum(sizes) * _PACKING < least:
        return False
    kind = kind_to_cut(files[0], reading)
    if kind == "parquet":
        rows, columns = parquet_shape(files[0])
        return 8 * rows * columns * sum(sizes) >= least * sizes[0]
    return (kind is not None or len(files) > 1) and sum(sizes) * (1 + (kind != "npy")) >= least


def _stat(path: str) -> Stat:
    if (found := stat(path)) is None:
        raise InputError(f"{path}: --shared needs files that workers can open, and this is not one")
    return found


def _partitions(files: Sequence[str], reading: Reading, copied: bool) -> Iterator[Partition]:
    """Files that are not large stay whole, and so give the chunks and answers of a local run."""
    large = is_large(files, reading)
    for path in files:
        whole = Partition(absolute(path), *_stat(path), reading)
        if (copied or not large) and not is_url(path):
            whole = replace(whole, version=by_content(path))
        yield from cut_file(whole) if large else [whole]


def cuts_of(
    files: Sequence[str],
    reading: Reading,
    least_decimals: Callable[[Part], Sequence[int]],
    chunk_rows: int | None,
    copied: bool = False,
) -> tuple[Cuts, Part]:
    """With the first rows of the first file, which `least_decimals` sees.

    If others may read a copy (`copied`), its time says nothing, so even a large file is hashed.
    """
    _stat(files[0])
    whole = reading.skip_total_row or reading.skip_total_rows
    grid = read_grid(files[0], reading, head=not whole)
    grid.partial = not whole
    head = part_from(grid, reading)
    least = tuple(map(max, least_decimals(head), head.decimals))
    names, partitions = tuple(head.names), tuple(_partitions(files, head.reading, copied))
    cuts = Cuts(
        [*files],
        head.reading,
        names,
        tuple(grid.names),
        partitions,
        least,
        reading.by_default,
        chunk_rows,
    )
    return cuts, head


def grids_of(files: Sequence[str], reading: Reading, verbatim: bool = False) -> Iterator[Grid]:
    """The cells of the files in order, a partition at a time if they are large."""
    if is_large(files, reading):
        return in_turn(list(_partitions(files, reading, False)), verbatim)
    return (read_grid(path, reading, verbatim) for path in files)

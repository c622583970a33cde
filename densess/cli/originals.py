"""Goes back to the input files for what the table lacks: ids, and the rows for `--selection`."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from densess.errors import InputError
from densess.io.results.results import how_to_read
from densess.io.tables.columns import find_column
from densess.io.tables.data import read_data
from densess.io.tables.formats.source import was_streamed
from densess.io.tables.grid import Grid, texts_at
from densess.io.tables.partitions.plan import grids_of, is_large
from densess.io.tables.partitions.storage import is_url, stat
from densess.io.tables.reading import Reading
from densess.io.tables.writing.atomic import check_writable, replacing
from densess.problem.result import Solution

EMBEDDED_IDS = 100_000
"""Up to this many ids travel with a job, so that its result needs no file."""

_IDS_AT_ONCE = 256  # Converting so many takes as long as one call into Polars.
_OTHER_FORMATS = (".xls", ".xlsm", ".xlsb", ".ods", ".npy", ".json", ".jsonl", ".bz2", ".xz")


def check_outputs(options: Mapping[str, Any], inputs: Sequence[str]) -> None:
    paths = [path for path in map(options.get, ("output", "selection")) if path is not None]
    printed = paths.count("-") + bool(options.get("as_json") and options.get("output") != "-")
    if printed > 1 or len(set(map(os.path.realpath, paths))) < len(paths):
        raise InputError("--json, --output and --selection cannot write to the same place")
    if (options.get("selection") or "").lower().endswith(_OTHER_FORMATS):
        raise InputError("--selection: name a .csv, .tsv, .csv.gz, .xlsx or .parquet file")
    for path in paths:
        check_writable(path, inputs)


def stamps(files: Sequence[str]) -> list[str | None]:
    """The size and times of each regular file, or the size and version of an object."""
    return list(map(_stamp, files))


def _stamp(path: str) -> str | None:
    if is_url(path):
        return "{} {}".format(*stat(path) or ())
    found = os.stat(path) if path != "-" and os.path.isfile(path) else None
    return found and f"{found.st_size} {found.st_mtime_ns} {found.st_ctime_ns}"


def _unchanged(context: Mapping[str, Any]) -> tuple[list[str], Reading]:
    """The files and how to read them, once it is clear that they still hold the same table."""
    paths, (reading, decimals) = context["paths"], how_to_read(context)
    now = stamps(paths)
    for at, (path, given) in enumerate(zip(paths, context["files"], strict=True)):
        if now[at] is None and not was_streamed(given):
            raise InputError(f"{path}: the rows must be read from the input, which is not here")
    paths = [p if s else given for p, given, s in zip(paths, context["files"], now, strict=True)]
    if now != context["stamps"] or None in now:
        data = read_data(paths, reading, lambda part: decimals)
        if (data.digest, data.skipped.tolist()) != (context["digest"], context["skipped"]):
            raise InputError(f"{', '.join(paths)}: the data have changed since they were solved")
    return paths, reading


def _ids_in(grid: Grid, reading: Reading, rows: np.ndarray) -> list[str]:
    return texts_at(grid.columns[find_column(grid, reading.id_column or "")], rows)


def read_ids(files: Sequence[str], reading: Reading) -> Any:
    """The id of each data row, by its position. Those of large files are read when asked for."""
    if is_large(files, reading):
        return _Ids(files, reading)
    grids = grids_of(files, reading)
    return [text for grid in grids for text in _ids_in(grid, reading, np.arange(len(grid)))]


class _Ids:
    """Holds one partition, and goes on from there. So ascending rows cost one pass."""

    def __init__(self, files: Sequence[str], reading: Reading) -> None:
        self._files, self._reading = files, reading
        self._grids: Iterator[Grid] = iter(())
        self._grid: Grid | None = None
        self._rows, self._block = range(0), (range(0), list[str]())

    def __getitem__(self, row: int) -> str:
        if row not in self._block[0]:
            if self._grid is None or row < self._rows.start:
                self._grids, self._rows = grids_of(self._files, self._reading), range(0)
            while self._grid is None or row not in self._rows:
                if (grid := next(self._grids, None)) is None:
                    raise IndexError(row)
                self._grid, self._rows = grid, range(self._rows.stop, self._rows.stop + len(grid))
            block = range(row, min(row + _IDS_AT_ONCE, self._rows.stop))
            own = np.arange(block.start, block.stop) - self._rows.start
            self._block = block, _ids_in(self._grid, self._reading, own)
        return self._block[1][row - self._block[0].start]


def ids_of(context: Mapping[str, Any]) -> Any:
    """The id of every data row, or None without an id column."""
    if "ids" in context or "id_column" not in context["reading"]:
        return context.get("ids")
    return read_ids(*_unchanged(context))


def write_selection(
    path: str,
    chosen: Sequence[Sequence[Solution]],
    context: Mapping[str, Any],
    more: Mapping[str, Any] | None = None,
) -> None:
    """`chosen` has the selections of each target. Added columns tell several apart."""
    from densess.io.tables.writing.selection import Chosen, write_rows

    paths, reading = _unchanged(context)
    numbers = context.get("numbers") or range(len(chosen))  # Of a job that did not finish.
    counted, selections = reading.count_column is not None or context.get("counted"), []
    for target, found in zip(numbers, chosen, strict=True):
        for k, solution in enumerate(found, 1):
            added: dict[str, Any] = {"copies": solution.copies} if counted else {}
            added |= {"target": target + 1} if context["many"] else {}
            added |= {"solution": k} if context["goal"] == "solutions" else {}
            selections.append(Chosen(solution.rows, added))
    with replacing(path, paths) as scratch:
        write_rows(scratch, path, paths, reading, selections, more or {})

"""Goes back to the input files for what the table lacks: ids, and the rows for `--selection`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from densess.errors import InputError
from densess.io.results.results import how_to_read
from densess.io.tables.columns import find_column
from densess.io.tables.data import read_data
from densess.io.tables.formats import read_grid
from densess.io.tables.formats.source import was_streamed
from densess.io.tables.grid import texts_at
from densess.io.tables.reading import Reading
from densess.io.tables.writing.atomic import check_writable, replacing
from densess.problem.result import Solution

EMBEDDED_IDS = 100_000
"""Up to this many ids travel with a job, so that its result needs no file."""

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
    """The size and times of each regular file."""
    found = [os.stat(path) if path != "-" and os.path.isfile(path) else None for path in files]
    return [s and f"{s.st_size} {s.st_mtime_ns} {s.st_ctime_ns}" for s in found]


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


def read_ids(files: Sequence[str], reading: Reading) -> list[str]:
    ids = []
    for grid in (read_grid(path, reading) for path in files):
        cells = grid.columns[find_column(grid, reading.id_column or "")]
        ids += texts_at(cells, np.arange(len(grid)))
    return ids


def ids_of(context: Mapping[str, Any]) -> list[str] | None:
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
    import polars as pl

    from densess.io.tables.writing.files import write_csv, write_xlsx
    from densess.io.tables.writing.selection import chosen_rows, distinct_names

    paths, reading = _unchanged(context)
    flat = [(t, k, s) for t, found in enumerate(chosen, 1) for k, s in enumerate(found, 1)]
    nothing, sizes = np.zeros(0, np.int64), [len(s.rows) for *_, s in flat]
    added = {}
    if reading.count_column is not None or context.get("counted"):
        added["copies"] = np.concatenate([nothing, *(s.copies for *_, s in flat)])
    if context["many"]:
        numbers = context.get("numbers") or range(len(chosen))  # Of a job that did not finish.
        added["target"] = np.repeat([numbers[t - 1] + 1 for t, *_ in flat], sizes)
    if context["goal"] == "solutions":
        added["solution"] = np.repeat([k for _, k, _ in flat], sizes)
    added |= more or {}

    suffix = path.lower().removesuffix(".gz").rpartition(".")[2]
    grids = [read_grid(source, reading, verbatim=True) for source in paths]
    rows = np.concatenate([nothing, *(s.rows for *_, s in flat)])
    frame = chosen_rows(grids, reading, rows, suffix in ("xlsx", "parquet"), suffix == "xlsx")
    names = list(distinct_names([*frame.columns, *added]))[frame.width :]
    frame = frame.hstack(list(map(pl.Series, names, added.values())))
    header = grids[0].header is not None or bool(added)
    delimiter = "\t" if suffix == "tsv" else ";" if grids[0].delimiter == ";" else ","
    with replacing(path, paths) as scratch:
        if suffix == "xlsx":
            write_xlsx(frame, scratch, header)
        elif suffix == "parquet":
            frame.write_parquet(scratch)
        else:
            write_csv(frame, scratch, delimiter, header)

"""Tells the formats apart: by their first bytes, and for text by the file's name too."""

import re

import numpy as np

from densess.errors import InputError
from densess.io.tables.formats.binary import npy_layout, npy_rows, read_npy, read_parquet
from densess.io.tables.formats.delimited import SMALL_BYTES, read_delimited, text_head
from densess.io.tables.formats.lists import read_list
from densess.io.tables.formats.market import market_lines, read_market
from densess.io.tables.formats.records import read_records
from densess.io.tables.formats.source import (
    Source,
    as_utf8,
    blaming_encoding,
    is_packed,
    open_source,
)
from densess.io.tables.grid import SAMPLE_ROWS, Grid
from densess.io.tables.partitions.storage import read_range, stat
from densess.io.tables.reading import Reading

_MAGIC = {
    b"\x93NUMPY": "npy",
    b"PAR1\x15": "parquet",
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xlsx",
}
_BINARY_SUFFIXES = ("npy", "parquet", "xlsx")
_FOREIGN = {
    rb"(?is)\s*(?:<[?!].{0,2000}?)?<(?:html|table|head|body|meta|style|div)\b": "an HTML page",
    rb"(?i)\s*<!doctype html|MIME-Version:": "an HTML page",
    rb"\s*<(?:\?xml|[A-Za-z][\w:]*[^<>\n]*>\s*<)": "XML",
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "an RTF document",
    rb"ID;P": "a SYLK sheet",
    rb"SQLite format 3": "an SQLite database",
}
"""What exports often are, whatever their name says."""
_COMMAS_OF_TWO_KINDS = re.compile(rb"(?=[^]]*[0-9],[0-9])(?=[^]]*, )\s*\[[-0-9., ]+\]\s*\Z")
"""[4,488.60, 5.01] is valid JSON, but not meant so."""
_JSON_START = re.compile(rb'(?! *\[1\] +[-0-9"])\s*(?:\{\s*["}]|\[\s*(?:[-0-9"\[\]{]|null))')


def read_grid(path: str, reading: Reading, verbatim: bool = False, head: bool = False) -> Grid:
    """With `verbatim`, the cells of a text file keep their text, which is slower.

    With `head`, the first rows are enough.
    """
    grid = _first_rows(path, reading) if head else None
    if grid is None:
        grid = _cells(open_source(path), path, reading, verbatim, head)
    return with_net(grid, reading)


def _first_rows(path: str, reading: Reading) -> Grid | None:
    """Without opening the rest of a long file."""
    if (found := stat(path)) is None or found.size <= SMALL_BYTES:
        return None
    kind = kind_to_cut(path, reading)
    if kind == "npy" and npy_layout(path, found.size):
        return npy_rows(path, found.size, range(SAMPLE_ROWS))
    return head.grid(path) if kind == "csv" and (head := text_head(path, reading)) else None


def kind_to_cut(path: str, reading: Reading) -> str | None:
    """The format of a regular file, if it is one whose rows can be read by ranges.

    Totals are found by the sums of all rows, so a file stays whole if they are to be skipped.
    """
    if reading.skip_total_row or reading.skip_total_rows:
        return None
    size = getattr(stat(path), "size", 0)
    start = Source(path, read_range(path, 0, min(size, 4096)))
    kind, suffix = _declared_format(start, path, reading)
    if not size or is_packed(start.content[:8]) or suffix == "dat":
        return None
    kind = kind or _text_format(start, suffix)
    return kind if kind in ("csv", "parquet", "npy") else None


def _declared_format(source: Source, path: str, reading: Reading) -> tuple[str | None, str]:
    """By the option, the first bytes or a binary format's suffix; and the suffix."""
    _refuse_foreign(source)
    suffix = re.sub(r"\.(gz|bz2|xz)$", "", path.lower()).rpartition(".")[2]
    marked = (kind for magic, kind in _MAGIC.items() if source.content[: len(magic)] == magic)
    return reading.format or next(marked, suffix if suffix in _BINARY_SUFFIXES else None), suffix


def with_net(grid: Grid, reading: Reading) -> Grid:
    """With a column that stands in for that of `--net`, if it is asked for."""
    if reading.net:
        grid.columns = [*grid.columns, np.broadcast_to(np.int8(0), len(grid))]
        grid.numeric, grid.net = [*grid.numeric, True], True
    return grid


def _refuse_foreign(source: Source) -> None:
    for pattern, what in _FOREIGN.items():
        if re.match(pattern, source.content[:4096].removeprefix(b"\xef\xbb\xbf")):
            raise InputError(
                f"{source.name}: this is {what}, which densess does not read; "
                "open it in a spreadsheet, and save the table as .xlsx or CSV"
            )


def _cells(source: Source, path: str, reading: Reading, verbatim: bool, head: bool) -> Grid:
    if not len(source.content):
        raise InputError(f"{source.name}: the file is empty")
    kind, suffix = _declared_format(source, path, reading)
    if kind == "npy":
        return read_npy(source)
    if kind == "parquet":
        return read_parquet(source, head)
    if kind == "xlsx":
        from densess.io.tables.formats.workbook import read_workbook

        return read_workbook(source, reading)
    source = as_utf8(source, reading.encoding, [*reading.named, *reading.likely])
    _refuse_foreign(source)
    kind = kind or _text_format(source, suffix)
    with blaming_encoding(source.notes):
        if kind in ("json", "jsonl"):
            return read_records(source, reading, lines=kind == "jsonl")
        if kind == "market-split":
            return read_market(source)
        if kind == "list":
            return read_list(source, reading)
        return read_delimited(source, reading, verbatim, head)


def _text_format(source: Source, suffix: str) -> str:
    if suffix in ("jsonl", "ndjson"):
        return "jsonl"
    if suffix != "json" and _COMMAS_OF_TWO_KINDS.match(source.content[:4096]):
        return "list"
    if suffix == "json" or (suffix not in ("csv", "tsv") and _JSON_START.match(source.content)):
        return "json"
    if suffix == "dat" and len(source.content) < SMALL_BYTES and market_lines(source):
        return "market-split"
    return "csv"

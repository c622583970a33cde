"""Tells the formats apart: by their first bytes, and for text by the file's name too."""

import re

from densess.errors import InputError
from densess.io.tables.formats.binary import read_npy, read_parquet
from densess.io.tables.formats.delimited import SMALL_BYTES, read_delimited, read_list
from densess.io.tables.formats.market import market_lines, read_market
from densess.io.tables.formats.records import read_records
from densess.io.tables.formats.source import Source, as_utf8, open_source
from densess.io.tables.grid import Grid
from densess.io.tables.reading import Reading

_MAGIC = {
    b"\x93NUMPY": "npy",
    b"PAR1\x15": "parquet",
    b"PK\x03\x04": "xlsx",
    b"\xd0\xcf\x11\xe0": "xlsx",
}
_BINARY_SUFFIXES = ("npy", "parquet", "xlsx")
_JSON_START = re.compile(rb'\s*(?:\{\s*["}]|\[\s*(?:[-0-9"\[\]{]|null))')


def read_grid(path: str, reading: Reading, verbatim: bool = False, head: bool = False) -> Grid:
    """With `verbatim`, the cells of a text file keep their text, which is slower.

    With `head`, the first rows are enough.
    """
    source = open_source(path)
    if not len(source.content):
        raise InputError(f"{source.name}: the file is empty")
    suffix = re.sub(r"\.(gz|bz2|xz)$", "", path.lower()).rpartition(".")[2]
    marked = (kind for magic, kind in _MAGIC.items() if source.content[: len(magic)] == magic)
    kind = reading.format or next(marked, suffix if suffix in _BINARY_SUFFIXES else None)
    if kind == "npy":
        return read_npy(source)
    if kind == "parquet":
        return read_parquet(source, head)
    if kind == "xlsx":
        from densess.io.tables.formats.workbook import read_workbook

        return read_workbook(source, reading)
    source = as_utf8(source, reading.encoding)
    kind = kind or _text_format(source, suffix)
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
    if suffix == "json" or (suffix not in ("csv", "tsv") and _JSON_START.match(source.content)):
        return "json"
    if suffix == "dat" and len(source.content) < SMALL_BYTES and market_lines(source):
        return "market-split"
    return "csv"

"""Reads CSV and its kin. Polars reads large regular files, and the csv module all others."""

import re

from densess.errors import InputError
from densess.io.tables.detection.dialect import NAMES, find_delimiter, sample_rows, split_rows
from densess.io.tables.detection.header import find_layout, grid_from_rows
from densess.io.tables.formats.source import Source, check_line_lengths
from densess.io.tables.grid import Grid
from densess.io.tables.numbers import is_number
from densess.io.tables.reading import Reading, delimiter_from

SMALL_BYTES = 1 << 17
"""Below this size, importing Polars takes longer than reading without it."""

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\r?\n', re.I)


def read_delimited(source: Source, reading: Reading, verbatim: bool, only_head: bool) -> Grid:
    """With `verbatim`, every cell keeps its text."""
    check_line_lengths(source)
    end = source.content.find(b"\n", SMALL_BYTES) + 1 or len(source.content)
    head, skipped = source.content[:end].decode(), 0
    delimiter = reading.delimiter
    if declared := _SEPARATOR_LINE.match(head):
        head, skipped = "\n" + head[declared.end() :], declared.end()
        delimiter = delimiter_from(declared[1]) if delimiter is None else delimiter
    if delimiter is None:
        if end == len(source.content) and _is_list(head, reading):
            return read_list(source, reading)
        delimiter = find_delimiter(source.name, head, reading)

    grid = None
    if only_head and end < len(source.content):
        sample = sample_rows(source.name, head, delimiter, more=reading.header_line or 0)
        grid = grid_from_rows(source.name, sample, reading, [])
    elif _worth_polars(source):
        from densess.io.tables.formats.large import read_large

        sample = sample_rows(source.name, head, delimiter, more=reading.header_line or 0)
        layout = find_layout(source.name, sample, reading)
        grid = read_large(source, delimiter, layout, sample[layout.start :], reading, verbatim)
    if grid is None:
        text = "\n" * bool(skipped) + source.content[:].decode()[skipped:]
        grid = grid_from_rows(source.name, [*split_rows(source.name, text, delimiter)], reading, [])
    several = len(grid.columns) > 1
    kind = f"CSV with {NAMES.get(delimiter, repr(delimiter))}" if several else "one cell a line"
    grid.notes, grid.delimiter = [kind, *source.notes, *grid.notes], delimiter if several else ""
    return grid


def _worth_polars(source: Source) -> bool:
    return len(source.content) > SMALL_BYTES


def _items(line: str, reading: Reading) -> list[str]:
    commas = reading.decimal != "," and ";" not in line
    return [item for item in re.split(r"[\s,;]+" if commas else r"[\s;]+", line) if item]


def _is_list(text: str, reading: Reading) -> bool:
    """Whether the file is one line of numbers, and a single total is asked for."""
    line = text.strip()
    if reading.width != 1 or reading.named or "\n" in line or re.search(r",\s*,|[,\s]0[0-9]", line):
        return False
    items = _items(line, reading)
    whole = all(item.lstrip("-").isdigit() for item in items)
    one_number = is_number(line) and not (whole and len(items) > 2)
    return len(items) > 1 and not one_number and all(map(is_number, items[:1000]))


def read_list(source: Source, reading: Reading) -> Grid:
    """Numbers between spaces, commas, semicolons or line ends, as one column."""
    lines = source.content[:].decode().split("\n")
    found = [(at, item) for at, line in enumerate(lines, 1) for item in _items(line, reading)]
    if not found:
        raise InputError(f"{source.name}: the file is empty")
    notes = ["a list of numbers", *source.notes]
    items = [item for _, item in found]
    return Grid(source.name, None, [items], [True], lambda row: f"line {found[row][0]}", notes)

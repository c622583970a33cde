"""Reads CSV and its kin. Polars reads large regular files, and the csv module all others."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from densess.errors import InputError
from densess.io.tables.detection.dialect import NAMES, find_delimiter, sample_rows, split_rows
from densess.io.tables.detection.header import (
    Layout,
    Row,
    find_layout,
    grid_from_rows,
    grid_in_layout,
    used_width,
)
from densess.io.tables.detection.printed import aligned_rows, has_gaps, is_ruled, without_rules
from densess.io.tables.formats.lists import is_list, read_list
from densess.io.tables.formats.source import Source, as_utf8, blaming_encoding, check_line_lengths
from densess.io.tables.grid import SAMPLE_ROWS, Grid, plural
from densess.io.tables.partitions.storage import read_range
from densess.io.tables.reading import Reading, delimiter_from

SMALL_BYTES = 1 << 17
"""Below this size, importing Polars takes longer than reading without it."""

_HEAD_BYTES = 1 << 17
_HEAD_ROWS = 1000  # Beyond the sample, so that a column shows its decimal mark.
_ALIGNED = "columns aligned with spaces"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\r?\n', re.I)


def read_delimited(source: Source, reading: Reading, verbatim: bool, only_head: bool) -> Grid:
    """With `verbatim`, every cell keeps its text."""
    check_line_lengths(source)
    end = source.content.find(b"\n", SMALL_BYTES) + 1 or len(source.content)
    head, delimiter = without_declaration(source.content[:end].decode(), reading.delimiter)
    bracketed = head.lstrip()[:1] in ("[", "{", "(")
    could_be_list = delimiter is None and (end == len(source.content) or bracketed)
    if could_be_list and is_list(source.content[:].decode(), reading):
        return read_list(source, reading)
    ruled = is_ruled(head)
    head = without_rules(head)[0] if ruled else head
    if delimiter is None:
        barred = ruled and head.count("|") >= head.count("\n") // 2
        delimiter = "|" if barred else find_delimiter(source.name, head, reading)

    grid, printed = None, ruled or (delimiter == " " and has_gaps(head))
    if only_head and end < len(source.content) and not printed:
        sample = sample_rows(source.name, head, delimiter, more=reading.header_line or 0)
        grid = grid_from_rows(source.name, sample, reading, [])
    elif _worth_polars(source) and not printed:
        from densess.io.tables.formats.large import read_large

        sample = sample_rows(source.name, head, delimiter, more=reading.header_line or 0)
        layout = find_layout(source.name, sample, reading)
        grid = read_large(source, delimiter, layout, sample[layout.start :], reading, verbatim)
    if grid is None:
        text, _ = without_declaration(source.content[:].decode(), delimiter)
        grid = _grid_of(source.name, text, delimiter, ruled, reading)
    return _described(grid, delimiter, source.notes)


def _described(grid: Grid, delimiter: str, notes: list[str]) -> Grid:
    several = len(grid.columns) > 1
    kind = f"CSV with {NAMES.get(delimiter, repr(delimiter))}" if several else "one cell a line"
    kind = grid.notes.pop(0) if grid.notes[:1] == [_ALIGNED] else kind
    grid.notes, grid.delimiter = [kind, *notes, *grid.notes], delimiter if several else ""
    return grid


class TextHead(NamedTuple):
    """What the start of a file says about all its lines. `rows`, its data, start at `offset`."""

    delimiter: str
    layout: Layout
    rows: list[Row]
    offset: int
    notes: list[str]
    assumed: str | None

    def grid(self, name: str) -> Grid:
        grid = grid_in_layout(name, self.rows, self.rows, self.layout, [], None)
        return _described(grid, self.delimiter, self.notes)


def text_head(path: str, reading: Reading) -> TextHead | None:
    """None unless the file is plain CSV whose lines can be told from its bytes."""
    raw = read_range(path, 0, _HEAD_BYTES)
    cut, raw = len(raw) == _HEAD_BYTES, raw[: raw.rfind(b"\n") + 1]
    if b"\0" in raw or raw.count(b"\r") != raw.count(b"\r\n") or raw.count(b"\n") < 3:
        return None
    source = as_utf8(Source(path, raw), reading.encoding, [*reading.named, *reading.likely])
    head, delimiter = without_declaration(source.content[:].decode(), reading.delimiter)
    if head.lstrip()[:1] in ("[", "{", "(") or is_ruled(head):
        return None
    with blaming_encoding(source.notes):
        delimiter = find_delimiter(path, head, reading) if delimiter is None else delimiter
        sample = sample_rows(path, head, delimiter, more=_HEAD_ROWS + (reading.header_line or 0))
        layout = find_layout(path, sample[: SAMPLE_ROWS + (reading.header_line or 0)], reading)
    # The last row may end inside quotes.
    rows = sample[layout.start : len(sample) - cut]
    if not rows or (delimiter == " " and has_gaps(head)):
        return None
    offset = len(raw) - len(raw.split(b"\n", rows[0][0] - 1)[-1])
    return TextHead(delimiter, layout, rows, offset, source.notes, source.assumed)


def read_lines(
    name: str, content: bytes, head: TextHead, reading: Reading, verbatim: bool, first: bool
) -> Grid:
    """Whole rows from within a file. The `first` of its ranges also counts the lines above it."""
    from densess.io.tables.formats.large import read_large

    content = content.decode(head.assumed, "replace").encode() if head.assumed else content
    source = as_utf8(Source(name, content), reading.encoding)
    above, delimiter = (head.rows[0][0] - 1) * first, head.delimiter
    layout, sample = replace(head.layout, gap=head.layout.gap * first), head.rows[:SAMPLE_ROWS]

    def marked(text: str) -> str:
        return re.sub(r"\bline ([0-9]+)", lambda n: f"line \0{int(n[1]) + above}", text, count=1)

    grid = None
    if content:
        grid = read_large(source, delimiter, layout, [(1, c) for _, c in sample], reading, verbatim)
    if grid is None:
        try:
            rows = [*split_rows(name, source.content[:].decode(), delimiter)]
        except InputError as error:
            raise InputError(marked(str(error))) from None
        body = [row for row in rows if used_width(row[1])]
        grid = grid_in_layout(name, rows, body, layout, [], 1)
    place, breaks = grid.place, np.frombuffer(source.content, np.uint8) == 10
    grid.place, grid.line_count = (
        lambda row: marked(place(row)),
        above + int(np.count_nonzero(breaks)),
    )
    return _described(grid, delimiter, list(dict.fromkeys(head.notes + source.notes)))


def without_declaration(text: str, delimiter: str | None) -> tuple[str, str | None]:
    """The text with a first line such as `sep=;` emptied, and the delimiter if one is known."""
    if (declared := _SEPARATOR_LINE.match(text)) is None:
        return text, delimiter
    found = delimiter_from(declared[1]) if delimiter is None else delimiter
    return "\n" + text[declared.end() :], found


def _worth_polars(source: Source) -> bool:
    return len(source.content) > SMALL_BYTES


def _grid_of(name: str, text: str, delimiter: str, ruled: bool, reading: Reading) -> Grid:
    text, rules = without_rules(text) if ruled else (text, set())
    rows = aligned_rows(text) if delimiter == " " else None
    notes = [_ALIGNED] * (rows is not None) + [f"{plural(len(rules), 'rule')} skipped"] * ruled
    split = [row for row in rows or split_rows(name, text, delimiter) if row[0] not in rules]
    grid = grid_from_rows(name, split, reading, notes)
    if delimiter == " " and rows is None:
        # Beside a wide gap, nothing says which cell of a short row is the missing one.
        lines, cells = text.split("\n"), dict(split)
        for row, line in enumerate(grid.lines):
            if used_width(cells[line]) < len(grid.columns) and has_gaps(lines[line - 1]):
                grid.ragged[row] = used_width(cells[line])
    return grid

"""Reads CSV and its kin. Polars reads large regular files, and the csv module all others."""

import re

from densess.io.tables.detection.dialect import NAMES, find_delimiter, sample_rows, split_rows
from densess.io.tables.detection.header import find_layout, grid_from_rows, used_width
from densess.io.tables.detection.printed import aligned_rows, has_gaps, is_ruled, without_rules
from densess.io.tables.formats.lists import is_list, read_list
from densess.io.tables.formats.source import Source, check_line_lengths
from densess.io.tables.grid import Grid, plural
from densess.io.tables.reading import Reading, delimiter_from

SMALL_BYTES = 1 << 17
"""Below this size, importing Polars takes longer than reading without it."""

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
    several = len(grid.columns) > 1
    kind = f"CSV with {NAMES.get(delimiter, repr(delimiter))}" if several else "one cell a line"
    kind = grid.notes.pop(0) if grid.notes[:1] == [_ALIGNED] else kind
    grid.notes, grid.delimiter = [kind, *source.notes, *grid.notes], delimiter if several else ""
    return grid


def without_declaration(text: str, delimiter: str | None) -> tuple[str, str | None]:
    """The text with a first line such as `sep=;` emptied, and the delimiter if one is known."""
    if (declared := _SEPARATOR_LINE.match(text)) is None:
        return text, delimiter
    return "\n" + text[declared.end() :], delimiter_from(
        declared[1]
    ) if delimiter is None else delimiter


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

"""Finds the header, the title above it and the numeric columns, from the first rows of a table.

A row that could be data is never taken for a title or a header on looks alone: where the first
row is part numbers and part words, the user must say which it is.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import TypeAlias

from densess.errors import InputError
from densess.io.tables.grid import SAMPLE_ROWS, Grid, folded
from densess.io.tables.limits import MAX_FILE_COLUMNS, check_cells
from densess.io.tables.numbers import POINT, complaint, form_of, is_amount, is_number
from densess.io.tables.reading import Reading

Row: TypeAlias = tuple[int, Sequence[str]]
"""A line number and the cells on it."""

_TITLE_ROWS = 50
_SAMPLE_CELLS = 20_000
_BROKEN_NUMBER = re.compile(
    r"[-+(.]?[0-9]\S*|#?n/?a|nan|null|none|[-+]?inf|-+|#[a-z/0_]+[!?]", re.I
)
_MONEY = re.compile(r"\D{0,6}[0-9][0-9,' ]*[.,][0-9]{2}(?:[^0-9.]\D{0,12})?")


@dataclass
class Layout:
    """The data are the rows from index `start` on, `width` cells wide.

    `gap` counts the empty lines between the header and the data. `above` has each name joined to
    the one above it, in a header of two rows.
    """

    header: list[str] | None
    start: int
    width: int
    numeric: list[bool]
    notes: list[str]
    gap: int
    above: Sequence[str] = ()


def used_width(cells: Sequence[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1].strip():
        width -= 1
    return width


def find_layout(name: str, rows: Sequence[Row], reading: Reading) -> Layout:
    """`rows` are the first rows that are not empty."""
    if not rows:
        raise InputError(f"{name}: the file is empty")
    widest = max(used_width(cells) for _, cells in rows)
    if widest > MAX_FILE_COLUMNS:
        raise InputError(f"{name}: {widest:,} columns is over the limit of {MAX_FILE_COLUMNS:,}")
    at, start = _find_header(name, rows, widest, reading)
    header, above = None if at is None else list(rows[at][1]), list[str]()
    if at is not None and (pair := _two_rows(rows, at, reading)) is not None:
        at, start = pair, pair + 2
        header, above = _merged(rows[at][1], rows[at + 1][1])
    body = [cells for _, cells in rows[start:]]
    if header is None or at is None:
        width, notes = max(len(body[0]), used_width(body[0])), ["no header"]
    else:
        lines = f"lines {rows[at][0]} and" if above else "line"
        width, notes = len(header), [f"header on {lines} {rows[start - 1][0]}"]
    if titles := at or 0:
        notes.append(f"{titles} title line{'s' * (titles > 1)} skipped")
    width = min(width, widest)
    numeric = numeric_columns(body, width) if body else [True] * width
    gap = 0
    if header and body:
        gap = rows[start][0] - rows[start - 1][0] - 1 - "".join(rows[start - 1][1]).count("\n")
    return Layout(header and header[:width], start, width, numeric, notes, gap, above[:width])


def _two_rows(rows: Sequence[Row], at: int, reading: Reading) -> int | None:
    """The upper row of a header with merged cells, of which the row `at` is one."""
    for top in [at - 1] + [at] * (reading.header_line is None):
        if top < 0 or top + 2 >= len(rows) or rows[top + 1][0] != rows[top][0] + 1:
            continue
        pairs = [
            (a.strip(), b.strip())
            for a, b in zip_longest(rows[top][1], rows[top + 1][1], fillvalue="")
        ]
        upper, lower = ([pair[k] for pair in pairs] for k in (0, 1))
        spans = any(
            lower[j] and lower[j - 1] and upper[j - 1] and upper[j] in ("", upper[j - 1])
            for j in range(1, len(pairs))
        )
        # A title also leaves the cells beside it empty, but it starts above a name.
        grouped = any(upper[1:]) and (
            not upper[0] or not lower[0] or len({*filter(None, lower)}) < sum(map(bool, lower))
        )
        if spans and grouped and not any(map(_could_be_data, lower)):
            return top
    return None


def _merged(upper: Sequence[str], lower: Sequence[str]) -> tuple[list[str], list[str]]:
    pairs = [(a.strip(), b.strip()) for a, b in zip_longest(upper, lower, fillvalue="")]
    groups = [a for a, _ in pairs]
    for j in range(1, len(groups)):
        groups[j] = groups[j] or groups[j - 1]
    return [b or a for a, b in pairs], [f"{a} {b}" for a, (_, b) in zip(groups, pairs, strict=True)]


def _could_be_data(cell: str) -> bool:
    """A number that is broken, or that is not understood. "30 days" may well be a name."""
    form = form_of(cell) if " " in cell else None
    marked = form is not None and bool(form.side or form.currency)
    return marked or is_number(cell) or any(p.fullmatch(cell) for p in (_BROKEN_NUMBER, _MONEY))


def numeric_columns(
    body: Sequence[Sequence[str]], width: int, test: Callable[[str], bool] = is_number
) -> list[bool]:
    """Which columns have numbers in at least half of the cells that are not empty."""
    votes, seen = [0] * width, [False] * width
    for cells in body[: max(_TITLE_ROWS // 2, _SAMPLE_CELLS // max(width, 1))]:
        for j, cell in enumerate(cells[:width]):
            if cell.strip():
                number = test(cell)
                # A broken number does not count against its column, which would hide it.
                votes[j] += 1 if number else 0 if _BROKEN_NUMBER.fullmatch(cell.strip()) else -1
                seen[j] |= number
    return [vote >= 0 and some for vote, some in zip(votes, seen, strict=True)]


def _find_header(
    name: str, rows: Sequence[Row], width: int, reading: Reading
) -> tuple[int | None, int]:
    """The index of the header, if there is one, and of the first row of data."""
    if reading.header_line == 0:
        return None, 0
    if reading.header_line is not None:
        for at, (line, _) in enumerate(rows):
            if line == reading.header_line:
                return at, at + 1
        raise InputError(f"{name}: --header-line {reading.header_line} is empty or past the end")
    top = [cells for _, cells in rows[:_TITLE_ROWS]]
    filled = [sum(bool(cell.strip()) for cell in cells) for cells in top]
    if (named := _row_with_names(top, filled, width, reading)) is not None:
        return named, named + 1

    lower = [cells for _, cells in rows[min(len(rows) // 2, _TITLE_ROWS) :]]
    # Without plain numbers, durations and percentages show where the data start.
    test = is_number if any(numeric_columns(lower, width)) else _is_filled_amount
    numeric = [j for j, yes in enumerate(numeric_columns(lower, width, test)) if yes]
    usual = sorted(filled[len(filled) // 2 :])[len(filled) // 4]
    header: int | None = None
    for at, cells in enumerate(top):
        values = [cells[j].strip() for j in numeric if j < len(cells) and cells[j].strip()]
        words = [value for value in values if not test(value)]
        gap_below = at + 1 < len(rows) and rows[at + 1][0] > rows[at][0] + 1
        if len(words) < len(values):
            labelled = at + 1 < len(top) and not is_number(cells[0]) and filled[at] == 2
            if header is None and labelled and _header_follows(rows, at, numeric, usual):
                continue
            if header is None and words:
                raise _unclear(name, rows[at])
            return header, (at if header is None else header + 1)
        remark = len(top) > 1 and filled[at] == 1 and (usual > 1 or cells[0].startswith("#"))
        if remark and not (values and width == 2 and not cells[0].strip()):
            continue
        if header is None or filled[at] > filled[header] or _gap_above(rows, at, header):
            if values and all(map(_could_be_data, values)) and not gap_below:
                if header is None:
                    raise _unclear(name, rows[at])
                break
            header = at
    if header is not None and all(map(_BROKEN_NUMBER.fullmatch, top[header])):
        raise _unclear(name, rows[header])
    return header, (0 if header is None else header + 1)


def _is_filled_amount(cell: str) -> bool:
    return is_amount(cell) and any(map(str.isdigit, cell))


def _row_with_names(
    top: Sequence[Sequence[str]], filled: list[int], width: int, reading: Reading
) -> int | None:
    """The fullest row that holds every column name that the user gave."""
    positions = {str(j) for j in range(width + 1)}
    wanted = {folded(name) for name in reading.named or reading.likely} - positions
    wanted -= {"net"} if reading.net else set()
    found = [at for at, cells in enumerate(top) if wanted and wanted <= set(map(folded, cells))]
    return max(found, key=filled.__getitem__, default=None)


def _gap_above(rows: Sequence[Row], at: int, header: int) -> bool:
    """Whether an empty line parts a lone title from this row."""
    return rows[at][0] > rows[at - 1][0] + 1 and used_width(rows[header][1]) == 1


def _header_follows(rows: Sequence[Row], at: int, numeric: list[int], usual: int) -> bool:
    """Whether a line such as "Account;1234" belongs to a preamble above a row of words."""
    for below in range(at + 1, min(len(rows) - 1, _TITLE_ROWS)):
        cells = [cell for cell in rows[below][1] if cell.strip()]
        apart = usual > 2 or rows[below][0] > rows[below - 1][0] + 1
        if apart and len(cells) >= max(usual, len(numeric)) and not any(map(is_number, cells)):
            return True
        if len(cells) > 2:
            break
    return False


def _unclear(name: str, row: Row) -> InputError:
    line, cells = row
    odd = next((cell for cell in cells if cell.strip() and not is_number(cell)), "")
    return InputError(
        f"{name}, line {line}: {complaint(odd, POINT)}, and the line could be a header or a row "
        f"with a bad cell; pass --header-line {line} or --no-header"
    )


def empty_rows_note(count: int) -> list[str]:
    return [f"{count:,} empty row{'s' * (count > 1)} skipped"] if count else []


def grid_from_rows(name: str, rows: Sequence[Row], reading: Reading, notes: list[str]) -> Grid:
    """The grid of a table that is at hand as rows of text."""
    full = [row for row in rows if any(map(str.strip, row[1]))]
    layout = find_layout(name, full[: SAMPLE_ROWS + (reading.header_line or 0)], reading)
    first = full[layout.start - 1][0] + 1 if layout.header else None
    return grid_in_layout(name, rows, full[layout.start :], layout, notes, first)


def grid_in_layout(
    name: str,
    rows: Sequence[Row],
    body: Sequence[Row],
    layout: Layout,
    notes: list[str],
    first: int | None,
) -> Grid:
    """`body` are the rows of data. Empty rows are counted from the line `first` on."""
    width, notes = layout.width, notes + layout.notes
    check_cells(name, len(body), width)
    ragged = {
        at: used_width(cells)
        for at, (_, cells) in enumerate(body)
        if len(cells) > width and used_width(cells) > width
    }
    even = [c if len(c) == width else [*c, *[""] * width][:width] for _, c in body]
    columns = list(zip(*even, strict=True)) if even else [()] * width
    lines = [line for line, _ in body]
    if lines:
        spanned = sum((first or lines[0]) <= line <= lines[-1] for line, _ in rows)
        notes += empty_rows_note(spanned - len(body))
    return Grid(
        name,
        layout.header,
        list(columns),
        layout.numeric,
        lambda row: f"line {lines[row]}",
        notes,
        ragged=ragged,
        above=layout.above,
        lines=lines,
    )

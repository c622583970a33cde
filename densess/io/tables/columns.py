"""Finds the columns that the user means."""

from collections.abc import Sequence

import numpy as np

from densess.errors import InputError
from densess.io.tables.detection.header import SAMPLE_ROWS, folded
from densess.io.tables.grid import Grid, texts_at
from densess.io.tables.limits import MAX_SUMMED_COLUMNS
from densess.io.tables.numbers import POINT, complaint, is_number
from densess.io.tables.reading import Reading


def listing(names: Sequence[str], most: int = 40) -> str:
    short = (name if len(name) <= 60 else name[:57] + "..." for name in names[:most])
    shown = ", ".join(f'"{name}"' if "," in name else name for name in short)
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def find_column(grid: Grid, wanted: str) -> int:
    """By its exact name, then by its name in any case and spacing, then by position from 1."""
    names = grid.names
    found = [j for j, name in enumerate(names) if name == wanted.strip()]
    found = found or [j for j, name in enumerate(names) if folded(name) == folded(wanted)]
    found = found or [j for j in range(len(names)) if str(j + 1) == wanted.strip()]
    if len(found) > 1:
        positions = " and ".join(str(j + 1) for j in found[:2])
        raise InputError(
            f"{grid.name}: columns {positions} are both named {wanted!r}; give a position instead"
        )
    if not found:
        hint = "" if grid.header else " (it has no header; positions count from 1)"
        if any(folded(name.partition(",")[0]) == folded(wanted) for name in names):
            hint = " (in --columns, a name with a comma keeps its double quotes)"
        raise InputError(
            f"{grid.name}: no column {wanted!r}; the columns are {listing(names)}{hint}"
        )
    return found[0]


def summed_columns(grid: Grid, reading: Reading) -> list[int]:
    """Those named, or else every numeric column that has no other job."""
    known = set(map(folded, grid.header or ()))
    if reading.columns:
        chosen = [find_column(grid, name) for name in reading.columns]
    elif reading.width == 0:
        chosen = []
    elif reading.likely and known.issuperset(map(folded, reading.likely)):
        chosen = [find_column(grid, name) for name in reading.likely]
    else:
        busy = {find_column(grid, name) for name in reading.named}
        free = [j for j in range(len(grid.columns)) if j not in busy]
        chosen = [j for j in free if grid.numeric[j]]
        if len(chosen) < (reading.width or 1):  # A category may be added up too.
            labels = {find_column(grid, name) for name in reading.labels}
            more = sorted({*chosen, *(j for j in labels if grid.numeric[j])})
            chosen = more if len(more) == (reading.width or len(more)) else chosen
        if grid.header and not grid.header[0].strip() and len(chosen) > (reading.width or 1):
            chosen = [j for j in chosen if j]  # pandas and R save their row numbers there.
        # Between semicolons, the two totals may yet prove to be one with a decimal comma.
        lacking = len(chosen) < len(free) == reading.width and grid.delimiter != ";"
        if lacking or not chosen:
            found = f"only {listing([grid.names[j] for j in chosen])} can be added up"
            raise InputError(
                f"{grid.name}{_first_word(grid, [j for j in free if j not in chosen])}: "
                + (f"{found}, for {reading.width} totals" if chosen else "no column of numbers")
                + f"; the columns are {listing(grid.names)} (see --columns and --delimiter)"
            )
    if (count := len(chosen) + len(reading.quotas)) > MAX_SUMMED_COLUMNS:
        raise InputError(
            f"{grid.name}: {count:,} columns to add up{' and quotas' * bool(reading.quotas)} is "
            f"over the limit of {MAX_SUMMED_COLUMNS:,}"
        )
    if len(set(chosen)) < len(chosen):
        twice = next(j for j in chosen if chosen.count(j) > 1)
        raise InputError(f"{grid.name}: the column {grid.names[twice]!r} is named twice")
    return chosen


def _first_word(grid: Grid, columns: list[int]) -> str:
    """Where one of these columns first holds something other than a number."""
    rows = np.arange(min(len(grid), SAMPLE_ROWS))
    for j in columns:
        for row, text in enumerate(texts_at(grid.columns[j], rows)):
            if not is_number(text):
                return f", {grid.place(row)}, column {grid.names[j]!r}: {complaint(text, POINT)}"
    return ""

"""Finds the columns that the user means."""

from collections.abc import Sequence

from densess.errors import InputError
from densess.tables.grid import Grid
from densess.tables.header import folded
from densess.tables.limits import MAX_SUMMED_COLUMNS
from densess.tables.reading import Reading


def listing(names: Sequence[str], most: int = 40) -> str:
    shown = ", ".join(name if len(name) <= 60 else name[:57] + "..." for name in names[:most])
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
        unnamed = "" if grid.header else " (it has no header; positions count from 1)"
        raise InputError(
            f"{grid.name}: no column {wanted!r}; the columns are {listing(names)}{unnamed}"
        )
    return found[0]


def summed_columns(grid: Grid, reading: Reading) -> list[int]:
    """Those named, or else every numeric column that has no other job."""
    known = set(map(folded, grid.header or ()))
    if reading.columns:
        chosen = [find_column(grid, name) for name in reading.columns]
    elif reading.likely and known.issuperset(map(folded, reading.likely)):
        chosen = [find_column(grid, name) for name in reading.likely]
    else:
        busy = {find_column(grid, name) for name in reading.named}
        free = [j for j in range(len(grid.columns)) if j not in busy]
        chosen = [j for j in free if grid.numeric[j]]
        if len(chosen) < len(free) == (reading.width or 1):
            chosen = free  # Reading them names the cell that is not a number.
    if not chosen:
        raise InputError(
            f"{grid.name}: no column of numbers among {listing(grid.names)}; "
            "see --columns and --delimiter"
        )
    if len(chosen) > MAX_SUMMED_COLUMNS:
        raise InputError(
            f"{grid.name}: {len(chosen):,} columns to add up is over the limit of "
            f"{MAX_SUMMED_COLUMNS:,}"
        )
    if len(set(chosen)) < len(chosen):
        twice = next(j for j in chosen if chosen.count(j) > 1)
        raise InputError(f"{grid.name}: the column {grid.names[twice]!r} is named twice")
    return chosen

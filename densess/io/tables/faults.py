"""Decides which rows are left out. None is, unless an option says so and a note counts it."""

import numpy as np

from densess.errors import InputError
from densess.io.tables.grid import Grid, texts_at
from densess.io.tables.numbers import complaint, parse_number
from densess.io.tables.numbers.scaling import Scaled, narrowed
from densess.io.tables.reading import Reading


def total_row(grid: Grid, summed: list[Scaled], reading: Reading) -> list[int]:
    """The last row, if it is the total of the others and is to be left out."""
    last = len(grid) - 1
    if not _ends_in_total(summed):
        if reading.skip_total_row:
            grid.warnings.append(f"{grid.name}: the last row is not a total, and is kept")
        return []
    if reading.skip_total_row:
        grid.notes.append(f"the total on {grid.place(last)} skipped")
        return [last]
    grid.warnings.append(
        f"{grid.name}, {grid.place(last)}: the last row is the total of the others; "
        "--skip-total-row leaves it out"
    )
    return []


def _ends_in_total(columns: list[Scaled]) -> bool:
    last = len(columns[0].values) - 1
    filled = [narrowed(column.values) for column in columns if last not in column.bad[-1:]]
    if last < 2 or not any(values[-1] for values in filled):
        return False
    # The first sum may wrap round, which keeps equality but could invent it.
    return all(v[:-1].sum() == v[-1] == v[:-1].sum(dtype=object) for v in filled)


def report_bad_rows(grid: Grid, bad: np.ndarray, fault: str, reading: Reading) -> None:
    """`fault` describes the first of them."""
    if not reading.skip_bad_rows:
        rows = f"all {len(bad):,} such rows" if len(bad) > 1 else "the row"
        total = bad[0] == len(grid) - 1 and any("--skip-total-row" in w for w in grid.warnings)
        option = "it is a total: --skip-total-row" if total else "--skip-bad-rows"
        advice = f"{option} leaves out {rows}"
        if reading.width == 1 and grid.delimiter and not grid.header and not reading.named:
            advice += "; --format list reads the file as one list of numbers"
        raise InputError(f"{fault} ({advice})")
    grid.notes.append(f"{len(bad):,} bad row{'s' * (len(bad) > 1)} skipped")
    grid.warnings.append(f"skipped {len(bad):,} of {len(grid):,} rows; the first is {fault}")


def describe_fault(
    grid: Grid, row: int, read: dict[int, Scaled], marks: dict[int, str], counted: list[int]
) -> str:
    """The file, line, column and content of what is wrong with a row."""
    where = f"{grid.name}, {grid.place(row)}"
    if row in grid.ragged:
        return f"{where}: {grid.ragged[row]} cells, where the table has {len(grid.columns)}"
    unread = [j for j, column in read.items() if row in column.bad]
    j = (unread or counted)[0]
    text = texts_at(grid.columns[j], np.array([row]))[0]
    if not unread:
        cause = f"{text[:40]!r} is not a count, which is a whole number from 0 to 2**63 - 1"
    elif parse_number(text, marks[j]) is None:
        cause = complaint(text, marks[j])
    else:
        cause = f"{text[:40]!r} is a float too large to be exact"
    return f"{where}, column {grid.names[j]!r}: {cause}"

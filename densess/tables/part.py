"""One file as integers. Every cell that is not read as written is refused or reported."""

from dataclasses import dataclass, field, replace

import numpy as np

from densess.errors import InputError
from densess.model.table import Chunk
from densess.tables.cells import find_mark, read_numbers
from densess.tables.columns import find_column, listing, summed_columns
from densess.tables.grid import Grid, matching, texts_at
from densess.tables.header import folded
from densess.tables.numbers import COMMA, POINT, Number, complaint, parse_number
from densess.tables.reading import Reading
from densess.tables.scaling import Scaled, narrowed, shifted, trimmed


@dataclass
class Part:
    """The summed columns with their decimals, then the quota marks, of the rows that are kept.

    `skipped` lists the rows of the grid that are not. `matrix` is the summed columns as one array,
    if the file stores them so. `reading` is the one given, with the columns now named. `stored`
    says that the columns are views of the file.
    """

    reading: Reading
    names: list[str]
    columns: list[np.ndarray]
    decimals: list[int]
    counts: np.ndarray | None
    marks: list[np.ndarray]
    skipped: np.ndarray
    matrix: np.ndarray | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    target: list[str] | None = None
    stored: bool = False
    decimal_comma: bool = False

    def __len__(self) -> int:
        return len(self.columns[0])

    def fits(self, decimals: tuple[int, ...]) -> bool:
        """Whether every number is whole at these scales."""
        return len(decimals) == len(self.decimals) and all(map(int.__le__, self.decimals, decimals))

    def chunk(self, start: int, stop: int, decimals: tuple[int, ...]) -> Chunk:
        """Rows at scales that fit. A stored matrix is not copied."""
        counts = None if self.counts is None else self.counts[start:stop].astype(np.int64)
        if self.matrix is not None and not any(decimals):
            return Chunk(self.matrix[start:stop], counts)
        columns = [
            shifted(narrowed(column[start:stop]), wanted - own)
            for column, wanted, own in zip(self.columns, decimals, self.decimals, strict=True)
        ]
        columns += [mark[start:stop].astype(np.int64) for mark in self.marks]
        big = any(column.dtype == object for column in columns)
        rows = np.empty((len(columns[0]), len(columns)), object if big else np.int64)
        step = max(64, (1 << 15) // len(columns))
        for at in range(0, len(rows), step):
            for j, column in enumerate(columns):
                rows[at : at + step, j] = column[at : at + step]
        return Chunk(rows, counts)


def part_from(grid: Grid, reading: Reading) -> Part:
    summed = summed_columns(grid, reading)
    counted = [] if reading.count_column is None else [find_column(grid, reading.count_column)]
    if reading.id_column is not None:
        find_column(grid, reading.id_column)
    names, notes, warnings = grid.names, list(grid.notes), list[str]()
    marks = _marks(grid, summed + counted, reading, warnings)
    read = {j: read_numbers(grid.columns[j], marks[j], reading.exact_digits) for j in marks}
    counts = _counts(read[counted[0]]) if counted else None
    checked = [(j, read[j]) for j in summed] + [(j, counts) for j in counted if counts]

    bad = np.unique(np.concatenate([np.fromiter(grid.ragged, int), *(c.bad for _, c in checked)]))
    total = grid.matrix is None and _ends_in_total([read[j] for j in summed])
    if total and reading.skip_total_row:
        bad = bad[bad != len(grid) - 1]
        notes.append(f"the total on {grid.place(len(grid) - 1)} skipped")
    elif total:
        warnings.append(
            f"{grid.name}, {grid.place(len(grid) - 1)}: the last row is the total of the others; "
            "--skip-total-row leaves it out"
        )
    elif reading.skip_total_row:
        warnings.append(f"{grid.name}: the last row is not the total of the others, and is kept")
    if len(bad):
        fault = _fault(grid, int(bad[0]), checked, marks)
        if not reading.skip_bad_rows:
            more = f"the {len(bad):,} rows like it" if len(bad) > 1 else "the row"
            ending = "; it is a total: see --skip-total-row" if total and len(bad) == 1 else ""
            last = ending if bad[0] == len(grid) - 1 else ""
            raise InputError(f"{fault} (--skip-bad-rows leaves out {more}{last})")
        notes.append(f"{len(bad):,} bad row{'s' * (len(bad) > 1)} skipped")
        warnings.append(f"skipped {len(bad):,} of {len(grid):,} rows; the first is {fault}")
    skipped = np.append(bad, len(grid) - 1) if total and reading.skip_total_row else bad

    def kept(values: np.ndarray) -> np.ndarray:
        return np.delete(values, skipped) if len(skipped) else values

    if COMMA in marks.values():
        notes.append("decimal comma")
    if denoised := sum(read[j].denoised for j in summed):
        notes.append(f"float noise taken from {denoised:,} cells (see --exact-digits)")
    if not reading.columns:
        busy = {*summed, *(find_column(grid, name) for name in reading.named)}
        if unused := [name for j, name in enumerate(names) if j not in busy]:
            notes.append(f"not added up: {listing(unused, 8)}")
    columns = [trimmed(kept(read[j].values), read[j].places) for j in summed]
    matrix = grid.matrix
    whole = summed == list(range(len(names))) and not reading.quotas and not len(skipped)
    usable = matrix is not None and whole and matrix.dtype.isnative and matrix.dtype != bool
    distinct = len(set(map(folded, names))) == len(names)
    labels = [names[j] if distinct and grid.header else str(j + 1) for j in summed]
    return Part(
        replace(reading, columns=tuple(labels), likely=()),
        [names[j] for j in summed],
        [values for values, _ in columns],
        [places for _, places in columns],
        counts and kept(counts.values),  # type: ignore[arg-type]
        [kept(matching(grid.columns[find_column(grid, c)], v)) for c, v in reading.quotas],
        skipped,
        matrix if usable else None,
        notes,
        warnings,
        grid.target and [grid.target[j] for j in summed],
        matrix is not None,
        COMMA in marks.values(),
    )


def _marks(grid: Grid, wanted: list[int], reading: Reading, warnings: list[str]) -> dict[int, str]:
    """Each column's decimal mark. 1,234 alone never settles one, and 1.234 only where commas
    cannot be the custom: not between semicolons, and not beside a column with a decimal comma."""
    if reading.decimal is not None:
        return dict.fromkeys(wanted, reading.decimal)
    found = {j: find_mark(grid.columns[j]) for j in wanted}
    commas = grid.delimiter == ";" or any(mark == COMMA for mark, _ in found.values())
    for j, (_, doubt) in found.items():
        if doubt is None:
            continue
        row, cell = doubt
        where = f"{grid.name}, {grid.place(row)}, column {grid.names[j]!r}"
        point, comma = (str(parse_number(cell, mark)) for mark in (POINT, COMMA))
        if "," in cell or commas:
            raise InputError(
                f"{where}: {cell!r} could be {point} or {comma}; "
                "pass --decimal point for the first or --decimal comma for the second"
            )
        if grid.delimiter != ",":
            warnings.append(f"{where}: {cell!r} is read as {point}; --decimal comma gives {comma}")
    return {j: mark or POINT for j, (mark, _) in found.items()}


def _counts(column: Scaled) -> Scaled:
    values, wrong = column.values, column.values < 0
    if column.places:
        values = values.astype(object) if column.places > 18 else values
        wrong |= values % 10**column.places != 0
        values = values // 10**column.places
    if values.dtype in (object, np.uint64):
        wrong |= values >= 2**63
    if wrong.any():
        values = np.where(wrong, 0, values)
    return Scaled(values, 0, np.union1d(column.bad, np.flatnonzero(wrong)))


def _ends_in_total(columns: list[Scaled]) -> bool:
    last = len(columns[0].values) - 1
    filled = [narrowed(column.values) for column in columns if last not in column.bad[-1:]]
    if last < 2 or not any(values[-1] for values in filled):
        return False
    # The first sum may wrap round, which keeps equality but could invent it.
    return all(v[:-1].sum() == v[-1] == v[:-1].sum(dtype=object) for v in filled)


def _fault(grid: Grid, row: int, checked: list[tuple[int, Scaled]], marks: dict[int, str]) -> str:
    where = f"{grid.name}, {grid.place(row)}"
    if row in grid.ragged:
        return f"{where}: {grid.ragged[row]} cells in a table of {len(grid.columns)} columns"
    j = next(j for j, column in checked if row in column.bad)
    text = texts_at(grid.columns[j], np.array([row]))[0]
    if not isinstance(parse_number(text, marks[j]), Number):
        cause = complaint(text, marks[j])
    elif sum(j == k for k, _ in checked[-1:]) and checked[-1][1].places == 0 and "e" not in text:
        cause = f"{text[:40]!r} is not a count, which is a whole number from 0 to 2**63 - 1"
    else:
        cause = f"{text[:40]!r} is a float too large to be exact"
    return f"{where}, column {grid.names[j]!r}: {cause}"

"""From cells to integers. Every cell that is not read as written is refused or reported."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from densess.errors import InputError
from densess.io.tables.columns import find_column, listing, summed_columns
from densess.io.tables.detection.header import folded
from densess.io.tables.faults import describe_fault, report_bad_rows, total_row
from densess.io.tables.grid import Grid, coded
from densess.io.tables.numbers import COMMA, POINT, parse_number
from densess.io.tables.numbers.cells import currencies, find_mark, read_numbers
from densess.io.tables.numbers.scaling import Scaled, trimmed
from densess.io.tables.part import Part
from densess.io.tables.reading import Reading
from densess.io.tables.units import Unit


def part_from(grid: Grid, reading: Reading) -> Part:
    """Adds to the grid's notes and warnings."""
    summed, names = summed_columns(grid, reading), grid.names
    others = {name: find_column(grid, name) for name in reading.named}
    counted = [] if reading.count_column is None else [others[reading.count_column]]
    marks, matrix = _marks(grid, summed + counted, reading), _matrix(grid, summed)
    cells = {j: grid.columns[j] for j in marks}
    if matrix is not None:
        cells.update(zip(summed, matrix.T, strict=True))
    read = {j: read_numbers(cells[j], marks[j], reading.exact_digits) for j in marks}
    for j in read.keys() & grid.places.keys():
        read[j].places = grid.places[j]
    counts = [_counts(read[j]) for j in counted]

    stored = grid.matrix is not None
    total = [] if stored or not summed else total_row(grid, [read[j] for j in summed], reading)
    faulty = [np.fromiter(grid.ragged, np.int64), *(c.bad for c in (*read.values(), *counts))]
    skipped = np.concatenate(faulty)
    if len(skipped := skipped[skipped < len(grid) - len(total)]):
        skipped = np.unique(skipped)
        fault = describe_fault(grid, int(skipped[0]), read, marks, counted)
        report_bad_rows(grid, skipped, fault, reading)
    skipped = np.append(skipped, np.array(total, np.int64))

    def kept(values: np.ndarray) -> np.ndarray:
        return np.delete(values, skipped) if len(skipped) else values

    for j in () if matrix is not None else summed:
        if len(signs := currencies(grid.columns[j])) > 1:
            grid.warnings.append(f"{grid.name}: the column {names[j]!r} mixes {listing(signs)}")
    if not len(grid):
        grid.warnings.append(f"{grid.name}: there are no rows of data")
    if COMMA in marks.values():
        grid.notes.append("decimal comma")
    if denoised := sum(read[j].denoised for j in summed):
        cells_word = "cell" if denoised == 1 else "cells"
        grid.notes.append(f"float noise taken from {denoised:,} {cells_word} (see --exact-digits)")
    busy = {*summed, *others.values()}
    if (
        summed
        and not reading.columns
        and (unused := [n for j, n in enumerate(names) if j not in busy])
    ):
        grid.notes.append(f"not added up: {listing(unused, 8)}")
    columns = [trimmed(kept(read[j].values), read[j].places) for j in summed]
    untouched = all(v is read[j].values for j, (v, _) in zip(summed, columns, strict=True))
    by_name = grid.header and len(set(map(folded, names))) == len(names)
    chosen = tuple(names[j] if by_name else str(j + 1) for j in summed)
    return Part(
        reading=replace(reading, columns=chosen, likely=()),
        rows=len(grid) - len(skipped),
        names=[names[j] for j in summed],
        columns=[values for values, _ in columns],
        decimals=[places for _, places in columns],
        counts=kept(counts[0].values) if counts else None,
        units=[Unit.PLAIN] * len(summed),
        marks=[_marked(*coded(grid.columns[others[c]], skipped), v) for c, v in reading.quotas],
        labels=[coded(grid.columns[others[name]], skipped) for name in reading.labels],
        skipped=skipped,
        matrix=matrix if untouched else None,
        notes=grid.notes,
        warnings=grid.warnings,
        target=grid.target and [grid.target[j] for j in summed],
        stored=stored,
        decimal_comma=COMMA in marks.values(),
    )


def _marked(codes: np.ndarray, texts: list[str], value: str) -> np.ndarray:
    return codes == texts.index(value) if value in texts else np.zeros(len(codes), bool)


def _matrix(grid: Grid, summed: list[int]) -> np.ndarray | None:
    """The summed columns side by side, if they are integers already."""
    if (matrix := grid.matrix) is not None:
        usable = matrix.dtype.isnative and matrix.dtype != bool
        return matrix if usable and summed == list(range(len(grid.columns))) else None
    if not summed or isinstance(grid.columns[0], Sequence | np.ndarray):
        return None
    from densess.io.tables.numbers.series import side_by_side

    return side_by_side([grid.columns[j] for j in summed])


def _marks(grid: Grid, wanted: list[int], reading: Reading) -> dict[int, str]:
    """Each column's decimal mark.

    A column of cells such as 1,234 is refused. One of cells such as 1.234 is read as programs write
    it, unless semicolons or another column suggest a country of decimal commas.
    """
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
        if "." not in cell or commas:
            raise InputError(
                f"{where}: {cell!r} could be {point} or {comma}; "
                "pass --decimal point for the first or --decimal comma for the second"
            )
        if grid.delimiter != ",":
            grid.warnings.append(
                f"{where}: {cell!r} is read as {point}; --decimal comma gives {comma}"
            )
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

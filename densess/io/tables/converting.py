"""From cells to integers. Every cell that is not read as written is refused or reported."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from densess.errors import InputError
from densess.io.tables.columns import find_column, listing, summed_columns
from densess.io.tables.detection.doubts import decimal_marks, warnings_about
from densess.io.tables.detection.totals import ends_in_total, find_totals
from densess.io.tables.formats.source import blaming_encoding
from densess.io.tables.grid import Cells, Grid, coded, folded, plural, texts_at
from densess.io.tables.numbers import COMMA, Number, complaint, parse_amount
from densess.io.tables.numbers.cells import Column, counted_notes, read_column
from densess.io.tables.numbers.scaling import narrowed, rounded, shifted, summable, trimmed
from densess.io.tables.numbers.words import SIDES
from densess.io.tables.part import Part
from densess.io.tables.reading import Reading
from densess.io.tables.units import Unit

_NONE = np.zeros(0, np.int64)


def part_from(grid: Grid, reading: Reading) -> Part:
    """Adds to the grid's notes and warnings."""
    with blaming_encoding(grid.notes):
        return Conversion(grid, reading).part()


class Conversion:
    """`read` has the columns of the file that hold amounts, by position."""

    def __init__(self, grid: Grid, reading: Reading) -> None:
        self.grid, self.reading, self.names = grid, reading, grid.names
        self.summed = summed_columns(grid, reading)
        self.found = {name: find_column(grid, name) for name in reading.named}
        self.net = len(grid.columns) - 1 if grid.net else None
        netted = [self.found[name] for name in reading.net]
        amounts = [j for j in dict.fromkeys([*self.summed, *netted]) if j != self.net]
        self.count = None if reading.count_column is None else self.found[reading.count_column]
        self.marks = decimal_marks(
            grid, amounts + [j for j in [self.count] if j is not None], reading
        )
        self.matrix = _matrix(grid, self.summed)
        self.read = {j: self._amounts(j, j in netted) for j in amounts}

    def _amounts(self, j: int, netted: bool) -> Column:
        grid, reading, negative = self.grid, self.reading, None
        cells = grid.columns[j] if self.matrix is None else self.matrix[:, self.summed.index(j)]
        if reading.signs and self.found[reading.signs[0]] == j:
            negative = reading.signs[1]
            if negative.upper() not in SIDES:
                raise InputError(f"--sign-column: {negative!r} is not a mark such as DR or CR")
        options = replace(reading, blank_as_zero=True) if netted else reading
        column = read_column(cells, self.marks[j], options, self.names[j], negative)
        column.places = grid.places.get(j, column.places)
        if reading.round is not None:
            wanted = reading.round + 2 * (column.unit == Unit.FRACTION)
            column.values, column.places = rounded(column.values, column.places, wanted)
        return column

    def part(self) -> Part:
        grid, reading, names = self.grid, self.reading, self.names
        self._apply_signs()
        counts = None if self.count is None else self._counts(self.count)
        skipped = self._skipped(counts)
        columns = self.read | ({} if self.net is None else {self.net: self.netted()})
        self._report()

        def kept(values: np.ndarray) -> np.ndarray:
            return np.delete(values, skipped) if len(skipped) else values

        def labelled(name: str) -> tuple[np.ndarray, list[str]]:
            if (j := self.found[name]) != self.net:
                return coded(grid.columns[j], skipped)
            codes, texts = coded(columns[j].values.astype(str), skipped)
            return codes, [str(Number(int(text), columns[j].places)) for text in texts]

        summed = [columns[j] for j in self.summed]
        scaled = [trimmed(kept(column.values), column.places) for column in summed]
        untouched = self.matrix is not None and all(
            np.may_share_memory(values, self.matrix) for values, _ in scaled
        )
        by_name = grid.header and len(set(map(folded, names))) == len(names)
        chosen = tuple(names[j] if by_name or j == self.net else str(j + 1) for j in self.summed)
        return Part(
            reading=replace(reading, columns=chosen, likely=()),
            rows=len(grid) - len(skipped),
            names=[names[j] for j in self.summed],
            columns=[values for values, _ in scaled],
            decimals=[places for _, places in scaled],
            counts=None if counts is None else kept(counts.values),
            units=[column.unit for column in summed],
            marks=[_marked(*labelled(name), value) for name, value in reading.quotas],
            labels=[labelled(name) for name in reading.labels],
            skipped=skipped,
            matrix=self.matrix if untouched else None,
            notes=grid.notes,
            counted=sum((column.counted for column in self.read.values()), Counter()),
            warnings=grid.warnings,
            meanings={
                f"in {folded(names[j])!r} {what}": meaning
                for j, column in self.read.items()
                for what, meaning in column.meanings.items()
            }
            | {
                f"in {names[j]!r} of {grid.name} the decimal mark is": repr(mark)
                for j, mark in grid.marks.items()
            },
            target=grid.target and [grid.target[j] for j in self.summed],
            stored=grid.matrix is not None,
            decimal_comma=COMMA in self.marks.values(),
        )

    def _apply_signs(self) -> None:
        if (signs := self.reading.signs) is None or self.found[signs[0]] in self.read:
            return
        grid, (name, value) = self.grid, signs
        codes, texts = coded(grid.columns[self.found[name]], _NONE)
        rows = np.array([folded(text) == folded(value) for text in texts], bool)[codes]
        grid.notes.append(f"negative where {name} is {value!r}")
        if not rows.any():
            found = listing(texts, 8)
            grid.warnings.append(f"{grid.name}: no row has {value!r} in {name!r}, only {found}")
        for j in self.read.keys() & self.summed:
            values = summable(self.read[j].values, 1)
            if (already := rows & (values < 0)).any():
                where = grid.where(int(already.argmax()), j)
                grid.warnings.append(f"{where}: negative already, and --sign-column leaves it so")
            self.read[j].values = np.where(rows, -abs(values), values)

    def netted(self) -> Column:
        first, second = (self.read[self.found[name]] for name in self.reading.net)
        if first.unit != second.unit and first.values.any() and second.values.any():
            raise InputError(f"{self.grid.name}: the columns of --net are in different units")
        if second.values.min(initial=0) < 0 == second.values.max(initial=0):
            self.grid.warnings.append(
                f"{self.grid.name}: {self.reading.net[1]!r} is negative already, so --net adds it"
            )
        places = max(first.places, second.places)
        plus, minus = (summable(shifted(c.values, places - c.places), 2) for c in (first, second))
        self.grid.notes.append("net is {} less {}".format(*self.reading.net))
        return Column(narrowed(plus - minus), places, unit=first.unit)

    def _counts(self, j: int) -> Column:
        options = Reading(exact_digits=self.reading.exact_digits, skip_bad_rows=True)
        column = read_column(self.grid.columns[j], self.marks[j], options)
        values, wrong = column.values, (column.values < 0) | (column.unit != Unit.PLAIN)
        if column.places:
            values = values.astype(object) if column.places > 18 else values
            wrong |= values % 10**column.places != 0
            values = values // 10**column.places
        if values.dtype in (object, np.uint64):
            wrong |= values >= 2**63
        if wrong.any():
            values = np.where(wrong, 0, values)
        misfit = "is not a count, which is a whole number from 0 to 2**63 - 1"
        return Column(values, 0, np.union1d(column.bad, np.flatnonzero(wrong)), misfit=misfit)

    def _skipped(self, counts: Column | None) -> np.ndarray:
        """The rows that are left out. None is, unless an option says so and a note counts it."""
        grid, reading = self.grid, self.reading
        totals, left_out = self._totals()
        if grid.hidden and reading.visible_only:
            grid.notes.append(f"{plural(len(grid.hidden), 'hidden row')} skipped")
            left_out = [*left_out, *grid.hidden]
        elif grid.hidden:
            grid.warnings.append(
                f"{grid.name}: {plural(len(grid.hidden), 'hidden row')} read too, from "
                f"{grid.place(grid.hidden[0])}; --visible-only leaves hidden rows out"
            )
        read = [*self.read.items(), *([(self.count or 0, counts)] if counts else [])]
        faulty = [np.fromiter(grid.ragged, np.int64), *(column.bad for _, column in read)]
        bad = np.setdiff1d(np.concatenate(faulty), np.array(left_out, np.int64))
        if len(bad):
            fault, advice = self._fault(int(bad[0]), read)
            if not reading.skip_bad_rows:
                rows = f"all {len(bad):,} such rows" if len(bad) > 1 else "the row"
                advice = [f"--skip-bad-rows leaves out {rows}", *advice]
                if bad[0] in totals:
                    advice = ["it is a total: --skip-total-rows leaves out such rows"]
                raise InputError(f"{fault} ({'; '.join(advice)})")
            grid.notes.append(f"{plural(len(bad), 'bad row')} skipped")
            grid.warnings.append(
                f"skipped {len(bad):,} of {len(grid):,} rows; the first is {fault}"
            )
        return np.union1d(bad, np.array(left_out, np.int64))

    def _totals(self) -> tuple[list[int], list[int]]:
        """The totals and balances, and those of them that are to be left out."""
        grid, reading, last = self.grid, self.reading, len(self.grid) - 1
        if grid.matrix is not None or not self.read or last < 0:
            return [], []
        totals, doubtful = find_totals(grid, self.read, reading.skip_total_rows)
        if doubtful:
            grid.warnings.append(
                f"{grid.name}, {self._places(doubtful)}: called a total, but not the sum of the "
                "rows beside it, so kept as an item"
            )
        if reading.skip_total_rows:
            where = f" ({self._places(totals)})" if totals else ""
            grid.notes.append(f"{plural(len(totals), 'total')} skipped{where}")
            return totals, totals
        ending = (reading.skip_total_row or totals == [last]) and ends_in_total(
            [*self.read.values()]
        )
        left_out = [last] if ending and reading.skip_total_row else []
        if left_out:
            grid.notes.append(f"the total on {grid.place(last)} skipped")
        elif reading.skip_total_row:
            grid.warnings.append(
                f"{grid.name}: the last row is not the total of the others, and is kept"
            )
        if ending and not left_out:
            grid.warnings.append(
                f"{grid.name}, {grid.place(last)}: the last row is the total of the others; "
                "--skip-total-row leaves it out"
            )
        elif others := [row for row in totals if row not in left_out]:
            grid.warnings.append(
                f"{grid.name}, {self._places(others)}: a total or a balance is read as an item; "
                "--skip-total-rows leaves such rows out"
            )
        return totals, left_out

    def _places(self, rows: list[int]) -> str:
        more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
        return ", ".join(map(self.grid.place, rows[:5])) + more

    def _fault(self, row: int, read: list[tuple[int, Column]]) -> tuple[str, list[str]]:
        """The file, line, column and content of what is wrong with a row, and other ways out."""
        grid, advice = self.grid, []
        if (
            self.reading.width == 1
            and grid.delimiter
            and not grid.header
            and not self.reading.named
        ):
            advice.append("--format list reads the file as one list of numbers")
        if row in grid.ragged:
            width = len(self.names) - grid.net
            cells = f"{plural(grid.ragged[row], 'cell')}, where the table has {width}"
            return f"{grid.name}, {grid.place(row)}: {cells}", advice
        j, column = next((j, column) for j, column in read if row in column.bad)
        text = texts_at(grid.columns[j], np.array([row]))[0]
        if column.misfit and parse_amount(text, self.marks[j]):
            cause = f"{text[:40]!r} {column.misfit}"
        elif (amount := parse_amount(text)) and abs(amount.number.digits) >= 2**11 and grid.typed:
            cause = f"{text[:40]!r} is a float too large to be exact"
        else:
            cause = complaint(text, self.marks[j])
        if not text and column is self.read.get(j):
            advice.append("--blank-as-zero reads empty cells as 0")
        return f"{grid.where(row, j)}: {cause}", advice

    def _report(self) -> None:
        grid, reading = self.grid, self.reading
        if not len(grid) and not grid.partial:
            grid.warnings.append(f"{grid.name}: there are no rows of data")
        if COMMA in self.marks.values():
            grid.notes.append("decimal comma")
        grid.notes += [note for column in self.read.values() for note in column.notes]
        if reading.round is not None:
            grid.notes.append(f"rounded to {plural(reading.round, 'decimal')}")
        busy = {*self.summed, *self.found.values()}
        unused = [name for j, name in enumerate(self.names) if j not in busy]
        if self.summed and unused and not reading.columns:
            grid.notes.append(f"not added up: {listing(unused, 8)}")
        if self.read:
            grid.warnings += warnings_about(grid, self.read, reading)


def read_cells(cells: Cells, what: str) -> tuple[np.ndarray, int, Unit, list[str]]:
    """One column as the command line reads it: integers, their decimals, the unit, and guesses.

    A number among texts is given as `Typed`. `what` names the column in messages and guesses.
    """
    name = what.rpartition("column ")[2].strip("'\"")
    grid = Grid(what, [name], [cells], [True], lambda row: f"row {row}", delimiter=",")
    try:
        mark = decimal_marks(grid, [0], Reading())[0]
    except InputError as error:
        doubt = str(error).partition("; pass")[0].replace(f", column {grid.names[0]!r}: ", ": ")
        raise InputError(f"{doubt}; give the column as numbers") from None
    column = read_column(cells, mark, Reading(), name)
    for row, text in zip(column.bad, texts_at(cells, column.bad[:1]), strict=False):
        misfit = column.misfit and parse_amount(text, mark)
        cause = f"{text[:40]!r} {column.misfit}" if misfit else complaint(text, mark)
        raise InputError(f"{what}, row {row}: {re.split(r' [(]see|; with', cause)[0]}")
    guesses = [note for note in column.notes if "(see" in note] + counted_notes(column.counted)
    if len(column.currencies) > 1:
        guesses.append(f"it mixes {listing(sorted(column.currencies))}")
    guesses = [f"{what}: {guess.partition(' (see')[0]}" for guess in guesses]
    return *trimmed(column.values, column.places), column.unit, guesses


def _marked(codes: np.ndarray, texts: list[str], value: str) -> np.ndarray:
    return codes == texts.index(value) if value in texts else np.zeros(len(codes), bool)


def _matrix(grid: Grid, summed: list[int]) -> np.ndarray | None:
    """The summed columns side by side, if they are integers already."""
    if not summed or grid.net or grid.partial:
        return None
    if (matrix := grid.matrix) is not None:
        usable = matrix.dtype.isnative and matrix.dtype != bool
        return matrix if usable and summed == list(range(len(grid.columns))) else None
    if isinstance(grid.columns[0], Sequence | np.ndarray):
        return None
    from densess.io.tables.numbers.series import side_by_side

    return side_by_side([grid.columns[j] for j in summed])

"""Where the numbers could mean something else: settles, refuses or warns, and names the option."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from densess.errors import InputError
from densess.io.tables.columns import listing
from densess.io.tables.grid import Grid, StyledNumber, is_text, styles_of
from densess.io.tables.numbers.cells import Column, find_mark
from densess.io.tables.numbers.grammar import COMMA, POINT, Form, form_of, is_number, parse_amount
from densess.io.tables.numbers.words import CREDITS, DEBITS, MEASURES
from densess.io.tables.reading import Reading

_HEAD = re.compile(r"\D{0,4}[1-9][0-9]{0,2}")
_TAIL = re.compile(r"[0-9]{3}(?:\.[0-9]{2})?\)?")
_MINUS = DEBITS | {"-", "OUT", "WITHDRAWAL", "EXPENSE", "LASTSCHRIFT", "BELASTUNG"}
_PLUS = CREDITS | {"+", "IN", "DEPOSIT", "INCOME", "GUTSCHRIFT", "K"}


def decimal_marks(grid: Grid, wanted: Sequence[int], reading: Reading) -> dict[int, str]:
    """Each column's decimal mark.

    A column of cells such as 1,234 is refused. One of cells such as 1.234 is read as programs write
    it, unless semicolons, another column or a currency suggest a country of decimal commas.
    """
    if reading.decimal is not None:
        return dict.fromkeys(wanted, reading.decimal)
    found = {
        j: (grid.marks[j], []) if j in grid.marks else find_mark(grid.columns[j]) for j in wanted
    }
    commas = grid.delimiter == ";" or any(mark == COMMA for mark, _ in found.values())
    for j, (_, doubts) in found.items():
        if not doubts:
            continue
        row, cell = max(doubts, key=lambda doubt: "." not in doubt[1])
        point, comma = (a.number for mark in (POINT, COMMA) if (a := parse_amount(cell, mark)))
        money = (form_of(cell) or Form()).currency
        # A program that writes 1.200 for 1.2 also writes 300.000 for 300.
        whole = any("." not in text and re.search("[1-9]", text) for text in grid.sample(j))
        padded = [bool(re.search(r"0\D*$", text)) for _, text in doubts]
        if "." not in cell or commas or (money and (whole or all(padded))):
            raise InputError(
                f"{grid.where(row, j)}: {cell!r} could be {point} or {comma}; "
                "pass --decimal point for the first or --decimal comma for the second"
            )
        grid.notes.append("decimal point")
        if grid.delimiter != "," or money or (whole and any(padded)):
            grid.warnings.append(
                f"{grid.where(row, j)}: {cell!r} is read as {point}; --decimal comma gives {comma}"
            )
    # Only what the cells showed, or made matter, can be at odds with another partition.
    grid.marks = {j: mark or POINT for j, (mark, doubts) in found.items() if mark or doubts}
    return {j: mark or POINT for j, (mark, _) in found.items()}


def warnings_about(grid: Grid, read: dict[int, Column], reading: Reading) -> Iterator[str]:
    """`read` has the columns of the file that are added up."""
    samples = {
        j: set(filter(None, grid.sample(j)))
        for j, cells in enumerate(grid.columns)
        if j not in read and is_text(cells)
    }
    names = grid.names
    for j, column in read.items():
        labels = {style.label for style in styles_of(grid.columns[j])} - {""}
        if len(column.currencies) > 1:
            yield f"{grid.name}: the column {names[j]!r} mixes {listing(sorted(column.currencies))}"
        elif len(labels) > 1:
            yield f"{grid.name}: the number formats of {names[j]!r} mix {listing(sorted(labels))}"
        if reading.round is None:
            yield from _unseen_decimals(grid, j, column)
        if grid.delimiter == "," and j + 1 in samples:
            yield from _split_at_a_comma(grid, j)
    chosen = {name.casefold() for name in reading.labels}
    for j, values in samples.items():
        if not 1 < len(values) < 9 or names[j].casefold() in chosen:
            continue
        upper = {value.upper().rstrip("."): value for value in sorted(values)}
        minus, plus = upper.keys() & _MINUS, upper.keys() & _PLUS
        if minus and plus and len(minus | plus) == len(upper):
            signed = any(column.values.min(initial=0) < 0 for column in read.values())
            if not signed and not reading.sign_column and not reading.net:
                yield (
                    f"{grid.name}: the column {names[j]!r} tells debits from credits, but all are "
                    f"added as positive; pass --sign-column '{names[j]}:{upper[min(minus)]}'"
                )
        elif {j - 1, j + 1} & read.keys() and all(map(_is_unit, values)):
            units = listing(sorted(values))
            yield f"{grid.name}: the column {names[j]!r} mixes {units}, which are added as if alike"


def _is_unit(text: str) -> bool:
    return text in MEASURES or bool(len(text) > 1 and (form_of(f"1 {text}") or Form()).currency)


def _unseen_decimals(grid: Grid, j: int, column: Column) -> Iterator[str]:
    """A workbook's number format may show less than a cell holds."""
    cells = grid.columns[j]
    for row, cell in enumerate(cells if isinstance(cells, Sequence) and grid.typed else ()):
        if not isinstance(cell, StyledNumber) or (shown := cell.style.decimals) is None:
            continue
        if shown < 0:
            yield f"{grid.where(row, j)}: its number format shows thousands, but {cell} is added"
            return
        if int(column.values[row]) % 10 ** max(column.places - shown, 0):
            option = f"--round {max(shown - 2 * cell.style.fraction, 0)}"
            yield (
                f"{grid.where(row, j)}: the cell holds {cell}, more than its number format shows; "
                f"{option} adds up what is shown"
            )
            return


def _split_at_a_comma(grid: Grid, j: int) -> Iterator[str]:
    """An unquoted 1,200.50 spills into the next column, if that is not one of numbers."""
    pairs = list(zip(grid.sample(j), grid.sample(j + 1), strict=True))
    split = np.array([bool(_HEAD.fullmatch(a) and _TAIL.fullmatch(b)) for a, b in pairs])
    rest = [pair for pair, spilt in zip(pairs, split, strict=True) if not spilt]
    if split.any() and rest and not any(is_number(right) for _, right in rest):
        left, right = pairs[row := int(split.argmax())]
        if ("." in right) == any("." in cell for cell, _ in rest):
            yield (
                f"{grid.where(row, j)}: read as {left}, with {right} in the next column; "
                f'if it is one number, write "{left},{right}" with the quotes'
            )

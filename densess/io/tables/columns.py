"""Finds the columns that the user means."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from densess.errors import InputError
from densess.io.tables.grid import Grid, folded, styles_of
from densess.io.tables.limits import MAX_SUMMED_COLUMNS
from densess.io.tables.numbers.grammar import (
    POINT,
    UNCALCULATED,
    complaint,
    form_of,
    is_amount,
    is_number,
)
from densess.io.tables.numbers.words import CLEAR_CURRENCY
from densess.io.tables.reading import Reading

_ID_NAME = re.compile(
    r"(?:.*\W)?(?:id|no|nr|num|number|nummer|n[°o]|ref|reference|code|key|index|idx|pos|row|line|seq"
    r"|invoice|inv|order|doc|document|voucher|receipt|cheque|check|account|customer|ticket|track"
    r"|job|item|sku|zip|beleg|rechnung|konto|facture|factura|fattura|\w*(?:nr|nummer))\W*|.*#"
)
_AMOUNT_NAME = re.compile(
    r"\b(?:amount|amt|price|cost|total|sum|value|balance|paid|due|fee|net|gross|debit|credit|betrag"
    r"|preis|umsatz|summe|montant|prix|importe?|importo|precio|monto|valor|bedrag|belopp|kwota|tutar"
    r"|jumlah|harga|сумма|金额|金額)s?\b"
)
_UNREAD = re.compile(r"\D{0,12}[0-9](?:[0-9,.' ]*[0-9])?\D{0,12}")
_CENTS = re.compile(r"\D*[0-9][0-9,' ]*[.,][0-9]{2}\D*")


def listing(names: Sequence[str], most: int = 40) -> str:
    short = (name if len(name) <= 60 else name[:57] + "..." for name in names[:most])
    shown = ", ".join(f'"{name}"' if "," in name else name for name in short)
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def find_column(grid: Grid, wanted: str) -> int:
    """By its exact name, in any case and spacing, with the name above it, or by position from 1."""
    names = grid.names
    if grid.net and folded(wanted) == "net":
        return len(names) - 1
    found = [j for j, name in enumerate(names) if name == wanted.strip()]
    found = found or [j for j, name in enumerate(names) if folded(name) == folded(wanted)]
    found = found or [j for j, name in enumerate(grid.above) if folded(name) == folded(wanted)]
    found = found or [
        j for j in range(len(names)) if str(j + 1) == wanted.strip().removeprefix("column")
    ]
    if len(found) > 1:
        positions = " and ".join(str(j + 1) for j in found[:2])
        other = f", or a name such as {grid.above[found[0]]!r}" if grid.above else ""
        raise InputError(
            f"{grid.name}: columns {positions} are both named {wanted!r}; "
            f"give a position instead{other}"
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
    elif grid.net and (reading.width or 1) == 1:
        chosen = [len(grid.columns) - 1]
    else:
        chosen = _by_default(grid, reading)
    if (count := len(chosen) + len(reading.quotas)) > MAX_SUMMED_COLUMNS:
        raise InputError(
            f"{grid.name}: {count:,} columns to add up{' and quotas' * bool(reading.quotas)} is "
            f"over the limit of {MAX_SUMMED_COLUMNS:,}"
        )
    if len(set(chosen)) < len(chosen):
        twice = next(j for j in chosen if chosen.count(j) > 1)
        raise InputError(f"{grid.name}: the column {grid.names[twice]!r} is named twice")
    return chosen


def check_later_file(grid: Grid, first: Reading) -> None:
    """Where the first file's columns were detected, a later one must not have more of them."""
    found = summed_columns(grid, replace(first, columns=(), width=len(first.columns)))
    if len(found) > len(first.columns) and len(grid):
        raise InputError(
            f"{grid.name}: its numeric columns, {listing([grid.names[j] for j in found])}, are "
            "not those of the first file; choose with --columns"
        )


def _by_default(grid: Grid, reading: Reading) -> list[int]:
    width = reading.width
    # Amounts that carry their own CR and DR are their own sign column.
    signed = [find_column(grid, name) for name in (reading.signs or ())[:1]]
    busy = {find_column(grid, name) for name in reading.named}
    busy -= {j for j in signed if _mostly_amounts(grid.sample(j))}
    free = [j for j in range(len(grid.columns)) if j not in busy]
    chosen = [j for j in free if grid.numeric[j]]
    if len(chosen) < (width or 1):  # A category may be added up too.
        labels = {find_column(grid, name) for name in reading.labels}
        more = sorted({*chosen, *(j for j in labels if grid.numeric[j])})
        chosen = more if len(more) == (width or len(more)) else chosen
    if grid.header and not grid.header[0].strip() and len(chosen) > (width or 1):
        chosen = [j for j in chosen if j]  # pandas and R save their row numbers there.
    chosen = _instead_of_ids(grid, chosen, [j for j in free if not grid.numeric[j]], width)
    # Between semicolons, the two totals may yet prove to be one with a decimal comma.
    lacking = len(chosen) < len(free) == width and grid.delimiter != ";"
    if lacking or not chosen:
        found = f"only {listing([grid.names[j] for j in chosen])} can be added up"
        raise InputError(
            f"{_first_word(grid, [j for j in free if j not in chosen])}: "
            + (f"{found}, for {width} totals" if chosen else "no column of numbers")
            + f"; the columns are {listing(grid.names)} (see --columns and --delimiter)"
        )
    return chosen


def _instead_of_ids(
    grid: Grid, numeric: list[int], others: list[int], width: int | None
) -> list[int]:
    """Percentages, durations and measures are added up only if every numeric column is an id.

    Ids are not added up beside a column that seems to hold amounts which are not understood.
    """
    names, special, unread = grid.names, [], []
    money = [j for j in numeric if not _plainly_money(grid.sample(j))]
    numeric = [j for j in numeric if j not in money]
    if width and len(numeric) > width:
        special = [j for j in numeric if any(s.fraction for s in styles_of(grid.columns[j]))]
        numeric = [j for j in numeric if j not in special]
    for j in others:
        cells, named = list(filter(None, grid.sample(j))), _AMOUNT_NAME.search(_words(names[j]))
        if UNCALCULATED in cells:
            unread.append(j)
        elif not _mostly_amounts(cells):
            pattern = _UNREAD if named else _CENTS
            unread += [j] * (2 * sum(map(bool, map(pattern.fullmatch, cells))) > len(cells))
        elif not any(form.currency or form.side for form in map(form_of, cells) if form):
            special.append(j)
        elif named:
            money.append(j)
        elif all(" " in cell for cell in cells) or (len(others) == 1 and not numeric):
            special.append(j)  # R 120 may be an amount, but R120 is a code.
    if not all(looks_like_id(grid, j) for j in numeric):
        return sorted(numeric + money) if len(numeric + money) == width else numeric
    if (found := money or special) and not len(found) < len(numeric) == width:
        return sorted(numeric + found if len(numeric + found) == width else found)
    if numeric and unread:
        raise InputError(
            f"{_first_word(grid, unread)}, and {listing([names[j] for j in numeric])} looks like "
            "an id; choose what to add up with --columns"
        )
    return numeric


def _plainly_money(cells: list[str]) -> bool:
    """False where most numbers have a mark such as CR, or letters that could begin a code."""
    forms = [form for form in map(form_of, cells[:50]) if form]
    odd = sum(
        bool(f.side or (f.currency and not CLEAR_CURRENCY.fullmatch(f.currency))) for f in forms
    )
    return 2 * odd <= len(forms)


def _words(name: str) -> str:
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", name))


def _mostly_amounts(cells: list[str]) -> bool:
    forms = [form_of(cell) for cell in cells if cell]
    amounts = [form for form in forms if form and form.kind != "dash"]
    return len(amounts) >= max(forms.count(None), 1)


def looks_like_id(grid: Grid, j: int) -> bool:
    """Whole numbers under a name such as Invoice, or a first column that counts the rows."""
    cells, name = [cell for cell in grid.sample(j) if is_number(cell)], _words(grid.names[j])
    if not all(cell.isdecimal() and len(cell) < 30 for cell in cells) or _AMOUNT_NAME.search(name):
        return False
    steps = {int(b) - int(a) for a, b in pairwise(cells)}
    return bool(_ID_NAME.fullmatch(name)) or (j == 0 and len(cells) > 2 and steps == {1})


def _first_word(grid: Grid, columns: list[int]) -> str:
    """Where one of these columns first holds something other than a number."""
    # A column with digits in it is more likely the one that was meant.
    samples = sorted(((grid.sample(j), j) for j in columns), key=_wordy)
    for cells, j in samples:
        for row, text in enumerate(cells):
            if not is_amount(text):
                return f"{grid.where(row, j)}: {complaint(text, POINT)}"
    return grid.name


def _wordy(sample: tuple[list[str], int]) -> bool:
    cells = sample[0]
    return UNCALCULATED not in cells and not any(
        _CENTS.fullmatch(c) or c[:1].isdigit() for c in cells
    )

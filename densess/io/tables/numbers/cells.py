"""Reads a column as exact numbers, settling what single cells leave open.

That is the decimal mark, the sign of a mark such as CR, the meaning of 4:10, and the unit. A cell
in another unit than most of its column is a bad cell.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from densess.io.tables.grid import Cells, folded, plural, styles_of
from densess.io.tables.numbers.grammar import (
    COMMA,
    MARKS,
    POINT,
    TWO_WAYS,
    Form,
    Typed,
    parse_amount,
)
from densess.io.tables.numbers.parsed import Parsed, parse_each
from densess.io.tables.numbers.scaling import aligned, summable
from densess.io.tables.numbers.words import DEBITS
from densess.io.tables.reading import Reading
from densess.io.tables.units import Unit

_FEW = 20_000  # Python parses this many cells in the time that importing Polars takes.
_VOTERS = 1000  # Enough to outvote some stray cells. A later cell that disagrees is refused.
_MARKS = re.compile(MARKS)
_TWO_WAYS = re.compile(TWO_WAYS)
_HOURS = re.compile(
    r"\b(h|hh?:mm|hrs?|hours?|worked|overtime|std|\w*stunden|heures|horas|ore|uren)\b"
)
_FAMILIES = {
    "": "plain numbers",
    "percent": "percentages",
    "m:ss": "durations",
    "h:mm:ss": "durations",
}


@dataclass
class Column:
    """Row i holds values[i] / 10**places. `bad` lists the rows that hold no number, and 0 here.

    `misfit` says why an amount is among them. `notes` are the guesses that were made, and
    `counted` the number of cells that others were made about. `meanings` has what the column
    settled and another file or partition must not settle otherwise, such as the sign of CR.
    """

    values: np.ndarray
    places: int = 0
    bad: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    unit: Unit = Unit.PLAIN
    misfit: str = ""
    currencies: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    counted: Counter[str] = field(default_factory=Counter)
    meanings: dict[str, str] = field(default_factory=dict)


_SIDES, _SOME_BARE = "marks for debits and credits are", "not on every amount"
_NOISE = "float noise taken from {} (see --exact-digits)"
_DASHES = "a dash read as 0 in {}"
_BLANKS = "a blank read as 0 in {}"


def counted_notes(counted: Counter[str]) -> list[str]:
    return [note.format(plural(count, "cell")) for note, count in counted.items() if count]


def find_mark(cells: Cells) -> tuple[str | None, list[tuple[int, str]]]:
    """The decimal mark that the cells show; or else the first rows and cells that read two ways."""
    if isinstance(cells, Sequence):
        marked = [
            (row, cell)
            for row, cell in enumerate(cells)
            if not isinstance(cell, Typed) and _MARKS.search(cell)
        ]
        telling = list(islice((c for _, c in marked if not _TWO_WAYS.match(c)), _VOTERS))
        doubtful = list(islice((item for item in marked if _TWO_WAYS.match(item[1])), _VOTERS))
    elif isinstance(cells, np.ndarray) and cells.dtype.kind != "U":
        return None, []
    else:
        from densess.io.tables.numbers.series import marked_cells

        telling, doubtful = marked_cells(cells, _VOTERS)
    voters = [*telling, *(cell for _, cell in doubtful)]
    votes = [(parse_amount(c, COMMA) is None) - (parse_amount(c, POINT) is None) for c in voters]
    if any(votes):
        return (POINT if sum(votes) >= 0 else COMMA), []
    return None, [(row, c) for row, c in doubtful if parse_amount(c) != parse_amount(c, COMMA)]


def read_column(
    cells: Cells, mark: str, reading: Reading, name: str = "", negative: str | None = None
) -> Column:
    """`negative` is the side, such as DR, that the user declared negative in this column."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iub":
        return Column(cells, meanings=_plain(negative) if cells[:9].any() else {})
    if isinstance(cells, Sequence) and (
        len(cells) <= _FEW or (mark != POINT and any(isinstance(c, Typed) for c in cells))
    ):
        parsed = parse_each(cells, mark)
    else:
        from densess.io.tables.numbers.series import parse_series, stored_numbers

        if (stored := stored_numbers(cells)) is not None:
            return _stored(*stored, cells.dtype.is_temporal(), reading)  # type: ignore[union-attr]
        parsed = parse_series(cells, mark)

    column = Column(parsed.digits)
    column.counted[_NOISE] = 0 if reading.exact_digits else parsed.take_noise()
    forms = _Forms(parsed)
    column.currencies = {form.currency for form in forms.present if form.currency}
    bad = _zeros(column, forms, reading) | _one_family(column, forms)
    if any(form.side for form in forms.present):
        bad |= _sign_sides(column, forms, name, negative)
    if negative is None and forms.weight:
        bare = any(not form.side for form in forms.weight)
        column.meanings[_SIDES] = _SOME_BARE if bare else "on every amount"
    family = column.meanings.get("the cells are", _FAMILIES[""])
    if family == "durations":
        column.unit = _duration_unit(column, forms, cells, name, reading)
    elif family == "percentages" or {style.label for style in styles_of(cells)} == {"%"}:
        column.unit = Unit.PERCENT
    elif any(style.fraction for style in styles_of(cells)):
        column.unit = Unit.FRACTION
        column.notes.append(f"{name} in percentages, of which 20% is 0.2")
    if family not in ("durations", _FAMILIES[""]):
        column.notes.append(f"{name} in {family.removeprefix('amounts in ')}")
    column.bad = np.flatnonzero(bad)
    parsed.digits[column.bad] = parsed.places[column.bad] = 0
    column.values, column.places = aligned(parsed.digits, parsed.places)
    return column


def _plain(negative: str | None) -> dict[str, str]:
    return {"the cells are": _FAMILIES[""]} | ({_SIDES: _SOME_BARE} if negative is None else {})


def _stored(
    values: np.ndarray, places: int, empty: np.ndarray, timed: bool, reading: Reading
) -> Column:
    column = Column(values, places, unit=Unit.CLOCK if timed else Unit.PLAIN)
    if values[:9].any():
        column.meanings["the cells are"] = _FAMILIES["h:mm:ss" if timed else ""]
    if reading.blank_as_zero:
        column.counted[_BLANKS] = len(empty)
    else:
        column.bad = empty
    return column


class _Forms:
    """The forms in a column. `weight` counts each one's cells that are not zero."""

    def __init__(self, parsed: Parsed) -> None:
        self.parsed, forms = parsed, parsed.forms
        self.weight = Counter[Form]()
        if len(forms) == 1:  # Every cell is plain, which saves the passes below.
            sizes, weights = [len(parsed.which)], [int(np.count_nonzero(parsed.digits))]
        else:
            sizes = np.bincount(parsed.which, minlength=len(forms)).tolist()
            weights = np.bincount(parsed.which[parsed.digits != 0], minlength=len(forms)).tolist()
        self.present = [form for form, n in zip(forms, sizes, strict=True) if form and n]
        for form, weight in zip(forms, weights, strict=True):
            if form and weight:
                self.weight[form] += weight

    def rows(self, test: Callable[[Form], object], unread: bool = False) -> np.ndarray:
        passed = np.array([bool(test(form)) if form else unread for form in self.parsed.forms])
        return passed[self.parsed.which] if passed.any() else np.zeros(len(self.parsed.which), bool)


def _zeros(column: Column, forms: _Forms, reading: Reading) -> np.ndarray:
    """Marks the cells without a number, unless they stand for zero."""
    refused = set[Form]() if reading.blank_as_zero else {Form("blank")}
    if reading.skip_bad_rows and not reading.blank_as_zero:
        refused.add(Form("dash"))  # Among bad cells, a bare dash is a missing value.
    for kind, note in (("dash", _DASHES), ("blank", _BLANKS)):
        if zeros := {form for form in forms.present if form.kind == kind} - refused:
            column.counted[note] = int(forms.rows(zeros.__contains__).sum())
    return forms.rows(refused.__contains__, unread=True)


def _family(form: Form) -> str:
    return f"amounts in {form.measure}" if form.measure else _FAMILIES.get(form.kind, "")


def _one_family(column: Column, forms: _Forms) -> np.ndarray:
    """Marks the cells in another unit than most. Zero is the same in all."""
    families = Counter[str]()
    for form, weight in forms.weight.items():
        families[_family(form)] += weight
    if families:
        usual = column.meanings["the cells are"] = max(sorted(families), key=families.__getitem__)
    if len(families) < 2:
        return np.zeros(len(column.values), bool)
    column.misfit = f"is in another unit than the column's {usual}"
    return forms.rows(lambda form: _family(form) != usual) & (forms.parsed.digits != 0)


def _sign_sides(column: Column, forms: _Forms, name: str, negative: str | None) -> np.ndarray:
    """Gives debits and credits opposite signs, and marks the cells that could be either.

    Where only one side is marked, that is the exception, as a refund is on a card statement. Where
    both are, debits are negative, as on a bank statement.
    """
    marks = {form.side in DEBITS: form.side for form in forms.weight if form.side}
    bare = any(not form.side for form in forms.weight)
    if negative is not None:
        debits_negative = negative.upper() in DEBITS
    elif len(marks) == 1:
        debits_negative = (True in marks) == bare
    else:
        debits_negative = True
    flipped = forms.rows(lambda form: form.side and (form.side in DEBITS) == debits_negative)
    parsed = forms.parsed
    parsed.digits = np.where(flipped, -parsed.digits, parsed.digits)
    if marks:
        column.meanings["debits are"] = "negative" if debits_negative else "positive"
        signs = (
            f"{mark} {'negative' if debit == debits_negative else 'positive'}"
            for debit, mark in sorted(marks.items())
        )
        column.notes.append(f"{' and '.join(signs)} in {name} (see --sign-column)")
    if len(marks) < 2 or negative is not None:
        return np.zeros(len(flipped), bool)
    column.misfit = column.misfit or (
        f"has neither {marks[True]} nor {marks[False]}, as the others have; "
        f"with --sign-column '{name}:{marks[True]}' it keeps its own sign"
    )
    return forms.rows(lambda form: not form.side) & (parsed.digits != 0)


def _duration_unit(
    column: Column, forms: _Forms, cells: Cells, name: str, reading: Reading
) -> Unit:
    """Two parts are minutes and seconds, unless the column's name or number format says hours."""
    codes = {re.sub("[^hms]", "", style.code.lower()) for style in styles_of(cells)}
    shown = {"m:ss" if "h" not in code else "h:mm" if "s" not in code else "" for code in codes}
    short = any(form.kind == "m:ss" for form in forms.present)
    named = "h:mm" if _HOURS.search(folded(name).replace("_", " ")) else "m:ss"
    meaning = reading.duration or (named if short else shown.pop() if len(shown) == 1 else "")
    if meaning == "h:mm":
        parsed = forms.parsed
        parsed.digits = summable(parsed.digits, 60)
        parsed.digits[forms.rows(lambda form: form.kind == "m:ss")] *= 60
    column.notes.append(
        f"{name} as {meaning} (see --duration)" if meaning else f"{name} as h:mm:ss"
    )
    return {"h:mm": Unit.HOURS, "m:ss": Unit.MINUTES}.get(meaning, Unit.CLOCK)

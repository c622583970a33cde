"""The cells of a column, each parsed on its own, and freed of a float's noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from densess.io.tables.numbers.grammar import (
    PLAIN,
    POINT,
    Amount,
    Form,
    Number,
    Typed,
    parse_amount,
    prints_a_float,
    without_noise,
)
from densess.io.tables.numbers.scaling import integer_array, narrowed

SHORT_PLACES = 6
"""Amounts and prices have at most this many decimals. A longer cell may be one with noise."""

_BLANK = Amount(Number(0, 0), Form("blank"))
_WORST_ERROR = 1e-7  # A double's rounding error at 10**9, the largest operands allowed for.
_RUN = 5  # Zeros or nines between an amount and its noise. Chance gives them once in 50,000 cells.
_EXAMINED = 1000  # Cells that are looked at one by one. One program wrote the whole column.


@dataclass
class Parsed:
    """Row i holds digits[i] / 10**places[i], in the form forms[which[i]]; None is not an amount."""

    digits: np.ndarray
    places: np.ndarray
    which: np.ndarray
    forms: list[Form | None] = field(default_factory=lambda: [PLAIN])

    def put(self, rows: np.ndarray, other: "Parsed", index: np.ndarray) -> None:
        """Give rows[k] the value of the other's row index[k]."""
        digits = narrowed(other.digits[index])
        self.digits = self.digits.astype(np.result_type(self.digits, digits), copy=False)
        self.digits[rows], self.places[rows] = digits, other.places[index]
        self.which[rows] = other.which[index] + len(self.forms)
        self.forms += other.forms

    def take_noise(self) -> int:
        """Returns how many cells changed."""
        rows = np.flatnonzero(self.places > SHORT_PLACES)
        if not len(rows):
            return 0
        # A column of measurements fails on its first cells, before the rest is converted.
        if self._shortened(rows[:_EXAMINED]) is not None and (found := self._shortened(rows)):
            noisy, digits, places = found
            if self._written_by_floats(rows[noisy], digits[noisy]):
                self.digits[rows], self.places[rows] = digits, places
                self.digits = narrowed(self.digits)
                return int(noisy.sum())
        changed = 0
        for row in rows[_may_shrink(self.digits[rows])].tolist():
            number = Number(int(self.digits[row]), int(self.places[row]))
            self.digits[row], self.places[row] = short = without_noise(number)
            changed += short is not number and number.trimmed() != short
        return changed

    def _shortened(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """Which rows are noisy, with their short digits and places, if all lie beside a short one.

        A subtraction keeps the rounding error of its operands, so 1234.56 - 1200 prints as
        34.559999999999945. One such cell could be chance, but not every long cell of a column.
        """
        digits, own = self.digits[rows].astype(object), self.places[rows].astype(object)
        if own.max() > 60 or abs(digits).max() >= 10**40:  # No double prints like that.
            return None
        values, places = (digits / 10**own).astype(float), np.full(len(rows), -1)
        for p in range(SHORT_PLACES, -1, -1):
            last_bits = np.minimum(2 * np.spacing(abs(values)), 10.0 ** -(p + 3))
            error = np.maximum(min(_WORST_ERROR, 10.0 ** -(p + _RUN)), last_bits)
            places[abs(values - values.round(p)) < error] = p
        if places.min() < 0:
            return None
        unit = 10 ** (own - places.astype(object))
        short = (digits + unit // 2) // unit
        return short * unit != digits, short, places

    def _written_by_floats(self, rows: np.ndarray, short: np.ndarray) -> bool:
        """Whether these rows have a double's many digits, unlike a deliberate 1.00000001."""
        numbers = [
            Number(int(self.digits[r]), int(self.places[r])).trimmed() for r in rows[:_EXAMINED]
        ]
        lengths = [
            len(str(abs(number.digits))) if value else 15 * _is_residue(number)
            for number, value in zip(numbers, short, strict=False)
        ]
        # Spreadsheets print 15 digits, less any final zeros.
        long = bool(numbers) and max(lengths) >= 14 and min(lengths) >= 11
        others = short.any() or np.count_nonzero(self.digits) > len(rows)
        return long and bool(others) and all(map(prints_a_float, numbers))


def _is_residue(number: Number) -> bool:
    """Whether it is a few last bits of a double, as 0.1 + 0.2 - 0.3 = 2**-54 is."""
    value, length = abs(number.digits) / 10**number.places, len(str(abs(number.digits)))
    mantissa, exponent = math.frexp(value)
    bits = 10 if length >= 12 else 2  # Few digits would match some longer mantissa by chance.
    near = math.ldexp(round(mantissa * 2**bits), exponent - bits)
    return length >= 3 and f"{near:.{min(length, 15) - 1}e}" == f"{value:.{min(length, 15) - 1}e}"


def _may_shrink(digits: np.ndarray) -> np.ndarray:
    """A sieve for `without_noise`: 16 digits or more, whose 13th to 15th are zeros or nines."""
    head = abs(digits)
    long = (head >= 10**15) & (head <= 10**19 - 1 if head.dtype == object else True)
    for _ in range(4):
        head = np.where(head >= 10**15, head // 10, head)
    return long & ((head + 1) % 1000 <= 1)


def parse_each(cells: Sequence[str], mark: str) -> Parsed:
    amounts = [
        parse_amount(cell, POINT if isinstance(cell, Typed) else mark) if cell.strip() else _BLANK
        for cell in cells
    ]
    index: dict[Form | None, int] = {PLAIN: 0}
    which = [index.setdefault(amount.form if amount else None, len(index)) for amount in amounts]
    return Parsed(
        integer_array([amount.number.digits if amount else 0 for amount in amounts]),
        np.array([amount.number.places if amount else 0 for amount in amounts], np.int64),
        np.array(which, np.int32),
        list(index),
    )

"""Amounts, ranges and labels as a user gives them, in Python or as text, read exactly."""

import datetime
import numbers
import warnings
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from densess.errors import InputError
from densess.io.tables.limits import MAX_DECIMALS
from densess.io.tables.numbers import Number, Typed, parse_number
from densess.io.tables.numbers.parsed import SHORT_PLACES
from densess.io.tables.units import Unit, option_amount
from densess.options import Range
from densess.problem.arrays import integer

RELATIVE = {"%": 2, "ppm": 6}
"""Suffixes that make an amount a part of another, and the decimal places that they add."""


class Bounds(NamedTuple):
    """A range, or one value if `single`. If `share`, the ends are parts of some whole."""

    low: Number | None
    high: Number | None
    single: bool = False
    share: bool = False

    @property
    def places(self) -> int:
        return max((end.trimmed().places for end in self[:2] if isinstance(end, Number)), default=0)

    def scaled(self, places: int) -> tuple[int | None, int | None]:
        low, high = self.low, self.high
        return low.scaled(places) if low else None, high.scaled(places) if high else None


def number(value: Any, what: str, unit: str = "plain") -> Number:
    """A float stands for the decimal that it prints as, less any noise of rounding."""
    if type(value) is int or (isinstance(value, np.integer) and value.dtype.kind != "m"):
        return Number(int(value), 0)
    if isinstance(value, Number):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return number(value[()], what, unit)
    if isinstance(value, str):
        return option_amount(what, value, unit)
    if isinstance(value, datetime.timedelta) and Unit(unit).kind == "duration":
        return Number(value // datetime.timedelta(microseconds=1), 6).trimmed()
    if isinstance(value, float | np.floating) and np.isfinite(value) and value % 1:
        if (found := parse_number(str(value))) is not None:
            return found if found.places <= SHORT_PLACES else _less_noise(value, found, what)
    elif isinstance(value, numbers.Rational) or (isinstance(value, Decimal) and value.is_finite()):
        top, bottom = Fraction(value).as_integer_ratio()
        if 10**MAX_DECIMALS % int(bottom):
            raise InputError(
                f"{what}: {value} is no decimal number of {MAX_DECIMALS} places or less"
            )
        return Number(int(top) * 10**MAX_DECIMALS // int(bottom), MAX_DECIMALS).trimmed()
    return Number(integer(value, what), 0)


def _less_noise(value: Any, printed: Number, what: str) -> Number:
    from densess.io.tables.converting import read_cells

    digits, places, *_ = read_cells([Typed(value)], what)
    if (found := Number(int(digits[0]), places)) != printed.trimmed():
        text = f"{what}: {value} is read as {found}, without a float's noise"
        warnings.warn(text, RuntimeWarning, stacklevel=2)
    return found


def part_of(value: Any, what: str, unit: str) -> Number | None:
    """0.05 for "5%", unless the column holds percentages itself. None for a plain amount."""
    for suffix, places in RELATIVE.items() if isinstance(value, str) else ():
        if value.strip().endswith(suffix) and (suffix != "%" or Unit(unit).kind != "percent"):
            digits, own = number(value.strip().removesuffix(suffix), what)
            return Number(digits, own + places)
    return None


def ends_of(value: Any) -> tuple[Any, Any] | None:
    """The ends of a `Range` or of LOW..HIGH, with None for an open one."""
    if isinstance(value, Range):
        low, high = (None if isinstance(e, float) and e == side else e for e, side in _sides(value))
        return low, high
    if isinstance(value, str) and ".." in value:
        low, _, high = (text.strip() for text in value.partition(".."))
        return low or None, high or None
    return None


def _sides(value: Range) -> tuple[tuple[Any, float], ...]:
    return (value.low, -np.inf), (value.high, np.inf)


def bounds(value: Any, what: str, unit: str = "plain", shares: bool = False) -> Bounds:
    if (ends := ends_of(value)) is None:
        part = part_of(value, what, unit) if shares else None
        one = part or number(value, what, unit)
        return Bounds(one, one, True, part is not None)
    parts = [part_of(end, what, unit) if shares else None for end in ends]
    low, high = (
        None if end is None else part or number(end, what, unit)
        for end, part in zip(ends, parts, strict=True)
    )
    if any(parts) and any(
        e and e.digits and not p for e, p in zip((low, high), parts, strict=True)
    ):
        raise InputError(f"{what}: write both ends of {spelled(value)} as shares, or neither")
    found = Bounds(low, high, False, any(parts))
    least, most = found.scaled(found.places)
    if least is not None and most is not None and least > most:
        raise InputError(f"{what}: the range {spelled(value)} is empty: LOW must not exceed HIGH")
    return found


def spelled(value: Any) -> str:
    """A value, a range or a label as the command line takes it."""
    if (ends := ends_of(value)) is not None and not isinstance(value, str):
        return "..".join(map(spelled, ends))
    if value is None or value != value:
        return ""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    if isinstance(value, numbers.Rational) and not isinstance(value, Number):
        return str(number(value, "a label"))
    return str(value).strip()

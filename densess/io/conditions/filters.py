"""Which labels lie in a range: of numbers, or of dates."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from densess.errors import InputError
from densess.io.conditions.values import number, spelled
from densess.io.tables.converting import read_cells
from densess.io.tables.dates import ORDERS, is_date, read_dates


def within(
    labels: Sequence[str], ends: tuple[Any, Any], what: str, order: str | None, option: str
) -> list[int]:
    """Their codes. A blank is in no range, and a label that cannot be compared is an error.

    `order` is that of day, month and year, and `option` the name by which the user gives it.
    """
    if order not in (None, *ORDERS):
        raise InputError(f"{option}: expected one of {', '.join(ORDERS)}, not {order!r}")
    texts = [spelled(end) for end in ends]
    values: Sequence[Any]
    low: Any
    high: Any
    if any(map(is_date, texts)):
        values = read_dates(labels, order, lambda _: what, option)
        low, high = read_dates(texts, order, lambda _: what, option)
    else:
        values, unit = _amounts(labels, what)
        given = (number(text, what, unit) if text else None for text in texts)
        low, high = (end and Fraction(end.digits, 10**end.places) for end in given)
    if low is not None and high is not None and low > high:
        raise InputError(f"{what}: the range {texts[0]}..{texts[1]} is empty")
    return [
        code
        for code, value in enumerate(values)
        if value is not None and (low is None or value >= low) and (high is None or value <= high)
    ]


def _amounts(labels: Sequence[str], what: str) -> tuple[list[Fraction | None], str]:
    """They are read as one column, since a cell alone may not show its decimal mark."""
    filled = [label for label in labels if label]
    digits, places, unit, _ = read_cells(filled, what)
    amounts = dict(zip(filled, digits.tolist(), strict=True))
    return [Fraction(amounts[label], 10**places) if label else None for label in labels], unit

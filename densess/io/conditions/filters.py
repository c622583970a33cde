"""Which labels lie in a range: of numbers, or of dates."""

import datetime
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from densess.errors import InputError
from densess.io.conditions.values import number, spelled


def within(labels: Sequence[str], ends: tuple[Any, Any], what: str) -> list[int]:
    """Their codes. A blank is in no range, and a label that cannot be compared is an error."""
    texts = [None if end is None else spelled(end) for end in ends]
    dated = any(text and _is_date(text) for text in texts)
    read: Callable[[str, str], Any] = _date if dated else _amount
    low, high = (None if text is None else read(text, what) for text in texts)
    if low is not None and high is not None and low > high:
        raise InputError(f"{what}: the range {texts[0]}..{texts[1]} is empty")
    values = ((code, read(label, what)) for code, label in enumerate(labels) if label)
    return [c for c, v in values if (low is None or v >= low) and (high is None or v <= high)]


def _amount(text: str, what: str) -> Fraction:
    digits, places = number(text.removesuffix("%"), what)
    return Fraction(digits, 10**places)


def _is_date(text: str) -> bool:
    return text.count("-") == 2 and text[:4].isdecimal()


def _date(text: str, what: str) -> datetime.date:
    try:
        return datetime.datetime.fromisoformat(text).date()
    except ValueError:
        raise InputError(f"{what}: {text[:40]!r} is not a date such as 2026-09-01") from None

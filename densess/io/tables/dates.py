"""Reads a column of dates as people write them.

Whether the day or the month comes first is settled for the whole column, which is why a library
that guesses cell by cell will not do.
"""

import datetime
import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import cache

from densess.errors import InputError

ORDERS = ("dmy", "mdy", "ymd")

_SERIAL_ZERO = datetime.date(1899, 12, 30)
"""Days are counted as spreadsheets count them, so that a bare serial number is a date too."""

_CENTURY_PIVOT = 69
"""As in POSIX, 68 is 2068 and 69 is 1969."""

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "january januar janner janvier enero gennaio januari janeiro",
            "february februar fevrier febrero febbraio februari fevereiro",
            "march marz maerz mrz mars marzo maart mrt marco",
            "april avril abril aprile",
            "may mai mayo maggio mei maio",
            "june juni juin junio giugno junho",
            "july juli juillet julio luglio julho",
            "august aout agosto augustus",
            "september septembre septiembre settembre setembro",
            "october oktober octobre octubre ottobre outubro",
            "november novembre noviembre novembro",
            "december dezember decembre diciembre dicembre dezembro",
        ),
        1,
    )
    for name in names.split()
}
_TIME = re.compile(
    r"(?:[\s,]+(?:at\s+)?|T)[0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?"
    r"\s*(?:[ap]\.?m\.?)?\s*(?:[a-z]{1,4})?(?:[-+][0-9]{2}:?(?:[0-9]{2})?)?$",
    re.IGNORECASE,
)
_FILLERS = re.compile(
    r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b"
    r"|(?<=[0-9])(?:st|nd|rd|th|er)\b|\b(?:of|de)\b|[年月日]"
)
_DAY_NUMBER = re.compile(r"[0-9]{1,5}")
_SERIAL = re.compile(r"([0-9]{5})(?:[.,][0-9]+)?")
_FIELDS = re.compile(r"[0-9]+|[^-0-9\s.,/']+")


def read_dates(
    texts: Sequence[str],
    order: str | None,
    where: Callable[[int], str],
    option: str,
    lenient: bool = False,
) -> list[int | None]:
    """The day of each text, without its time, or None for a blank. `where` places a text.

    `order` is one of `ORDERS`, or None to detect it, and `option` is what sets it. A text that is
    no date is refused, or is None if `lenient`.
    """
    bare = [_TIME.sub("", text.strip()) for text in texts]
    distinct = [text for text in dict.fromkeys(bare) if text]
    if all(map(_DAY_NUMBER.fullmatch, distinct)):
        return [int(text) if text else None for text in bare]
    first, second, third = ({t: _day(t, order or guess) for t in distinct} for guess in ORDERS)

    def quoted(text: str) -> str:
        at = bare.index(text)
        return f"{where(at)}: {texts[at][:40]!r}"

    def doubt(text: str, days: dict[str, dict[str, int | None]]) -> InputError:
        choices = (f"{date_of(day[text] or 0)} ({option} {name})" for name, day in days.items())
        return InputError(f"{quoted(text)} could be {' or '.join(choices)}; say which")

    for text in () if lenient else distinct:
        if first[text] is None and second[text] is None:
            hint = f" in the order {order}" if order else f"; write 2026-03-14, or see {option}"
            raise InputError(f"{quoted(text)} is not a date{hint}")
    differing = [text for text in distinct if first[text] != second[text]]
    day_first = next((text for text in differing if second[text] is None), None)
    month_first = next((text for text in differing if first[text] is None), None)
    if day_first and month_first:
        raise InputError(f"{quoted(month_first)} has the month first, but {day_first!r} the day")
    # Where dates are written with dots, the day comes first.
    either = next((text for text in differing if "." not in text), None)
    if either and not day_first and not month_first:
        raise doubt(either, {"dmy": first, "mdy": second})
    days = second if month_first else first
    # 26/03/14 and 26/03/15 are more likely a day apart than a year.
    known = [text for text in distinct if days[text] is not None]
    if all(third[text] for text in known) and _span(third, known) < _span(days, known):
        odd = next(text for text in known if third[text] != days[text])
        raise doubt(odd, {"mdy" if month_first else "dmy": days, "ymd": third})
    return list(map(days.get, bare))


def _span(days: dict[str, int | None], texts: list[str]) -> int:
    found = [days[text] or 0 for text in texts]
    return max(found, default=0) - min(found, default=0)


def is_date(text: str) -> bool:
    """Whether it is a date in some order. A bare number, which may be one too, does not count."""
    bare = _TIME.sub("", text.strip())
    return not re.fullmatch("[0-9]+[.,]?[0-9]*", bare) and any(
        _day(bare, order) for order in ORDERS
    )


def date_of(day: int) -> datetime.date:
    return _SERIAL_ZERO + datetime.timedelta(day)


def _day(text: str, order: str) -> int | None:
    """The order only settles what the text leaves open."""
    if serial := _SERIAL.fullmatch(text):
        return int(serial[1])
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    fields = _FIELDS.findall(_FILLERS.sub(" ", plain.lower()))
    if len(fields) == 1 and len(digits := fields[0]) == 8:
        year_first = _day(f"{digits[:4]} {digits[4:6]} {digits[6:]}", order)
        return year_first or _day(f"{digits[:2]} {digits[2:4]} {digits[4:]}", order)
    if len(fields) != 3:
        return None
    numeric = [field.isascii() and field.isdecimal() for field in fields]
    if numeric[0] and len(fields[0]) == 4:
        order = "ymd"
    elif not numeric[0]:
        order = "mdy"
    elif not numeric[1] and (order == "mdy" or len(fields[2]) == 4):
        order = "dmy"
    year, month, day = (fields[order.index(part)] for part in "ymd")
    try:
        full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < _CENTURY_PIVOT else 1900)
        date = datetime.date(full, _month(month), int(day))
    except (ValueError, OverflowError):
        return None
    return (date - _SERIAL_ZERO).days if len(year) in (2, 4) and 1900 <= full < 2200 else None


@cache
def _month(text: str) -> int:
    """By its number, or by three or more letters that begin the names of only one month."""
    if text.isdecimal():
        return int(text)
    (number,) = {n for name, n in _MONTHS.items() if len(text) >= 3 and name.startswith(text)}
    return number

"""Numbers as people write them, read exactly: the digits as an integer, and the decimal places.

This is the only grammar of numbers. Thousands must be grouped regularly, so that most cells can be
read with only one of the two decimal marks.
"""

import re
from decimal import ROUND_HALF_EVEN, Context, Decimal
from functools import lru_cache
from typing import NamedTuple

from densess.io.tables.limits import MAX_DECIMALS, MAX_DIGITS

POINT, COMMA = ".", ","

MARKS = "[.,．，]"

TWO_WAYS = rf"^\D*[1-9１-９]\d{{0,2}}{MARKS}\d{{3}}\D*$"
"""A number that matches, such as 1,234, has another value under the other decimal mark."""

NOISY_PLACES = 9
"""The fewest decimal places at which a last digit may be a float's rounding error."""

_CODES = "USD EUR GBP CHF JPY CNY CAD AUD NZD INR SEK NOK DKK PLN CZK HUF BRL MXN ZAR SGD HKD RUB"
CURRENCY = re.compile(
    r"[A-Z]{0,2}\$|[£¤¥฿\u20a0-\u20c0￥]|kr\.?|zł|Kč|Ft|S?Fr\.|Rs\.?|" + _CODES.replace(" ", "|")
)
_TIDY = str.maketrans(
    dict(zip("０１２３４５６７８９．，＋（）", "0123456789.,+()", strict=True))
    | dict.fromkeys("\xa0\u202f\u2009\u2007", " ")
    | dict.fromkeys("−–‐‑‒﹣－", "-")
    | dict.fromkeys("’ʼ", "'")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u202a\u202b\u202c\u2060", "")
)
_SIGNS = {("", ""): 1, ("+", ""): 1, ("", "+"): 1, ("-", ""): -1, ("", "-"): -1, ("(", ")"): -1}
_LONGEST_AFFIX = 40
_FLOAT = Context(prec=15, rounding=ROUND_HALF_EVEN)


def _grammar(mark: str, groupers: str) -> re.Pattern[str]:
    grouped = [rf"[1-9][0-9]{{0,2}}(?:[{g}][0-9]{{3}})++" for g in groupers]
    if mark == POINT:
        grouped.append(r"[1-9][0-9]?(?:,[0-9]{2}(?=,))++,[0-9]{3}")  # lakh and crore
    return re.compile(
        rf"((?:[^0-9.,]|(?<=[rs])\.)*+)({'|'.join(grouped)}|[0-9]*+)(?:[{mark}]([0-9]*+))?"
        r"(?:[eE]([-+]?[0-9]{1,5}))?([^0-9]*+)"
    )


_GRAMMARS = {POINT: _grammar(POINT, ", '"), COMMA: _grammar(COMMA, ". '")}


class Number(NamedTuple):
    """digits / 10**places, with places ≥ 0."""

    digits: int
    places: int

    def trimmed(self) -> "Number":
        """The same value with the fewest places."""
        digits, places = self
        while places and digits % 10 == 0:
            digits, places = digits // 10, places - 1
        return Number(digits, places)

    def scaled(self, places: int) -> int:
        """The value times 10**places, which must be whole."""
        digits, own = self.trimmed()
        return digits * 10 ** (places - own)

    def __str__(self) -> str:
        sign, digits, _ = as_decimal(self.digits).as_tuple()
        return format(Decimal((sign, digits, -self.places)), "f")


def as_decimal(value: int) -> Decimal:
    """Python's own conversion is quadratic: two seconds for a million bits."""
    if value.bit_length() < 1 << 14:
        return Decimal(value)
    from flint import fmpz

    return Decimal(str(fmpz(value)))


class Typed(str):
    """The text of a number that its file stores as a number, so its decimal mark is a point."""

    __slots__ = ()


def parse_number(text: str, mark: str = POINT, limit: int = MAX_DIGITS) -> Number | None:
    """None if `text` is not a number with this decimal mark, or is past the limits."""
    if len(text) < 19 and text.isascii() and text.isdigit():
        return Number(int(text), 0)
    if len(text) > 2 * limit:
        return None
    match = _GRAMMARS[mark].fullmatch(text if text.isascii() else text.translate(_TIDY))
    if match is None:
        return None
    before, whole, fraction, exponent, after = match.groups("")
    digits = (whole if whole.isdigit() else re.sub("[^0-9]", "", whole)) + fraction
    places = len(fraction) - int(exponent or 0)
    if not digits or len(digits) - min(places, 0) > limit or places > MAX_DECIMALS:
        return None
    if len(before) + len(after) > _LONGEST_AFFIX or not (sign := _sign(before, after)):
        return None
    # int() refuses more than 4,300 digits of text; Decimal does not.
    value = sign * int(digits if len(digits) < 600 else Decimal(digits))
    return Number(value, places) if places >= 0 else Number(value * 10**-places, 0)


@lru_cache(maxsize=1024)
def _sign(before: str, after: str) -> int:
    """The sign that the text around the digits gives, or 0 if it is more than sign and currency."""
    if before.startswith('="') and after.endswith('"'):
        before, after = before[2:], after[:-1]
    rest, currencies = CURRENCY.subn("", f"{before.removeprefix(chr(39))}0{after}")
    left, _, right = "".join(rest.split()).partition("0")
    return _SIGNS.get((left, right), 0) if currencies <= 1 else 0


def is_number(text: str) -> bool:
    return parse_number(text, POINT) is not None or parse_number(text, COMMA) is not None


def without_noise(number: Number) -> Number:
    """0.3 for 0.30000000000000004. Any other kind of number comes back as it is.

    Noise is 16 to 19 digits that are exactly how some double prints, and that shrink to 12 or
    fewer when rounded to the 15 that a double can hold.
    """
    if number.places < NOISY_PLACES or not 10**15 <= abs(number.digits) < 10**19:
        return number
    value = Decimal(str(number))
    short = _FLOAT.normalize(value)
    printed = f"{float(value):.{len(value.as_tuple().digits) - 1}e}"
    if len(short.as_tuple().digits) > 12 or Decimal(printed) != value:
        return number
    return parse_number(format(short, "f")) or number


def complaint(text: str, mark: str) -> str:
    """Why `parse_number` gave None."""
    if not text.strip():
        return "the cell is empty"
    shown = repr(text if len(text) <= 40 else text[:37] + "...")
    if is_number(text):
        name = "point" if mark == POINT else "comma"
        return f"{shown} does not fit the decimal {name} that this column is read with"
    if re.fullmatch(r"[-+]?[0-9.,]++(?:[eE][-+]?[0-9]++)?", text.strip()) and (
        len(text) > MAX_DECIMALS or re.search(r"[eE][-+]?[0-9]{3}", text)
    ):
        return f"{shown} is over the limit of {MAX_DIGITS:,} digits or {MAX_DECIMALS} decimals"
    return f"{shown} is not a number"

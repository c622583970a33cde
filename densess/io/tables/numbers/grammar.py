"""Amounts as people write them, read exactly: the digits as an integer, and the decimal places.

This is the only grammar of numbers. A cell is digits with an affix on either side, and every part
of an affix must be known: a sign, a currency, a side of the account, a per cent sign or a unit.
Thousands must be grouped regularly, so that most cells fit only one of the two decimal marks.
"""

import re
from decimal import ROUND_HALF_EVEN, Context, Decimal
from functools import lru_cache
from typing import NamedTuple

from densess.io.tables.limits import MAX_DECIMALS, MAX_DIGITS
from densess.io.tables.numbers.words import CLEAR_CURRENCY, MEASURES, OTHER_CURRENCIES, SIDES

POINT, COMMA = ".", ","

MARKS = "[.,．，]"

TWO_WAYS = rf"^\D*[1-9１-９]\d{{0,2}}{MARKS}\d{{3}}\D*$"
"""A number that matches, such as 1,234, may have another value under the other decimal mark."""

UNCALCULATED = "#FORMULA_WITHOUT_A_SAVED_VALUE!"

NOISY_PLACES = 9  # Amounts, rates and coordinates are written with at most 8 decimals.
_LONGEST_AFFIX = (
    40  # Room for the padding of an accounting format, and a bound on the cache's keys.
)
_FLOAT = Context(prec=15, rounding=ROUND_HALF_EVEN)

_TIDY = str.maketrans(
    dict(zip("０１２３４５６７８９．，＋（）％", "0123456789.,+()%", strict=True))
    | dict.fromkeys("\xa0\u202f\u2009\u2007", " ")
    | dict.fromkeys("−–—―‐‑‒﹣－", "-")
    | dict.fromkeys("’ʼ", "'")
    | dict.fromkeys("\ufeff\u200b\u200e\u200f\u202a\u202b\u202c\u2060", "")
)
_SIGNS = {"0": 1, "+0": 1, "0+": 1, "-0": -1, "0-": -1, "(0)": -1, "<0>": -1}
_TOKEN = re.compile(r"[-+()<>%0]|[^-+()<>%0\s]+")
_NO_CENTS = re.compile(r"[.,:]-{1,2}|[.,]=")
_FINAL_STROKE = re.compile(r"^\s?/[-=]")
_DASH = re.compile(r"([^-0-9]*)-{1,2}(?:[.,]-{1,2})?([^-0-9]*)")
_CLOCK = re.compile(
    r"\s*'?([-+]?)([0-9]{1,12}):([0-5][0-9])(?::([0-5][0-9]))?(?:[.,]([0-9]{1,9}))?\s*"
)
_MONEY = re.compile(r"[0-9][.,][0-9]{2}(?![0-9])|[0-9][.,' ][0-9]{3}|[0-9][.,/]-")


def _grammar(mark: str, groupers: str) -> re.Pattern[str]:
    grouped = [rf"[1-9][0-9]{{0,2}}(?:[{g}][0-9]{{3}})++" for g in groupers]
    if mark == POINT:
        grouped.append(r"[1-9][0-9]?(?:,[0-9]{2}(?=,))++,[0-9]{3}")  # lakh and crore
    return re.compile(
        rf"((?:[^0-9.,]|(?<=[rspр/])\.|\.(?![0-9]))*+)({'|'.join(grouped)}|[0-9]*+)"
        rf"(?:[{mark}](?![-=])([0-9]*+))?(?:[eE]([-+]?[0-9]{{1,5}}))?([^0-9]*+)"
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


class Form(NamedTuple):
    """What a cell says besides its number.

    `kind` is "" for a plain amount, "percent", "dash" for a dash in place of zero, "blank", or a
    duration: "m:ss", which has two parts and may yet prove to be h:mm, or "h:mm:ss". `side` is a
    mark such as CR, whose sign depends on the rest of the column.
    """

    kind: str = ""
    currency: str = ""
    measure: str = ""
    side: str = ""


PLAIN = Form()


class Amount(NamedTuple):
    number: Number
    form: Form


def parse_amount(text: str, mark: str = POINT, limit: int = MAX_DIGITS) -> Amount | None:
    """None if `text` is not an amount with this decimal mark, or is past the limits."""
    if len(text) < 19 and text.isascii() and text.isdigit():
        return Amount(Number(int(text), 0), PLAIN)
    if len(text) > 2 * limit:
        return None
    text = text if text.isascii() else text.translate(_TIDY)
    match = _GRAMMARS[mark].fullmatch(text)
    if match is None or not (match[2] or match[3]):
        return _duration(text) or _dash(text)
    before, whole, fraction, exponent, after = match.groups("")
    digits = (whole if whole.isdigit() else re.sub("[^0-9]", "", whole)) + fraction
    places = len(fraction) - int(exponent or 0)
    if len(digits) - min(places, 0) > limit or places > MAX_DECIMALS:
        return None
    if after and not fraction and (no_cents := _NO_CENTS.match(after)):
        after = after[no_cents.end() :]
    if len(before) + len(after) > _LONGEST_AFFIX or not (affixes := _affixes(before, after)):
        return None
    # int() refuses more than 4,300 digits of text; Decimal does not.
    value = affixes[0] * int(digits if len(digits) < 600 else Decimal(digits))
    number = Number(value, places) if places >= 0 else Number(value * 10**-places, 0)
    return Amount(number, affixes[1])


@lru_cache(maxsize=1024)
def _affixes(before: str, after: str) -> tuple[int, Form] | None:
    """The sign and the form that the text around the digits gives, if all of it is understood."""
    if before.startswith('="') and after.endswith('"'):
        before, after = before[2:], after[:-1]
    before, after = before.removeprefix("'"), _FINAL_STROKE.sub("", after)
    signs, currencies, others = "", [], []
    for token in _TOKEN.findall(f"{before}0{after}"):
        word, behind = token.removesuffix("."), "0" in signs
        if token in "-+()<>0":
            signs += token
        elif token == "%":
            others.append(Form("percent"))
        elif CLEAR_CURRENCY.fullmatch(token) or word in OTHER_CURRENCIES:
            currencies.append(token)
        elif behind and word in MEASURES:
            others.append(Form(measure=word))
        elif word.upper() in SIDES and (behind or len(word) > 1):
            others.append(Form(side=word.upper()))
        else:
            return None
    form = others[0] if others else PLAIN
    # Two currencies are a sign and its code, as in $5 USD.
    paired = len(currencies) == 2 and currencies[0].isalpha() != currencies[1].isalpha()
    if signs not in _SIGNS or len(others) > 1 or len(currencies) > 1 + paired:
        return None
    if (currencies and (form.kind or form.measure)) or (form.side and signs != "0"):
        return None
    return _SIGNS[signs], form._replace(currency=" ".join(currencies))


def _duration(text: str) -> Amount | None:
    """In seconds, if two parts are minutes and seconds."""
    if (match := _CLOCK.fullmatch(text)) is None:
        return None
    sign, first, second, third, fraction = match.groups("")
    seconds = int(first) * 60 + int(second)
    seconds = seconds * 60 + int(third) if third else seconds
    digits = seconds * 10 ** len(fraction) + int(fraction or 0)
    number = Number(-digits if sign == "-" else digits, len(fraction))
    return Amount(number, Form("h:mm:ss" if third else "m:ss"))


def _dash(text: str) -> Amount | None:
    match = _DASH.fullmatch(text) if len(text) <= _LONGEST_AFFIX else None
    affixes = match and _affixes(match[1], match[2])
    return Amount(Number(0, 0), Form("dash", affixes[1].currency)) if affixes else None


def parse_number(text: str, mark: str = POINT, limit: int = MAX_DIGITS) -> Number | None:
    """The value of an amount that needs no column to explain it. It may have a currency."""
    amount = parse_amount(text, mark, limit)
    return amount.number if amount and amount.form == Form(currency=amount.form.currency) else None


def form_of(text: str) -> Form | None:
    """Under either decimal mark."""
    amount = parse_amount(text, POINT) or parse_amount(text, COMMA)
    return amount.form if amount else None


def is_amount(text: str) -> bool:
    """Whether it is read as a number in a column that is added up."""
    return form_of(text) is not None


def is_number(text: str) -> bool:
    """Whether it is an amount and could hardly be a name, a time of day or a code such as R101."""
    if (form := form_of(text)) is None:
        return False
    if form == PLAIN or isinstance(text, Typed):
        return True
    clear = not form.side and any(map(CLEAR_CURRENCY.fullmatch, form.currency.split()))
    return not form.kind and not form.measure and (clear or bool(_MONEY.search(text)))


def without_noise(number: Number) -> Number:
    """0.3 for 0.30000000000000004. Any other kind of number comes back as it is.

    Noise is 16 to 19 digits that are exactly how some double prints, and that shrink to 12 or
    fewer when rounded to the 15 that a double can hold.
    """
    if number.places < NOISY_PLACES or not 10**15 <= abs(number.digits) < 10**19:
        return number
    short = _FLOAT.normalize(Decimal(str(number)))
    if len(short.as_tuple().digits) > 12 or not prints_a_float(number):
        return number
    return parse_number(format(short, "f")) or number


def prints_a_float(number: Number) -> bool:
    """Whether some double, printed with as many digits, gives exactly this number."""
    value = Decimal(str(number))
    return Decimal(f"{float(value):.{len(value.as_tuple().digits) - 1}e}") == value


def complaint(text: str, mark: str) -> str:
    """Why `parse_number` gave None."""
    if not text.strip():
        return "the cell is empty"
    shown = repr(text if len(text) <= 40 else text[:37] + "...")
    if parse_amount(text, mark) is not None:
        return f"{shown} is not a plain number"
    if text == UNCALCULATED:
        return "the formula was never calculated; open the workbook in a spreadsheet and save it"
    if is_amount(text):
        name = "point" if mark == POINT else "comma"
        return (
            f"{shown} does not fit the decimal {name} that this column is read with (see --decimal)"
        )
    if re.fullmatch(r"[-+]?[0-9.,]++(?:[eE][-+]?[0-9]++)?", text.strip()) and (
        len(text) > MAX_DECIMALS or re.search(r"[eE][-+]?[0-9]{3}", text)
    ):
        return f"{shown} is over the limit of {MAX_DIGITS:,} digits or {MAX_DECIMALS} decimals"
    return f"{shown} is not a number"

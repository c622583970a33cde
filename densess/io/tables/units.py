"""What the numbers of a column stand for, and amounts written in that unit."""

from enum import StrEnum

from densess.errors import InputError
from densess.io.tables.numbers import COMMA, POINT, Number, complaint, parse_amount, parse_number


class Unit(StrEnum):
    PLAIN = "plain"
    PERCENT = "percent"
    """7.5% is held as 7.5."""
    FRACTION = "fraction"
    """7.5% is held as 0.075, as a workbook holds it."""
    MINUTES = "minutes"
    """A duration in seconds, where 4:10 has 4 minutes."""
    HOURS = "hours"
    """A duration in seconds, where 4:10 has 4 hours."""
    CLOCK = "clock"
    """A duration in seconds whose cells all have three parts, so that 4:10 could be either."""

    @property
    def kind(self) -> str:
        """Plain, percent or duration."""
        return {"plain": "plain", "percent": "percent", "fraction": "percent"}.get(self, "duration")


def _seconds(option: str, text: str, unit: Unit) -> Number:
    amount = parse_amount(text)
    if amount is not None:
        (digits, places), kind = amount.number, amount.form.kind
        if kind == "h:mm:ss" or not digits or (kind == "m:ss" and unit != Unit.CLOCK):
            return Number(digits * (60 if kind == "m:ss" and unit == Unit.HOURS else 1), places)
    example = "1:02:30" if unit == Unit.CLOCK else "4:10 or 1:02:30"
    raise InputError(f"{option}: the column holds durations; write {example}, not {text[:40]!r}")


def option_amount(
    option: str, text: str, unit: str = "plain", decimal: str | None = None, commas: bool = False
) -> Number:
    """The value of an option, as a column of this unit holds it.

    `decimal` is the mark that the user chose; `commas` says that the file has decimal commas.
    """
    unit = Unit(unit)
    if unit.kind == "duration":
        return _seconds(option, text, unit)
    if unit.kind == "percent" and (bare := text.strip().removesuffix("%")) != text.strip():
        digits, places = option_amount(option, bare, Unit.PLAIN, decimal, commas)
        return Number(digits, places + 2 * (unit == Unit.FRACTION))
    if unit == Unit.FRACTION:
        given = option_amount(option, text, Unit.PLAIN, decimal, commas)
        if abs(given.digits) < 2 * 10**given.places:  # Whoever writes 20 hardly means 2000%.
            return given
        held = written_amount(*given, unit)
        raise InputError(f"{option}: the column holds percentages; write {given}% or {held}")
    point, comma = parse_number(text, POINT), parse_number(text, COMMA)
    if point is None or comma is None or point == comma:
        if (number := point or comma) is None:
            cause = complaint(text, POINT) if text.strip() else "a number is missing"
            raise InputError(f"{option}: {cause}")
        return number
    if "," in text and decimal is not None:
        return comma if decimal == COMMA else point
    if "," in text and commas:
        return comma
    if "," in text or commas or decimal == COMMA:
        grouped, plain = (point, comma) if "," in text else (comma, point)
        raise InputError(f"{option}: {text!r} could be read two ways; write {grouped} or {plain}0")
    return point


def written_amount(value: int, places: int, unit: str = "plain") -> str:
    """value / 10**places as a cell of this unit, which `option_amount` reads back."""
    unit = Unit(unit)
    if unit == Unit.FRACTION:
        value, places = value * 10 ** max(2 - places, 0), max(places - 2, 0)
    if unit.kind != "duration":
        return str(Number(value, places)) + "%" * (unit.kind == "percent")
    seconds, rest = divmod(abs(value), 10**places)
    minutes, seconds = divmod(seconds, 60)
    fraction = f".{rest:0{places}}" if rest else ""
    if unit == Unit.MINUTES and minutes < 60:
        clock = f"{minutes}:{seconds:02}{fraction}"
    else:
        clock = f"{minutes // 60}:{minutes % 60:02}"
        clock += f":{seconds:02}{fraction}" if unit != Unit.HOURS or seconds or rest else ""
    return "-" * (value < 0) + clock

"""Reads the values of options: columns, targets, tolerances, moduli, sizes and quotas."""

import re
from collections.abc import Sequence

from densess.errors import InputError
from densess.io.tables.numbers import COMMA, POINT, Number, complaint, parse_number

_NAMED = re.compile(r"([^=]+)=([^=]*?)(?:[,;](?=[^=,;0-9][^=,;]*=)|$)")


def named_amounts(option: str, values: Sequence[str]) -> list[tuple[str, str]] | None:
    """The pairs of `a=1 b=2` or `a=1,b=2`, or None if no value is named."""
    if not any("=" in value for value in values):
        return None
    pairs = []
    for value in values:
        found = _NAMED.findall(value)
        if sum(len(name) + len(text) + 2 for name, text in found) != len(value) + 1:
            found = [value.rpartition("=")[::2]]
        if not all(name.strip() for name, _ in found):
            raise InputError(f"{option}: name every value, as amount=12.50, or none")
        pairs += [(name.strip(), text) for name, text in found]
    return pairs


def amount(option: str, text: str, decimal: str | None, commas: bool) -> Number:
    """`decimal` is the mark that the user chose; `commas` says that the file has decimal commas."""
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


def listed_amounts(
    option: str, values: Sequence[str], width: int, decimal: str | None, commas: bool
) -> list[Number]:
    """Values apart by semicolons or commas. For one column, 1,234.56 is one value."""
    texts = []
    for value in values:
        fraction = "." in value or ((commas or decimal == COMMA) and parse_number(value, COMMA))
        if ";" in value:
            texts += value.split(";")
        elif width == 1 and fraction and (parse_number(value) or parse_number(value, COMMA)):
            texts.append(value)
        else:
            texts += value.split(",")
    return [amount(option, text, decimal, commas) for text in texts]


def likely_width(values: Sequence[str], decimal: str | None) -> int | None:
    """How many numbers `listed_amounts` will find, before the file is known."""
    if len(values) == 1 and ";" not in (value := values[0]) and "," in value:
        grouped = "." in value and (parse_number(value) or parse_number(value, COMMA))
        if grouped or (decimal == COMMA and parse_number(value, COMMA)):
            return None
    return sum(value.count(";" if ";" in value else ",") + 1 for value in values) or None


def _natural(option: str, text: str, expected: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", text.strip()):
        raise InputError(f"{option}: expected {expected}, not {text[:40]!r}")
    return int(text)


def size_from(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    ends = [_natural("--size", end, "K or LOW..HIGH") for end in text.split("..", 1)]
    if ends[0] > ends[-1]:
        raise InputError("--size: LOW must not exceed HIGH")
    return ends[0], ends[-1]


def limit_from(text: str) -> int | None:
    if text.lower() == "all":
        return None
    if not (limit := _natural("--solutions", text, "a number or all")):
        raise InputError("--solutions: ask for at least 1")
    return limit


def quotas_from(texts: Sequence[str]) -> list[tuple[str, str, int]]:
    quotas, seen = list(map(_quota, texts)), set()
    for column, value, _ in quotas:
        if (column, value) in seen:
            raise InputError(f"--quota: {column}:{value} is given twice")
        seen.add((column, value))
    return quotas


def _quota(text: str) -> tuple[str, str, int]:
    category, _, count = text.rpartition("=")
    column, colon, value = category.partition(":")
    if not colon or not column.strip():
        raise InputError(f"--quota: expected COLUMN:VALUE=K, not {text[:60]!r}")
    return column.strip(), value.strip(), _natural("--quota", count, "a whole number of rows")

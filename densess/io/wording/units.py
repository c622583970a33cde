"""Scaled integers, written as the user wrote them."""

from collections.abc import Sequence

from densess.io.tables.numbers import as_decimal
from densess.io.tables.units import written_amount
from densess.problem.problem import Column

_LONGEST_NAME = 40
"""Keeps a sentence about a few columns within two lines."""


def in_units(value: int, decimals: int = 0) -> str:
    """value / 10**decimals, exactly: (-5, 2) gives "-0.05"."""
    digits = str(as_decimal(abs(value))).zfill(decimals + 1)  # str(int) stops at 4,300 digits
    text = f"{digits[:-decimals]}.{digits[-decimals:]}" if decimals else digits
    return f"-{text}" if value < 0 else text


def amount(column: Column, value: int) -> str:
    """Like a cell of the column: 12.50, 7.5% or 4:10."""
    return written_amount(value, column.decimals, column.unit)


def wanted(column: Column) -> str:
    """The value asked for, or the range."""
    if column.aim is not None:
        return amount(column, column.aim)
    low, high = ("" if end is None else amount(column, end) for end in (column.low, column.high))
    return low if column.exact else f"{low}..{high}"


def column_name(column: Column, position: int) -> str:
    name = column.name.strip()
    if len(name) > _LONGEST_NAME:
        return name[: _LONGEST_NAME - 1] + "…"
    return name or f"column {position + 1}"


def totals(columns: Sequence[Column], values: Sequence[int] | None = None) -> str:
    """`values`, or what is wanted, as "amount=12.50, tax=3", or as "1250, 3" without names."""
    texts = list(map(wanted, columns) if values is None else map(amount, columns, values))
    if any(column.name for column in columns):
        texts = [f"{column_name(columns[j], j)}={text}" for j, text in enumerate(texts)]
    return ", ".join(texts)

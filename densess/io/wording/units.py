"""Scaled integers, written as the user wrote them."""

from collections.abc import Sequence
from decimal import Decimal

from densess.problem.question import Question

_LONGEST_NAME = 40


def in_units(value: int, decimals: int = 0) -> str:
    """value / 10**decimals, exactly: (-5, 2) gives "-0.05"."""
    digits = str(Decimal(abs(value))).zfill(decimals + 1)  # str(int) stops at 4,300 digits
    text = f"{digits[:-decimals]}.{digits[-decimals:]}" if decimals else digits
    return f"-{text}" if value < 0 else text


def column_name(question: Question, column: int) -> str:
    name = question.names[column].strip() if column < len(question.names) else ""
    if len(name) > _LONGEST_NAME:
        return name[: _LONGEST_NAME - 1] + "…"
    return name or f"column {column + 1}"


def column_decimals(question: Question, column: int) -> int:
    return question.decimals[column] if column < len(question.decimals) else 0


def totals(question: Question, values: Sequence[int]) -> str:
    """One value for each column, as "amount=12.50, tax=3", or as "1250, 3" without names."""
    texts = [in_units(value, column_decimals(question, j)) for j, value in enumerate(values)]
    if question.names:
        texts = [f"{column_name(question, j)}={text}" for j, text in enumerate(texts)]
    return ", ".join(texts)

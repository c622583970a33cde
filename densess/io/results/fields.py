"""Fields of a saved result, written and read back. What is read may have been written by anyone."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from densess.errors import InputError
from densess.io.tables.numbers import Number, parse_number
from densess.io.tables.partitions.taken import TakenRows

PACKED_ABOVE = 5_000_000
"""A longer list of rows would take JSON readers minutes and gigabytes."""

_LONGEST_INTEGER = 10**4000
"""Python refuses to read integers of more than 4,300 digits from JSON."""


def demand(condition: object, fault: str) -> None:
    if not condition:
        raise InputError(fault)


def amount_to_json(value: int, decimals: int) -> int | str:
    """In the user's units. Text keeps decimals and huge integers from any reader's floats."""
    plain = not decimals and abs(value) < _LONGEST_INTEGER
    return value if plain else str(Number(value, decimals))


def amounts_to_json(values: Sequence[int], decimals: Sequence[int]) -> list[int | str]:
    """One for each summed column; those of format 1's quotas are left out."""
    return list(map(amount_to_json, values, decimals))


def amount_from_json(stored: Any, decimals: int, what: str) -> int:
    if type(stored) is int:
        return stored * 10**decimals
    plain = isinstance(stored, str) and not stored.strip("-0123456789.")
    number = parse_number(stored, limit=20_000) if plain else None
    if number is None or number.trimmed().places > decimals:
        raise InputError(f"{what} is not a number in the units of its column")
    return number.scaled(decimals)


def amounts_from_json(stored: Any, decimals: Sequence[int], what: str) -> tuple[int, ...]:
    fits = isinstance(stored, list) and len(stored) == len(decimals)
    demand(fits, f"{what} does not have one number for each column")
    return tuple(amount_from_json(*pair, what) for pair in zip(stored, decimals, strict=True))


def naturals(stored: Any, what: str) -> np.ndarray:
    demand(isinstance(stored, list), f"{what} is not a list")
    demand(set(map(type, stored)) <= {int}, f"{what} holds something other than integers")
    demand(not stored or 0 <= min(stored) <= max(stored) < 2**63, f"{what} is out of range")
    return np.array(stored, np.int64)


def in_files(rows: np.ndarray, skipped: np.ndarray) -> np.ndarray:
    """Positions among the files' data rows, from positions in a table that lacks `skipped`."""
    if not len(skipped):
        return rows
    return rows + np.searchsorted(skipped - np.arange(len(skipped)), rows, side="right")


def in_table(rows: np.ndarray, skipped: np.ndarray, length: int) -> np.ndarray:
    """The inverse of `in_files`, for a table of `length` rows."""
    demand((rows[1:] > rows[:-1]).all(), "the rows do not ascend, or one is listed twice")
    demand(not len(rows) or rows[-1] < length + len(skipped), "a row is past the end of the data")
    if not len(skipped):
        return rows
    demand(not np.isin(rows, skipped).any(), "a row is one of those that were skipped")
    return rows - np.searchsorted(skipped, rows)


def rows_to_json(rows: np.ndarray) -> dict[str, Any]:
    """Arrays stay as they are until `text.py` writes them out."""
    if len(rows) <= PACKED_ABOVE:
        return {"rows": rows}
    if isinstance(rows, TakenRows):
        return {"packed_rows": rows}
    bits = np.zeros(int(rows[-1]) + 1, bool)
    bits[rows] = True
    return {"packed_rows": base64.b64encode(np.packbits(bits).tobytes()).decode()}


def rows_from_json(entry: dict[str, Any], most: int) -> np.ndarray:
    """`most` is the number of data rows, which bounds what packed rows may unpack to."""
    if "packed_rows" not in entry:
        return naturals(entry.get("rows"), "rows")
    packed = entry["packed_rows"]
    demand("rows" not in entry, "the rows are given twice, listed and packed")
    demand(isinstance(packed, str) and len(packed) <= most // 6 + 8, "packed_rows is too long")
    try:
        bits = np.frombuffer(base64.b64decode(packed, validate=True), np.uint8)
    except ValueError:
        raise InputError("packed_rows is not base64") from None
    return np.flatnonzero(np.unpackbits(bits).view(bool))

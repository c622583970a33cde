"""A column of exact decimals, as integers with one power of ten."""

from collections.abc import Sequence

import numpy as np

_INT64 = 2**63


def integer_array(values: list[int]) -> np.ndarray:
    try:
        return np.array(values, np.int64)
    except OverflowError:
        return np.array(values, object)


def shifted(values: np.ndarray, places: int | np.ndarray) -> np.ndarray:
    """values · 10**places, in Python integers if int64 might not hold it."""
    most = int(np.max(places, initial=0))
    if not most or not values.size:
        return values
    if max(-int(values.min()), int(values.max()), 1) * 10**most < _INT64:
        return values.astype(np.int64) * 10 ** np.asarray(places, np.int64)
    return narrowed(values.astype(object) * 10 ** np.asarray(places).astype(object))


def narrowed(values: np.ndarray) -> np.ndarray:
    """int64 if that holds every value, and Python integers otherwise."""
    if values.dtype == np.uint64 and values.max(initial=0) >= _INT64:
        return values.astype(object)
    try:
        return values.astype(np.int64, copy=False)
    except OverflowError:
        return values


def narrowest(columns: Sequence[np.ndarray], length: int) -> np.ndarray:
    """The columns side by side, in the smallest signed type that holds them all."""
    return interleaved(columns, length, narrowest_type(columns))


def narrowest_type(columns: Sequence[np.ndarray]) -> np.dtype:
    bits = max(map(_bits, columns), default=0)
    return np.dtype(next((f"i{n}" for n in (1, 2, 4, 8) if bits < 8 * n), "O"))


def _bits(column: np.ndarray) -> int:
    """Beside the sign. Where nothing is negative, one pass tells."""
    if column[:8].min(initial=0) >= 0 and (union := int(np.bitwise_or.reduce(column))) >= 0:
        return union.bit_length()
    return max(~int(column.min()), int(column.max())).bit_length()


def interleaved(columns: Sequence[np.ndarray], length: int, dtype: np.dtype) -> np.ndarray:
    rows = np.empty((length, len(columns)), dtype)
    # Blocks of 256 KiB stay in the cache while their columns are filled in turn.
    step = max(64, (1 << 18) // max(len(columns) * dtype.itemsize, 1))
    for at in range(0, length, step):
        for j, column in enumerate(columns):
            rows[at : at + step, j] = column[at : at + step]
    return rows


def trimmed(values: np.ndarray, places: int) -> tuple[np.ndarray, int]:
    """The same numbers with the fewest places, so that 2.50 and 2.5 give the same table."""
    while places and not (values[:1000] % 10).any():
        tenths = values // 10
        if (tenths * 10 != values).any():
            break
        values, places = narrowed(tenths), places - 1
    return values, places


def rounded(values: np.ndarray, places: int, wanted: int) -> tuple[np.ndarray, int]:
    """To at most `wanted` places, with halves away from zero."""
    if places <= wanted:
        return values, places
    unit = 10 ** (places - wanted)
    values = summable(values, 2, unit)
    return narrowed(np.sign(values) * ((abs(values) + unit // 2) // unit)), wanted


def summable(values: np.ndarray, terms: int, least: int = 0) -> np.ndarray:
    """In a type that holds the sum of `terms` numbers as large as these, or as `least`."""
    largest = max(-int(values.min(initial=0)), int(values.max(initial=0)), least)
    return values.astype(np.int64 if largest * terms < _INT64 else object, copy=False)


def aligned(digits: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, int]:
    """Numbers with places of their own, brought to a common scale."""
    most = int(places.max(initial=0))
    return shifted(digits, most - places), most

"""Turns what callers pass as numbers into integer arrays, or says why it cannot."""

import numbers
from decimal import Decimal
from typing import Any

import numpy as np
import numpy.ma  # NumPy would load it in the first solve, where its 20 ms count against the limit.

from densess.errors import InputError

_ADVICE = "scale the column to whole units first (cents, not dollars)"


def integer(value: Any, what: str) -> int:
    """One whole number. A float counts only while it is small enough to be exact."""
    if isinstance(value, numbers.Integral | np.bool_):
        return int(value)
    if isinstance(value, float | np.floating):
        return int(integers(np.array([value]), what)[0])
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return integer(value[()], what)
    if isinstance(value, numbers.Rational) or (isinstance(value, Decimal) and value.is_finite()):
        if value != (whole := int(value)):  # type: ignore[arg-type]
            raise InputError(f"{what}: {value} is not a whole number; {_ADVICE}")
        return whole
    raise InputError(f"{what}: {str(value)[:60]!r} is not a number")


def integers(values: Any, what: str) -> np.ndarray:
    """An array of any shape, with an integer dtype or holding Python integers."""
    if np.ma.is_masked(values):
        raise InputError(f"{what}: some values are masked; drop or fill them first")
    array = np.asarray(values) if hasattr(values, "__array__") else _from_sequence(values, what)
    if array.dtype.kind in "iu":
        return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder("="))
    if array.dtype.kind == "b":
        return array.astype(np.int8)
    if array.dtype.kind == "f":
        return _from_floats(array, what)
    if array.dtype != object and array.size:
        raise InputError(f"{what}: expected integers, not values of type {array.dtype}")
    if set(map(type, array.flat)) - {int}:
        whole = [integer(value, what) for value in array.flat]
        array = np.array(whole, dtype=object).reshape(array.shape)
    try:
        return array.astype(np.int64)
    except OverflowError:
        return array


def _from_sequence(values: Any, what: str) -> np.ndarray:
    try:
        array = np.array(values)
    except ValueError:
        raise InputError(f"{what}: the rows do not all have the same length") from None
    # NumPy makes floats of integers that straddle 2**63 or stand beside a float.
    return array if array.dtype.kind in "iubO" else np.array(values, dtype=object)


def _from_floats(array: np.ndarray, what: str) -> np.ndarray:
    if (broken := ~np.isfinite(array) | (array != np.rint(array))).any():
        raise InputError(f"{what}: {array[broken][0]} is not a whole number; {_ADVICE}")
    digits = min(np.finfo(array.dtype).nmant + 1, 62)
    if (vague := np.abs(array) >= 2.0**digits).any():
        raise InputError(
            f"{what}: the float {array[vague][0]} is too large to be exact; pass integers"
        )
    return array.astype(np.int64)

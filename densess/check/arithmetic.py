"""Exact arithmetic on blocks of rows, written for the checker alone.

An *exact* array holds int64 or Python integers. Every function bounds its results in Python
integers before it computes them in int64, so nothing wraps around.
"""

import operator
from collections.abc import Sequence

import numpy as np

LIMIT = 1 << 62
_BLOCK_CELLS = 1 << 16
_BIG_BLOCK_CELLS = 1 << 13


def block_rows(rows: np.ndarray) -> int:
    """How many of these rows stay in the cache, and are done with in a few milliseconds."""
    return max(1, (_BIG_BLOCK_CELLS if rows.dtype == object else _BLOCK_CELLS) // rows.shape[1])


def dot(left: Sequence[int], right: Sequence[int]) -> int:
    return sum(map(operator.mul, left, right))


def magnitude(values: np.ndarray) -> int:
    """The largest absolute value."""
    if not values.size:
        return 0
    if values.dtype == np.int64 and (top := int(values.view(np.uint64).max())) < 1 << 63:
        return top
    return max(int(values.max()), -int(values.min()))


def exact(values: np.ndarray) -> np.ndarray:
    """Integers of any type as an exact array, in int64 if they all fit."""
    if not np.can_cast(values.dtype, np.int64) and magnitude(values) >= 1 << 63:
        return values.astype(object, copy=False)
    return values.astype(np.int64, copy=False)


def holding(values: np.ndarray, bound: int) -> np.ndarray:
    """An exact array in a type that also holds numbers up to `bound`."""
    return values if bound < LIMIT else values.astype(object, copy=False)


def total(rows: np.ndarray, copies: np.ndarray | None, most: int | None = None) -> list[int]:
    """Σ copies[i]·rows[i]. None means one copy of each; `most`, if given, bounds the copies."""
    if copies is None:
        copies, most = np.ones(len(rows), np.int64), 1
    if rows.dtype == object or copies.dtype == object:
        used = np.flatnonzero(copies)
        return (copies[used].astype(object) @ rows[used].astype(object, copy=False)).tolist()
    size, most = magnitude(rows), magnitude(copies) if most is None else most
    if size * most * len(rows) < LIMIT:
        rows, copies = rows.astype(np.int64, copy=False), copies.astype(np.int64, copy=False)
        if rows.shape[1] > 8:
            return np.einsum("i,ij->j", copies, rows).tolist()
        return [int(column.dot(copies)) for column in rows.T]
    # Cut the larger factor into a high and a low limb.
    bits = max(size, most).bit_length() // 2
    mask = (1 << bits) - 1
    if size >= most:
        high, low = total(rows >> bits, copies, most), total(rows & mask, copies, most)
    else:
        high, low = total(rows, copies >> bits), total(rows, copies & mask)
    return [(a << bits) + b for a, b in zip(high, low, strict=True)]


def image(rows: np.ndarray, form: Sequence[int], size: int | None = None) -> np.ndarray:
    """form·row for each row of an exact array. `size`, if given, bounds the entries."""
    if rows.dtype != object:
        size = magnitude(rows) if size is None else size
        rows = holding(rows, max(size, 1) * sum(map(abs, form)))
    used = [j for j, weight in enumerate(form) if weight]
    if len(used) > 3 or not used:
        return rows @ np.array(form, dtype=rows.dtype)
    values = rows[:, used[0]] * form[used[0]]
    for j in used[1:]:
        values += rows[:, j] * form[j]
    return values


def clipped_image(rows: np.ndarray, form: Sequence[int], reach: int) -> np.ndarray:
    """form·row where that is within ±`reach`; elsewhere, a number beyond it with the same sign."""
    if rows.dtype == object or reach >= LIMIT - 1:
        return image(rows, form)
    size, weight = magnitude(rows), sum(map(abs, form))
    if max(size, 1) * weight < LIMIT:
        return image(rows, form, size)
    # With row = 2**a·(r + x) and form = 2**b·(f + y), all x and y in [0, 1), the leading bits give
    # |form·row / 2**(a + b) − f·r| < Σ|f| + Σ|r| + d. That settles all but the rows near zero.
    a = max(0, size.bit_length() - 30)
    b = max(0, weight.bit_length() - 30)
    leading = [w >> b for w in form]
    rough = image(rows >> a, leading)
    error = sum(map(abs, leading)) + len(form) * ((size >> a) + 2)
    values = np.sign(rough) * (reach + 1)
    near = np.flatnonzero(np.abs(rough) <= error + (reach >> (a + b)) + 1)
    values[near] = np.clip(image(rows[near], form, size), -reach - 1, reach + 1)
    return values


def remainder(values: np.ndarray, modulus: int) -> np.ndarray:
    """Remainders in [0, modulus) of an exact array."""
    if values.dtype == object or max(modulus, magnitude(values)) >= LIMIT:
        return exact(holding(values, modulus) % modulus)
    return (
        values - values // modulus * modulus
    )  # NumPy divides by a constant faster than it takes %


def centred(values: np.ndarray, modulus: int) -> np.ndarray:
    """Remainders in (−modulus/2, modulus/2] of an exact array."""
    if values.dtype != object and 2 * magnitude(values) < modulus:
        return values
    rest = holding(remainder(values, modulus), modulus)
    return exact(rest - (rest > modulus // 2).astype(rest.dtype) * modulus)


def modular_image(rows: np.ndarray, form: Sequence[int], modulus: int) -> np.ndarray:
    """form·row mod `modulus`, in [0, modulus), for each row of an exact array."""
    half = modulus // 2
    form = [(weight + half) % modulus - half for weight in form]
    size = magnitude(rows)
    if size > modulus and size * sum(map(abs, form)) >= LIMIT:
        rows, size = remainder(rows, modulus), modulus
    return remainder(image(rows, form, size), modulus)

"""Exact arithmetic on blocks of rows, written for the checker alone.

An *exact* array holds int64 or Python integers. Every function bounds its results in Python
integers before it computes them in int64, so nothing wraps around.
"""

import numpy as np

LIMIT = 1 << 62
"""Two numbers below this add without overflow."""


_BLOCK_CELLS = 1 << 17
"""A megabyte, which stays in the cache between the passes over a block."""


def block_rows(rows: np.ndarray) -> int:
    """How many of these rows stay in the cache, and are done with in a few milliseconds."""
    return max(1, _BLOCK_CELLS // (8 if rows.dtype == object else 1) // max(rows.shape[1], 1))


def magnitude(values: np.ndarray) -> int:
    """The largest absolute value."""
    if not values.size:
        return 0
    if values.dtype == np.int64 and (top := int(values.view(np.uint64).max())) < 1 << 63:
        return top
    return max(int(values.max()), -int(values.min()))


def _ceiling(values: np.ndarray) -> int:
    """At least the magnitude and less than twice that, found sooner if nothing is negative."""
    bits = int(np.bitwise_or.reduce(values, axis=None)) if values[:8].min(initial=0) == 0 else -1
    return bits if bits >= 0 else magnitude(values)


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
    size, most = _ceiling(rows), magnitude(copies) if most is None else most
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

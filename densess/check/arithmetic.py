"""Exact sums of a table's rows, a block at a time, written for the checker alone.

An *exact* array holds int64 or Python integers. Every function bounds its results in Python
integers before it computes them in int64, so nothing wraps around.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from densess.check.verdict import Poll, require
from densess.problem.problem import Problem
from densess.problem.table import Chunk, SparseChunk

LIMIT = 1 << 62  # Two numbers below this add without overflow.
_BLOCK_CELLS = 1 << 17  # A megabyte, which stays in the cache between the passes over a block.


def block_rows(rows: np.ndarray) -> int:
    return max(1, _BLOCK_CELLS // (8 if rows.dtype == object else 1) // max(rows.shape[1], 1))


def pieces(problem: Problem, poll: Poll) -> Iterator[Chunk]:
    """The table's rows in order, a few at a time, with the problem's counts (None for ones)."""
    for blob in problem.table.chunks:
        chunk = blob.load()
        if problem.copies is not None:
            chunk = replace(chunk, counts=np.full(len(chunk), problem.copies))
        step = len(chunk) + 1 if isinstance(chunk, SparseChunk) else block_rows(chunk.rows)
        for at in range(0, len(chunk), step):
            poll()
            counts = None if chunk.counts is None else chunk.counts[at : at + step]
            yield chunk if step > len(chunk) else Chunk(chunk.rows[at : at + step], counts)


def magnitude(values: np.ndarray) -> int:
    """The largest absolute value. One pass finds it if nothing is negative."""
    if values.dtype == np.int64 and (top := int(values.view(np.uint64).max(initial=0))) < 1 << 63:
        return top
    return max(int(values.max(initial=0)), -int(values.min(initial=0)))


def exact(values: np.ndarray) -> np.ndarray:
    """Integers of any type as an exact array, in int64 if they all fit."""
    fits = np.can_cast(values.dtype, np.int64) or magnitude(values) < 1 << 63
    return values.astype(np.int64 if fits else object, copy=False)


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
        rows = rows if rows.dtype == np.int64 else rows.astype(np.int64, order="F")
        copies = copies.astype(np.int64, copy=False)
        if rows.shape[1] > 8:  # NumPy is quick only along a long side.
            return np.einsum("i,ij->j", copies, rows).tolist()
        return [int(np.einsum("i,i", copies, column)) for column in rows.T]
    # Cut the larger factor into a high and a low limb.
    bits = max(size, most).bit_length() // 2
    mask = (1 << bits) - 1
    if size >= most:
        high, low = total(rows >> bits, copies, most), total(rows & mask, copies, most)
    else:
        high, low = total(rows, copies >> bits), total(rows, copies & mask)
    return [(a << bits) + b for a, b in zip(high, low, strict=True)]


def is_integer(value: Any) -> bool:
    return type(value) is int or isinstance(value, np.integer)


def integers(values: Any, what: str) -> np.ndarray:
    """A plain one-dimensional array of machine integers. A mask counts as zeros and ones."""
    if isinstance(values, list | tuple) or getattr(values, "dtype", None) == np.dtype(object):
        whole = getattr(values, "ndim", 1) == 1 and all(map(is_integer, values))
        require(whole, f"{what} holds something other than integers")
        values = exact(np.array(list(map(int, values)), object))
        require(values.dtype != object, f"{what} holds a number that is too large")
    plain = isinstance(values, np.ndarray) and not hasattr(values, "mask")
    flat = plain and values.ndim == 1 and values.dtype.kind in "biu"
    require(flat, f"{what} is not a one-dimensional array of integers")
    return np.asarray(values)

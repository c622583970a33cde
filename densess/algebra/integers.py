"""Exact arithmetic on integer arrays: int64 where a bound shows that it fits, else Python ints.

An *exact array* has dtype int64 or object. Every function here takes and returns those.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from densess.kernels import kernel
from densess.runtime.tasks import checkpoint

Vector: TypeAlias = tuple[int, ...]

SAFE = 1 << 62
"""Two numbers below this size add without overflow."""

_EXACT_FLOATS = 1 << 53  # floats hold every integer below this
_FLOATS_PAY = 24  # entries of the right factor from which BLAS repays the conversion
_DIGIT_PRODUCTS = 1 << 24  # of 30-bit digits between checkpoints: about 20 ms
_KERNEL_PAYS = 1024  # rows from which C repays the cost of calling it


def magnitude(array: np.ndarray) -> int:
    """The largest absolute value, or 0."""
    if array.dtype == object:
        checkpoint()  # nearly every slow step on long numbers begins here
    return max(int(array.max()), -int(array.min())) if array.size else 0


def exact(values: Any) -> np.ndarray:
    """Integers as an exact array: int64 if that holds them, without a copy where possible."""
    array = values if isinstance(values, np.ndarray) else np.array(values)
    if array is not values and array.dtype != np.int64:
        array = np.array(values, dtype=object)
    if array.dtype in (object, np.uint64) and magnitude(array) >= 1 << 63:
        return array.astype(object, copy=False)
    return array.astype(np.int64, copy=False)


def widened(array: np.ndarray, bound: int) -> np.ndarray:
    """The array in a type that can hold results of size up to `bound`."""
    return array if bound < SAFE else array.astype(object, copy=False)


def product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right."""
    sizes = magnitude(left), magnitude(right)
    bound = max(*sizes, sizes[0] * sizes[1] * left.shape[-1])
    if bound < _EXACT_FLOATS and right.size > _FLOATS_PAY:
        return (left.astype(float) @ right.astype(float)).astype(np.int64)
    if bound < SAFE:
        return left.astype(np.int64, copy=False) @ right.astype(np.int64, copy=False)
    return exact(_long_product(left.astype(object), right.astype(object), *sizes))


def _long_product(left: np.ndarray, right: np.ndarray, *sizes: int) -> np.ndarray:
    """NumPy keeps the interpreter's lock throughout a product of objects, so go by pieces."""
    checkpoint()
    terms = left.size * math.prod(right.shape[1:])
    if terms <= 1 or terms * math.prod(s.bit_length() // 30 + 6 for s in sizes) <= _DIGIT_PRODUCTS:
        return np.asarray(left @ right, dtype=object)
    if left.ndim == 2 and len(left) > 1:
        return np.concatenate([_long_product(a, right, *sizes) for a in np.array_split(left, 2)])
    if right.ndim == 2 and right.shape[1] > 1:
        return np.hstack([_long_product(left, b, *sizes) for b in np.array_split(right, 2, 1)])
    halves = zip(np.array_split(left, 2, -1), np.array_split(right, 2), strict=True)
    return np.asarray(sum(_long_product(a, b, *sizes) for a, b in halves), dtype=object)


def scaled(rows: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Each row times its factor."""
    return exact(widened(rows, magnitude(rows) * magnitude(factors)) * factors[:, None])


def total(rows: np.ndarray, weights: np.ndarray | None = None) -> Vector:
    """The sum of the rows, each taken `weights` times or once."""
    if weights is None:
        weights = np.ones(len(rows), bool)
    if weights.dtype == bool and rows.dtype == np.int64 and _KERNEL_PAYS < len(rows) < 1 << 31:
        halves = np.zeros((2, rows.shape[1]), np.int64)
        rows, marks = np.ascontiguousarray(rows), np.ascontiguousarray(weights)
        kernel("columns", "marked_sums")(rows, marks, *rows.shape, halves)
        return from_halves(*halves)
    weights = exact(weights)
    weight_bound = magnitude(weights) * len(rows)
    if rows.dtype == object or weights.dtype == object or weight_bound >= 1 << 50:
        return tuple(map(int, weights.astype(object) @ rows.astype(object)))
    if magnitude(rows) * weight_bound < SAFE:
        return tuple((weights @ rows).tolist())
    bits = 61 - weight_bound.bit_length()
    high, low = total(rows >> bits, weights), weights @ (rows & ((1 << bits) - 1))
    return tuple((h << bits) + rest for h, rest in zip(high, low.tolist(), strict=True))


def from_halves(high: np.ndarray, low: np.ndarray) -> Vector:
    """Sums whose values' high and low 32 bits were added up apart."""
    return tuple((h << 32) + rest for h, rest in zip(high.tolist(), low.tolist(), strict=True))


def remainder(array: np.ndarray, modulus: int) -> np.ndarray:
    """array mod modulus, in [0, modulus)."""
    if array.dtype == object or modulus >= SAFE:
        return exact(array.astype(object, copy=False) % modulus)
    # NumPy divides by one number several times faster than it takes remainders.
    return array - array // modulus * modulus


def balanced(array: np.ndarray, modulus: int) -> np.ndarray:
    """array mod modulus, in (−modulus/2, modulus/2]."""
    rest = widened(remainder(array, modulus), modulus)
    return exact(np.where(rest > modulus // 2, rest - modulus, rest))


def dot(left: Sequence[int], right: Sequence[int]) -> int:
    return sum(a * b for a, b in zip(left, right, strict=True))


def plus(vectors: Iterable[Sequence[int]]) -> Vector:
    """The sum of one or more vectors."""
    return tuple(map(sum, zip(*vectors, strict=True)))


def minus(left: Sequence[int], right: Sequence[int]) -> Vector:
    return tuple(a - b for a, b in zip(left, right, strict=True))


def floats(array: np.ndarray) -> np.ndarray:
    """An exact array as floats, divided by a power of two if its squares would overflow."""
    excess = magnitude(array).bit_length() - 400 if array.dtype == object else 0
    return (array / (1 << excess) if excess > 0 else array).astype(np.float64)


def correlations(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(ascending eigenvalues, eigenvectors, scale) of a Gram matrix scaled to a unit diagonal."""
    scale = np.maximum(gram.diagonal(), 1e-140) ** -0.5
    values, vectors = np.linalg.eigh(gram * scale * scale[:, None])
    return np.maximum(values, 1e-14), vectors, scale


def flatness(rows: np.ndarray) -> float:
    """1 for uncorrelated columns, and near 0 if one nearly follows from the others."""
    values = floats(rows)
    gram = values.T @ values
    return float(correlations(gram + np.diag(gram.diagonal() == 0))[0][0])


def whitening(values: np.ndarray) -> np.ndarray:
    """A matrix W such that the float columns of values @ W are uncorrelated and of size 1."""
    gram = values.T @ values / len(values)
    sizes, directions, scale = correlations(gram + np.diag(gram.diagonal() == 0))
    return scale[:, None] * directions / np.sqrt(np.maximum(sizes, 1e-13))

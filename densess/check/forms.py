"""Exact values of linear forms, remainders and a problem's columns, for each row of a block."""

import math
import operator
from collections.abc import Sequence

import numpy as np

from densess.check.arithmetic import LIMIT, exact, holding, magnitude
from densess.problem.problem import Column


def dot(left: Sequence[int], right: Sequence[int]) -> int:
    return sum(map(operator.mul, left, right))


def column_values(rows: np.ndarray, columns: Sequence[Column]) -> np.ndarray:
    """What each row of an exact array of the table's adds to each of the columns."""
    if [column.plain for column in columns] == list(range(rows.shape[1])):
        return rows
    sizes, found = [magnitude(stored) + 1 for stored in rows.T], []
    for column in columns:
        bound = sum(abs(t.weight) * math.prod(sizes[j] for j in t.factors) for t in column.terms)
        values = holding(np.zeros(len(rows), np.int64), bound)
        for term in column.terms:
            factors = (rows[:, j].astype(values.dtype, copy=False) for j in term.factors)
            part = math.prod(factors, start=np.full(len(rows), term.weight, values.dtype))
            if term.category is not None:
                part[~np.isin(exact(rows[:, term.category]), term.codes)] = 0
            values += part
        found.append(exact(values))
    return np.column_stack(found)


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
    # NumPy divides by a constant faster than it takes remainders.
    return values - values // modulus * modulus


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

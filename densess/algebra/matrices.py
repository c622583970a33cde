"""FLINT's exact inverse and its LLL reduction, for arrays of Python integers."""

import numpy as np
from flint import fmpq_mat, fmpz_mat

from densess.algebra.integers import Vector, exact, magnitude


def int_rows(matrix: fmpz_mat) -> tuple[Vector, ...]:
    return tuple(tuple(map(int, row)) for row in matrix.tolist())


def int_array(matrix: fmpz_mat) -> np.ndarray:
    return np.array(int_rows(matrix), object).reshape(matrix.nrows(), matrix.ncols())


def regular_inverse(square: np.ndarray) -> tuple[np.ndarray, int]:
    """(numerators as Python integers, least positive denominator)."""
    numerators, denominator = fmpq_mat(square.tolist()).inv().numer_denom()
    return int_array(numerators), int(denominator)


def reducing_matrix(rows: np.ndarray) -> np.ndarray:
    """A unimodular U such that the columns of rows @ U are LLL-reduced, judged on a few rows."""
    width = rows.shape[1]
    few = rows[:: max(1, len(rows) // (6 * width + 60))]
    # The unit vectors record the transform, and keep the rank full where the few rows do not.
    # They must weigh less than the rows, however large the transform's entries become.
    weight = 4 * magnitude(few) + 1
    tagged = np.concatenate([few.astype(object) * weight, np.eye(width, dtype=np.int64)]).T
    reduced = int_rows(fmpz_mat(tagged.tolist()).lll())
    return exact([row[len(few) :] for row in reduced]).T


def nearest_member(basis: np.ndarray, point: np.ndarray) -> np.ndarray:
    """An integer combination of the rows of `basis` close to `point`, by rounding after LLL."""
    short = fmpz_mat(basis.tolist()).lll()
    weights = (short * short.transpose()).solve(short * fmpz_mat([[v] for v in point.tolist()]))
    rounded = fmpz_mat([[int((2 * w + 1).floor()) // 2 for w in weights.entries()]])
    return exact(int_rows(rounded * short)[0])

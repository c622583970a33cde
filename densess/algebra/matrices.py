"""Exact results of FLINT's matrix routines, as Python integers."""

import numpy as np
from flint import fmpq_mat, fmpz_mat

from densess.algebra.integers import Vector


def int_rows(matrix: fmpz_mat) -> tuple[Vector, ...]:
    return tuple(tuple(map(int, row)) for row in matrix.tolist())


def int_array(matrix: fmpz_mat) -> np.ndarray:
    return np.array(int_rows(matrix), object).reshape(matrix.nrows(), matrix.ncols())


def regular_inverse(square: np.ndarray) -> tuple[np.ndarray, int]:
    """(numerators as Python integers, least positive denominator)."""
    numerators, denominator = fmpq_mat(square.tolist()).inv().numer_denom()
    return int_array(numerators), int(denominator)

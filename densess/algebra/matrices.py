"""Exact results of FLINT's matrix routines, as Python integers.

Importing this module does not load FLINT, which a small search never needs.
"""

from typing import TYPE_CHECKING

import numpy as np

from densess.algebra.integers import Vector

if TYPE_CHECKING:
    from flint import fmpz_mat


def int_rows(matrix: "fmpz_mat") -> tuple[Vector, ...]:
    return tuple(tuple(map(int, row)) for row in matrix.tolist())


def int_array(matrix: "fmpz_mat") -> np.ndarray:
    return np.array(int_rows(matrix), object).reshape(matrix.nrows(), matrix.ncols())


def regular_inverse(square: np.ndarray) -> tuple[np.ndarray, int]:
    """(numerators as Python integers, least positive denominator)."""
    from flint import fmpq_mat

    numerators, denominator = fmpq_mat(square.tolist()).inv().numer_denom()
    return int_array(numerators), int(denominator)

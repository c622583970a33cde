"""Integer changes of coordinates that make columns short and nearly uncorrelated."""

import numpy as np
from flint import fmpz_mat

from densess.algebra.integers import exact, magnitude
from densess.algebra.matrices import int_rows


def floats(array: np.ndarray) -> np.ndarray:
    """An exact array as floats, divided by a power of two if its squares would overflow."""
    excess = magnitude(array).bit_length() - 400 if array.dtype == object else 0
    return (array / (1 << excess) if excess > 0 else array).astype(np.float64)


def correlation_spectrum(rows: np.ndarray) -> np.ndarray:
    """Ascending eigenvalues of the columns' correlation about zero. A zero column counts as 1."""
    values = floats(rows)
    gram = values.T @ values
    gram[np.diag_indices_from(gram)] += gram.diagonal() == 0
    scale = gram.diagonal() ** -0.5
    return np.linalg.eigvalsh(gram * scale * scale[:, None])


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

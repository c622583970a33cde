"""Hermite normal form of a few rows."""

import numpy as np
from flint import fmpz_mat

from densess.algebra.integers import Vector, magnitude
from densess.flow.tasks import checkpoint

_WIDE = 32
_SPARSE_SHARE = 0.15
_SMALL = 1 << 30


def int_rows(matrix: fmpz_mat) -> tuple[Vector, ...]:
    return tuple(tuple(map(int, row)) for row in matrix.tolist())


def hermite(rows: np.ndarray) -> tuple[Vector, ...]:
    """The nonzero rows of the Hermite form of an exact array."""
    width = rows.shape[1]
    if width > _WIDE and np.count_nonzero(rows) < _SPARSE_SHARE * rows.size:
        # FLINT takes seconds on a few hundred columns of labels, and cannot be interrupted.
        # Clearing the emptiest columns first keeps the rows sparse and their entries small.
        thinned = _eliminate(rows, np.argsort(np.count_nonzero(rows, axis=0), kind="stable"))
        if thinned is not None and (form := _eliminate(thinned, np.arange(width))) is not None:
            return tuple(map(tuple, form.tolist()))
    return tuple(filter(any, int_rows(fmpz_mat(rows.tolist()).hnf()))) if len(rows) else ()


def _eliminate(rows: np.ndarray, columns: np.ndarray) -> np.ndarray | None:
    """Euclid's algorithm on each column in turn. None if the entries outgrow int64's room."""
    if magnitude(rows) >= _SMALL:
        return None
    rows, rank = rows.astype(np.int64), 0
    for j in columns:
        checkpoint()
        while len(live := rank + np.flatnonzero(rows[rank:, j])):
            pivot = live[np.abs(rows[live, j]).argmin()]
            rows[[rank, pivot]] = rows[[pivot, rank]]
            rows[rank] *= np.sign(rows[rank, j])
            times = rows[:, j] // rows[rank, j]
            times[rank] = 0
            if len(live) > 1:
                times[:rank] = 0
            changed = np.flatnonzero(times)
            rows[changed] -= times[changed, None] * rows[rank]
            if magnitude(rows[changed]) >= _SMALL:
                return None
            rank += len(live) == 1
            if len(live) == 1:
                break
    return rows[:rank]

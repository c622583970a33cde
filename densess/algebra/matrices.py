"""Exact matrix routines by FLINT, which can be stopped at the time limit.

FLINT holds the interpreter's lock and has no way to interrupt it. So a call that might take long
runs in a process of its own, which is killed once the task is unwanted.
"""

import json
import math
import os
import subprocess
import sys
import time
from tempfile import TemporaryFile
from typing import Any

import numpy as np
from flint import fmpz_mat

from densess.algebra import routines
from densess.algebra.integers import Vector, exact, magnitude, product
from densess.errors import InternalError
from densess.runtime.tasks import checkpoint

_INLINE_SECONDS = 0.1  # the limit may be overrun by this much, and a process takes 0.06 s to start
_POLL_SECONDS = 0.005  # between checkpoints while that process runs


def flint(name: str, matrix: np.ndarray, *options: Any) -> list[list[int]]:
    """The routine `name` of `routines.compute`, on an exact array."""
    checkpoint()
    if _seconds(name, matrix) <= _INLINE_SECONDS or not sys.executable:
        return routines.compute(name, matrix.tolist(), list(options))
    with TemporaryFile() as call, TemporaryFile() as answer:
        call.write(json.dumps([name, options]).encode() + b"\n")
        for row in matrix:
            checkpoint()
            call.write(routines.written(row.tolist()))
        call.seek(0)
        with subprocess.Popen(
            [sys.executable, "-P", "-S", routines.__file__],
            stdin=call,
            stdout=answer,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C is for the caller
        ) as child:
            try:
                while child.poll() is None:
                    checkpoint()
                    time.sleep(_POLL_SECONDS)
            finally:
                child.kill()
        if child.returncode:
            raise InternalError(f"FLINT's {name} ended with status {child.returncode}")
        answer.seek(0)
        rows = []
        for line in answer:
            checkpoint()
            rows.append(routines.read(line))
        return rows


def _seconds(name: str, matrix: np.ndarray) -> float:
    """A fit to measured times, by the rank and Hadamard's bound on the bits of a minor."""
    rank = min(matrix.shape)
    easy = name == "det" or (name == "hnf" and len(matrix) >= matrix.shape[1])
    unit = rank * (5e-9 if easy and rank < 64 else 4e-8)
    if (most := unit * (rank * (magnitude(matrix).bit_length() + 4)) ** 1.5) <= _INLINE_SECONDS:
        return most
    bounds = []
    for lines in (matrix, matrix.T):
        bits = [magnitude(v).bit_length() + math.log2(np.count_nonzero(v) or 1) / 2 for v in lines]
        bounds.append(sum(sorted(bits)[-rank:]))
    return unit * min(bounds) ** 1.5


def int_rows(matrix: fmpz_mat) -> tuple[Vector, ...]:
    return tuple(tuple(map(int, row)) for row in matrix.tolist())


def int_array(matrix: fmpz_mat) -> np.ndarray:
    return np.array(int_rows(matrix), object).reshape(matrix.nrows(), matrix.ncols())


def regular_inverse(square: np.ndarray) -> tuple[np.ndarray, int]:
    """(numerators as Python integers, least positive denominator)."""
    if not (found := flint("inv", square)):
        raise ZeroDivisionError("the matrix is singular")
    return np.array(found[:-1], object).reshape(square.shape), found[-1][0]


def determinant(square: np.ndarray) -> int:
    return flint("det", square)[0][0]


def reducing_matrix(rows: np.ndarray) -> np.ndarray:
    """A unimodular U such that the columns of rows @ U are LLL-reduced, judged on a few rows."""
    width = rows.shape[1]
    few = rows[:: max(1, len(rows) // (6 * width + 60))]
    # The unit vectors record the transform, and keep the rank full where the few rows do not.
    # They must weigh less than the rows, however large the transform's entries become.
    weight = 4 * magnitude(few) + 1
    tagged = np.concatenate([few.astype(object) * weight, np.eye(width, dtype=np.int64)]).T
    return exact([row[len(few) :] for row in flint("lll", tagged)]).T


def nearest_member(basis: np.ndarray, point: np.ndarray) -> np.ndarray:
    """An integer combination of the rows of `basis` close to `point`, by rounding after LLL."""
    short = exact(flint("lll", basis))
    inverse, divisor = regular_inverse(product(short, short.T))
    weights = product(inverse, product(short, point)).astype(object)
    return product(exact((2 * weights + divisor) // (2 * divisor)), short)

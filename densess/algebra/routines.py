"""FLINT's matrix routines on lists of integers. Run as a script, it serves one call.

It imports nothing of densess, so that it starts in a twentieth of a second.
"""

import json
import os
import sys
from typing import Any

from flint import fmpq_mat, fmpz_mat


def compute(name: str, rows: list[list[int]], options: list[Any]) -> list[list[int]]:
    """`hnf` and `lll` give a matrix, and `det` one entry. `inv` gives the numerators and then a row
    with their denominator, or nothing for a singular matrix."""
    if name == "det":
        found = [[fmpz_mat(rows).det()]]
    elif name == "inv":
        try:
            numerators, denominator = fmpq_mat(rows).inv().numer_denom()
        except ZeroDivisionError:
            return []
        found = [*numerators.tolist(), [denominator]]
    else:
        found = getattr(fmpz_mat(rows), name)(*options).tolist()
    return [list(map(int, row)) for row in found]


def written(rows: list[list[int]]) -> list[list[str]]:
    """In hexadecimal, which converts in linear time and at any length."""
    return [list(map(hex, row)) for row in rows]


def read(rows: list[list[str]]) -> list[list[int]]:
    return [[int(entry, 16) for entry in row] for row in rows]


if __name__ == "__main__":
    if sys.platform == "linux":
        import fcntl

        # If the caller is killed, its end of our stderr closes, and SIGIO ends this process.
        fcntl.fcntl(2, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(2, fcntl.F_SETFL, os.O_ASYNC)
    name, rows, options = json.load(sys.stdin)
    json.dump(written(compute(name, read(rows), options)), sys.stdout)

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


def written(row: list[int]) -> bytes:
    """A line in hexadecimal, which converts in linear time and at any length."""
    return " ".join(map(hex, row)).encode() + b"\n"


def read(line: bytes) -> list[int]:
    return [int(entry, 16) for entry in line.split()]


if __name__ == "__main__":
    if sys.platform == "linux":
        import fcntl

        # If the caller is killed, its end of our stderr closes, and SIGIO ends this process.
        fcntl.fcntl(2, fcntl.F_SETOWN, os.getpid())
        fcntl.fcntl(2, fcntl.F_SETFL, os.O_ASYNC)
    name, options = json.loads(sys.stdin.buffer.readline())
    found = compute(name, list(map(read, sys.stdin.buffer)), options)
    sys.stdout.buffer.writelines(map(written, found))

"""A contestant that misbehaves in the way that the target asks for."""

import time

WRONG_ROWS, FALSE_NO, HANG, HOARD, HONEST = 1, 2, 3, 4, 5


def prepare(problem):
    (order,) = problem.target

    def solve():
        hoard = b"x" * 2**28 if order == HOARD else b""
        if hoard or order == HANG:
            time.sleep(60)
        return ("no", None) if order == FALSE_NO else ("yes", [1.0, 1e-10, 0.9999999])

    return solve

"""The search kernels beside the same work in NumPy. Times are CPU seconds."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from flint import fmpz_mat

from densess.algebra.matrices import int_array
from densess.kernels import kernel
from densess.methods.search.lattice.basis import ShiftedLattice
from densess.methods.search.meet.join import meet
from tests.search.references import matching_entries, points_near, shifted_or

Pair = tuple[Callable[[], Any], Callable[[], Any]]


def meeting(random: np.random.Generator) -> Pair:
    lists = list(random.integers(0, 2**64, (4, 1 << 11, 1), np.uint64))
    width = np.array([2**26], np.uint64)

    def ours() -> Any:
        found: list[list[int]] = []

        def receive(entries: np.ndarray) -> bool:
            found.extend(entries.tolist())
            return True

        meet(lists, width, 8, range(256), 64, receive)
        return sorted(found)

    return ours, lambda: sorted(matching_entries(lists, width).tolist())


def shifting(random: np.random.Generator) -> Pair:
    words = 1 << 17
    start, mask = np.zeros(words, np.uint64), ~np.zeros(words, np.uint64)
    start[0], shifts = 1, 2 * random.integers(1, 10**5, 400)

    def ours() -> Any:
        reached = start.copy()
        kernel("shift_or", "shift_or")(reached, start.copy(), mask, words, shifts, len(shifts))
        return reached.tobytes()

    return ours, lambda: shifted_or(start, mask, shifts).tobytes()


def enumerating(random: np.random.Generator) -> Pair:
    """Count the corners of a cube that are in a lattice, from one LLL-reduced basis."""
    n, columns = 42, 5
    equations, corner = random.integers(0, 100, (n, columns)), random.integers(0, 2, n)
    matrix = np.hstack([np.eye(n, dtype=np.int64), 10**6 * equations])
    basis = int_array(fmpz_mat(matrix.tolist()).lll())[: n - columns, :n].astype(float)
    base, ones = corner - basis.sum(axis=0).astype(np.int64), np.ones(n, np.int64)

    def ours() -> Any:
        found: list[np.ndarray] = []

        def keep(point: np.ndarray) -> bool:
            found.append(point)
            return True

        lattice = ShiftedLattice(base.astype(object), basis)
        lattice.search(ones, (4.0 * ones, ones / 2, 1.002 * n), 10**9, keep, (0, 0, 1))
        return len(found)

    return ours, lambda: len(points_near(basis, 0.5 - base, n / 4 + 1e-3))


def main() -> None:
    random = np.random.default_rng(0)
    pairs = {
        "`meet`, four lists of 2,048": meeting(random),
        "`shift_or`, 400 steps on 2^23 bits": shifting(random),
        "`enumerate`, a market split of 5×42": enumerating(random),
    }
    print("| kernel | C | NumPy | ratio |\n|---|--:|--:|--:|")
    for name, works in pairs.items():
        seconds, values = [], []
        for work in works:
            work()
            start = time.process_time()
            values.append(work())
            seconds.append(time.process_time() - start)
        if values[0] != values[1]:
            raise SystemExit(f"{name}: the kernel and NumPy disagree")
        c, plain = seconds
        print(f"| {name} | {1000 * c:.1f} ms | {1000 * plain:.1f} ms | {plain / c:.1f} × |")


if __name__ == "__main__":
    main()

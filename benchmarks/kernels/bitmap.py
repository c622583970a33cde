"""The shift-and-or kernels beside the same work in NumPy. Times are CPU seconds."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from densess.algebra.residues.sets import ROOM, Residues, only_zero
from densess.algebra.residues.space import Space
from densess.algebra.residues.sums import with_steps

ORDER = 64 * 156_250


def plain_sweep(steps: np.ndarray) -> np.ndarray:
    words = np.zeros(ORDER // 64, np.uint64)
    words[0] = 1
    for step in steps.tolist():
        whole, bits = divmod(step, 64)
        words |= np.roll(words << bits, whole) | np.roll(words >> 64 - bits, whole + 1)
    return words


def plain_mark(codes: np.ndarray) -> np.ndarray:
    words = np.zeros(ORDER // 64, np.uint64)
    np.bitwise_or.at(words, codes >> 6, (1 << (codes & 63)).view(np.uint64))
    return words


def timed(work: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    work()
    start = time.process_time()
    words = work()
    return time.process_time() - start, words


def main() -> None:
    rng, space = np.random.default_rng(0), Space((ORDER,), ROOM)
    steps, codes = 2 * rng.integers(ORDER // 2, size=300), rng.integers(ORDER, size=10**6)
    rows = {
        "`sweep`, 300 steps in a group of 10^7": (
            lambda: with_steps(only_zero(space), steps).data,
            partial(plain_sweep, steps),
        ),
        "`mark`, 10^6 members": (Residues(space, False, codes).bitmap, partial(plain_mark, codes)),
    }
    print("| kernel | C | NumPy | ratio |\n|---|--:|--:|--:|")
    for name, works in rows.items():
        (ours, words), (plain, expected) = map(timed, works)
        if not np.array_equal(words, expected):
            raise SystemExit(f"{name}: the kernel and NumPy disagree")
        print(f"| {name} | {1000 * ours:.1f} ms | {1000 * plain:.1f} ms | {plain / ours:.1f} × |")


if __name__ == "__main__":
    main()

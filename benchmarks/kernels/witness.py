"""The kernels from `hnf` to `witness` beside the same work in NumPy, in CPU seconds."""

import time
from collections.abc import Callable
from timeit import repeat

import numpy as np

from densess.algebra.integers import total
from densess.kernels import kernel
from densess.methods.rounding.keys import Sorted, closest
from densess.methods.rounding.two_passes import round_and_hold
from densess.methods.rounding.witness import round_part
from densess.problem.table import Chunk
from densess.problem.values import Blob
from densess.stages.zonotope import FloatFrame, moments_of
from densess.standard.block import Block
from densess.standard.summary import extent_of
from densess.standard.system import Part
from tests.kernels import plain

ROWS = 1 << 18


def least(work: Callable[[], object]) -> float:
    return min(repeat(work, timer=time.process_time, number=1, repeat=5))


def main() -> None:
    rng = np.random.default_rng(0)
    rows, theta, leverage = rng.integers(0, 10**6, (ROWS, 2)), np.array([-1e-6, 2e-7]), np.zeros(2)
    flags, (x, y) = np.empty(ROWS, np.uint8), rng.integers(0, 1 << 24, (2, ROWS))
    moves, residual = rng.normal(size=(16_384, 2)), np.array([900.0, -400.0])

    part = Part(Blob(Chunk(rows)))

    def draw() -> None:
        round_part(part, FloatFrame(((1, 0), (0, 1)), (0, 0), True), theta, 0.02, leverage, 1)

    def greedy() -> None:
        norms, order, made = (moves**2).sum(axis=1), np.arange(len(moves)), flags.copy()
        lists = (moves.copy(), norms, order, len(moves), 2, 200)
        kernel("patch", "flip_greedily")(*lists, residual.copy(), made)

    marks = rng.random(ROWS) < 0.3
    works = {
        "`extent`, 2^18 rows of 2": (
            lambda: extent_of(Block(rows, None, 0)),
            lambda: plain.extent(rows),
        ),
        "`marked_sums`, 2^18 rows of 2": (
            lambda: total(rows, marks),
            lambda: total(rows, marks.view(np.int8)),
        ),
        "`moments`, 2^18 rows of 2": (
            lambda: moments_of(rows, None, theta),
            lambda: plain.moments(rows, 1.0, theta),
        ),
        "`draw`, 2^18 rows of 2": (draw, lambda: plain.draw(rows, theta, 0.02, leverage, rng)),
        "`round_coarsely`, 2^18 rows of 2": (
            lambda: round_and_hold(part, theta, 0.02, 1),
            lambda: plain.draw(rows, theta, 0.02, leverage, rng),
        ),
        "patch join, two lists of 2^18": (
            lambda: closest(Sorted(x.copy()), Sorted(y.copy()), ROWS, 0, 1 << 24),
            lambda: plain.pairs_within(x, y, 32),
        ),
        "`flip_greedily`, 2^14 moves": (greedy, lambda: plain.flip_greedily(moves, residual)),
    }
    print("| kernel | C | NumPy | ratio |\n|---|--:|--:|--:|")
    for name, pair in works.items():
        ours, theirs = map(least, pair)
        print(f"| {name} | {1000 * ours:.1f} ms | {1000 * theirs:.1f} ms | {theirs / ours:.1f} × |")


if __name__ == "__main__":
    main()

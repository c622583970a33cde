"""Instances whose answers follow from how they are made, beyond those of `densess generate`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from densess.algebra.integers import total
from densess.structure import families


@dataclass(frozen=True, eq=False)
class Case:
    """`answer` is None where the construction does not tell."""

    rows: np.ndarray
    target: tuple[int, ...]
    answer: str | None
    counts: np.ndarray | None = None


def family(rng: Generator, name: str, **settings: Any) -> Case:
    instance = families.generate(name, int(rng.integers(2**32)), **settings)
    return Case(instance.rows, instance.target, instance.answer)


def sampled(rng: Generator, rows: np.ndarray, share: float | np.ndarray = 0.3) -> Case:
    return Case(rows, total(rows, rng.random(len(rows)) < share), "yes")


def _mixed(
    rng: Generator, rows: np.ndarray, take: np.ndarray, answer: str, miss: list[int]
) -> Case:
    """The rows in random order. For a no, the target is the sum of `take` plus `miss`."""
    target = np.array(total(rows, take)) + np.array(miss) * (answer == "no")
    return Case(rows[rng.permutation(len(rows))], tuple(target.tolist()), answer)


def _half(rng: Generator, rows: np.ndarray) -> np.ndarray:
    return rng.random(len(rows)) < 0.5


def box(rng: Generator, rows: int, sides: tuple[int, ...]) -> Case:
    return sampled(rng, np.column_stack([rng.integers(side, size=rows) for side in sides]))


def even_rows(rng: Generator) -> Case:
    rows = rng.integers(1, 501, (100_000, 1)) * 2
    return _mixed(rng, rows, _half(rng, rows), "no", [1])


def nested(rng: Generator, answer: str) -> Case:
    """Residues modulo 64·37: 150 rows reach all 64 classes, but 5 rows give only 0 to 5 of 37."""
    rows = rng.integers(4000, size=(300_155, 3))
    wanted = np.zeros(len(rows), np.int64)
    wanted[:5] = 37 * rng.integers(64, size=5) + 1
    wanted[5:155] = 37 * rng.integers(1, 64, 150)
    rows[:, 0] += (wanted - rows[:, 0] - rows[:, 1:] @ rng.integers(1, 2368, 2)) % 2368
    take = _half(rng, rows)
    take[:5] = True
    return _mixed(rng, rows, take, answer, [1, 0, 0])


def non_cyclic(rng: Generator, answer: str) -> Case:
    """Modulo 30, six rows are (1, 1) and three are (1, 0). So (4, 4) is a sum and (4, 5) is not."""
    rows = rng.integers(1000, size=(100_009, 2)) * 30
    rows[:9, 0] += 1
    rows[:6, 1] += 1
    take = _half(rng, rows)
    take[:9] = np.arange(9) < 4
    return _mixed(rng, rows, take, answer, [0, 1])


def flat(rng: Generator, answer: str) -> Case:
    """Four columns, of which the last two follow from the others."""
    x, y = rng.integers(2000, size=(2, 100_000))
    rows = np.column_stack([x, y, 4 * x + 3 * y, 6 * y - x])
    return _mixed(rng, rows, rng.random(len(rows)) < 0.3, answer, [0, 0, 0, 1])


def almost_flat(rng: Generator, answer: str) -> Case:
    """Twelve rows stand about 10⁴ above a skew plane, so no height lies halfway between steps."""
    x, y = rng.integers(3000, size=(2, 100_000))
    rows = np.column_stack([x, y, 3 * x - 2 * y])
    rows[:12, 2] += np.arange(10_000, 10_012)
    take = _half(rng, rows)
    take[:12] = np.arange(12) < 6
    return _mixed(rng, rows, take, answer, [0, 0, 5000])


def facet(rng: Generator, answer: str) -> Case:
    """The target is as far along (1, 1, −2) as any sum goes, or one unit further."""
    rows = rng.integers(300, size=(200_000, 3))
    heights = rows[:, 0] + rows[:, 1] - 2 * rows[:, 2]
    return _mixed(rng, rows, heights + _half(rng, rows) > 0, answer, [1, 0, 0])


def near_boundary(rng: Generator) -> Case:
    """A line decides every row, except for the few hundred nearest to it."""
    rows = rng.integers(10_000, size=(200_000, 2))
    heights = 4 * rows[:, 0] - 3 * rows[:, 1] + rng.logistic(scale=30, size=len(rows))
    return Case(rows, total(rows, heights > 0), "yes")


def one_coset(rng: Generator, answer: str) -> Case:
    """9,000 rows that are 1 modulo 10,007. The no needs 9,500 of them."""
    rows = np.arange(1, 9000 * 10_007, 10_007).reshape(-1, 1)
    take = _half(rng, rows)
    return _mixed(rng, rows, take, answer, [9500 - int(take.sum())])


def avis(rng: Generator, rows: int = 1001) -> Case:
    """Avis's knapsack: nearly equal rows, with a target between two numbers of them."""
    base = rows * (rows + 1)
    values = np.arange(base + 1, base + rows + 1).reshape(-1, 1)
    return Case(values, (base * (rows // 2) + rows * (rows - 1) // 2,), "no")


def stock(rng: Generator) -> Case:
    counts = rng.integers(10**6, 10**9, 60)
    rows = rng.integers(1, 10_000, (len(counts), 3))
    return Case(rows, total(rows, rng.integers(counts)), "yes", counts)


def heavy_tail(rng: Generator) -> Case:
    """Amounts over many orders of magnitude, their tax, and a column of ones."""
    amounts = np.ceil(rng.lognormal(8, 2, 50_000)).astype(np.int64)
    taxes = amounts * rng.choice([0, 7, 19], amounts.shape) // 100
    return sampled(rng, np.stack([amounts, taxes, np.ones_like(taxes)], axis=1), 0.1)


def exact_cover(rng: Generator, columns: int, rows: int) -> Case:
    """Triples that must cover each column once: sparse input, made for propagation."""
    planted = rng.permutation(columns).reshape(-1, 3)
    others = np.argsort(rng.random((rows - len(planted), columns)))[:, :3]
    marks = np.zeros((rows, columns), np.int64)
    np.put_along_axis(marks, np.concatenate([planted, others]), 1, axis=1)
    return Case(rng.permutation(marks), (1,) * columns, "yes")

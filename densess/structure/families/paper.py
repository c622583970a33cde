"""The examples of "Dense Subset Sum in Multi-Dimension" (Chen, Hu, Mao and Zhang)."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from flint import fmpz

from densess.algebra.integers import Vector, total
from densess.errors import InputError
from densess.structure.families.instance import (
    MAX_BOUND,
    MAX_ROWS,
    Answer,
    Draft,
    Part,
    numbered,
    planted,
    require,
    require_answer,
    spans,
)

_MAX_HARD_BITS = 1 << 32  # bounds the bitset that finds a gap among the sums


def thin_strip(rng: np.random.Generator, bound: int = 1000) -> Draft:
    """The paper's rows (a, a + b) near the diagonal, with a target outside the Gaussian ellipsoid.

    With N the bound, a runs from N to 2N and b from 1 to N^(1/3). The lower half of a has the
    upper half of b, and the other way round. The target favours the upper half of a.
    """
    require("bound", bound, 8, 10**9)
    half, height = bound // 2, int(fmpz(bound).root(3)) // 2

    def parts() -> Iterator[Part]:
        for span in spans(2 * half * height, 2):
            along, up = np.divmod(np.arange(span.start, span.stop), height)
            a, b = bound + along, 1 + up + height * (along < half)
            yield planted(rng, np.column_stack([a, a + b]), np.where(along < half, 0.2, 0.8))

    return Draft(2 * half * height, numbered(2), parts(), "yes")


def sharpness(
    rng: np.random.Generator,
    columns: int = 2,
    bound: int = 1000,
    density: float = 0.9,
    answer: Answer = "no",
) -> Draft:
    """The paper's spread rows just under the density threshold. The target "no" is a hole.

    Column j holds the numbers below the bound that are 1 modulo a prime p_j, in all combinations.
    The primes are distinct and make n about density·√Φ. A sum of k rows is k modulo every prime, so
    while n + 1 < Π p_j some residues are never reached, however deep in the zonotope.
    """
    require("columns", columns, 1, 16)
    require("bound", bound, 4, MAX_BOUND)
    require("density", density, 0.001, 1000)
    require_answer(answer)
    primes: list[int] = []
    candidate = math.ceil(math.sqrt(bound) / density ** (1 / columns))
    while len(primes) < columns:
        if fmpz(candidate).is_prime():
            primes.append(candidate)
        candidate += 1
    if primes[-1] > bound - 2:
        raise InputError(f"bound: {bound} leaves no room for the prime {primes[-1]}; raise it")
    return coset_grid(rng, bound, primes, answer)


def coset_grid(
    rng: np.random.Generator, bound: int, primes: Sequence[int], answer: Answer
) -> Draft:
    """`sharpness` with the given distinct primes."""
    shape = tuple((bound - 2) // p + 1 for p in primes)
    length, index = math.prod(shape), math.prod(primes)
    if length > MAX_ROWS:
        raise InputError(f"bound: {bound} would give {length} rows; lower it")
    if answer == "no" and length + 1 >= index:
        raise InputError(
            f"{length} rows reach all {index} residues, so no hole is known; "
            "lower the density or ask for the answer yes"
        )

    def parts() -> Iterator[Part]:
        for span in spans(length, len(primes)):
            steps = np.column_stack(np.unravel_index(np.arange(span.start, span.stop), shape))
            rows = steps * np.array(primes) + 1
            if answer == "yes":
                yield planted(rng, rows, 0.5)
            else:
                yield Part(rows, hole() if span.start == 0 else (0,) * len(primes))

    def hole() -> Vector:
        """The point nearest the centre that would need a number of rows between n and Π p_j."""
        needed = int(rng.integers(length + 1, min(index, 2**63)))
        middles = [length * (p * (m - 1) + 2) // 4 for p, m in zip(primes, shape, strict=True)]
        pairs = zip(middles, primes, strict=True)
        return tuple(c + (needed - c + p // 2) % p - p // 2 for c, p in pairs)

    return Draft(length, numbered(len(primes)), parts(), answer)


def embedding(
    rng: np.random.Generator, bound: int = 50_000, items: int = 16, answer: Answer = "yes"
) -> Draft:
    """The paper's dense but degenerate plane, which hides a sparse one-dimensional instance.

    The items, distinct and below the bound N, stand on the second axis. The first axis holds every
    number up to N^1.05. The target is a sum exactly when its second entry is a sum of items.
    """
    require("bound", bound, 4, 10**9)
    require("items", items, 1, min(bound - 1, _MAX_HARD_BITS // bound))
    require_answer(answer)
    heights = 1 + rng.choice(bound - 1, items, replace=False)
    (height,) = total(heights[::2, None]) if answer == "yes" else (_gap(heights.tolist()),)
    width = math.ceil(bound**1.05)

    def parts() -> Iterator[Part]:
        for span in spans(width, 2):
            yield planted(rng, np.outer(np.arange(span.start, span.stop) + 1, [1, 0]), 0.5)
        yield Part(np.outer(heights, [0, 1]), (0, height))

    return Draft(width + items, numbered(2), parts(), answer)


def _gap(numbers: list[int]) -> int:
    """The greatest number up to half the total that is no subset's sum."""
    sums = 1
    for number in numbers:
        sums |= sums << number
    if not (gaps := ~sums & ((2 << sum(numbers) // 2) - 1)):
        raise InputError("items: these reach every sum, so the answer cannot be no; use fewer")
    return gaps.bit_length() - 1

"""Families of random rows. Each target is a sum of rows, or is kept from being one by a residue."""

import math
from collections.abc import Iterator

import numpy as np

from densess.algebra.integers import plus, total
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


def uniform(
    rng: np.random.Generator,
    rows: int = 100_000,
    columns: int = 2,
    bound: int = 10_000,
    share: float = 0.3,
    signed: bool = False,
) -> Draft:
    """Independent entries below a bound. The target is the sum of a share of the rows."""
    names = numbered(columns)
    require("rows", rows, 1, MAX_ROWS)
    require("bound", bound, 1, MAX_BOUND)
    require("share", share, 0, 1)
    parts = (
        planted(rng, rng.integers(1 - bound if signed else 0, bound, (len(span), columns)), share)
        for span in spans(rows, columns)
    )
    return Draft(rows, names, parts, "yes")


def hidden_lattice(
    rng: np.random.Generator,
    rows: int = 200_000,
    columns: int = 2,
    bound: int = 100_000,
    index: int = 1009,
    outliers: int = 12,
    answer: Answer = "yes",
) -> Draft:
    """All rows but a few outliers lie in a skew lattice. The outliers decide the answer.

    The lattice is weights·v ≡ 0 modulo the index. The outliers' residues are positive multiples of
    one unit, and the multiples add up to less than index − 1. So their total needs every outlier,
    and one unit more is out of reach.
    """
    names = numbered(columns)
    require("rows", rows, 1, MAX_ROWS)
    require("index", index, 2, 2**31)
    require("bound", bound, index, MAX_BOUND)
    require("outliers", outliers, 0, min(rows, index - 2))
    require_answer(answer)
    weights = rng.integers(1, index, columns - 1)
    while math.gcd(unit := int(rng.integers(1, index)), index) > 1:
        pass
    places = rng.choice(rows, outliers, replace=False)
    multiples = rng.integers(1, (index - 2) // max(outliers, 1) + 1, outliers)

    def parts() -> Iterator[Part]:
        for span in spans(rows, columns):
            here = (places >= span.start) & (places < span.stop)
            odd = places[here] - span.start
            block = rng.integers(0, bound, (len(span), columns))
            residues = -(block[:, 1:] % index * weights % index).sum(axis=1)
            residues[odd] += multiples[here] * unit
            block[:, 0] = index * rng.integers(0, bound // index, len(span)) + residues % index
            take = rng.random(len(span)) < 0.4
            take[odd] = True
            miss = unit if answer == "no" and span.start == 0 else 0
            yield Part(block, plus([total(block, take), (miss, *[0] * (columns - 1))]))

    return Draft(rows, names, parts(), answer)


def invoices(rng: np.random.Generator, rows: int = 2000, share: float = 0.1) -> Draft:
    """Heavy-tailed amounts and their tax, in cents. The target pays a share of the invoices."""
    require("rows", rows, 1, MAX_ROWS)
    require("share", share, 0, 1)

    def parts() -> Iterator[Part]:
        for span in spans(rows, 2):
            amount = 100 + rng.lognormal(math.log(25_000), 1.1, len(span)).astype(np.int64)
            percent = rng.choice([0, 5, 20], len(span), p=[0.1, 0.2, 0.7])
            yield planted(rng, np.column_stack([amount, (amount * percent + 50) // 100]), share)

    return Draft(rows, ("amount", "tax"), parts(), "yes", decimals=2)


def market_split(
    rng: np.random.Generator, columns: int = 4, bound: int = 100, feasible: bool = False
) -> Draft:
    """10·(columns − 1) random rows to be split in half: small, and hard.

    The answer is not known, unless `feasible` replaces the target by the sum of a random half.
    """
    require("columns", columns, 2, 100)
    require("bound", bound, 2, MAX_BOUND)
    rows = rng.integers(0, bound, (10 * (columns - 1), columns))
    half = total(rows[rng.permutation(len(rows))[::2]])
    part = Part(rows, half if feasible else tuple(v // 2 for v in total(rows)))
    return Draft(len(rows), numbered(columns), iter([part]), "yes" if feasible else None)

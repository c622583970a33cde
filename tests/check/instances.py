"""Small random questions, brute force, and random certificates for them."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass, fields, is_dataclass, replace

import numpy as np

from densess.api.asking import problem_from
from densess.check.checker import check
from densess.problem.certificates import (
    Branch,
    Congruence,
    Exhaustion,
    Face,
    Fold,
    Hyperplane,
    Projection,
    Residue,
    Split,
)
from densess.problem.result import Result


def no(certificate):
    return Result("no", "", certificate=certificate)


def yes(take, **extra):
    return Result("yes", "", take=take, **extra)


def verdict(rows, target, result, counts=None, chunk_rows=None, **options):
    return check(
        problem_from(rows, target, counts=counts, chunk_rows=chunk_rows, **options), result
    )


def dot(left, right):
    return sum(a * b for a, b in zip(left, right, strict=True))


@dataclass
class Small:
    rows: list
    target: list
    counts: list | None
    options: dict

    def verdict(self, result, chunk_rows=None):
        return verdict(self.rows, self.target, result, self.counts, chunk_rows, **self.options)

    def takes(self):
        return itertools.product(*(range(c + 1) for c in self.counts or [1] * len(self.rows)))

    def solved_by(self, take):
        low, high = self.options["size"] or (0, math.inf)
        for j, t in enumerate(self.target):
            miss = sum(k * row[j] for k, row in zip(take, self.rows, strict=True)) - t
            m = self.options["modulus"][j]
            if (min(miss % m, -miss % m) if m else abs(miss)) > self.options["tolerance"][j]:
                return False
        return low <= sum(take) <= high

    def solvable(self):
        return any(map(self.solved_by, self.takes()))


def small(rng):
    """Every option, and now and then numbers around the edges of machine integers."""
    n, d = rng.randint(0, 5), rng.randint(1, 2)
    scale = rng.choice([1] * 6 + [2, 3, 2**29, 2**60, 2**61, 2**200])
    rows = [[rng.randint(-4, 6) * scale + (rng.random() < 0.2) for _ in range(d)] for _ in range(n)]
    counts = [rng.randint(0, 3) for _ in rows] if n and rng.random() < 0.4 else None
    take = [rng.randint(0, c) for c in counts or [1] * n]
    target = [
        dot(take, [r[j] for r in rows]) + rng.choice([0, 0, 1, -1, 2, scale]) for j in range(d)
    ]
    low = rng.randint(0, n)
    options = {
        "size": (low, low + rng.randint(0, 2)) if rng.random() < 0.3 else None,
        "tolerance": [rng.choice([0, 0, 0, 0, 1, 2]) for _ in range(d)],
        "modulus": [rng.choice([0] * 8 + [1, 2, 6, 7, 12, 5 * scale]) for _ in range(d)],
    }
    return Small(rows, target, counts, options)


def standard(case):
    """The system of the question, written out plainly: (row, count, is slack) and the target."""
    size, options = case.options["size"], case.options
    counts = case.counts or [1] * len(case.rows)
    rows = [([*r, 1] if size else r, c, False) for r, c in zip(case.rows, counts, strict=True)]
    columns = zip(case.target, options["tolerance"], options["modulus"], strict=True)
    windows = [(t - e, t + e, m) for t, e, m in columns]
    return windowed(rows, [*windows, (*size, 0)] if size else windows)


def centre(value, modulus):
    return value % modulus - modulus * (2 * (value % modulus) > modulus) if modulus else value


def ends(rows, j):
    return (sum(c * side(r[j], 0) for r, c, _ in rows) for side in (min, max))


def windowed(rows, windows):
    rows = [([centre(v, w[2]) for v, w in zip(r, windows, strict=True)], c, s) for r, c, s in rows]
    target = []
    for j, (low, high, m) in enumerate(windows):
        unit = [int(i == j) for i in range(len(windows))]
        least, most = ends(rows, j)
        spare = min(high - low, m - 1) if m else high - low
        rows.append((unit, spare, True))
        if m:
            rows.append(([-m * u for u in unit], (most + spare - least) // m, True))
        target.append(least + (low + spare - least) % m if m else high)
    return [row for row in rows if row[1]], target


def guess(rng, system, depth=3):
    """A random certificate whose bookkeeping (gaps, residues, branches) is right."""
    rows, target = system

    def form():
        scale = rng.choice([1] * 8 + [2**31, 2**70])
        return tuple(rng.randint(-2, 2) * scale + (rng.random() < 0.1) for _ in target)

    def forms(moduli):
        count = rng.randint(1, 2)
        return tuple(form() for _ in range(count)), tuple(rng.choices(moduli, k=count))

    kind = rng.choice("cchhrrx" + "ffffppssm" * (depth > 0))
    if kind == "c":
        return Congruence(form(), rng.choice([0, 2, 2, 3, 4, 2**64]))
    if kind == "h":
        return Hyperplane(form())
    if kind == "x":
        return Exhaustion("any")
    if kind == "r":
        maps, moduli = forms([1, 2, 3, 4, 6, 11, 64, 67, 130, 2**40, 2**70])
        image = tuple(dot(f, target) % m for f, m in zip(maps, moduli, strict=True))
        return Residue(maps, moduli, image)
    if kind == "f":
        normal = form()
        gap = max(0, sum(c * max(0, dot(normal, r)) for r, c, _ in rows) - dot(normal, target))
        free = []
        for row, count, slack in rows:
            height = dot(normal, row)
            kept = min(count, gap // abs(height)) if height else count
            if height > 0:
                target = [t - (count - kept) * v for t, v in zip(target, row, strict=True)]
            free += [(row, kept, slack)] * (kept > 0)
        return Face(normal, gap, guess(rng, (free, target), depth - 1))
    if kind == "m":
        kinds = Counter()
        for row, count, slack in rows:
            kinds[tuple(row)] += 0 if slack else count
        merged = [(row, count, False) for row, count in (+kinds).items()]
        return Fold(guess(rng, (merged + [row for row in rows if row[2]], target), depth - 1))
    if kind == "p":
        (maps, moduli), threshold = forms([0, 0, 5, 8, 2**63]), rng.choice([0, 0, 1, 2, 5])
        pairs = list(zip(maps, moduli, strict=True))
        images = [([centre(dot(f, r), m) for f, m in pairs], c, s) for r, c, s in rows]
        leaving = [row for row in images if max(map(abs, row[0])) <= threshold]
        windows = []
        for j, (f, m) in enumerate(pairs):
            least, most = ends(leaving, j)
            windows.append((dot(f, target) - most, dot(f, target) - least, m))
        inner = windowed([row for row in images if row not in leaving], windows)
        return Projection(maps, moduli, threshold, guess(rng, inner, depth - 1))
    copies = sum(c for _, c, slack in rows if not slack)
    cut = rng.randint(0, copies)
    marked = [([*r, int(not s)], c, s) for r, c, s in rows]
    branches = []
    for low, high in [(0, cut), (cut + 1, copies)][: 1 + (cut < copies)]:
        inner = windowed(marked, [*((t, t, 0) for t in target), (low, high, 0)])
        branches.append(Branch(low, high, guess(rng, inner, depth - 1)))
    return Split(tuple(branches))


def mutated(rng, value, change):
    """A copy of a certificate with `change` applied to one random part."""
    if is_dataclass(value) and rng.random() < 0.95:
        name = rng.choice(fields(value)).name
        return replace(value, **{name: mutated(rng, getattr(value, name), change)})
    if isinstance(value, tuple) and value and rng.random() < 0.85:
        at = rng.randrange(len(value))
        return (*value[:at], mutated(rng, value[at], change), *value[at + 1 :])
    return change(value)


JUNK = [None, True, 1.0, "1", b"", (), [[]], {}, -1, 0, 2**63, -(2**64), np.array([1, 2]), np.nan]

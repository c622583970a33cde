"""Tables too large for an exact search, with a planted answer."""

from random import Random

import numpy as np
import pytest

import densess
from densess.methods.stages import Hermite, Zonotope
from densess.problem.problem import Problem
from densess.problem.table import cut
from densess.runtime.steps import run_inline
from densess.solver.advice import unknown
from densess.solver.portfolio import Portfolio


def uniform(rng, n, bound, d):
    return rng.integers(0, bound, (n, d))


def labels(rng, n, kinds):
    chances = np.arange(1.0, kinds + 1) ** -1.5
    return np.eye(kinds, dtype=np.int64)[rng.choice(kinds, n, p=chances / chances.sum())]


def big(n, bits):
    random = Random(bits)
    return np.array([[random.getrandbits(bits)] for _ in range(n)], dtype=object)


def mostly_multiples(rng, n, q, outliers):
    rows = uniform(rng, n, 1000, 2) * q
    rows[:outliers] += uniform(rng, outliers, q, 2)
    return rows


def nearly_flat(rng, n, off_plane, height):
    rows = uniform(rng, n, 3000, 3) * [1, 1, 0]
    rows[:off_plane, 2] = rng.integers(-height, height, off_plane)
    return rows @ np.array([[1, 0, 2], [0, 1, -3], [0, 0, 1]])


SHAPES = {
    "signed": (lambda r: r.integers(-5000, 5000, (20_000, 3)), 0.6),
    "sorted": (lambda r: np.sort(uniform(r, 50_000, 10**6, 2), axis=0), 0.3),
    "low rank": (lambda r: uniform(r, 5000, 2000, 2) @ [[1, 0, 3], [0, 1, -5]], 0.3),
    "mostly zeros": (lambda r: uniform(r, 10**5, 10**5, 2) * (r.random((10**5, 1)) < 0.01), 0.3),
    "few taken": (lambda r: uniform(r, 50_000, 10**5, 2), 0.0006),
    "nearly all taken": (lambda r: uniform(r, 50_000, 10**5, 2), 0.999),
    "many bits": (lambda r: uniform(r, 20_000, 10**6, 5), 0.3),
    "few rows": (lambda r: uniform(r, 120, 2**40, 1), 0.5),
    "flags": (lambda r: uniform(r, 5000, 2, 32), 0.3),
    "digits": (lambda r: uniform(r, 30_000, 10, 20), 0.3),
    "labels": (lambda r: np.hstack([labels(r, 8000, 40), uniform(r, 8000, 10**4, 2)]), 0.1),
    "sparse": (lambda r: (r.random((5000, 24)) < 0.05) * uniform(r, 5000, 30, 24), 0.3),
    "heavy tail": (lambda r: (r.pareto(0.7, (20_000, 2)) * 100).astype(np.int64), 0.5),
    "giants": (lambda r: np.vstack([uniform(r, 5000, 1000, 1), uniform(r, 20, 10**14, 1)]), 0.5),
    "correlated": (lambda r: uniform(r, 9000, 10**6, 1) * [1, 3, 7] + uniform(r, 9000, 3, 3), 0.3),
    "nearly equal": (lambda r: 10**15 + uniform(r, 5000, 1000, 2), 0.3),
    "nearly equal and huge": (lambda r: 2**200 + uniform(r, 2000, 10**6, 1).astype(object), 0.3),
    "one coset": (lambda r: uniform(r, 5000, 1000, 2) * 1009 + [5, 77], 0.3),
    "few kinds": (lambda r: uniform(r, 5, 10**6, 2)[r.integers(0, 5, 20_000)], 0.3),
    "clusters": (
        lambda r: uniform(r, 4, 10**6, 3)[r.integers(0, 4, 9000)] + uniform(r, 9000, 10, 3),
        0.1,
    ),
    "few outliers": (lambda r: mostly_multiples(r, 5000, 101, 12), 0.4),
    "many outliers, vast group": (lambda r: mostly_multiples(r, 9000, 10**6 + 3, 600), 0.4),
    "few off a plane": (lambda r: nearly_flat(r, 5000, 25, 10**9), 0.4),
    "many off a plane": (lambda r: nearly_flat(r, 9000, 500, 10**7), 0.4),
    "all of int64": (lambda r: r.integers(-(2**63), 2**63, (5000, 1)), 0.3),
    "all of uint64": (lambda r: r.integers(0, 2**64, (5000, 1), dtype=np.uint64), 0.3),
    "90 bits": (lambda r: big(8000, 90), 0.3),
    "beyond floats": (lambda r: uniform(r, 900, 10**4, 2) * np.array([3**900, 1], object), 0.3),
}


def planted(rows, share, rng):
    chosen = rng.random(len(rows)) < share
    return rows[chosen].astype(object).sum(axis=0).tolist(), int(chosen.sum())


@pytest.mark.parametrize("name", SHAPES)
def test_planted_sum_is_found(name):
    rng, (build, share) = np.random.default_rng(7), SHAPES[name]
    rows = build(rng)
    target, _ = planted(rows, share, rng)
    result = densess.solve(rows, target)
    assert result.status == "yes", result.reason
    assert set(result.take) <= {0, 1}
    assert rows[result.take == 1].astype(object).sum(axis=0).tolist() == target


@pytest.mark.parametrize("kinds", [3, 60, 20_000])
def test_counts_are_not_expanded(kinds):
    rng = np.random.default_rng(kinds)
    rows, counts = uniform(rng, kinds, 10**4, 2), rng.integers(10**6, 10**9, kinds)
    target = (rng.integers(0, counts).astype(object) @ rows).tolist()
    take = densess.solve(rows, target, counts=counts).take
    assert ((take >= 0) & (take <= counts)).all()
    assert (take.astype(object) @ rows).tolist() == target


def test_a_tolerance_saves_bits():
    rng = np.random.default_rng(0)
    rows = uniform(rng, 400, 10**12, 4)
    target, size = planted(rows, 0.3, rng)
    result = densess.solve(rows, target, tolerance=10**10, size=size)
    assert result.take.sum() == size
    assert (result.take @ rows - target).tolist() == list(result.difference)
    assert max(map(abs, result.difference)) <= 10**10


def test_dependent_columns_fix_how_often_a_modulus_wraps():
    rng = np.random.default_rng(1)
    rows = uniform(rng, 20_000, 10**4, 4)
    rows = np.column_stack([rows, rows @ [5, -5, 2, 1]])
    target, _ = planted(rows, 0.02, rng)
    result = densess.solve(rows, target, modulus=[97, 10**6, 0, 0, 0])
    difference = result.take @ rows - target
    assert difference[0] % 97 == difference[1] % 10**6 == 0 and not difference[2:].any()


def test_an_unknown_counts_no_solutions_where_rounding_should_have_found_one():
    rng = np.random.default_rng(0)
    rows = rng.integers(1, 1000, (400, 1)) * 10**6 + rng.integers(0, 5, (400, 1))
    problem = Problem.exactly(cut(rows), (6 * 10**10 + 700_000,))
    loop = Portfolio(problem, 0, {})
    for stage in (Hermite, Zonotope):
        run_inline(stage(loop.context).advance(0))
    reason = unknown(problem, loop).reason
    assert loop.context.log2_solutions() > 100
    assert "there may be no solution;" in reason and "10^" not in reason


def test_the_advice_of_an_unknown_works():
    rng = np.random.default_rng(0)
    rows = uniform(rng, 3000, 10**15, 4)
    target, _ = planted(rows, 0.3, rng)
    reason = densess.solve(rows, target, time_limit=2).reason
    assert "after trying rounding and patching" in reason and "there may be no solution" in reason
    tolerance = int(reason.partition("a tolerance of ")[2].split()[0])
    assert densess.solve(rows, target, tolerance=tolerance).status == "yes"

"""Every option, alone and in combination, through the public functions, against brute force."""

from random import Random

import pytest

import densess
from tests.search.systems import every_take, random_counts, random_rows, sum_of


def random_question(seed):
    """Rows, a target, options, and the column errors of every take of the right size."""
    random = Random(seed)
    n, d = random.randint(1, 8), random.randint(1, 3)
    rows, counts = random_rows(random, n, d), random_counts(random, n, 300)
    counts[0] *= random.random() < 0.9
    planted = [random.randint(0, count) for count in counts]
    options = {"counts": counts} if set(counts) != {1} else {}
    if random.random() < 0.4:
        low = max(sum(planted) + random.randint(-2, 1), 0)
        options["size"] = low, low + random.choice([0, 1, 3, 100])
    sizes = [max(abs(row[j]) for row in rows) + 2 for j in range(d)]
    moduli = [random.choice([0, 0, 0, 2, random.randint(1, size)]) for size in sizes]
    tolerance = [random.choice([0, 0, 1, size // 7]) for size in sizes]
    misses = [random.choice([0, 0, e, -e, e, -e, e + 1, -e - 1]) for e in tolerance]
    target = [s + miss for s, miss in zip(sum_of(rows, planted, d), misses, strict=True)]
    low, high = options.get("size", (0, sum(counts)))
    errors = {
        take: [
            min((s - t) % m, (t - s) % m) if m else abs(s - t)
            for s, t, m in zip(sum_of(rows, take, d), target, moduli, strict=True)
        ]
        for take in every_take(counts)
        if low <= sum(take) <= high
    }
    return rows, target, options | {"modulus": moduli}, tolerance, errors


def within(errors, tolerance):
    return {take for take, error in errors.items() if all(map(int.__le__, error, tolerance))}


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_solve_and_solutions(first):
    for seed in range(first, first + 50):
        rows, target, options, tolerance, errors = random_question(seed)
        wanted = within(errors, tolerance)
        result = densess.solve(rows, target, tolerance=tolerance, **options)
        assert result.status == ("yes" if wanted else "no"), seed
        assert not wanted or tuple(result.take) in wanted, seed
        listed = densess.solutions(rows, target, tolerance=tolerance, **options)
        assert sorted(map(tuple, listed)) == sorted(wanted), seed


@pytest.mark.parametrize("first", range(0, 80, 20))
def test_nearest(first):
    for seed in range(first, first + 20):
        rows, target, options, _, errors = random_question(seed)
        if not errors:
            with pytest.raises(densess.InputError, match="size"):
                densess.nearest(rows, target, **options)
            continue
        result = densess.nearest(rows, target, **options)
        assert result.optimal, seed
        assert result.distance == min(map(max, errors.values())), seed
        assert result.distance == max(errors[tuple(result.take)]), seed
        assert result.sum == sum_of(rows, result.take.tolist(), len(target)), seed
        assert densess.verify(rows, target, result, **options), seed

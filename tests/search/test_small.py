"""The short path gives the answer of the usual one, and no path has favourites."""

import numpy as np
import pytest

import densess
from densess.api import small
from densess.errors import InternalError
from densess.methods.search.small import small_take


def test_the_short_path_gives_the_answer_of_the_usual_path():
    short = 0
    for seed in range(60):
        random = np.random.default_rng(seed)
        n, d = random.integers(1, 40), random.integers(1, 3)
        rows = random.integers(-9 * (seed % 2), random.choice([3, 30, 300]), (n, d))
        target = random.integers(0, 2, n) @ rows
        quick, usual = (densess.solve(rows, target, seed=seed, chunk_rows=c) for c in (None, 99))
        assert (quick.take @ rows == target).all()
        for field in ("take", "reason", "sum", "difference", "totals"):
            assert np.array_equal(getattr(quick, field), getattr(usual, field)), (seed, field)
        stages = [[(s.name, s.tasks, s.found) for s in r.stages] for r in (quick, usual)]
        assert stages[0] == stages[1]
        short += len(quick.stages) == 2
    assert short > 50


@pytest.mark.parametrize("low", [0, -(2**40)])
def test_a_few_rows_of_many_are_found_at_once(low):
    random, found = np.random.default_rng(0), 0
    for size in [1, 2, 3, 4] * 5:
        rows = random.integers(low, 2**40, (random.integers(50, 257), 2))
        target = rows[:size].sum(axis=0).tolist()
        if (take := small_take(rows, None, target * 2, size)) is not None:
            assert np.flatnonzero(take).tolist() == list(range(size))
            found += 1
    assert found >= 17


def test_the_kernel_keeps_to_counts_and_ranges():
    found = 0
    for seed in range(1500):
        random = np.random.default_rng(seed)
        n, d, bound = random.integers(0, 60), random.integers(1, 4), random.choice([3, 100, 10**6])
        rows = random.integers(-bound * (seed % 2), bound, (n, d))
        counts = random.choice([0, 1, 1, 3, 10**6][: 4 + seed % 3 // 2], n)
        aim = random.binomial(counts, random.choice([0.05, 0.5])) @ rows + random.integers(2)
        low, high = aim - random.choice([0, 0, 5], d), aim + random.choice([0, 0, 5], d)
        if (take := small_take(rows, counts, [*low.tolist(), *high.tolist()], seed)) is not None:
            assert ((take >= 0) & (take <= counts)).all(), seed
            assert ((low <= take @ rows) & (take @ rows <= high)).all(), seed
            found += 1
    assert found > 600


def test_the_short_path_is_checked(monkeypatch):
    monkeypatch.setattr(small, "small_take", lambda *_: np.array([1, 0, 1]))
    with pytest.raises(InternalError, match="checker rejected"):
        densess.solve([3, 5, 9], 8)


@pytest.mark.parametrize(
    ("rows", "target", "options"),
    [
        ([[1, 2], [3]], [1, 2], {}),
        ([1, 2], [1, 2], {}),
        ([1, 2], 3, {"seed": -1}),
        ([[[1]]], 1, {}),
    ],
)
def test_the_short_path_leaves_bad_input_to_be_refused(rows, target, options):
    with pytest.raises(densess.InputError):
        densess.solve(rows, target, **options)


def test_sums_beyond_64_bits_do_not_wrap():
    assert densess.solve([2**62] * 4 + [1], 0, size=4).status == "no"
    assert densess.solve([2**62 + 1, 2**62 + 2, 2**62 + 3, 2**62 + 4], 10).status == "no"


@pytest.mark.parametrize(("value", "options"), [(5, {}), (2**70, {}), (5, {"modulus": 1009})])
def test_equal_rows_have_equal_chances(value, options):
    rows, draws = [value] * 8 + [value * 100 + 1], 80
    takes = [densess.solve(rows, 3 * value, seed=seed, **options).take for seed in range(draws)]
    # Each is taken 30 times, give or take 4.3.
    assert np.abs(sum(takes)[:8] - draws * 3 / 8).max() < 14
    assert len(set(map(tuple, takes))) > 30


def test_the_seed_chooses_among_different_rows_of_a_search():
    rows = [2**70 + k for k in range(14)]
    takes = {tuple(densess.solve(rows, sum(rows[3:10]), seed=seed).take) for seed in range(10)}
    assert len(takes) > 5

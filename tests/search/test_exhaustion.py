"""The checker's replay must find every solution that exists, by each of its methods."""

from random import Random

import numpy as np
import pytest

from densess.algebra.integers import exact
from densess.check.replay.bitset import Bitset
from densess.check.replay.core import simplified
from densess.check.replay.meet import join
from densess.check.replay.meet.splits import fixed_size_split, four_list_split
from densess.check.replay.slices import Slices
from densess.check.verdict import WHOLE, OutOfReach
from tests.search.systems import exhausted, random_system, sum_of


def nothing():
    pass


@pytest.mark.parametrize(
    ("method", "seconds"),
    [(four_list_split, 1), (fixed_size_split, 0.001), (Bitset, 0.003), (Slices, 0.07)],
)
def test_each_method_agrees_with_brute_force(method, seconds):
    verdicts = []
    for seed in range(SEEDS := 400):
        block, target, solutions = random_system(seed)
        if (core := simplified(block.rows, block.counts, target, nothing)) is None:
            assert not solutions, seed
        elif (replay := method(core)).seconds < seconds:
            assert bool(replay.count(nothing, WHOLE)) == bool(solutions), seed
            verdicts.append(bool(solutions))
    assert len(verdicts) > SEEDS // 8
    assert 5 < sum(verdicts) < len(verdicts) - 5


@pytest.mark.parametrize(
    ("method", "seconds"),
    [(four_list_split, 1), (fixed_size_split, 0.001), (Bitset, 0.003), (Slices, 0.06)],
)
def test_each_method_counts_as_brute_force_does(method, seconds):
    counted = []
    for seed in range(300):
        block, target, solutions = random_system(seed)
        if not 0 < len(solutions) < 300:
            continue
        for most in (len(solutions) - 1, len(solutions)):
            core = simplified(block.rows, block.counts, target, nothing, most, block.row_ids < 0)
            if (replay := method(core)).seconds < seconds:
                assert (replay.count(nothing, WHOLE) > core.most) == (most < len(solutions)), seed
                counted.append(most)
    assert len(counted) > 30
    assert max(counted) > 20


def planted_with_windows(seed, n, columns, bound, width):
    """Unit rows give each column a window, and a planted selection is at one of its edges."""
    random = Random(seed)
    rows = [[random.randint(-bound, bound) for _ in range(columns)] for _ in range(n)]
    sums = sum_of(rows, [random.randint(0, 1) for _ in rows], columns)
    target = [s + random.choice([0, width]) for s in sums]
    return (
        exact(rows + np.eye(columns, dtype=int).tolist()),
        exact([1] * n + [width] * columns),
        target,
    )


SHAPES = [(1, 2**40, 0), (1, 2**200, 2**160), (3, 10**5, 9), (10, 100, 12), (2, 2**63, 1)]


@pytest.mark.parametrize("shape", SHAPES)
def test_sectors_batches_and_halving_lose_no_solution(shape, monkeypatch):
    monkeypatch.setattr(join, "_SECTOR", 64)
    monkeypatch.setattr(join, "_BATCH", 1500)
    monkeypatch.setattr(join, "_CANDIDATES", 256)
    for seed in range(4):
        assert not exhausted(*planted_with_windows(seed, 23, *shape))


def test_a_search_beyond_reach_is_refused():
    with pytest.raises(OutOfReach):
        exhausted(*planted_with_windows(0, 120, 1, 2**200, 0))


def test_polling_can_end_a_long_replay():
    polls = iter(range(30))

    def poll():
        if next(polls) == 29:
            raise TimeoutError

    with pytest.raises(TimeoutError):
        exhausted(*planted_with_windows(0, 50, 1, 2**200, 0), poll)

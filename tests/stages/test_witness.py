import numpy as np
import pytest

import densess
from densess.methods.rounding import joins
from densess.methods.rounding.moves import BACK, OUT, MovePool, Moves, reframed, shrunk
from densess.methods.rounding.tree import best_tree, patch, rung, widths_of
from densess.problem.values import Blob
from densess.runtime.driver import Driver


def random_moves(seed, count, bits, columns):
    rng = np.random.default_rng(seed)
    vectors = rng.integers(-(2**bits), 2**bits, (count, columns))
    kinds = rng.choice(np.array([BACK, OUT], np.uint8), count)
    pool = MovePool(vectors, np.arange(count), np.ones(count, np.int64), kinds)
    residual = vectors[:40].sum(axis=0)
    return pool, residual, Moves.of(pool, residual)


@pytest.mark.parametrize(("count", "bits", "columns"), [(80, 24, 1), (900, 20, 3), (9000, 3, 14)])
def test_the_planned_tree_cancels_the_residual(count, bits, columns):
    pool, residual, moves = random_moves(0, count, bits, columns)
    moves = reframed(shrunk(moves), False)
    plan = best_tree(widths_of(moves.deviations()), len(moves) / 2, len(moves) / 2, 6)
    last = patch(moves, plan, np.random.default_rng(0))
    assert len(set(last)) == len(last)
    assert pool.vectors[moves.after(last).made].sum(axis=0).tolist() == residual.tolist()


@pytest.mark.parametrize(("count", "bits", "columns"), [(300, 55, 1), (20_000, 20, 4)])
def test_a_tree_in_shares_cancels_the_residual(count, bits, columns, monkeypatch):
    pool, residual, moves = random_moves(0, count, bits, columns)
    moves = reframed(shrunk(moves), False)
    plan = best_tree(widths_of(moves.deviations()), len(moves) / 2, len(moves) / 2, 6)
    monkeypatch.setattr(joins, "_SHARE_BITS", plan.bits - 3)
    monkeypatch.setattr(joins, "_RANGE_BITS", 9)
    driver, widths = Driver(joins.patch_in_shares(Blob(moves), plan, (0,))), []
    step = driver.advance()
    while step:
        widths.append(len(step.tasks))
        step = driver.advance([task.run() for task in step.tasks])
    last = driver.value()
    assert max(widths) == 8 and len(set(last)) == len(last)
    assert pool.vectors[moves.after(last).made].sum(axis=0).tolist() == residual.tolist()


def test_a_rung_clears_bits_and_keeps_the_account():
    pool, residual, moves = random_moves(1, 20_000, 30, 2)
    higher = rung(shrunk(moves))
    assert len(higher) > 6000
    assert max(abs(higher.vectors[:, 0]).max(), abs(higher.residual[0])) < 2**19
    higher = higher.after(np.arange(0, len(higher), 3))
    assert (residual - pool.vectors[higher.made].sum(axis=0) == higher.residual).all()


def test_a_residual_outside_the_lattice_of_the_moves():
    pool, residual, _ = random_moves(2, 100, 10, 2)
    even = MovePool(2 * pool.vectors, pool.row_ids, pool.copies, pool.kinds)
    moves = Moves.of(even, 2 * residual + 1)
    assert reframed(moves, False) is None
    assert abs(reframed(moves, True).residual).sum() >= abs(residual).sum() - 2


def test_no_tree_is_planned_for_more_bits_than_the_rows_hold():
    assert best_tree([60.0], 25, 25, 0) is None


@pytest.mark.parametrize("bits", [53, 62, 64, 200, 3000])
def test_nearby_is_the_closest_sum_of_long_numbers(bits):
    rows = [2**bits - 1, 2**bits + 1, 2**bits + 7, *(10 * 3**k for k in range(14))]
    target = 2 ** (bits + 1) + 10 * (3**13 + 3**6 + 3) + 1
    assert densess.solve(rows, target).nearby == (target - 1,)


@pytest.mark.parametrize("counted", [False, True])
def test_rounding_takes_no_row_of_zeros(counted):
    rng = np.random.default_rng(0)
    rows = rng.integers(1, 1000, (30_000, 2)) * rng.integers(0, 2, (30_000, 1))
    counts = rng.integers(1, 4, len(rows)) if counted else None
    result = densess.solve(rows, rows[::2].sum(axis=0), counts=counts)
    assert result.status == "yes" and not result.take[rows[:, 0] == 0].any()


@pytest.mark.parametrize("counts", [None, 3])
def test_equal_rows_are_taken_equally_often(counts):
    """χ²/n is 1 ± 0.04 for fair draws."""
    rng = np.random.default_rng(0)
    rows = np.tile(rng.integers(1, 1000, (150, 2)), (10, 1))
    target, counts = rows[rng.random(len(rows)) < 0.3].sum(axis=0), counts and [counts] * len(rows)
    takes = [densess.solve(rows, target, counts=counts, seed=seed).take for seed in range(40)]
    strays = np.reshape(takes, (40, 10, 150)).astype(float)
    strays -= strays.mean(axis=1, keepdims=True)
    assert 0.8 < np.mean(strays.sum(axis=0) ** 2 / np.square(strays).mean(axis=1).sum(axis=0)) < 1.2

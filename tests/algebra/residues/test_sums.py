import numpy as np
import pytest

from densess.algebra.residues import sums
from densess.algebra.residues.sets import Residues, closed_under, listed, symmetries
from densess.algebra.residues.space import Space
from densess.problem.values import Blob
from densess.runtime.steps import run_inline
from densess.stages.sumset import sum_in_parts, sumset

SHAPES = [
    (1,),
    (2,),
    (63,),
    (64,),
    (65,),
    (128,),
    (1009,),
    (2, 2, 2),
    (3, 70),
    (5, 1, 11),
    (64, 64),
]


def random_set(rng, space, dense):
    codes = np.unique(rng.integers(0, space.order, rng.integers(1, 30)))
    return listed(space, codes) if dense else Residues(space, False, codes)


def flags(members):
    grid = np.zeros(members.space.order, bool)
    grid[members.codes()] = True
    return grid.reshape(members.space.moduli)


def rolled(grid, code):
    return np.roll(grid, np.unravel_index(code, grid.shape), range(grid.ndim))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("dense", [False, True])
def test_shifts_agree_with_numpy(shape, dense):
    rng, space = np.random.default_rng(0), Space(shape, 1 << 20)
    for code in [0, space.order - 1, 64 % space.order, *rng.integers(0, space.order, 20).tolist()]:
        members = random_set(rng, space, dense)
        moved = rolled(flags(members), code)
        assert np.array_equal(flags(members.shifted(code)), moved)
        assert np.array_equal(flags(members.grown(code)), moved | flags(members))
        assert (members.grown(code) is members) == np.array_equal(moved, flags(members))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", [sums.by_pairs, sums.by_shifts, sums.by_transform, sumset])
def test_every_method_gives_the_sumset(shape, method):
    rng, space = np.random.default_rng(1), Space(shape, 1 << 20)
    for dense in range(4):
        left, right = random_set(rng, space, dense & 1), random_set(rng, space, dense & 2)
        expected = np.any([rolled(flags(left), code) for code in right.codes()], axis=0)
        assert np.array_equal(flags(method(left, right)), expected)


@pytest.mark.parametrize("shape", [(64,), (1009,), (3, 70), (5, 1, 23), (64, 64)])
@pytest.mark.parametrize("way", [sums.by_pairs, sums.by_shifts, sums.by_transform])
@pytest.mark.parametrize("parts", [2, 5])
def test_a_sum_in_parts_is_the_sum(shape, way, parts, monkeypatch):
    monkeypatch.setattr(sums, "_costs", lambda *_: {way: 1})
    rng, space = np.random.default_rng(2), Space(shape, 1 << 20)
    left, right = (listed(space, rng.choice(space.order, size, replace=False)) for size in (5, 9))
    found, size = run_inline(sum_in_parts(Blob(left), Blob(right), parts))
    expected = np.any([rolled(flags(left), code) for code in right.codes()], axis=0)
    assert np.array_equal(flags(found.load()), expected) and size == expected.sum()


@pytest.mark.parametrize("step", [1, 2])
def test_large_sets_are_added_whether_or_not_they_fill_the_group(step):
    rng, space = np.random.default_rng(2), Space((200_000,), 1 << 20)
    left, right = (listed(space, step * rng.integers(0, 200_000 // step, 90_000)) for _ in "ab")
    assert np.array_equal(sumset(left, right).codes(), np.arange(0, 200_000, step))


@pytest.mark.parametrize("shape", [(12,), (64,), (360,), (2, 2, 4), (6, 12), (3, 3, 9)])
def test_symmetries_agree_with_trying_every_shift(shape):
    rng, space = np.random.default_rng(3), Space(shape, 1 << 20)
    for attempt in range(30):
        members = listed(space, rng.integers(0, space.order, rng.integers(1, 7)))
        for _ in range(attempt % 3):
            members = closed_under(members, int(rng.integers(space.order)))
        if attempt % 2:
            members = Residues(space, False, members.codes())
        group, grid = listed(space, np.zeros(1, int)), flags(members)
        for code in symmetries(members):
            group = closed_under(group, code)
        expected = [h for h in range(space.order) if np.array_equal(rolled(grid, h), grid)]
        assert group.codes().tolist() == expected


@pytest.mark.parametrize("order", [8192, 3 * 8192, 100_003])
@pytest.mark.parametrize(("low", "high"), [(1, 900), (-700, 700), (-9000, -8000), (0, 10**6)])
def test_a_sweep_agrees_with_single_shifts(order, low, high, monkeypatch):
    monkeypatch.setattr(sums, "_WORDS_AT_ONCE", 500_000)
    steps = np.random.default_rng(4).integers(low, high, 260) % order
    running = [listed(Space((order,), 1 << 20), np.zeros(1, int))]
    for step in steps.tolist():
        running.append(running[-1].grown(step))
    for count in (1, 8, 33, 100, 260):
        assert np.array_equal(sums.with_steps(running[0], steps[:count]).data, running[count].data)
    stuck = next((at for at in range(260) if running[at + 1] is running[at]), 260)
    members, made = sums.sweep(running[0], steps, halt=True)
    assert made == stuck and np.array_equal(members.data, running[stuck].data)

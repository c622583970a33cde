import numpy as np
import pytest

from densess.algebra.integers import exact, minus, total
from densess.algebra.lattice import Lattice
from densess.algebra.quotient import quotient
from densess.algebra.residues import sums
from densess.api.asking import problem_from
from densess.check.checker import check
from densess.check.replay import residues as replay
from densess.problem.result import Result, Status
from densess.problem.values import Blob
from densess.runtime.driver import Driver
from densess.runtime.steps import run_inline
from densess.stages import kneser, sumset
from densess.standard.block import Block
from tests.algebra.residues.brute import random_case, reduced, subset_sums


def reach_of(rows, counts, sub, whole=None, seed=0):
    block = Blob(Block(exact(rows), None if counts is None else exact(counts), 0))
    return run_inline(kneser.reach(block, quotient(sub, whole), seed))


def take_of(reach, rows, counts, target, sub, seed=0):
    picks = run_inline(reach.pick(target, seed))
    take = np.zeros(len(rows), object)
    take[picks.origin] = picks.copies
    assert set(picks.origin.tolist()) <= set(reach.kept.tolist())
    assert (take >= 0).all() and (take <= (1 if counts is None else counts)).all()
    assert picks.sum == total(exact(rows), take)
    assert minus(target, picks.sum) in sub
    return take


def refuted(reach, rows, counts, target):
    certificate = run_inline(reach.refute(target))
    assert certificate is not None and run_inline(reach.pick(target, 0)) is None
    result = Result(Status.NO, "", certificate=certificate)
    return check(problem_from(rows, target, counts=counts), result)


@pytest.mark.parametrize("seed", range(150))
def test_reach_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    rows, counts, sub = random_case(rng)
    whole = sub + Lattice(rows, sub.dimension)
    reach = reach_of(rows, counts, sub, whole, seed)
    sums = subset_sums(rows, counts, sub)
    assert sub <= reach.lattice <= whole
    assert reach.lattice.holds(np.delete(rows, reach.kept, axis=0)).all()
    assert subset_sums(rows[reach.kept], counts[reach.kept], sub) == sums
    for shift in reach.lattice.basis:
        assert reduced(np.array(list(sums)) + shift, sub) == sums
    if order := quotient(sub, whole).order:
        assert reach.share == pytest.approx(len(sums) / order)
    else:
        assert reach.share is None
    for attempt in range(6):
        mix = rng.integers(0, counts + 1) if attempt % 2 else rng.integers(-3, 4, len(rows))
        target = total(rows, mix)
        if reduced([target], sub) <= sums:
            assert run_inline(reach.refute(target)) is None
            take_of(reach, rows, counts, target, sub, attempt // 2)
        else:
            assert refuted(reach, rows, counts, target)


def test_eleven_outliers_make_a_tree_of_three_levels():
    rows = np.random.default_rng(0).integers(1, 400, (11, 1))
    driver = Driver(kneser.reach(Blob(Block(rows, None, 0)), quotient(Lattice([9973])), 0))
    batches, step = [], driver.advance()
    while step:
        batches.append((step.stage, step.level, len(step.tasks)))
        step = driver.advance([task.run() for task in step.tasks])
    assert batches == [("kneser", None, 1), ("sumset", 0, 4), ("sumset", 1, 2), ("sumset", 2, 1)]


def test_large_nodes_are_added_in_parts(monkeypatch):
    monkeypatch.setattr(sums, "_PART_COST", 1)
    monkeypatch.setattr(sumset, "sumset_cost", lambda *_: 0)
    rows, sub = np.random.default_rng(0).integers(1, 9973, (11, 1)), Lattice([9973])
    block = Blob(Block(rows, None, 0))
    driver, names = Driver(kneser.reach(block, quotient(sub), 0)), set()
    step = driver.advance()
    while step:
        names |= {task.name.partition(":")[2] for task in step.tasks}
        step = driver.advance([task.run() for task in step.tasks])
    assert "sum_part" in names and driver.value().root.size == len(subset_sums(rows, [1] * 11, sub))
    take_of(driver.value(), rows, None, total(rows[::2]), sub)


def test_many_rows_leave_few_that_matter():
    rows, sub = np.random.default_rng(1).integers(0, 10**9, (250_000, 1)), Lattice([10**6])
    reach = reach_of(rows, None, sub)
    assert reach.lattice == Lattice([1]) and len(reach.kept) < 60
    take_of(reach, rows, None, (123_457,), sub)


def test_rows_that_serve_two_symmetries_are_not_used_twice():
    """Concatenating the rows of each round, as printed, would reuse some."""
    rows, sub = np.array([[6], [3], [9], [2], [4], [1], [7]]), Lattice([12])
    for seed in range(8):
        reach = reach_of(rows, None, sub, seed=seed)
        for target in range(12):
            take_of(reach, rows, None, (target,), sub, seed)


def test_seeds_give_different_picks_and_seed_zero_gives_few_rows():
    rows, sub = np.arange(1, 13)[:, None], Lattice([1009])
    reach = reach_of(rows, None, sub)
    takes = {tuple(take_of(reach, rows, None, (39,), sub, seed)) for seed in range(1, 11)}
    assert len(takes) >= 7
    assert not take_of(reach, rows, None, (1009,), sub).any()
    assert take_of(reach, rows, None, (12,), sub).sum() == 1


def test_a_huge_count_cycles_through_a_huge_group():
    rows, counts = np.array([[7, 0], [1, 1]]), np.array([10**18, 2])
    sub = Lattice([[10**15 + 37, 0], [0, 5]])
    reach = reach_of(rows, counts, sub)
    assert reach.share == pytest.approx(3 / 5)
    take_of(reach, rows, counts, (123_456_789_012, 2), sub)
    assert refuted(reach, rows, counts, (1, 3))


@pytest.mark.parametrize(("size", "bits", "modulus"), [(34, 50, 0), (24, 90, 2**89 - 1)])
def test_few_outliers_in_a_vast_group_meet_in_the_middle(size, bits, modulus):
    rng = np.random.default_rng(2)
    rows = exact([[int.from_bytes(rng.bytes(12)) % 2**bits] for _ in range(size)])
    sub = Lattice([modulus])
    reach = reach_of(rows, None, sub)
    assert reach.root.sums is None
    target = total(rows, rng.integers(0, 2, size))
    take_of(reach, rows, None, target, sub)
    assert refuted(reach, rows, None, (target[0] + 1,))


def test_too_many_outliers_in_a_vast_group_give_none():
    rows = np.random.default_rng(3).integers(0, 2**50, (200, 1))
    assert reach_of(rows, None, Lattice([0])) is None


def test_a_node_that_outgrows_its_room_gives_none(monkeypatch):
    monkeypatch.setattr(kneser, "ROOM", 1 << 12)
    rows = np.random.default_rng(3).integers(0, 2**50, (19, 1))
    assert reach_of(rows, None, Lattice([0])) is None


def test_a_certificate_beyond_the_checker_is_not_issued():
    rows = np.random.default_rng(4).integers(1, 200_000, (70, 1))
    reach = reach_of(rows, None, Lattice([10**12 + 39]))
    assert reach.root.size > replay.MAX_KEYS
    assert run_inline(reach.refute((-1,))) is None


def test_the_limits_are_those_of_the_checker():
    assert kneser.REPLAY_WORDS <= replay.MAX_WORDS
    assert kneser.REPLAY_WORD_STEPS <= replay.MAX_WORD_STEPS
    assert kneser.ROOM // 8 <= replay.MAX_KEYS and kneser.ROOM // 32 <= replay.MAX_BIG_KEYS


def test_counts_beyond_int64_fold():
    rows, counts, sub = np.array([[2], [3]]), exact([2**70, 2**70]), Lattice([12])
    take_of(reach_of(rows, counts, sub), rows, counts, (7,), sub)

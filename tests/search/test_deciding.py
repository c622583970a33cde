from random import Random

import pytest

from densess.methods.search import Search, portfolio
from densess.problem.certificates import Exhaustion
from densess.problem.values import Blob
from densess.runtime.steps import run_inline
from densess.standard.block import Picks
from tests.search.systems import block_of, exhausted, random_system, sum_of, take_of


def decide(block, target, rounds=8):
    search = Search(Blob(block), tuple(target), 0)
    for budget in (0.01 * 4**n for n in range(rounds)):
        if (outcome := run_inline(search.advance(budget))) or search.spent:
            break
    if outcome and not isinstance(outcome, Exhaustion):
        assert sum_of(block.rows.tolist(), take_of(block, outcome), len(target)) == tuple(target)
    return outcome, search


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_verdicts_agree_with_brute_force(first):
    verdicts = set()
    for seed in range(first, first + 100):
        block, target, solutions = random_system(seed)
        outcome, _ = decide(block, target)
        assert outcome is not None, seed
        assert isinstance(outcome, Exhaustion) == (not solutions), seed
        assert exhausted(block.rows, block.counts, target) == (not solutions), seed
        verdicts.add(bool(solutions))
    assert verdicts == {True, False}


def planted(seed, n, d, bound, count=1):
    random = Random(seed)
    rows = [[random.randrange(bound) for _ in range(d)] for _ in range(n)]
    return block_of(rows, [count] * n), sum_of(rows, [random.randint(0, count) for _ in rows], d)


@pytest.mark.parametrize(
    "shape",
    [
        (70, 1, 2**200),
        (56, 1, 2**56),
        (60, 7, 100),
        (200, 2, 10**6),
        (60, 3, 10**4, 10**9),
        (20, 1, 10**100, 10**9),
        (3000, 4, 10**6, 10**18),
    ],
)
def test_the_lattice_finds_planted_solutions(shape):
    outcome, search = decide(*planted(0, *shape))
    assert isinstance(outcome, Picks)
    assert search.tried[-1].startswith("lattice")


@pytest.mark.parametrize(("excess", "solvable"), [(0, False), (1, True)])
def test_the_frobenius_number_of_an_arithmetic_progression(excess, solvable):
    first, step, steps = 10**9 + 7, 12345, 4
    largest_gap = ((first - 2) // steps + 1) * first + (step - 1) * (first - 1) - 1
    block = block_of([[first + step * i] for i in range(steps + 1)], [10**9] * (steps + 1))
    outcome, _ = decide(block, [largest_gap + excess])
    assert isinstance(outcome, Picks if solvable else Exhaustion)
    assert exhausted(block.rows, block.counts, [largest_gap + excess]) != solvable


@pytest.mark.parametrize("complement", [False, True])
@pytest.mark.parametrize("miss", [0, 1])
def test_a_few_rows_of_many_are_decided_without_a_size(miss, complement):
    random = Random(1)
    rows = [[2 * random.randrange(10**12, 13 * 10**11)] for _ in range(500)]
    target = sum(row[0] for row in (rows[4:] if complement else rows[:4])) + miss
    outcome, search = decide(block := block_of(rows), [target])
    assert isinstance(outcome, Exhaustion if miss else Picks)
    assert "few rows" in search.tried
    assert exhausted(block.rows, None, [target]) == bool(miss)


def test_small_sums_of_many_rows_are_decided_by_the_bitset():
    block = block_of([[1000 + i, i % 2] for i in range(60)])
    for target, solvable in (([20_501, 9], True), ([21_101, 9], False)):
        outcome, search = decide(block, target)
        assert isinstance(outcome, Picks if solvable else Exhaustion)
        assert search.tried == ["bitset"]
        assert exhausted(block.rows, None, target) != solvable


def test_a_search_with_no_complete_method_has_no_cost_and_proves_nothing():
    outcome, search = decide(*planted(0, 300, 1, 2**400), rounds=1)
    assert outcome is None
    assert search.cost is None


def test_a_search_too_long_to_replay_proves_nothing(monkeypatch):
    monkeypatch.setattr(portfolio, "REPLAY_SECONDS", 0.001)
    block, (target,) = planted(0, 45, 1, 2**80)
    outcome, search = decide(block, [target + 1])
    assert outcome is None
    assert search.spent

"""Tables too large to list, against a plain dynamic programme or a known answer."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import densess
from densess import Range
from densess.check.checker import check
from densess.check.layout import certificate_from_json
from densess.goals.bisection import CoreSelections
from densess.methods.bounding.relaxation import relax
from densess.methods.bounding.strategy import Bracket
from densess.problem.certificates import Flips, Fold, Frontier, Step, Tree
from densess.problem.problem import Column, Problem, Term
from densess.problem.result import Result
from densess.problem.table import cut
from densess.runtime.steps import run_inline
from densess.standard.block import take_array

NONE = -(10**15)


def most_gain(weights, gains, capacity, counts=None):
    """For each exact total up to the capacity."""
    best = np.full(capacity + 1, NONE)
    best[0] = 0
    for i in np.repeat(np.arange(len(weights)), 1 if counts is None else counts):
        best[weights[i] :] = np.maximum(best[weights[i] :], best[: -weights[i]] + gains[i])
    return best


GAINS = {
    "uncorrelated": lambda weights, rng: rng.integers(1, 500, len(weights)),
    "strongly correlated": lambda weights, rng: weights + 50,
    "inversely correlated": lambda weights, rng: np.maximum(weights - 50, 1),
    "subset sum": lambda weights, rng: weights,
    "ceiling": lambda weights, rng: -(-weights // 3) * 3,
}


@pytest.mark.parametrize("family", GAINS)
@pytest.mark.parametrize("copies", [1, 3, "any"])
def test_knapsacks(family, copies):
    rng = np.random.default_rng(len(family))
    weights, capacity = 2 * rng.integers(60, 250, 80), 6001
    gains = GAINS[family](weights, rng)
    counts = capacity // weights if copies == "any" else copies
    best = most_gain(weights, gains, capacity, counts)
    for target, right in ((Range(high=capacity), best.max()), (capacity - 1, best[-2])):
        result = densess.solve(weights, [target], maximize=gains, counts=copies, time_limit=None)
        assert result.optimal and result.objective == right


def test_a_cost_with_two_exact_totals_is_proved_by_flips():
    rng = np.random.default_rng(0)
    rows, cost = rng.integers(1, 1000, (1000, 2)), rng.integers(1, 1000, 1000)
    target = rows[rng.random(1000) < 0.3].sum(axis=0)
    result = densess.solve(rows, target, minimize=cost, time_limit=None)
    assert result.optimal and isinstance(result.certificate, Flips)
    for change in (
        {"bound": result.bound + 1, "optimal": False},
        {"take": np.roll(result.take, 1)},
    ):
        assert not densess.verify(rows, target, replace(result, **change), minimize=cost)
    blind = replace(result.certificate, moduli=(7,))
    assert not densess.verify(rows, target, replace(result, certificate=blind), minimize=cost)


def test_many_exact_totals_get_a_selection_close_to_the_bound():
    rng = np.random.default_rng(0)
    rows = rng.integers(1, 1000, (20_000, 6))
    target = tuple(rows[::3, :5].sum(axis=0).tolist())
    problem = replace(Problem.exactly(cut(rows), target), cost=Column((Term((5,)),)))
    root = relax(problem, problem.cost)
    strategy, bracket = CoreSelections(root, 0), Bracket(root.floor, root.bound)
    found = [run_inline(strategy.advance(bracket)) for _ in range(2)]
    best = max((f for f in found if f.picks), key=lambda f: f.gain)
    assert check(
        problem, Result("yes", "", take_array(best.picks, len(rows), False), objective=-best.gain)
    )
    assert root.bound - best.gain < -root.bound / 100


def test_a_large_correlated_knapsack_is_split_on_its_number_of_rows(monkeypatch):
    monkeypatch.setattr("densess.methods.bounding.simplex._MOST_CELLS", 0)
    monkeypatch.setattr("densess.methods.bounding.counting._WAIT_SECONDS", 0)
    weights = np.random.default_rng(0).integers(1, 10**6, 5000)
    capacity = int(weights.sum()) // 2
    result = densess.solve(
        weights, [Range(high=capacity)], maximize=weights + 10**5, time_limit=None
    )
    most_rows = np.searchsorted(np.cumsum(np.sort(weights)), capacity, "right")
    assert result.optimal and result.objective == capacity + 10**5 * most_rows
    assert result.certificate.kinds.tolist() == [Step.BRANCH, Step.HYPERPLANE, Step.HYPERPLANE]


def test_equal_rows_are_merged():
    kinds = np.random.default_rng(0).integers(4, size=3000)
    weights, gains = np.array([23, 31, 47, 59])[kinds], np.array([30, 41, 61, 78])[kinds]
    result = densess.solve(weights, [Range(high=2000)], maximize=gains, time_limit=None)
    assert isinstance(result.certificate, Fold) and result.take.max() == 1
    assert result.optimal and result.objective == most_gain(weights, gains, 2000).max()


def test_long_numbers_in_several_columns():
    rng = np.random.default_rng(0)
    rows, gains = rng.integers(1, 1000, (30, 3)), rng.integers(1, 1000, 30)
    short = densess.solve(rows, [Range(high=7000)] * 3, maximize=gains, time_limit=None)
    rows, gains = ((values.astype(object) << 100) + 1 for values in (rows, gains))
    caps = [Range(high=(7000 << 100) + 30)] * 3
    long = densess.solve(rows, caps, maximize=gains, time_limit=None)
    assert long.optimal and long.objective >> 100 == short.objective
    assert isinstance(long.certificate, Tree)


def test_a_quotient_whose_box_is_wider_than_a_word():
    coins, cost, counts = [963, 529, 657, 616], [1, 1, 2, 1], [10**17] * 4
    result = densess.solve(coins, 25 * 45 * 10**17 + 5, modulus=25, counts=counts, minimize=cost)
    assert result.optimal and result.objective == 3  # 963 + 963 + 529


def test_a_positive_cost_bounds_the_copies_where_no_column_does():
    rows = [[1000003, 5, 77777], [-999983, 33333, -5], [777777, -100001, 3], [-123457, 7, -99999]]
    asked = {"counts": "any", "time_limit": None}
    fewest = densess.solve(rows, [Range(100)] * 3, minimize=1, **asked)
    assert fewest.optimal and fewest.take.tolist() == [2, 1, 0, 0]
    free = densess.solve(rows, [Range(100)] * 3, minimize=[1, 1, 1, 0], **asked)
    assert free.objective == 3 and free.bound is None and not free.optimal


def test_both_sides_of_a_frobenius_number():
    # Roberts's formula for the coins a, a + d, …, a + s·d.
    a, d, s = 20011, 9973, 5
    coins, largest = (
        [a + k * d for k in range(s + 1)],
        ((a - 2) // s + 1) * a + (d - 1) * (a - 1) - 1,
    )
    assert densess.solve(coins, largest, counts="any", time_limit=None).status == "no"
    assert densess.solve(coins, largest + 1, counts="any", time_limit=None).status == "yes"


def test_stored_bounds_of_every_kind_still_hold():
    stored = json.loads(Path(__file__).with_name("bounds.json").read_text())
    proofs = [certificate_from_json(case["certificate"]) for case in stored]
    assert set(map(type, proofs)) == {Tree, Flips, Frontier, Fold}
    for case, proof in zip(stored, proofs, strict=True):
        target = [Range(*ends) for ends in case["ranges"]]
        for excess in (0, 1):
            take, bound = np.array(case["take"]), case["bound"] - excess
            result = densess.Result("yes", "", take, proof, bound=bound)
            assert (
                bool(densess.verify(case["rows"], target, result, maximize=case["gains"])) != excess
            )

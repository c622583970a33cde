from dataclasses import replace

import numpy as np
import pytest

import densess
from densess.api.asking import problem_from
from densess.check.checker import check
from densess.goals.answer import answer
from densess.problem.problem import Goal
from densess.runtime.local import run_local

ROWS = np.random.default_rng(0).integers(1, 1000, (5000, 2))


def ask(rows, target, **options):
    problem = problem_from(rows, target, **options)
    result = run_local(answer(problem, Goal("nearest"), {}))
    assert check(problem, result)
    return result


@pytest.mark.parametrize(
    ("rows", "target", "distance"),
    [
        (ROWS, ROWS.sum(axis=0) // 3, 0),
        (100 * ROWS, ROWS.sum(axis=0) // 3 * 100 + [37, 80], 37),
        (ROWS, ROWS.sum(axis=0) + np.array([10**12, 10**12 - 5]), 10**12),
        (ROWS, [-(10**30), -7], 10**30),
        (np.zeros((0, 2), int), [3, -4], 4),
    ],
)
def test_large_tables_and_far_targets(rows, target, distance):
    result = densess.nearest(rows, target)
    assert (result.distance, result.optimal) == (distance, True)
    assert densess.verify(rows, target, result)


def test_a_target_beyond_a_skew_face():
    rows = ROWS[:300]
    target = rows.sum(axis=0) * [9, 1] // 10
    result = densess.nearest(rows, target)
    assert result.optimal
    assert densess.verify(rows, target, result)
    assert not densess.verify(rows, target, replace(result, distance=result.distance - 1))


def test_the_time_limit_keeps_the_closest_so_far():
    rows = np.random.default_rng(0).integers(1, 10**15, (200, 6))
    result = densess.nearest(rows, target := rows.sum(axis=0) // 2, time_limit=1)
    assert not result.optimal
    assert result.distance == np.abs(result.take @ rows - target).max()
    assert densess.verify(rows, target, result)


def test_errors_are_compared_in_the_users_units():
    assert ask([[1.03, 0], [1, 1]], [1, 0]).take.tolist() == [1, 0]
    assert ask([[103, 0], [100, 1]], [100, 0]).take.tolist() == [0, 1]


def test_quotas_stay_exact():
    result = ask([[10, 0], [500, 1], [900, 1]], 10, quotas={1: {1: 1}})
    assert (result.take.tolist(), result.distance, result.optimal) == ([0, 1, 0], 490, True)


def test_quotas_that_cannot_be_met_are_a_proved_no():
    result = ask([[10, 0], [500, 1]], 10, quotas={1: {1: 2}})
    assert result.status == "no"
    assert "1:1=2" in result.reason


def test_no_time_gives_no_selection():
    with pytest.raises(densess.TimeLimit):
        densess.nearest([1, 2], 5, time_limit=0)

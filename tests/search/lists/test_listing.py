from itertools import islice

import numpy as np
import pytest

import densess
from densess.api.asking import problem_from
from densess.check.checker import check
from densess.goals import listing
from densess.goals.answer import answer
from densess.problem.problem import Goal
from densess.runtime.driver import Driver
from densess.runtime.local import run_local


def ask(rows, target, goal, time_limit=None, counts=None, **options):
    problem = problem_from(rows, target, counts=counts, chunk_rows=7, **options)
    result = run_local(answer(problem, goal, {}), time_limit)
    assert check(problem, result)
    return result


def ways(values, target):
    """The number of subsets with a sum, by counting."""
    counts = np.zeros(target + 1, np.int64)
    counts[0] = 1
    for value in values[values <= target]:
        counts[value:] = counts[value:] + counts[: len(counts) - value]
    return counts[target]


def test_forty_invoices_with_thousands_of_solutions():
    rows = np.random.default_rng(0).integers(1, 10**5, 40)
    target = int(rows.sum() // 5)
    takes = np.array(list(densess.solutions(rows, target)))
    assert (takes @ rows == target).all()
    assert len(np.unique(takes, axis=0)) == len(takes) == ways(rows, target) > 1000


def test_many_small_rows_are_listed_in_full():
    rows = np.random.default_rng(0).integers(1, 40, 100)
    assert len(set(map(tuple, densess.solutions(rows, 20)))) == ways(rows, 20) > 1000


def test_equal_rows_stay_different_and_counts_are_not_split():
    assert len(list(densess.solutions([5] * 30, 10))) == 30 * 29 // 2
    assert [take.tolist() for take in densess.solutions([1], 3, counts=10)] == [[3]]


def test_change_for_a_dollar():
    assert len(list(densess.solutions([1, 5, 10, 25, 50, 100], 100, counts=10**9))) == 293


def test_huge_counts_with_few_solutions():
    rows, take = [10**12 + 39, 3 * 10**12 + 1, 7 * 10**11 + 3], [4 * 10**8, 5 * 10**8, 6 * 10**8]
    table = [[value, value**2 % 1000003] for value in rows]
    target = np.array(take, object) @ np.array(table, object)
    assert [t.tolist() for t in densess.solutions(table, target, counts=10**9)] == [take]


@pytest.mark.parametrize(("n", "count"), [(5000, 1), (20, 10**9)])
def test_dense_tables_keep_giving_new_solutions(n, count):
    rows = np.random.default_rng(0).integers(1, 1000, (n, 2))
    target = rows.sum(axis=0) * count // 3
    takes = np.array(list(islice(densess.solutions(rows, target, counts=count), 12)))
    assert (takes @ rows == target).all()
    assert len(np.unique(takes, axis=0)) == 12


def test_an_unfinished_list_raises():
    with pytest.raises(densess.TimeLimit):
        list(densess.solutions(np.arange(1, 90), 2000, time_limit=0.3))
    with pytest.raises(densess.TimeLimit):
        next(densess.solutions([1, 2], 3, time_limit=0))


def test_bad_input_is_refused_before_the_first_solution():
    with pytest.raises(densess.InputError, match="target"):
        densess.solutions([[1, 2]], [1, 2, 3])


@pytest.mark.parametrize(
    ("limit", "listed", "complete"), [(None, 10, True), (10, 10, True), (9, 9, False)]
)
def test_a_result_says_whether_its_list_is_complete(limit, listed, complete):
    result = ask(range(1, 11), 10, Goal("solutions", limit=limit))
    assert (len(result.solutions), result.complete) == (listed, complete)


def test_a_list_of_none_is_a_proved_no():
    result = ask([3, 5, 9], 7, Goal("solutions"))
    assert (result.status, result.solutions, result.complete) == ("no", [], True)


def test_a_result_holds_only_so_many_solutions(monkeypatch):
    monkeypatch.setattr(listing, "MAX_KEPT_SOLUTIONS", 100)
    result = ask(range(1, 30), 200, Goal("solutions"))
    assert (len(result.solutions), result.complete) == (100, False)


def test_the_time_limit_keeps_what_was_found():
    problem = problem_from(np.arange(1, 90), 2000)
    driver = Driver(answer(problem, Goal("solutions"), {}))
    step = driver.advance()
    while driver.value().status != "yes":
        step = driver.advance([task.run() for task in step.tasks])
    assert driver.value().complete is False
    assert check(problem, driver.value())


@pytest.mark.parametrize(
    ("rows", "target", "options", "unique"),
    [
        ([3, 5, 9], 8, {}, True),
        ([3, 5, 5], 8, {}, False),
        ([3, 5, 0], 8, {}, False),
        ([3, 5, 8], 8, {"size": 2}, True),
        ([3, 5, 9], 8, {"tolerance": 1}, False),
        ([1], 3, {"counts": 10}, True),
        ([2**k for k in range(40)], 2**39 + 12345, {}, True),
        ([10**9 + k**3 for k in range(300)], 2 * 10**9 + 1729, {}, False),
        ([10**9 + k**3 for k in range(300)], 2 * 10**9 + 35, {}, True),
        (range(1, 400), 30_000, {}, False),
    ],
)
def test_uniqueness(rows, target, options, unique):
    assert ask(rows, target, Goal(unique=True), **options).unique is unique

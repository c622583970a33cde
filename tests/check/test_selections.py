"""Takes, nearest sums and lists of solutions."""

from dataclasses import replace

import numpy as np
import pytest

from densess.api.asking import problem_from
from densess.check.checker import check
from densess.problem.certificates import Congruence
from densess.problem.result import Result, Solution
from tests.check.instances import JUNK, no, verdict, yes

ROWS, TARGET = [[3, 1], [5, 2], [7, 7], [0, 0]], [8, 3]


@pytest.mark.parametrize("dtype", [np.int8, np.uint64, ">i4", bool, object])
def test_a_take_may_have_any_integer_type(dtype):
    assert verdict(ROWS, TARGET, yes(np.array([1, 1, 0, 0], dtype))).sum == (8, 3)


@pytest.mark.parametrize(
    "take",
    [
        [1, 0, 0, 0],
        [1, 1, 0],
        [1, 1, 0, 0, 0],
        [1, 1, 0, 2],
        [1, 1, 0, -1],
        [1, 1, 0, 2**64],
        [1, 1, 0, None],
        [1, 1, 0, [0]],
        np.array([1, 1, 0, 2**63], np.uint64),
        np.array([1, 1, 0, 0.5]),
        np.array([[1, 1, 0, 0]]),
        np.array(["1", "1", "0", "0"]),
        np.ma.array([1, 1, 0, 5], mask=[0, 0, 0, 1]),
        *JUNK,
    ],
    ids=repr,
)
def test_a_wrong_take_is_rejected(take):
    assert not verdict(ROWS, TARGET, yes(take))


def test_options_are_met_at_both_edges_and_no_further():
    result = yes([2, 1])
    for target in range(8, 15):
        assert bool(verdict([3, 5], target, result, [2, 1], tolerance=2)) == (9 <= target <= 13)
    for size, fits in [(3, True), ((0, 3), True), ((3, 9), True), (2, False), ((4, 5), False)]:
        assert bool(verdict([3, 5], 11, result, [2, 1], size=size)) == fits
    assert verdict([3, 5], -9, result, [2, 1], modulus=10)
    assert not verdict([3, 5], 11, result, [1, 1])
    assert not verdict([3, 5], 11, yes([-3, 4]), [9, 9])


@pytest.mark.parametrize("value", [2**31, 2**53 + 1, 2**63 - 1, -(2**63), 2**64 - 1, 2**200])
@pytest.mark.parametrize("copies", [1, 2**63 - 1])
def test_sums_do_not_wrap(value, copies):
    rows, result, true = np.array([[value]] * 8), yes([copies] * 8), 8 * value * copies
    assert verdict(rows, true, result, copies, size=8 * copies)
    for wrong in {true + 1, true % 2**64, true % 2**64 - 2**64} - {true}:
        assert not verdict(rows, wrong, result, copies)


def test_the_status_must_match_the_proof():
    even = Congruence((1,), 2)
    assert not verdict([2], 2, Result("no", "", take=np.array([1])))
    assert not verdict([2], 2, Result("unknown", "", take=np.array([1])))
    assert not verdict([2], 1, Result("yes", "", certificate=even))
    assert not verdict([2], 1, Result("unknown", "", certificate=even))
    assert not verdict([2], 1, replace(no(even), take=np.array([1])))
    assert not any(verdict([2], 2, junk) for junk in JUNK)


def test_a_stated_sum_must_be_right():
    assert verdict([7], 6, yes([1], sum=(7,), difference=(1,)), tolerance=1)
    assert verdict([7], 18, yes([1], difference=(-1,)), tolerance=1, modulus=10)
    assert not verdict([7], 6, yes([1], sum=(6,)), tolerance=1)
    assert not verdict([7], 6, yes([1], difference=(0,)), tolerance=1)


def test_a_broken_question_is_rejected():
    problem, proof = problem_from([2], 1), no(Congruence((1,), 2))
    assert check(problem, proof)
    for change in ({"low": 2}, {"high": 1.5}, {"modulus": -2}, {"modulus": 4, "low": None}):
        assert not check(replace(problem, columns=(replace(problem.columns[0], **change),)), proof)


def test_nearest_needs_its_distance_and_a_proof_that_none_is_closer():
    even = Congruence((1,), 2)
    assert verdict([4, 6], 5, yes([1, 0], distance=1, optimal=True, certificate=even))
    assert verdict([4, 6], 5, yes([1, 1], distance=5, optimal=False))
    assert not verdict([4, 6], 5, yes([1, 1], distance=4, optimal=False))
    assert not verdict([4, 6], 5, yes([1, 1], distance=5, optimal=True))
    assert not verdict([4, 6], 5, yes([1, 1], distance=5, optimal=True, certificate=even))
    assert not verdict([4, 6], 5, yes([1, 1], distance=5), tolerance=2)
    assert not verdict([4, 6], 5, yes([1, 0], distance=1.5))


def test_a_distance_is_in_the_finest_unit_and_spares_quotas():
    table = {"a": [0.25], "b": [1], "kind": ["x"]}
    problem = problem_from(table, [0, 0], quotas={"kind": {"x": 0}})
    assert [column.high for column in problem.within(250).columns] == [250, 2, 0]


@pytest.mark.parametrize("chunk_rows", [None, 1, 3])
def test_a_list_holds_valid_and_distinct_solutions(chunk_rows):
    def listing(*pairs, target=4):
        solutions = [Solution(np.array(r, int), np.array(c, int)) for r, c in pairs]
        result = Result("yes", "", solutions=solutions)
        return verdict([2, 2, 4, 0], target, result, [2, 1, 1, 1], chunk_rows)

    good = ([0], [2]), ([0, 1], [1, 1]), ([2], [1]), ([2, 3], [1, 1])
    assert listing(*good)
    assert listing(([], []), ([3], [1]), target=0)
    assert not listing()
    for bad in [
        ([2], [1]),
        ([1, 0], [1, 1]),
        ([1, 1], [1, 1]),
        ([2, 3], [1, 0]),
        ([1], [2]),
        ([1], [1]),
        ([], []),
        ([-2], [1]),
        ([2, 4], [1, 1]),
        ([2, 3], [1]),
    ]:
        assert not listing(*good, bad), bad

"""A replay in shares must miss nothing that the whole would find."""

import numpy as np
import pytest

import densess
from densess.check.verdict import Share
from tests.search.systems import exhausted


def verdicts(rows, counts, target, among):
    return [exhausted(rows, counts, target, share=Share(k, among)) for k in range(among)]


@pytest.mark.parametrize("among", [2, 5, 64])
def test_exactly_one_share_finds_a_lone_solution(among):
    rng, finders = np.random.default_rng(among), set()
    rows = rng.integers(0, 2**56, (36, 1))
    for _ in range(6 if among < 64 else 2):
        target = rows[rng.random(36) < 0.5].sum(axis=0).tolist()
        found = verdicts(rows, None, target, among)
        assert found.count(False) == 1
        finders.add(found.index(False))
    assert len(finders) > 1


def test_the_first_share_does_a_search_that_cannot_be_divided():
    rows, counts = np.array([[1009], [1511], [2003]]), np.full(3, 10**9)
    assert verdicts(rows, counts, [10**11], 3) == [False, True, True]


def test_a_long_replay_is_several_tasks():
    rows = np.random.default_rng(0).integers(0, 2**60, 47).astype(object)
    result = densess.solve(rows, rows.sum() // 2, tolerance=2000)
    assert result.certificate.kind == "exhaustion"
    assert result.stages[-1].name == "verify" and result.stages[-1].tasks >= 2

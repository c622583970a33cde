"""The complete lattice search and its replay must each miss nothing, whatever steers them."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import densess
from densess.check.verdict import OutOfReach, Share
from densess.methods.search.core import shrink
from densess.methods.search.enumeration import Cursor, list_piece
from densess.methods.search.lattice import complete
from densess.methods.search.lattice.reduction import plan_reduction
from densess.problem.certificates import LatticeEnumeration
from densess.problem.values import Blob
from densess.runtime.steps import run_inline
from tests.search.systems import block_of, exhausted


def planned(rows, counts, target):
    core = shrink(block_of(rows.tolist(), counts.tolist()), tuple(target), 0, listing=True)
    return core, core and complete.plan_complete(core, plan_reduction(core))


def small_system(seed):
    random = np.random.default_rng(seed)
    n, d = random.integers(6, 10), random.integers(1, 3)
    rows, counts = random.integers(-9, 30, (n, d)), random.choice([1, 1, 1, 2, 3], n)
    takes = np.array(list(product(*map(range, counts + 1))))
    target = (counts // 2 + random.integers(0, 2, n)) @ rows + random.integers(0, 3, d)
    return rows, counts, target.tolist(), int((takes @ rows == target).all(axis=1).sum())


def test_search_and_replay_count_as_brute_force_does():
    counted = []
    for seed in range(120):
        rows, counts, target, solutions = small_system(seed)
        core, plan = planned(rows, counts, target)
        if not plan:
            continue
        cursor, listed = Cursor(complete.NAME, 0, plan), 0
        while cursor:
            found, cursor = list_piece(Blob(core), cursor, 7)
            listed += len(found.ends)
        assert listed == solutions, seed
        guide = complete.certify(Blob(core), plan)
        assert exhausted(rows, counts, target, guide=guide, most=solutions), seed
        assert not solutions or not exhausted(rows, counts, target, guide=guide, most=solutions - 1)
        counted.append(solutions)
    assert len(counted) > 60
    assert min(counted) == 0 and max(counted) > 20


def test_no_forms_hide_a_solution():
    outcomes = set()
    for seed in range(100):
        rows, counts, target, solutions = small_system(seed)
        random, n = np.random.default_rng(seed), len(rows)
        forms = random.integers(-1, 2, (n - seed % 4, n)).astype(object)
        forms[0] *= 10 ** random.choice([0, 0, 0, 9, 400]).item()
        guide = LatticeEnumeration("", *(tuple(map(tuple, a.tolist())) for a in (rows, forms)), 2)
        try:
            shares = [
                exhausted(rows, counts, target, share=Share(k, 2), guide=guide) for k in (0, 1)
            ]
            assert all(shares) == (not solutions), seed
            outcomes.add(all(shares))
        except OutOfReach:
            outcomes.add(None)
    assert outcomes == {True, False, None}


@pytest.mark.parametrize("shape", [(45, 6, 100), (44, 1, 2**62), (30, 2, 2**120)])
def test_exactly_one_share_of_a_large_tree_holds_a_planted_solution(shape):
    n, d, bound = shape
    random, ones = np.random.default_rng(n), np.ones(n, np.int64)
    rows = random.integers(0, 2**62, (n, d)).astype(object) ** 2 % bound
    target = (random.integers(0, 2, n) @ rows).tolist()
    core, plan = planned(rows, ones, target)
    guide = complete.certify(Blob(core), plan)
    shares = [exhausted(rows, None, target, share=Share(k, 3), guide=guide) for k in range(3)]
    assert shares.count(False) == 1


def market_split():
    rows = np.random.default_rng(1).integers(0, 100, (48, 6))
    return rows, rows.sum(axis=0) // 2


def test_a_market_split_is_refuted_and_the_proof_fits_no_other_target():
    rows, target = market_split()
    result = densess.solve(rows, target)
    assert result.certificate.kind == "enumeration"
    assert densess.verify(rows, target, result)
    assert not densess.verify(rows, rows[::2].sum(axis=0), result)


def test_a_tree_far_larger_than_its_estimate_proves_nothing(monkeypatch):
    rows, target = market_split()
    core, plan = planned(rows, np.ones(len(rows), np.int64), target.tolist())
    monkeypatch.setattr(complete, "_PATIENCE", 0.01)
    technique = replace(plan, nodes=1.0).technique(Blob(core), 0)
    assert run_inline(technique.run(1.0)) is None
    assert technique.done and not technique.complete

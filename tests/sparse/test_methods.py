"""Each method on its own, against brute force. The checker accepts whatever one answers."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from densess.check.bounds.plane import beyond_plane
from densess.check.checker import check
from densess.methods.bounding.strategy import Bracket
from densess.methods.presolve.components import Components
from densess.methods.presolve.congruences import Elimination
from densess.methods.presolve.relaxations import Relaxations
from densess.methods.sparse import interior, shares
from densess.methods.sparse.branching import Branching
from densess.methods.sparse.cores import Cores
from densess.methods.sparse.form import tree_of
from densess.methods.sparse.linear import LinearBranching
from densess.methods.sparse.programme import Programme
from densess.methods.sparse.repair import Repair
from densess.problem.certificates import Step
from densess.problem.problem import ONES, Column, Problem, Term
from densess.problem.result import Result, Status
from densess.problem.table import cut
from densess.runtime.steps import run_inline
from densess.standard.block import take_array
from tests.sparse.questions import around, mixed, prepared, solutions_of, values_of, verdict


def tally(kind, make, number):
    """How often each pair of the truth and the method's answer occurs."""
    rng, seen = np.random.default_rng(0), Counter()
    for seed in range(number):
        problem = make(rng)
        seen[len(solutions_of(problem)) > 0, verdict(kind(prepared(problem, seed)), problem)] += 1
    assert not seen[True, False] + seen[False, True]
    return seen


def without_moduli(rng):
    return mixed(rng, moduli=False)


def test_the_matrix_has_the_values_of_the_columns():
    rng = np.random.default_rng(0)
    for _ in range(60):
        problem = mixed(rng)
        matrix = prepared(problem).outline.matrix.load()
        dense = np.zeros((matrix.height, matrix.width), int)
        dense[matrix.rows, matrix.columns] = matrix.values
        assert matrix.values.all()
        assert (dense == values_of(problem) * (matrix.counts > 0)[:, None]).all()


def test_branching_decides_all_without_moduli():
    seen = tally(Branching, without_moduli, 200)
    assert set(seen) == {(True, True), (False, False)}


@pytest.mark.parametrize("links", [800, -1], ids=["interior point", "HiGHS"])
def test_linear_programmes_decide_nearly_all(monkeypatch, links):
    monkeypatch.setattr(interior, "_MOST_LINKS", links)
    seen = tally(LinearBranching, without_moduli, 80)
    assert seen[False, False] > 10 and seen[True, True] + seen[False, False] > 75


@pytest.mark.parametrize("kind", [Branching, LinearBranching, Repair, Elimination, Relaxations])
def test_moduli_mislead_no_method(kind):
    seen = tally(kind, mixed, 40)
    assert seen[True, True] + seen[False, False] > 3


def equations(rng):
    modulus, d = int(rng.choice([2, 3, 4, 6, 8, 9])), int(rng.integers(1, 5))
    rows = rng.integers(-20, 20, (n := int(rng.integers(1, 5)), d)) * rng.integers(1, 4)
    totals = enumerate(rng.integers(-9, 9, d).tolist())
    columns = tuple(Column((Term((j,)),), t, t, modulus) for j, t in totals)
    return Problem(cut(rows, np.full(n, modulus - 1)), columns)


def test_elimination_decides_all_equations_with_copies_enough():
    assert set(tally(Elimination, equations, 100)) == {(True, True), (False, False)}


def equations_once(rng):
    problem = equations(rng)
    rows = problem.table.chunks[0].load().rows
    return replace(problem, table=cut(rows, rng.integers(3, size=len(rows))))


def test_elimination_goes_case_by_case_where_copies_are_few():
    seen = tally(Elimination, equations_once, 100)
    assert seen[True, True] + seen[False, False] > 90


def accounts(rng):
    rows = np.zeros((11, 4), int)
    rows[np.arange(11), rng.permutation(11) % 4] = rng.choice([100, 101, 201, 302], 11)
    take = rng.integers(2, size=11)
    totals = take @ rows + (rng.random(4) < 0.05)
    columns = [Column((Term((j,)),), t, t) for j, t in enumerate(totals[:3].tolist())]
    columns += [around(rng, ONES, int(take.sum()), 1, False)][: rng.integers(2)]
    return Problem(cut(rows), tuple(columns))


def test_components_are_solved_apart_and_then_linked():
    seen = tally(Components, accounts, 80)
    assert seen[False, False] > 3 and seen[True, True] > 40


def test_many_shares_are_pinned_or_refuted(monkeypatch):
    monkeypatch.setattr(shares, "_FEWEST_SHARES", 2)
    monkeypatch.setattr(shares, "_FEWEST_CELLS", 0)
    monkeypatch.setattr(shares, "_FEWEST_ROWS", 0)
    seen = tally(shares.PinnedShares, without_moduli, 60)
    assert seen[False, False] > 3 and seen[True, True]


@pytest.mark.parametrize("sense, sifted", [(1, False), (-1, False), (1, True), (-1, True)])
def test_the_interior_point_reaches_the_simplex_optimum(monkeypatch, sense, sifted):
    monkeypatch.setattr(interior, "_LONG", 0 if sifted else 10**6)
    monkeypatch.setattr(interior, "_SIFTED_ROWS", 50)
    rng = np.random.default_rng(0)
    rows = np.c_[
        rng.integers(1, 999, (3000, 2)), rng.integers(40, size=3000), rng.integers(5, size=3000)
    ]
    columns = [Column((Term((), 1, 2, (code,)),), 1, 3) for code in range(40)]
    columns += [Column((Term((0,), 1, 2, (code,)),), None, 1500) for code in range(40)]
    columns += [Column((Term((), 1, 3, (code,)),), 15, 15) for code in range(5)]
    problem = Problem(cut(rows), (*columns, Column((Term((1,)),))))
    matrix = prepared(problem).outline.matrix.load()
    ours = interior.Interior(matrix).solve(sense)[0]
    theirs = Programme(matrix, sense).solve(0 * matrix.counts, matrix.counts)[0]
    assert ours @ rows[:, 1] == pytest.approx(theirs @ rows[:, 1], rel=1e-6)


def test_cores_reach_and_prove_the_optimum():
    rng, proved = np.random.default_rng(1), 0
    while proved < 30:
        problem = without_moduli(rng)
        cost = Column((Term((int(rng.integers(problem.table.columns)),), 7), Term((0,))))
        problem = replace(problem, cost=cost, maximize=bool(rng.integers(2)))
        sign = 1 if problem.maximize else -1
        gains = sign * values_of(problem, [cost])[:, 0]
        if not len(takes := solutions_of(problem)) or not gains.any():
            continue
        cores, bracket = Cores(prepared(problem), 1), Bracket(-(10**6), 10**6)
        for _ in range(40):
            finding = run_inline(cores.advance(bracket))
            if finding.picks is not None:
                take = take_array(finding.picks, len(gains), True)
                assert (takes == take).all(axis=1).any() and take @ gains >= bracket.need
                bracket.need, bracket.picks = int(take @ gains) + 1, finding.picks
            if finding.certificate:
                refused = Result(Status.NO, "", certificate=finding.certificate)
                assert check(problem.better_than(sign * finding.bound), refused)
                bracket.bound = finding.bound
            if bracket.need > bracket.bound:
                break
        assert bracket.need - 1 == bracket.bound == (takes @ gains).max()
        proved += 1


def test_one_hyperplane_is_accepted_exactly_when_it_separates():
    rng, accepted = np.random.default_rng(0), 0
    for _ in range(300):
        problem = mixed(rng)
        used = rng.permutation(len(problem.columns))[: rng.integers(1, 4)]
        weights = rng.choice([-3, -1, 1, 2], len(used)).astype(object) << int(rng.choice([0, 70]))
        columns = [problem.columns[j] for j in used]
        ends = [c.low if w > 0 else c.high for c, w in zip(columns, weights, strict=True)]
        counts = prepared(problem).outline.matrix.load().counts
        reached = np.maximum(values_of(problem, columns) @ weights, 0) @ counts
        usable = None not in ends and not any(column.modulus for column in columns)
        found = beyond_plane(problem, tree_of([(Step.HYPERPLANE, used, weights)]), lambda: None)
        assert found == (usable and weights @ np.array(ends, object) > reached)
        accepted += found
    assert accepted > 5

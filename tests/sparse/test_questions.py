"""Sparse, wide and easy questions, as a user asks them."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import densess
from benchmarks.harness import easy
from densess import Range
from densess.check.layout import certificate_from_json
from densess.io.results.certificates import certificate_to_json
from densess.problem.certificates import LARGEST_FIRST, Congruence, Exhaustion, Stride

PATIENCE = 200
LOANS = {"amount": (50_000, 500_000), "rate": (300, 1100), "score": (600, 820)}
LABELLED = {"rows": 6000, "teams": 300}


@pytest.mark.parametrize("spoil", [False, True], ids=["planted", "spoilt"])
@pytest.mark.parametrize("name", easy.FAMILIES)
def test_no_easy_question_ends_in_unknown(name, spoil):
    sizes = LABELLED if name in ("caps", "two-categories", "shares") else {}
    asked = easy.FAMILIES[name](np.random.default_rng(3), spoil, **sizes)
    result = densess.solve(asked.rows, asked.target, time_limit=PATIENCE, **asked.options)
    assert result.status == ("no" if spoil else "yes")
    if spoil:
        stored = json.dumps(certificate_to_json(result.certificate))
        result = replace(result, certificate=certificate_from_json(json.loads(stored)))
    assert densess.verify(asked.rows, asked.target, result, **asked.options)


def test_the_best_rows_under_a_cap_on_every_team():
    rng = np.random.default_rng(0)
    table = {"score": rng.integers(10**6, size=9000), "team": rng.integers(400, size=9000)}
    options = {"quotas": {"team": {"*": Range(high=2)}}, "size": 500, "maximize": "score"}
    result = densess.solve(table, time_limit=PATIENCE, **options)
    allowed = [np.sort(table["score"][table["team"] == team])[-2:] for team in range(400)]
    assert result.objective == result.bound == np.sort(np.concatenate(allowed))[-500:].sum()
    assert densess.verify(table, None, result, **options)


@pytest.mark.parametrize("exact", [False, True], ids=["labels", "labels and a total"])
def test_equal_rows_are_taken_equally_often(exact):
    """Every row stands eight times in a row. χ² with 7 degrees of freedom is below 25 if fair."""
    rng = np.random.default_rng(0)
    pay, team = rng.integers(1, 1000, 400), np.arange(400) % 50
    table = {"pay": np.repeat(pay, 8), "team": np.repeat(team, 8)}
    target, options = {"pay": 50_000} if exact else None, {"quotas": {"team": {"*": 2}}}
    takes = [densess.solve(table, target, seed=seed, **options).take for seed in range(30)]
    taken = np.reshape(takes, (-1, 8)).sum(axis=0)
    assert ((taken - taken.mean()) ** 2).sum() / taken.mean() < 25


def test_equations_whose_solutions_need_more_copies_than_there_are():
    rng = np.random.default_rng(5)
    rows, target = rng.integers(7, size=(54, 50)), rng.integers(7, size=50)
    assert densess.solve(rows, target, modulus=7, counts=6, time_limit=PATIENCE).status == "yes"
    assert densess.solve(rows, target, modulus=7, time_limit=PATIENCE).status == "no"


def test_a_conflict_names_only_the_columns_that_a_tree_uses():
    rows = np.tile(np.eye(300, dtype=int), (2, 1))
    rows[:, 1] = rows[:, 0]
    result = densess.solve(rows, [2, 1] + [1] * 298, time_limit=PATIENCE)
    assert result.conflict == ["column 1=2", "column 2=1"]


@pytest.mark.parametrize("states, share", [(50, "..5%"), (7, "10%..16%")])
def test_a_loan_pool_with_an_exact_total_shares_and_means(states, share):
    rng = np.random.default_rng(0)
    loans = {name: rng.integers(*ends, 4000) for name, ends in LOANS.items()}
    loans["state"] = rng.integers(states, size=4000)
    target = {"amount": 100_000_007, "amount[state=*]": share}
    options = {"means": {"rate": Range(800), "score": Range(720)}, "mean_weight": "amount"}
    result = densess.solve(loans, target, time_limit=PATIENCE, **options)
    taken = {name: column[result.rows] for name, column in loans.items()}
    assert taken["amount"].sum() == 100_000_007
    assert np.average(taken["rate"], weights=taken["amount"]) >= 800
    assert np.bincount(taken["state"], taken["amount"]).max() <= 100_000_007 * 0.16


def test_the_largest_rows_first_are_replayed_exactly():
    rng, proof = np.random.default_rng(0), Exhaustion(LARGEST_FIRST)
    for _ in range(80):
        rows, counts = rng.integers(-9, 20, (4, 2)), rng.integers(4, size=4)
        sums = np.array(list(product(*map(range, counts + 1)))) @ rows
        target = rng.choice(sums) + rng.integers(2, size=2)
        refused = densess.Result("no", "", certificate=proof)
        accepted = bool(densess.verify(rows, target, refused, counts=counts))
        assert accepted != (sums == target).all(axis=1).any()


def test_a_stride_refutes_exactly_the_ranges_without_a_sum():
    rng, accepted = np.random.default_rng(0), 0
    for _ in range(300):
        step, low = int(rng.integers(2, 7)), int(rng.integers(-20, 40))
        rows = rng.integers(-3, 6, 4) * step + (rng.random(4) < 0.05)
        asked = Range(low, low + int(rng.integers(1, 9)))
        sums = np.array(list(product((0, 1), repeat=4))) @ rows
        refused = densess.Result("no", "", certificate=Stride((step,), Exhaustion("any")))
        verdict = bool(densess.verify(rows, asked, refused))
        empty = not ((sums >= asked.low) & (sums <= asked.high)).any()
        assert verdict == (empty and not (rows % step).any())
        accepted += verdict
    assert accepted > 50


@pytest.mark.parametrize("moduli", [(0,), (10, 10)])
def test_a_malformed_stride_is_rejected(moduli):
    refused = densess.Result("no", "", certificate=Stride(moduli, Congruence((1,), 10)))
    assert not densess.verify([10, 20], Range(11, 19), refused)


@pytest.mark.parametrize("unit", [1000, 2**61 - 1])
def test_nearest_on_rows_with_a_large_common_factor(unit):
    """Both totals are the number of rows modulo 3, so they cannot differ by 1."""
    rows = (np.random.default_rng(2).integers(5, size=(60, 2)) * 3 + 1).astype(object) * unit
    found = densess.nearest(rows, [201 * unit, 202 * unit], time_limit=PATIENCE)
    assert (found.distance, found.optimal) == (unit, True)
    assert densess.verify(rows, [201 * unit, 202 * unit], found)


def test_nearest_states_its_difference_from_a_range():
    found = densess.nearest([[10, 1], [20, 1]], [Range(13, 15), Range(0, 5)])
    assert (found.sum, found.difference) == ((10, 1), (-3, 0))

"""Samples keep their chances, meet their conditions, and prove it where they cannot."""

from dataclasses import replace
from decimal import Decimal
from itertools import product

import numpy as np
import pandas as pd
import pytest

import densess
from densess import InputError, Range
from densess.api.asking import problem_from
from densess.check.checker import check
from densess.problem.certificates import Hyperplane


def people(n, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "age": rng.integers(18, 90, n),
            "income": rng.lognormal(6, 0.8, n).astype(int),
            "sex": rng.choice(["F", "M"], n),
            "town": rng.choice(list("abcde"), n),
            "school": rng.choice(list("xyz"), n),
        }
    )


def draws(table, count, **options):
    """Many zones without a target are many draws, and far quicker than as many calls."""
    return densess.sample_many(table, [None] * count, **options)


def chi_square(samples):
    """About 1 if each row is drawn as often as its chance says."""
    chances, taken = samples[0].chances, np.mean([s.take for s in samples], 0)
    rest = chances % 1
    return len(samples) * np.mean((taken - chances)[rest > 0] ** 2 / (rest * (1 - rest))[rest > 0])


def test_equal_chances_are_kept_and_the_totals_are_exact():
    rows = people(300)[["age", "income"]].to_numpy()
    samples = draws(rows, 150, size=40)
    sums = np.array([s.take @ rows for s in samples])
    assert all(s.take.sum() == 40 and s.swapped <= 4 for s in samples)
    assert np.mean((abs(sums - 40 * rows.mean(0)) < 1).all(1)) > 0.95
    assert chi_square(samples) < 1.25


def test_unequal_chances_are_kept_with_copies_and_the_estimates_are_close():
    frame, weights = people(200), np.random.default_rng(1).uniform(0.1, 2.5, 200)
    samples = draws(frame, 120, weights=weights, counts=3)
    rows = frame[["age", "income"]].to_numpy()
    assert np.allclose(samples[0].chances, weights) and chi_square(samples) < 1.3
    assert {s.take.sum() for s in samples} == {int(weights.sum()), int(weights.sum()) + 1}
    for s in samples:
        assert np.allclose(s.take / weights @ rows - rows.sum(0), s.difference)
    errors = np.median([np.abs(s.difference) for s in samples], 0)
    assert (errors < np.array(samples[0].by_chance) / 5).all()


def test_a_giant_keeps_its_chance_and_the_others_make_up_for_it():
    rows = np.r_[4000, np.random.default_rng(0).lognormal(4.6, 1, 199).astype(int)]
    samples = draws(rows, 150, size=30)
    assert 11 <= sum(s.take[0] for s in samples) <= 35 and chi_square(samples) < 1.35
    assert np.median([abs(s.difference[0]) for s in samples]) < 0.002 * rows.sum()


def test_strata_and_their_combinations_get_their_shares():
    frame = people(500)
    for s in draws(frame, 10, size=63, strata=["sex", "town"]):
        off = pd.Series(s.take - s.chances)
        for by in ([frame.sex], [frame.town], [frame.sex, frame.town]):
            assert off.groupby(by).sum().abs().max() < 1
        assert densess.verify(frame, None, s, size=63, strata=["sex", "town"])


def test_thousands_of_strata_stay_codes():
    rng = np.random.default_rng(0)
    rows, strata = rng.integers(0, 100, (20_000, 2)), rng.integers(0, 3000, 20_000)
    s = densess.sample(rows, 4100, strata=strata)
    assert abs(np.bincount(strata, s.take - s.chances)).max() < 1
    assert (abs(s.take @ rows - 4100 * rows.mean(0)) < 1).all()


def test_a_panel_meets_quotas_in_three_categories_by_fair_chances():
    frame = people(200)
    quotas = {"sex": {"F": 12}, "town": {"a": 10, "*": Range(3, 6)}, "school": {"*": 10}}
    samples = draws(frame, 60, size=30, quotas=quotas)
    for s in samples:
        panel = frame.iloc[s.rows]
        assert (panel.sex == "F").sum() == 12 and set(panel.school.value_counts()) == {10}
        assert panel.town.value_counts().drop("a").between(3, 6).all() and len(panel) == 30
    kinds = pd.Series(samples[0].chances).groupby([frame.sex, frame.town, frame.school])
    assert (kinds.max() - kinds.min()).max() < 1e-9 and chi_square(samples) < 1.3


def test_a_target_is_met_by_the_chances_nearest_to_the_weights():
    frame = people(400)
    target = {"age": 3000, "income": Range(high=20_000)}
    s = densess.sample(frame, 50, target=target)
    rows = np.c_[np.ones(400), frame.age, frame.income]
    assert s.sum[0] == 3000 == frame.age[s.rows].sum() and s.sum[1] <= 20_000
    assert np.allclose(s.chances @ rows, [50, 3000, 20_000])
    assert np.allclose(rows @ np.linalg.lstsq(rows, np.log(s.chances))[0], np.log(s.chances))
    assert densess.verify(frame, target, s, size=50)


@pytest.mark.parametrize("seed", range(12))
def test_small_zones_agree_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    rows, weights = rng.integers(0, 5, (3, 2))[rng.integers(0, 3, 7)], rng.integers(0, 3, 7)
    counts = rng.integers(0, 3, 7)
    sums = np.array(list(product(*(range(c + 1) for c in counts * (weights > 0))))) @ rows
    targets = [sums[rng.integers(len(sums))].tolist(), rng.integers(0, 14, 2).tolist()]
    samples = densess.sample_many(rows, targets, weights=weights, counts=counts, seed=seed)
    for target, s in zip(targets, samples, strict=True):
        distance = abs(sums - target).max(1).min()
        assert s.status == ("no" if distance else "yes")
        assert densess.verify(rows, target, s, weights=weights, counts=counts)
        found = s.nearest if distance else s
        assert abs(found.take @ rows - target).max() == distance and not found.take @ (weights == 0)
        assert not distance or (found.optimal and found.distance == distance)


def test_the_nearest_totals_may_take_more_copies_than_an_exact_answer_could():
    s = densess.sample([[1, 1]] * 4, target=[1, 21], counts="any")
    assert s.status == "no" and s.nearest.sum == (11, 11) and s.nearest.optimal
    assert densess.verify([[1, 1]] * 4, [1, 21], s, counts="any")
    forged = replace(s, nearest=replace(s.nearest, distance=9))
    assert not densess.verify([[1, 1]] * 4, [1, 21], forged, counts="any")


def test_quotas_that_clash_are_a_proved_no():
    options = {"size": 10, "quotas": {"sex": {"F": 8, "M": 8}, "town": {"a": 1}}}
    s = densess.sample(people(100), **options)
    assert s.status == "no" and s.take is None and "town" not in str(s.conflict)
    assert densess.verify(people(100), None, s, **options)


def test_a_forged_sample_is_rejected():
    frame = people(100)
    s = densess.sample(frame, 20)
    assert densess.verify(frame, None, s, size=20)
    assert not densess.verify(frame, None, s, size=21)
    for lie in (
        {"take": np.roll(s.take, 1)},
        {"chances": 2 * s.chances},
        {"chances": None},
        {"difference": (0.0, 1e3)},
        {"estimate": None},
        {"status": "no"},
    ):
        assert not densess.verify(frame, None, replace(s, **lie), size=20), lie


def test_series_go_by_label_and_decimals_stay_exact():
    frame = pd.DataFrame({"kg": [1.25, 2.5, 4.0], "n": [1, 1, 1]}, index=["a", "b", "c"])
    weights = pd.Series({"c": 1, "b": 0, "a": 1})
    s = densess.sample(frame, weights=weights)
    assert s.rows.tolist() == [0, 2] and s.sum == (Decimal("5.25"), 2)
    assert densess.sample(frame, target=pd.Series({"n": 2, "kg": 6.5})).rows.tolist() == [1, 2]
    with pytest.raises(InputError, match="labels are not those"):
        densess.sample(frame, weights=weights.rename({"c": "d"}))


def test_the_seed_decides_the_rows():
    rows = [densess.sample(people(80), 9, seed=seed).rows.tolist() for seed in (0, 1, 0)]
    assert rows[0] == rows[2] != rows[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "say how many rows"),
        ({"size": 5}, "5 is more than the 4 rows"),
        ({"size": 3, "weights": [0, 0, 1, 1]}, "more than the 2 rows that can be drawn"),
        ({"size": 2, "weights": [1, 1, 1, 9]}, "row 3.* 1.5 times on average, but its count is 1"),
        ({"weights": [1, 3, 1, 1], "counts": 2}, "row 1.* but its count is 2"),
        ({"size": 2, "weights": [1, -1, 1, 1]}, "row 1.* is negative"),
        ({"size": 2, "weights": [1, 1]}, "one for each of 4 rows"),
        ({"size": 2, "strata": "town"}, "no column 'town'"),
        ({"size": 2.5}, "whole number"),
    ],
)
def test_an_impossible_sample_names_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        densess.sample([1, 2, 3, 4], **options)


@pytest.mark.parametrize("function", [densess.sample, densess.solve])
def test_a_conflict_quotes_what_limits_the_copies(function):
    """Forty people are no trouble with any number of copies, unless the homes are two."""
    frame, target = pd.DataFrame({"homes": 1, "people": [1, 5]}), {"homes": 2, "people": 40}
    s = function(frame, target=target, counts="any")
    assert s.status == "no" and densess.verify(frame, target, s, counts="any")
    assert s.conflict is None or [text[:6] for text in s.conflict] == ["homes=", "people"]
    forged = replace(s, conflict=["people=40"], conflict_proof=Hyperplane((1,)))
    assert not check(problem_from(frame, target, counts="any"), forged)


def test_few_rows_with_many_copies_stay_near_their_chances():
    rows = [[1, 1, 0], [1, 2, 1], [1, 2, 2], [1, 4, 1], [1, 5, 2]]
    s = densess.sample(rows, weights=[30, 45, 20, 25, 10], target=[120, 300, 130], counts="any")
    assert s.sum == (120, 300, 130) and abs(s.take - s.chances).max() < 3


@pytest.mark.parametrize("rows", [[10, 30, 70], [10] * 8])
def test_the_nearest_totals_are_measured_from_the_target_and_not_from_its_tolerance(rows):
    s = densess.sample(rows, target=[44], tolerance=2)
    assert s.status == "no" and s.nearest.distance == 4 and s.nearest.optimal
    assert densess.verify(rows, [44], s, tolerance=2)

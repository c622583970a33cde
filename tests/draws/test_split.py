"""Splits against brute force, which is written here from the manual's words."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest

import densess
from densess import InputError
from densess.api.draws import ask_split
from densess.goals.split.search import find_split
from densess.runtime.local import run_local


def worst(rows, groups, shares, by_share, absolute):
    """The worst spread squared, each in its column's measure."""
    found = []
    for column in rows.T.tolist():
        totals = [sum(v for v, g in zip(column, groups, strict=True) if g == h) for h in shares]
        spread = max(totals) - min(totals)
        if by_share:
            part = Fraction(sum(column), sum(shares.values()))
            spread = 2 * max(abs(t - part * shares[h]) for h, t in enumerate(totals))
        mean = Fraction(sum(column), len(column))
        variance = sum((v - mean) ** 2 for v in column) / len(column) or mean**2 or 1
        found.append(Fraction(spread) ** 2 / (1 if absolute else variance))
    return max(found)


def within_one(members, groups, shares):
    counts = [sum(groups[i] == h for i in members) for h in shares]
    aims = [Fraction(len(members) * share, sum(shares.values())) for share in shares.values()]
    everywhere = sum(max(1, int(aim)) for aim in aims) > len(members) or all(counts)
    return everywhere and all(abs(c - aim) < 1 for c, aim in zip(counts, aims, strict=True))


def classes(labels):
    return [[i for i, v in enumerate(labels) if v == w] for w in set(labels) - {None}]


def allowed(groups, shares, options):
    sized = not options.get("any_size") and "together" not in options
    return (
        len(set(groups)) == len(shares)
        and (not sized or within_one(range(len(groups)), groups, shares))
        and all(len({groups[i] for i in c}) == 1 for c in classes(options.get("together", ())))
        and all(len({groups[i] for i in c}) == len(c) for c in classes(options.get("apart", ())))
        and all(f in (None, g) for f, g in zip(options.get("fixed", ()), groups, strict=False))
    )


def instance(seed):
    rng = np.random.default_rng(seed)
    k = int(rng.integers(2, 5))
    n = int(rng.integers(k, {2: 11, 3: 8, 4: 7}[k]))
    side = int(rng.choice([3, 30, 10**4]))
    rows = rng.integers(-side * (seed % 3 == 0), side, (n, rng.integers(1, 4)))
    rows = rows * int(rng.choice([1, 1, 6])) + int(rng.choice([0, 0, 1000]))
    rows[0] *= int(rng.choice([1, 1, 20]))
    rows = rows.astype(object) * 10**30 + 1 if seed % 11 == 0 else rows

    def labels(values, blank):
        return [None if rng.random() < blank else int(rng.integers(values)) for _ in range(n)]

    options = {
        "together": labels(n, 0.3),
        "apart": labels(3, 0.5),
        "fixed": labels(k, 0.8),
        "strata": labels(3, 0),
        "any_size": True,
        "absolute": True,
    }
    groups = rng.integers(1, 4, k).tolist() if rng.random() < 0.35 else k
    return rows, groups, {name: v for name, v in options.items() if rng.random() < 0.3}


def check_against_brute_force(seed):
    rows, groups, options = instance(seed)
    by_share = isinstance(groups, list)
    shares = dict(enumerate(groups if by_share else [1] * groups))
    splits = [g for g in product(shares, repeat=len(rows)) if allowed(g, shares, options)]
    if not splits:
        with pytest.raises(InputError):
            densess.split(rows, groups, seed=seed, **options)
        return
    found = densess.split(rows, groups, seed=seed, **options)
    own, strata = tuple(found.groups.tolist()), classes(options.get("strata", ()))
    even = [g for g in splits if all(within_one(c, g, shares) for c in strata)]
    assert own in (even or splits) and found.optimal and found.even == bool(even)
    assert densess.verify(rows, groups, found, **options)
    measure = shares, by_share, options.get("absolute")
    # Where no split is even, those with the same counts of strata are its rivals.
    rivals = even or [
        g
        for g in splits
        if all(sorted(g[i] for i in c) == sorted(own[i] for i in c) for c in strata)
    ]
    scores = {g: worst(rows, g, *measure) for g in rivals}
    assert scores[own] == min(scores.values())
    assert found.worst == pytest.approx(float(scores[own]) ** 0.5) == found.bound
    if scores[poor := max(scores, key=scores.get)] > scores[own]:
        forged = replace(found, groups=np.array(poor))
        assert "a better split exists" in densess.verify(rows, groups, forged, **options).reason


@pytest.mark.parametrize("first", range(0, 80, 20))
def test_small_splits_agree_with_brute_force(first):
    for seed in range(first, first + 20):
        check_against_brute_force(seed)


def test_a_dense_table_is_even_to_the_last_unit():
    rows = np.random.default_rng(0).integers(0, 1000, (3000, 3))
    found = densess.split(rows, 30)
    totals = np.array([rows[found.groups == g].sum(0) for g in range(30)])
    assert (totals == found.totals).all() and np.ptp(totals, axis=0).max() <= 1
    assert found.optimal and (found.sizes == 100).all() and (found.by_chance > 1000).all()


def test_a_split_that_is_not_proved_gives_its_bound():
    rows = np.random.default_rng(0).integers(0, 10**9, (80, 6))
    asked = ask_split(rows, 4, time_limit=0.1)  # The plan of so short a limit, without its clock.
    found = run_local(find_split(asked.table, asked.goal))
    assert not found.optimal and 0 <= found.bound < found.worst < 1
    assert densess.verify(rows, 4, found)
    for lie in ({"optimal": True}, {"bound": found.worst}, {"spread": found.spread - 1}):
        assert not densess.verify(rows, 4, replace(found, **lie))


def test_each_row_has_the_same_chance_of_each_group():
    rows = [100, 1, 2, 3, 50, 44]
    groups = np.array([densess.split(rows, 3, seed=seed).groups for seed in range(60)])
    assert all(10 <= (groups[:, 0] == g).sum() <= 30 for g in range(3))
    assert (densess.split(rows, 3, seed=7).groups == groups[7]).all()


def test_frames_go_by_name_and_series_by_label():
    frame = pd.DataFrame(
        {"name": list("abcd"), "price": [1.25, 2.5, 3.0, 4.25], "site": [1, 1, 2, 2]},
        index=[10, 20, 30, 40],
    )
    fixed = pd.Series(["b", None, None, None], index=[40, 30, 20, 10])
    found = densess.split(frame, ["a", "b"], strata="site", fixed=fixed)
    assert found.groups.tolist() == [1, 0, 0, 1]
    assert found.totals.tolist() == [[Decimal("5.50")], [Decimal("5.50")]]
    with pytest.raises(InputError, match="labels are not those"):
        densess.split(frame, 2, strata=pd.Series([1, 1, 2, 2], index=[10, 20, 30, 50]))


def test_long_floats_are_rounded_aloud():
    rows = np.random.default_rng(0).normal(size=(8, 1))
    with pytest.warns(RuntimeWarning, match="rounded to 14 decimals"):
        found = densess.split(rows, 2)
    assert float(found.totals[0, 0]) == pytest.approx(rows[found.groups == 0].sum())


@pytest.mark.parametrize(
    ("groups", "options", "cause"),
    [
        (5, {}, "5 groups need 5 rows, and there are 4"),
        (0, {}, "at least 1"),
        ([1, 0], {}, "must be more than 0"),
        ([97, 1, 1, 1], {}, "too few for each to get one"),
        (3, {"together": [0, 0, 1, 1]}, "at least 3 sets of rows"),
        (2, {"apart": [7, 7, 7, None]}, "3 rows have the value of row 0"),
        (2, {"fixed": [0, 0, 0, None]}, "3 rows are fixed to group 0"),
        (2, {"fixed": [2, None, None, None]}, "'2' is not one of the groups"),
        (2, {"together": [0, 0, 1, 2], "apart": [0, 0, 1, 2]}, "both together and apart"),
        (2, {"together": [0, 0, 1, 2], "fixed": [0, 1, None, None]}, "fixed to different groups"),
        (2, {"strata": [1, 2, 3]}, "one for each of 4 rows"),
    ],
)
def test_an_impossible_split_names_its_cause(groups, options, cause):
    with pytest.raises(InputError, match=cause):
        densess.split([1, 2, 3, 4], groups, **options)


def test_decimals_as_text_are_amounts_and_several_strata_may_be_one_array():
    strata = np.array([["x", "p"], ["x", "q"], ["y", "p"], ["y", "q"]])
    found = densess.split(["1.5", "2.5", "3.5", "4.5"], 2, strata=strata)
    assert found.even and found.totals.tolist() == [[Decimal("6.0")], [Decimal("6.0")]]

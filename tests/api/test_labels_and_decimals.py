"""Python reads as the command line does."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import densess
from densess import Range

PARTS = pd.DataFrame({"kg": [1, 2, 5], "eur": [5, 7, 1]}, index=["bolt", "rod", "beam"])
AMOUNTS = ["19.99", "5.01", "-3.50", "0.10"]


@pytest.mark.parametrize(
    "rows",
    [
        AMOUNTS,
        list(map(float, AMOUNTS)),
        list(map(Decimal, AMOUNTS)),
        list(map(Fraction, AMOUNTS)),
        np.array(AMOUNTS, np.float32),
        pd.Series(list(map(float, AMOUNTS))),
        pd.Series(AMOUNTS, dtype="string").astype("Float64"),
        pl.Series(list(map(Decimal, AMOUNTS))),
        pa.table({"amount": list(map(Decimal, AMOUNTS))}),
    ],
    ids=lambda rows: type(rows).__name__,
)
@pytest.mark.parametrize("target", ["21.5", 21.5, Decimal("21.500")], ids=repr)
def test_decimals_in_any_form(rows, target):
    result = densess.solve(rows, target)
    assert result.rows.tolist() == [0, 1, 2] and result.sum == (Decimal("21.5"),)
    assert densess.verify(rows, target, result) and not densess.verify(rows, 21.6, result)


def test_the_noise_of_a_subtraction_gives_no_false_no():
    with pytest.warns(RuntimeWarning, match="noise"):
        assert densess.solve([1234.56 - 1200, 1.0], 35.56).status == "yes"
    with pytest.warns(RuntimeWarning, match="read as 34.56"):
        assert densess.solve([34.56, 1.0], 1234.56 - 1200).rows.tolist() == [0]


def test_a_target_finer_than_the_rows():
    assert densess.solve([3, 4], 3.5).status == "no"
    assert densess.solve([3, 4], 3.4, tolerance=0.4).rows.tolist() == [0]
    closest = densess.nearest([3, 4, 10], 7.25)
    assert (closest.sum, closest.distance) == ((7,), Decimal("0.25"))
    assert densess.verify([3, 4, 10], 7.25, closest)


def test_series_are_matched_by_label():
    assert densess.solve(PARTS, pd.Series({"eur": 5, "kg": 1})).rows.tolist() == [0]
    assert densess.solve(PARTS, [1, 6], tolerance=pd.Series({"eur": 1, "kg": 0})).status == "yes"
    assert densess.solve(PARTS, [1, 8], modulus=pd.Series({"eur": 3, "kg": 0})).status == "yes"
    stock = pd.Series({"beam": 0, "rod": 0, "bolt": 3})
    assert densess.solve(PARTS, [3, 15], counts=stock).take.tolist() == [3, 0, 0]
    cost = pd.Series({"beam": 1, "rod": 8, "bolt": 9})
    assert densess.solve(PARTS, {"kg": Range(1)}, minimize=cost).rows.tolist() == [2]


def test_default_labels_go_by_position():
    assert densess.solve(PARTS, pd.Series([1, 5]), counts=pd.Series([1, 0, 0])).status == "yes"
    assert densess.solve(PARTS.to_numpy(), pd.Series({"x": 1, "y": 5})).rows.tolist() == [0]


@pytest.mark.parametrize(
    ("target", "options"),
    [
        (pd.Series({"kg": 1, "usd": 5}), {}),
        ([1, 5], {"tolerance": pd.Series({"kg": 1, "usd": 0})}),
        ([1, 5], {"counts": pd.Series({"bolt": 1, "rod": 1, "usd": 1})}),
        ({"usd": 5}, {}),
    ],
)
def test_labels_that_do_not_match_are_named(target, options):
    with pytest.raises(densess.InputError, match="usd"):
        densess.solve(PARTS, target, **options)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_frame_has_one_target_a_row(frame):
    results = densess.solve_many(PARTS, frame({"eur": [12, 1], "kg": [3, 5]}))
    assert [result.rows.tolist() for result in results] == [[0, 1], [2]]


def test_no_result_loosens_the_question():
    closest = densess.nearest([10, 20, 40], 33)
    assert densess.verify([10, 20, 40], 33, closest)
    assert not densess.verify([10, 20, 40], 33, closest, tolerance=0)


def test_a_misspelt_option_is_a_type_error():
    with pytest.raises(TypeError, match="tolerence"):
        densess.solve([1], 1, tolerence=1)

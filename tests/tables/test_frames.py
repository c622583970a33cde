from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import densess
from densess.api.arguments import rows_from
from densess.errors import InputError

TABLES = [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table, pa.record_batch]
SERIES = [pd.Series, pl.Series, pa.array, lambda cells: pa.chunked_array([cells])]


@pytest.mark.parametrize("make", TABLES)
def test_mixed_types_stay_exact(make):
    columns = {
        "odd": [2**53 + 1, -1],
        "unsigned": np.array([2**64 - 1, 0], np.uint64),
        "float": [2.0, 3.0],
        "flag": [True, False],
        "decimal": [Decimal(10**20 + 1), Decimal(5)],
    }
    expected = [[2**53 + 1, 2**64 - 1, 2, 1, 10**20 + 1], [-1, 0, 3, 0, 5]]
    assert rows_from(make(columns)).tolist() == expected


@pytest.mark.parametrize("make", TABLES)
@pytest.mark.parametrize(
    ("cells", "message"), [([1, None], "row 1"), ([1.0, 0.5], "whole"), (["x", "y"], "")]
)
def test_refusals_name_the_column(make, cells, message):
    with pytest.raises(InputError, match=f"column 'b'.*{message}"):
        rows_from(make({"a": [1, 2], "b": cells}))


@pytest.mark.parametrize("make", SERIES)
def test_series(make):
    assert rows_from(make([2**62 + 1, -4])).tolist() == [[2**62 + 1], [-4]]


def test_wide_and_nullable_integers():
    assert rows_from(pl.Series([2**100], dtype=pl.Int128)).tolist() == [[2**100]]
    assert rows_from(pd.DataFrame({"a": [2**62 + 1]}, dtype="Int64")).tolist() == [[2**62 + 1]]
    assert rows_from(pl.Series([[1, 2], [3, 4]])).tolist() == [[1, 2], [3, 4]]


def test_text_columns_read_as_a_file_does():
    frame = pl.DataFrame({"amount": ["1.200,50 €", "120,-"], "time": ["4:10", "3:50"]})
    with pytest.warns(RuntimeWarning, match="as m:ss"):
        found = densess.solve(frame, {"amount": "1320.50", "time": "8:00"})
    assert found.rows.tolist() == [0, 1]
    with pytest.warns(RuntimeWarning, match="noise"):
        assert densess.solve([1234.56 - 1200, 10.25], "44.81").status == "yes"

import numpy as np
import pytest

from densess.algebra.integers import total
from densess.standard.block import Block
from densess.standard.summary import extent_of
from tests.kernels import plain


@pytest.mark.parametrize("shape", [(1, 1), (17, 3), (2049, 1), (3000, 7)])
def test_sums_and_bounds_are_exact_over_all_of_int64(shape):
    rng = np.random.default_rng(0)
    rows, marks = rng.integers(-(2**63), 2**63, shape), rng.random(shape[0]) < 0.5
    rows[0, 0] = -(2**63)
    extent = extent_of(Block(rows, None, 0))
    expected = [tuple(line) for line in plain.extent(rows.astype(object))]
    assert [extent.least, extent.greatest, extent.largest] == expected
    assert total(rows, marks) == tuple(rows[marks].astype(object).sum(axis=0))

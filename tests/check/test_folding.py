import random
from collections import Counter

import numpy as np
import pytest

from densess.check import arithmetic
from densess.check.folding import fold
from densess.check.systems import Part


@pytest.mark.parametrize("edge", [3, 2**31, 2**61, 2**63 - 1, 2**100])
def test_folding_counts_each_distinct_row(edge, monkeypatch):
    monkeypatch.setattr(arithmetic, "_BLOCK_CELLS", 30)
    rng, parts, expected = random.Random(edge), [], Counter()
    for _ in range(40):
        rows = [tuple(rng.choices([-edge, 0, edge - 1, edge], k=3)) for _ in range(5)]
        counts = rng.choices([1, 2**63 - 1], k=5)
        parts.append(Part(arithmetic.exact(np.array(rows, object)), np.array(counts)))
        for row, count in zip(rows, counts, strict=True):
            expected[row] += count
    rows, counts, _ = fold(parts, 3, lambda: None)
    assert sorted(zip(map(tuple, rows.tolist()), counts, strict=True)) == sorted(expected.items())

"""Each kind of bound on real workers is the one that a single process proves."""

import numpy as np
import pytest

from densess import Range
from tests.cluster.answers.test_sparse import same


@pytest.mark.parametrize(
    "exact, capped, kinds, shift", [(2, 0, 300, 0), (0, 1, 300, 0), (0, 3, 20, 0), (0, 2, 300, 70)]
)
def test_the_best_selection(rig, exact, capped, kinds, shift):
    rng = np.random.default_rng(0)
    rows = rng.integers(1, 300, (kinds, exact + capped + 1))[rng.integers(kinds, size=100)]
    rows = (rows.astype(object) << shift) + 1
    totals = rows[::3].sum(axis=0)
    target = [*totals[:exact], *(Range(high=total) for total in totals[exact:-1])]
    same(rig, rows[:, :-1], target, "yes", maximize=rows[:, -1] + rows[:, 0])

import numpy as np
import pytest

import densess
from densess import Lattice
from densess.problem.table import cut
from densess.runtime.steps import run_inline
from densess.stages.hnf import survey
from densess.stages.spread import spread
from densess.standard.system import System


def spread_of(rows, chunk_rows=None):
    system = System.of(cut(np.array(rows), chunk_rows=chunk_rows), (0,) * len(rows[0]))
    return run_inline(spread(system, run_inline(survey(system, 0)), 0))


@pytest.mark.parametrize("outliers", [1, 11, 400])
def test_outliers_are_found_in_sorted_input(outliers):
    rng, basis = np.random.default_rng(outliers), np.array([[1, 377], [0, 1009]])
    rows = rng.integers(0, 1000, (5000, 2)) @ basis
    rows[:outliers, 1] += rng.integers(1, 1009, outliers)
    found = spread_of(rows, chunk_rows=700)
    assert found.group.sub == Lattice(basis) and found.group.moduli == (1009,)
    assert found.complete and found.outliers.load().row_ids.tolist() == list(range(outliers))


def test_random_rows_are_spread():
    assert spread_of(np.random.default_rng(0).integers(0, 1000, (5000, 3))) is None


def test_an_unlucky_sample_never_yields_the_whole_lattice():
    """The paper's procedure can return Z itself for these rows, and then peels for ever."""
    found = spread_of([[1, 0], [0, 1], *[[2, 0]] * 60])
    assert (found.group.sub, found.count) == (Lattice([[2, 0]]), 2)


def test_a_drop_in_rank_is_seen():
    """The paper factors the values {0, 0, 0, 1} and finds no prime."""
    found = spread_of([[k, int(k == 7)] for k in range(1, 80)])
    assert (found.group.moduli, found.count) == ((0,), 1)


def test_coordinates_beyond_the_papers_bound():
    """With the sample (1, 2), (3, 1), the row (3, 0) gives a value above the stated bound."""
    found = spread_of([[1, 2], [3, 1]] * 40 + [[3, 0]])
    assert (found.group.moduli, found.count) == ((5,), 1)


def test_a_small_table_is_not_all_outliers():
    """By the paper's budget, every table of under 400,000 such rows would be."""
    rows = np.random.default_rng(0).integers(0, 512, (300, 2)) * 2
    rows[:3] += 1
    assert spread_of(rows).count == 3


def test_a_modular_yes_is_not_trusted():
    assert densess.solve([3, 4, 5], 6).status == "no"


def test_wide_tables_get_their_whole_lattice():
    rows = np.zeros((30_000, 20), np.int64)
    rows[:, :19] = 2 * np.random.default_rng(0).integers(0, 2, (30_000, 19))
    rows[29_999, 19], rows[77, 3] = 5, 1
    system = System.of(cut(rows, chunk_rows=7000), (0,) * 20)
    assert run_inline(survey(system, 0)).lattice == Lattice(rows)
    assert Lattice(rows).determinant == 5 * 2**18

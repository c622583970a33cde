"""SciPy's sparse matrices as tables."""

import numpy as np
import pytest
from scipy import sparse

import densess
from benchmarks.harness import easy
from densess.problem.table import SparseChunk

ROWS = np.array([[2, 0, 0], [0, 3, 0], [0, 0, 0], [5, 0, -1], [0, 1, 1]])


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "bsr", "dia"])
@pytest.mark.parametrize("kind", ["array", "matrix"])
def test_every_format_gives_the_answers_of_the_dense_table(form, kind):
    matrix = getattr(sparse, f"{form}_{kind}")(ROWS.astype(float))
    assert densess.solve(matrix, [7, 1, 0], chunk_rows=2).rows.tolist() == [0, 3, 4]
    refused = densess.solve(matrix, [7, 1, 1])
    assert refused.status == "no"
    assert densess.verify(matrix, [7, 1, 1], refused) and densess.verify(ROWS, [7, 1, 1], refused)


def test_options_work_as_on_a_dense_table():
    matrix = sparse.csr_array(ROWS)
    for target, options in [
        ({0: 14}, {"counts": 2, "quotas": {2: {-1: 2}}}),
        ({1: densess.Range(1)}, {"minimize": [4, 3, 2, 1, 5]}),
        ([7, 4, 0], {"together": [1, 1, 1, 2, 2]}),
        ([4, 3, 0], {"counts": [2, 1, 0, 1, 1]}),
    ]:
        found, dense = (densess.solve(table, target, **options) for table in (matrix, ROWS))
        assert found.status == "yes" and found.take.tolist() == dense.take.tolist()
    assert len(list(densess.solutions(matrix, [2, 3, 0]))) == 2
    assert densess.nearest(matrix, [7, 5, 0]).distance == 1
    assert densess.analyze(matrix).rank == densess.analyze(ROWS).rank


def test_repeated_entries_add_up_without_wrapping_and_truths_stay_ones():
    places = [0, 0, 1], [0, 0, 0]
    matrix = sparse.coo_array((np.array([100, 100, 7], np.int8), places))
    assert densess.solve(matrix, 200).rows.tolist() == [0]
    assert densess.solve(sparse.coo_array(([True] * 3, places)), 3).status == "no"


def test_empty_tables():
    assert densess.solve(sparse.csr_array((0, 2), dtype=int), [0, 0]).status == "yes"
    assert densess.solve(sparse.csr_array((4, 300), dtype=int), [0] * 299 + [1]).status == "no"


@pytest.mark.parametrize(
    "matrix, message",
    [
        (sparse.csr_array([[0.5]]), "0.5 is not a whole number"),
        (sparse.csr_array([[np.nan]]), "nan is not a whole number"),
        (sparse.csr_array((2, 10_001)), "10,001 columns is over the limit of 10,000"),
        (sparse.csr_array((2, 0)), "expected shape"),
        (sparse.csr_array((2, 2)), "the table has 2 columns"),
    ],
)
def test_bad_matrices_are_named(matrix, message):
    with pytest.raises(densess.InputError, match=message):
        densess.solve(matrix, [1])


@pytest.mark.parametrize("miss", [0, 1])
def test_ten_thousand_columns_are_never_written_out(monkeypatch, miss):
    monkeypatch.delattr(SparseChunk, "rows")
    matrix = easy.large_graph(rng := np.random.default_rng(0), 10_000, 40_000)
    target = (rng.random(40_000) < 0.4) @ matrix + miss * (np.arange(10_000) == 0)
    result = densess.solve(matrix, target, time_limit=200)
    assert result.status == ("no" if miss else "yes")
    assert miss or (result.take @ matrix == target).all()

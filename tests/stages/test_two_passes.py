import numpy as np
import pytest

import densess
from densess.errors import InternalError
from densess.goals.answer import answer
from densess.methods.rounding.two_passes import round_and_hold
from densess.problem.problem import Goal, Problem
from densess.problem.table import Bitmap, Chunk, Table, cut
from densess.problem.values import Blob
from densess.runtime.steps import run_inline
from densess.solver import verifying
from densess.solver.portfolio import Portfolio
from densess.standard.block import Picks, take_array
from densess.standard.system import Part


class Watched(Blob):
    loads = 0

    def load(self):
        self.loads += 1
        return super().load()


def planted(rows, share=0.3):
    return tuple(rows[np.random.default_rng(1).random(len(rows)) < share].sum(axis=0).tolist())


@pytest.mark.parametrize("width", [1, 2, 3, 4, 7])
@pytest.mark.parametrize("bits", [10, 51, 63])
def test_the_pass_adds_up_what_it_takes_and_holds_others(width, bits):
    rng = np.random.default_rng(width)
    rows = rng.integers(-(2**bits), 2**bits, (20_011, width)) * (rng.random((20_011, 1)) < 0.9)
    theta = rng.normal(size=width) / 2**bits
    picks, held, count = round_and_hold(Part(Blob(Chunk(rows))), theta, 0.3, 5)
    take, held, live = take_array([picks], len(rows), False), held.load(), rows.any(axis=1)
    assert picks.sum == tuple(rows[take > 0].astype(object).sum(axis=0))
    assert count == len(held) > 1000 and (held.rows == rows[held.row_ids]).all()
    assert not take[held.row_ids].any() and not take[~live].any() and live[held.row_ids].all()
    drawn, chances = take + 0.5 * np.isin(range(len(rows)), held.row_ids), rows @ theta
    for side in (live & (chances > 0), live & (chances < 0)):
        assert abs(drawn[side].mean() - np.mean(1 / (1 + np.exp(-chances[side])))) < 0.025


@pytest.mark.parametrize("order", ["shuffled", "sorted", "drifting"])
def test_most_chunks_are_loaded_twice(order, monkeypatch):
    monkeypatch.setattr(verifying, "WIDE_TAKE_ROWS", 1000)
    rng = np.random.default_rng(0)
    rows = rng.integers(0, 1000, (400_000, 2), np.int16)
    if order == "sorted":
        rows = rows[rows[:, 0].argsort()]
    if order == "drifting":
        rows += rng.integers(0, 100, (400, 2), np.int16).repeat(1000, axis=0)
    whole = cut(np.asfortranarray(rows), chunk_rows=2001)
    table = Table(tuple(Watched(blob.load()) for blob in whole.chunks), whole.lengths, 2)
    result = run_inline(answer(Problem.exactly(table, planted(rows)), Goal(), {}))
    assert isinstance(result.take, Bitmap)
    assert tuple(rows[np.asarray(result.take) > 0].sum(axis=0)) == planted(rows)
    assert sorted(blob.loads for blob in table.chunks) == [2] * (len(table.chunks) - 64) + [3] * 64


@pytest.mark.parametrize(("side", "width"), [(2, 1), (10**9, 1), (10**4, 2), (100, 4), (5, 7)])
def test_few_bits_are_finished_in_one_call(side, width):
    rows = np.random.default_rng(0).integers(-side // 2, side, (200_000, width))
    result = densess.solve(rows, planted(rows, 0.4))
    assert tuple(result.take @ rows) == planted(rows, 0.4) and "rows held back" in str(
        result.stages
    )


def test_no_part_of_a_table_of_equal_rows_is_favoured():
    rows = np.tile(np.random.default_rng(0).integers(1, 1000, (100, 2)), (1500, 1))
    takes = sum(densess.solve(rows, planted(rows), seed=seed).take for seed in range(30))
    strays = takes.reshape(1500, 100) - takes.reshape(1500, 100).mean(axis=0)
    assert abs(strays.var() / (30 * 0.3 * 0.7) - 1) < 0.03
    assert abs(strays.reshape(10, -1).mean(axis=1)).max() < 0.1


@pytest.mark.parametrize("options", [{"size": 60_000}, {"tolerance": 500}, {"modulus": 10**7}])
def test_conditions_take_the_short_path_too(options):
    rows = np.random.default_rng(0).integers(0, 10**4, (200_000, 2))
    result = densess.solve(rows, planted(rows), **options)
    assert result.status == "yes" and densess.verify(rows, planted(rows), result, **options)
    assert "a sample of" in result.stages[0].found


def test_rounding_beside_outliers_keeps_a_bit_a_row():
    rows = 97 * np.random.default_rng(0).integers(1, 1000, (20_000, 1))
    rows[[5, 12_345]] += 1
    problem = Problem.exactly(cut(rows, chunk_rows=4999), (planted(rows)[0] // 97 * 97 + 2,))
    picks = run_inline(Portfolio(problem, 0, {}).solution(2))
    assert sum(len(pick.copies) for pick in picks) < len(rows) // 16
    assert run_inline(verifying.confirmed(problem, picks)).take[[5, 12_345]].all()


@pytest.mark.parametrize(("giant", "status"), [(10**12, "yes"), (2**70, "yes"), (1, "no")])
def test_rows_that_the_sample_misses_change_no_verdict(giant, status):
    rows = 2 * np.random.default_rng(0).integers(1, 1000, 150_000).astype(object)
    target = sum(rows[::3]) + giant
    rows[77_777] = giant * (status == "yes")
    assert densess.solve(rows, target).status == status


@pytest.mark.parametrize(
    ("counts", "places", "copies"), [(None, [0, 5], [1, 1]), (np.full(6, 2), [0], [6])]
)
def test_the_check_by_chunks_rejects_a_wrong_sum_and_too_many_copies(counts, places, copies):
    problem = Problem.exactly(cut(np.arange(1, 7)[:, None], counts, 2), (6,))
    with pytest.raises(InternalError, match="rejected"):
        run_inline(verifying.confirmed(problem, [Picks(np.array(places), np.array(copies), (6,))]))

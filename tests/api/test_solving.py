from decimal import Decimal

import numpy as np
import pytest

import densess
from densess.errors import InternalError
from densess.solver import verifying
from densess.structure.families import generate


def tasks(result):
    return {stage.name: stage.tasks for stage in result.stages}


@pytest.mark.parametrize("answer", ["yes", "no"])
def test_outliers_go_through_spread_kneser_and_sumset(answer):
    case = generate("hidden-lattice", rows=5000, index=1009, outliers=11, answer=answer)
    result = densess.solve(case.rows, case.target)
    assert result.status == answer
    assert all(tasks(result)[name] for name in ("hnf", "spread", "kneser", "sumset", "verify"))
    assert answer == "yes" or result.certificate.kind == "residue"


def test_rows_off_a_plane_go_through_the_same_stages():
    rng = np.random.default_rng(0)
    rows = rng.integers(0, 300, (9000, 2))
    rows[100:, 1] = 0
    result = densess.solve(rows, rows[::3].sum(axis=0))
    assert result.status == "yes" and tasks(result)["kneser"] and tasks(result)["sumset"]


def test_a_stage_with_nothing_to_do_says_so():
    case = generate("uniform", rows=5000)
    stages = {stage.name: stage for stage in densess.solve(case.rows, case.target).stages}
    assert (stages["kneser"].tasks, stages["kneser"].seconds) == (0, 0)
    assert stages["kneser"].found.startswith("nothing to do")


def test_a_no_names_a_reachable_target():
    result = densess.solve(np.arange(2, 2000, 2), 100_001)
    assert result.nearby in [(100_000,), (100_002,)]
    assert "divisible by 2" in result.reason and str(result.nearby[0]) in result.reason


@pytest.mark.parametrize("seed", range(10))
def test_for_a_few_amounts_the_reachable_target_is_the_closest(seed):
    amounts = np.random.default_rng(seed).integers(10**4, 10**7, 12)
    target = int(amounts[:5].sum()) + 2
    assert densess.solve(amounts, target).nearby == (target - 2,)


def test_the_seed_alone_decides_the_selection(monkeypatch):
    case = generate("uniform", rows=20_000)
    takes = []
    for threads, seed in [("1", 0), ("4", 0), ("4", 1)]:
        monkeypatch.setenv("DENSESS_THREADS", threads)
        takes.append(
            densess.solve(case.rows, case.target, seed=seed, chunk_rows=3000).take.tolist()
        )
    assert takes[0] == takes[1] != takes[2]


def test_many_targets_share_the_work_and_keep_their_answers():
    case = generate("hidden-lattice", rows=5000, index=1009, outliers=11, answer="yes")
    targets = [case.target, tuple(np.add(case.target, case.rows[:40].sum(axis=0)))] * 2
    results = densess.solve_many(case.rows, targets)
    assert [tasks(r).get("kneser", 0) for r in results] == [tasks(results[0])["kneser"], 0, 0, 0]
    for target, result in zip(targets, results, strict=True):
        alone = densess.solve(case.rows, target)
        assert result.status == alone.status and np.array_equal(result.take, alone.take)


def test_no_time_gives_unknown():
    result = densess.solve([3, 5, 7], 8, time_limit=0)
    assert (result.status, result.take, result.certificate) == ("unknown", None, None)
    assert not densess.verify([3, 5, 7], 8, result)


def test_a_wrong_selection_never_leaves_the_solver(monkeypatch):
    monkeypatch.setattr(verifying, "take_array", lambda *_: np.array([1, 0, 1]))
    with pytest.raises(InternalError, match="checker rejected"):
        densess.solve([3, 5, 7], 8, size=2)


@pytest.mark.parametrize(
    "rows",
    [
        np.array([[100, 1], [120, 2], [7, 7]], np.int8),
        np.array([[100, 1], [120, 2], [7, 7]], ">u8"),
        np.asfortranarray([[100, 1], [120, 2], [7, 7]]),
        np.array([[100.0, 1], [120, 2], [7, 7]]),
        [(100, True), (Decimal(120), np.int8(2)), (7.0, 7)],
        [[100, 1], [120, 2], [2**63, -1]],
    ],
)
def test_forms_of_rows(rows):
    if isinstance(rows, np.ndarray):
        rows.flags.writeable = False
    assert densess.solve(rows, [220, 3]).take.tolist() == [1, 1, 0]


@pytest.mark.parametrize(
    ("rows", "target", "options", "status"),
    [
        ([], 0, {}, "yes"),
        ([], [0, 1], {}, "no"),
        ([0, 0], 0, {"size": 2}, "yes"),
        ([0, 0], 0, {"size": 3}, "no"),
        ([3], 13, {"modulus": 10}, "yes"),
        ([3], 5, {"modulus": 1}, "yes"),
        ([5], 5, {"counts": [0]}, "no"),
        ([], 4, {"tolerance": 4}, "yes"),
    ],
)
def test_edge_questions(rows, target, options, status):
    result = densess.solve(rows, target, **options)
    assert result.status == status and densess.verify(rows, target, result, **options)


@pytest.mark.parametrize(
    ("rows", "target", "options", "message"),
    [
        ([1, float("nan")], 3, {}, "nan is not a whole number"),
        ([2.0**60], 3, {}, "too large to be exact"),
        ([[1, 2], [3]], [1, 2], {}, "same length"),
        (["1", "two"], 3, {}, "two"),
        ([1, None], 3, {}, "not a number"),
        (np.ma.array([1, 2], mask=[0, 1]), 3, {}, "masked"),
        (np.zeros((2, 2, 2), int), 3, {}, "shape"),
        ([[1, 2]], [3], {}, "1 number, but the table has 2 columns"),
        ([1], "half", {}, "target"),
        ([1], 1, {"counts": [-1]}, "counts"),
        ([1], 1, {"counts": [1, 2]}, "counts"),
        ([1], 1, {"size": (3, 2)}, "size"),
        ([1], 1, {"tolerance": -1}, "tolerance"),
        ([1], 1, {"modulus": [2, 3]}, "modulus"),
        ([1], 1, {"time_limit": float("nan")}, "time_limit"),
        ([1], 1, {"seed": -1}, "seed"),
        ([1], 1, {"progress": True}, "progress"),
    ],
)
def test_bad_arguments(rows, target, options, message):
    with pytest.raises(densess.DensessError, match=message):
        densess.solve(rows, target, **options)

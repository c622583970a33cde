"""The real pipeline on real workers gives what it gives in one process."""

import json

import numpy as np
import pytest

import densess
from densess.structure.families import generate
from scheduler import NoSuchJob
from tests.cluster.rig import PATIENCE


def same(result, local):
    assert result.status == local.status != "unknown"
    assert (result.reason, result.certificate) == (local.reason, local.certificate)
    assert np.array_equal(result.take, local.take)


@pytest.mark.parametrize("answer", ["yes", "no"])
def test_a_hidden_lattice_goes_through_a_partial_sum_tree_of_three_levels(rig, answer):
    made = generate("hidden-lattice", rows=60_000, index=20_011, outliers=200, answer=answer)
    job = rig.client.submit(made.rows, made.target, chunk_rows=8000)
    result = job.result(PATIENCE)
    assert result.status == answer
    same(result, densess.solve(made.rows, made.target, chunk_rows=8000))
    assert densess.verify(made.rows, made.target, result)
    status = json.loads(rig.densess("status", job.id, "--json").stdout)
    stages = {stage["name"]: stage for stage in status["stages"]}
    assert status["state"] == "done"
    for name in ("hnf", "spread", "kneser", "sumset", "verify"):
        assert stages[name]["tasks_done"] == stages[name]["tasks_total"] > 0
    tasks = rig.monitor.timeline(job.id)
    assert {task["level"] for task in tasks if task["stage"] == "sumset"} >= {0, 1, 2}
    assert len({task["worker"] for task in tasks}) == 2


@pytest.mark.parametrize(
    "vectors, target, options",
    [
        ([], 0, {}),
        ([3, 5, 9], 13, {}),
        ([2**200 + 1, 2**200 + 3, -(2**199)], 2**200 + 2**199 + 4, {}),
        ([[3, 1], [5, 2], [7, 2]], [1_000_003, 400_000], {"counts": 10**9, "tolerance": [2, 0]}),
        (np.arange(900, dtype=np.int16), 77, {"modulus": 1000, "size": (3, 5), "seed": 4}),
        (np.asfortranarray(np.arange(4000).reshape(-1, 2) ** 2), [10**9, 10**9], {}),
    ],
)
def test_every_option_of_solve_gives_the_local_answer(rig, vectors, target, options):
    result = rig.client.submit(vectors, target, **options).result(PATIENCE)
    same(result, densess.solve(vectors, target, **options))


def test_many_targets_share_the_work_that_needs_no_target(rig):
    made = generate("hidden-lattice", rows=20_000)
    targets = [np.add(made.target, (step, 0)) for step in range(8)]
    job = rig.client.submit_many(made.rows, targets, chunk_rows=5000)
    local = densess.solve_many(made.rows, targets, chunk_rows=5000)
    for pair in zip(job.results(PATIENCE), local, strict=True):
        same(*pair)
    tasks = rig.monitor.timeline(job.id)
    assert len({task["key"] for task in tasks}) == len(tasks)
    assert len({task["question"] for task in tasks if task["stage"] == "spread"}) <= 2
    with pytest.raises(densess.InputError, match="call results"):
        job.result()


def test_progress_is_reported_and_take_belongs_to_the_caller(rig):
    heard = []
    result = rig.client.submit(np.arange(1000), 99_999, progress=heard.append).result(PATIENCE)
    assert {stage.name for stage in heard} == {stage.name for stage in result.stages}
    assert result.take.flags.writeable


def test_no_time_gives_unknown(rig):
    assert rig.client.submit(np.arange(1000), 99, time_limit=0).result(PATIENCE).status == "unknown"


def test_bad_input_is_refused_before_it_becomes_a_job(rig):
    before = len(rig.client.jobs())
    with pytest.raises(densess.InputError, match="target"):
        rig.client.submit([[1, 2]], [1, 2, 3])
    assert len(rig.client.jobs()) == before
    for name in ("0123456789ab", "x:work", ""):
        with pytest.raises(NoSuchJob):
            rig.client.job(name)


def test_many_easy_targets_take_few_trips_and_get_the_local_answers(rig):
    rows = np.random.default_rng(0).integers(0, 1000, 300) * 2
    targets = list(range(50_000, 50_080))
    job = rig.client.submit_many(rows, targets)
    for pair in zip(job.results(PATIENCE), densess.solve_many(rows, targets), strict=True):
        same(*pair)
    assert rig.monitor.timeline(job.id)[0]["stage"] == "targets"
    assert job.status()["stages"][-1]["tasks_done"] > 0

"""Cancelling, deleting, time limits, fairness and races, on a healthy cluster."""

import time

import numpy as np
import pytest

from densess import TimeLimit
from scheduler import JobCancelled, JobFailed, NoSuchJob
from tests.cluster.rig import PATIENCE, until
from tests.cluster.toys import OUT_OF_TIME

KEPT = {"", ":request", ":timeline", ":ended"}


def idle(rig):
    return not rig.redis.keys("densess:worker:*:leases")


def test_intermediate_values_go_when_a_job_ends_and_delete_removes_the_rest(rig):
    gate = rig.gate("tidy")
    job = rig.script(("hnf", [("ramp", 3_000_000), gate.call(0)]), ("verify", [("total", "<")]))
    until(lambda: rig.redis.hlen(f"densess:job:{job.id}:blobs") == 3)  # The table, and two parts.
    with pytest.raises(TimeLimit, match="still running"):
        job.result(timeout=0.05)
    gate.open()
    assert job.result(PATIENCE).reason == str([int(np.arange(3_000_000).sum())])
    assert rig.keys(job) == KEPT | {":answers", ":summaries"}
    assert job.cancel() is False
    job.delete()
    assert rig.keys(job) == set()
    assert job.id not in [listed["id"] for listed in rig.client.jobs()]
    with pytest.raises(NoSuchJob):
        job.status()


def test_cancel_frees_workers_even_from_a_task_that_does_not_listen(rig):
    polite, deaf = rig.gate("polite"), rig.gate("deaf")
    job = rig.script(("search", [polite.call(0), ("deaf", deaf.path, 600), ("echo", 1)]))
    polite.wait(), deaf.wait()
    assert job.cancel() is True
    until(lambda: idle(rig), 15)
    with pytest.raises(JobCancelled):
        job.result()
    assert job.status()["state"] == "cancelled"
    assert rig.keys(job) <= KEPT
    assert rig.script(("hnf", [("echo", 1), ("echo", 2)])).result(PATIENCE).reason == "[1, 2]"


def test_deleting_a_running_job_leaves_no_key_behind(rig):
    gate = rig.gate("deleted")
    job = rig.script(("search", [gate.call(0)]))
    gate.wait()
    job.delete()
    gate.open()
    until(lambda: idle(rig))
    assert rig.keys(job) == set()


def test_a_small_job_passes_a_large_one_that_holds_every_worker(rig):
    gate = rig.gate("large")
    large = rig.script(("search", [gate.call(value) for value in range(50)]))
    gate.wait(2)
    assert rig.client.submit(np.arange(1000), 123_456).result(PATIENCE).status == "yes"
    assert len(gate.starts()) == 2
    gate.open()
    assert large.result(PATIENCE).reason == str(list(range(50)))


@pytest.mark.parametrize("listening", [True, False])
def test_the_time_limit_ends_a_job_with_its_fallback(rig, listening):
    gate = rig.gate(f"limit-{listening}")
    call = gate.call(0) if listening else ("deaf", gate.path, 600)
    job = rig.script(("search", [call]), time_limit=0.3)
    assert job.result(PATIENCE).reason == OUT_OF_TIME
    assert job.status()["seconds"] >= 0.3
    until(lambda: idle(rig))


def test_the_lowest_numbered_success_wins_a_race_and_later_tasks_stop(rig):
    slow, never = rig.gate("slow"), rig.gate("never")
    job = rig.script(("race", [slow.call("slow"), ("echo", "quick"), never.call("never")]))
    until(lambda: [stage["tasks_done"] for stage in job.status()["stages"]] == [1])
    slow.open()
    assert job.result(PATIENCE).reason == "'slow'"
    assert never.starts() == []
    early, after = rig.gate("early"), rig.gate("after")
    job = rig.script(("race", [early.call(1), never.call(2)]), ("verify", [after.call(3)]))
    never.wait()
    early.open()
    until(lambda: "stopped" in [task["outcome"] for task in rig.monitor.timeline(job.id)])
    after.open()
    assert job.result(PATIENCE).reason == "[3]"


def test_a_task_that_raises_fails_its_job_with_the_reason(rig):
    job = rig.script(("hnf", [("divide", 1, 0)]))
    with pytest.raises(JobFailed, match="divide raised ZeroDivisionError"):
        job.result(PATIENCE)
    assert job.status()["state"] == "failed"


def test_a_flow_that_raises_fails_its_job_and_not_the_scheduler(rig):
    with pytest.raises(JobFailed, match="the scheduler met KeyError"):
        rig.script(("hnf", [("no such task",)])).result(PATIENCE)
    assert rig.members["scheduler"].alive


def test_time_in_the_queue_is_free_and_a_worker_may_join_later(start):
    rig = start(workers=0)
    job = rig.script(("hnf", [("echo", 1)]), time_limit=1.0)
    assert "no worker is up" in rig.densess("status", job.id).stderr
    time.sleep(1.0)
    assert job.status()["state"] == "queued"
    rig.add_worker("late")
    assert job.result(PATIENCE).reason == "[1]"

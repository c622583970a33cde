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


def test_small_tasks_share_trips(rig):
    job = rig.script(("batch", [("echo", value) for value in range(600)]))
    assert job.result(PATIENCE).reason == str(list(range(600)))
    trips = rig.monitor.timeline(job.id)
    assert sum(trip["tasks"] for trip in trips) == 600 and len(trips) < 100
    race = rig.script(("race", [("echo", value if value > 70 else None) for value in range(99)]))
    assert race.result(PATIENCE).reason == "71"


def test_a_task_that_kills_a_trip_is_blamed_and_its_companions_are_not(rig):
    calls = [("crash_on", value, 12) for value in range(16)]
    job = rig.script(("batch", calls))
    with pytest.raises(JobFailed, match="crash_on lost its worker"):
        job.result(PATIENCE)
    lost = [trip for trip in rig.monitor.timeline(job.id) if trip["outcome"] == "lost"]
    assert {(trip["index"], trip["tasks"]) for trip in lost[1:]} == {(12, 1)}


def test_a_job_of_higher_priority_gets_the_free_workers_first(rig):
    hold, low, high = (rig.gate(name) for name in ("hold", "low", "high"))
    holder = rig.script(("hnf", [hold.call(0), hold.call(1)]))
    hold.wait(2)
    early = rig.script(("hnf", [low.call(value) for value in range(5)]))
    late = rig.script(("hnf", [high.call(value) for value in range(5)]), priority=3)
    low.wait(), high.wait()  # Each on a spare process.
    hold.open()
    high.wait(3)
    assert len(low.starts()) == 1 and late.status()["priority"] == 3
    low.open(), high.open()
    assert all(job.result(PATIENCE) for job in (holder, early, late))


def test_status_gives_the_share_searched_the_work_the_backlog_and_the_time_left(rig):
    gate = rig.gate("half")
    calls = [("echo", value) for value in range(4)] + [gate.call(value) for value in range(4)]
    job = rig.script(("incumbent", [17, 12]), ("searched", [0.0, 0.5]), ("search", calls))
    gate.wait(2)
    status = until(lambda: (s := job.status())["backlog_tasks"] == 2 and s)
    assert [(s["share"], s["best"], s["bound"]) for s in status["stages"]] == [(0.25, 17, 12)]
    assert status["seconds_left"] == pytest.approx(3 * status["seconds"], abs=0.1)
    shown = rig.densess("status", job.id).stdout
    assert all(text in shown for text in ("25.0% searched", "best 17, bound 12", "s left"))
    gate.open()
    job.result(PATIENCE)
    status, times = job.status(), [trip["seconds"] for trip in rig.monitor.timeline(job.id)]
    assert 0 < status["path_seconds"] <= max(times) < status["work_seconds"] <= sum(times)
    assert (status["backlog_tasks"], status["seconds_left"]) == (0, None)

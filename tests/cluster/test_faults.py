"""kill -9 of each kind of process. A gate holds a task until the damage is done."""

import json
import os
import signal
import socket
import time

import numpy as np
import pytest

from scheduler import JobFailed
from scheduler.service.plan import MAX_DEATHS
from scheduler.service.store import message
from tests.cluster.rig import LEASE_SECONDS, PATIENCE, frozen, until


def held_job(rig, name="held", **options):
    """A job whose first task has ended, leaving a blob, and whose second is running."""
    first, gate = rig.gate(f"{name}-first"), rig.gate(name)
    first.open()
    job = rig.script(
        ("hnf", [first.call(0)]),
        ("spread", [("ramp", 1000), gate.call(1)]),
        ("verify", [("total", "<")]),
        **options,
    )
    gate.wait()
    return job, first, gate


def finishes(job, gate):
    gate.open()
    return job.result(PATIENCE).reason == "[499500]"


def outcomes(rig, job):
    return [t["outcome"] for t in rig.monitor.timeline(job.id) if t["name"].endswith("gated")]


def test_a_killed_pool_process_is_replaced_and_its_task_runs_again(start):
    rig = start(lease=60)
    job, _, gate = held_job(rig)
    os.kill(gate.wait(), signal.SIGKILL)
    assert gate.wait(2) != gate.wait(1)
    assert finishes(job, gate)
    assert outcomes(rig, job) == ["done", "lost", "done"]


def test_a_killed_workers_task_starts_elsewhere_within_15_seconds_by_default(start):
    rig = start(workers=2, lease=None)
    job, _, gate = held_job(rig, time_limit=8)
    until(lambda: [stage["tasks_done"] for stage in job.status()["stages"]] == [1, 1])
    (busy,) = [worker["pid"] for worker in rig.monitor.workers() if worker["tasks"]]
    os.kill(busy, signal.SIGKILL)
    killed = rig.monitor.now()
    gate.wait(2)
    assert finishes(job, gate), "the wait for the lease must not use up the time limit"
    lost, again = [t for t in rig.monitor.timeline(job.id) if t["index"] == 1]
    assert (lost["outcome"], again["outcome"]) == ("lost", "done")
    assert again["start"] - killed < 15
    assert rig.redis.keys(f"*{lost['worker']}*") == []


def test_a_slow_task_is_left_alone_even_if_it_holds_the_interpreter(start):
    rig = start(workers=2)
    gate, seconds = rig.gate("slow"), LEASE_SECONDS + 2
    assert rig.script(("search", [("deaf", gate.path, seconds)])).result(PATIENCE).reason == "[5]"
    assert len(gate.starts()) == 1


def test_a_message_that_dies_with_its_worker_is_sent_again(start):
    rig = start()
    stopped = rig.members["worker-1"]
    os.kill(stopped.pid, signal.SIGSTOP)
    job = rig.script(("hnf", [("echo", 7)]))
    until(lambda: rig.redis.keys("densess:worker:*:leases") or not rig.monitor.workers())
    stopped.kill()
    rig.add_worker("second")
    assert job.result(PATIENCE).reason == "[7]"


def test_a_worker_that_was_given_up_for_dead_can_return(start):
    rig = start()
    job, _, gate = held_job(rig)
    os.killpg(rig.members["worker-1"].pid, signal.SIGSTOP)
    until(lambda: "lost" in outcomes(rig, job))
    os.killpg(rig.members["worker-1"].pid, signal.SIGCONT)
    gate.wait(2)
    assert finishes(job, gate)


def test_a_restarted_scheduler_carries_on_from_stored_values(start):
    rig = start()
    job, first, gate = held_job(rig)
    rig.members["scheduler"].kill()
    until(lambda: any("no scheduler" in problem for problem in rig.monitor.problems()))
    rig.restart("scheduler")
    until(lambda: rig.log("scheduler").count("is leading") == 2)
    assert finishes(job, gate)
    assert (len(first.starts()), len(gate.starts())) == (1, 1)
    assert [(s["tasks_done"], s["tasks_total"]) for s in job.status()["stages"]] == [
        (1, 1),
        (2, 2),
        (1, 1),
    ]


def test_a_second_scheduler_takes_over_and_the_first_cannot_interfere(start):
    rig = start()
    old, new = rig.members["scheduler"], rig.add("standby", "scheduler")
    rig.wait_until_ready()

    def leaders():
        return [s["pid"] for s in rig.monitor.schedulers() if s["leading"]]

    job, first, gate = held_job(rig)
    assert leaders() == [old.pid]
    os.kill(old.pid, signal.SIGSTOP)
    until(lambda: leaders() == [new.pid])
    os.kill(old.pid, signal.SIGCONT)
    until(lambda: "standing by" in rig.log("scheduler"))
    assert rig.script(("hnf", [("echo", 1)])).result(PATIENCE).reason == "[1]"
    new.kill()
    assert finishes(job, gate)
    assert leaders() == [old.pid]
    assert (len(first.starts()), len(gate.starts())) == (1, 1)


def test_a_task_that_ends_while_redis_is_down_is_kept_and_the_outage_is_free(start):
    rig = start()
    job, first, gate = held_job(rig, time_limit=LEASE_SECONDS)
    rig.members["redis"].kill()
    gate.open()
    time.sleep(LEASE_SECONDS + 1)
    rig.restart("redis")
    assert finishes(job, gate)
    assert len(first.starts()) == 1
    assert all(member.alive for member in rig.members.values())


def test_a_frozen_redis_costs_neither_time_nor_a_lease(start):
    rig = start()
    job, _, gate = held_job(rig, time_limit=LEASE_SECONDS + 1)
    os.kill(rig.members["redis"].pid, signal.SIGSTOP)
    time.sleep(LEASE_SECONDS + 1.5)
    os.kill(rig.members["redis"].pid, signal.SIGCONT)
    time.sleep(0.5)
    assert finishes(job, gate)
    assert len(gate.starts()) == 1


def test_a_task_outlasts_a_restart_of_redis_and_its_worker_takes_new_work(start):
    rig = start(lease=None)
    job, _, gate = held_job(rig)
    for value in range(2):
        rig.members["redis"].kill()
        rig.restart("redis")
        assert rig.script(("hnf", [("echo", value)])).result(PATIENCE).reason == f"[{value}]"
    assert finishes(job, gate)
    assert len(gate.starts()) == 1


def test_jobs_survive_the_death_of_everything_at_once(start):
    rig = start()
    job, first, gate = held_job(rig)
    fresh = rig.client.submit([3, 5, 9], 12)
    for member in rig.members.values():
        member.kill()
    rig.restart("redis", "scheduler", "worker-1")
    assert finishes(job, gate)
    assert fresh.result(PATIENCE).take.tolist() == [1, 0, 1]
    assert len(first.starts()) == 1


@pytest.mark.parametrize("whole_worker", [False, True])
def test_a_task_that_keeps_killing_its_worker_fails_only_its_own_job(start, whole_worker):
    rig = start(lease=1.5 if whole_worker else None)
    gate = rig.gate("poison")
    poison = rig.script(("sumset", [("crash", gate.path, whole_worker)]))
    other = rig.script(*[("hnf", [("echo", value)]) for value in range(10)])

    def ended():
        rig.revive()
        return poison.status()["ended"] and other.status()["ended"]

    until(ended, 2 * PATIENCE)
    with pytest.raises(JobFailed, match=f"sumset task .*crash lost its worker {MAX_DEATHS} times"):
        poison.result()
    assert len(gate.starts()) >= MAX_DEATHS - 1
    assert other.result().reason == "[9]"
    assert not rig.keys(poison) & {":work", ":blobs"}


def test_a_worker_of_another_format_refuses_work_and_says_so(start):
    rig = start(workers=0)
    rig.env["TEST_PROTOCOL"] = "9/9.9"
    rig.add_worker("other")
    rig.wait_until_ready()
    job = rig.script(("hnf", [("echo", 1)]))
    until(lambda: "refusing work of format version 2/" in rig.log("other"))
    (worker,) = rig.monitor.workers()
    assert worker["state"] == "refusing"
    assert "format version, 9/9.9" in rig.densess("status", job.id).stderr
    rig.redis.lpush(f"densess:worker:{worker['id']}:queue", message(worker["id"], job.id, "k", "t"))
    until(lambda: rig.log("other").count("refusing work") == 2)
    assert job.status()["state"] == "queued"
    del rig.env["TEST_PROTOCOL"]
    rig.add_worker("same")
    assert job.result(PATIENCE).reason == "[1]"


def test_the_first_signal_drains_a_worker_and_the_second_hands_its_task_back(start):
    rig = start(lease=60)
    job, _, gate = held_job(rig)
    first = rig.members.pop("worker-1")
    first.process.terminate()
    until(lambda: [worker["state"] for worker in rig.monitor.workers()] == ["draining"])
    assert first.alive
    first.process.terminate()
    first.process.wait(PATIENCE)
    second = rig.add_worker("second")
    gate.wait(2)
    second.process.terminate()
    until(lambda: [worker["state"] for worker in rig.monitor.workers()] == ["draining"])
    gate.open()
    assert second.process.wait(PATIENCE) == 0
    assert outcomes(rig, job) == ["done", "stopped", "done"]
    assert rig.monitor.workers() == []


def test_a_shared_job_waits_for_a_worker_that_can_read_it_and_fails_if_none_will(start):
    rig = start(lease=2)
    for path in (rig.data / "rows.csv", rig.folder / "outside.csv"):
        path.write_text("amount\n3\n5\n9\n")

    def submit(name):
        asking = "submit", rig.data / name, "--target", 12, "--shared"
        return rig.client.job(rig.command(*asking).strip())

    rig.members["worker-1"].process.terminate()
    rooted = rig.env.pop("DENSESS_SHARED_ROOT")
    rig.add_worker("rootless")
    until(lambda: [worker["root"] for worker in rig.monitor.workers()] == [None])
    job = submit("rows.csv")
    rig.members["redis"].kill()
    rig.restart("redis")
    with pytest.raises(JobFailed, match="outside the worker's --shared-root"):
        submit("../outside.csv").result(PATIENCE)
    assert job.status()["state"] == "queued"
    assert any(f"job {job.id} waits for a worker" in text for text in rig.monitor.problems())
    rig.restart("worker-1")
    assert job.result(PATIENCE).status == "yes"

    (rig.data / "other.csv").write_text("amount\n4\n8\n")
    rig.env |= {"DENSESS_SHARED_ROOT": rooted, "TEST_UNREADABLE": "other.csv"}
    rig.add_worker("blind")
    rig.wait_until_ready()
    able = rig.members["worker-1"]
    with frozen(rig.members["scheduler"]):
        jobs = [submit("other.csv") for _ in range(2)]  # One for each worker with a root.
    assert [job.result(PATIENCE).status for job in jobs] == ["yes", "yes"]
    assert "failed" in [trip["outcome"] for job in jobs for trip in rig.monitor.timeline(job.id)]
    able.process.terminate()
    able.process.wait(PATIENCE)
    with pytest.raises(JobFailed, match=f"Permission denied.*on {socket.gethostname()}"):
        submit("other.csv").result(PATIENCE)


def test_a_worker_that_dies_with_its_partitions_costs_no_finished_task(start, monkeypatch):
    monkeypatch.setenv("DENSESS_PARTITION_BYTES", str(1 << 15))
    rig, rows = start(workers=2, lease=2), np.random.default_rng(0).integers(0, 1000, (40_000, 2))
    np.savetxt(table := rig.data / "rows.csv", rows, "%d", ",")
    question = table, "--target", ",".join(map(str, rows[::2].sum(axis=0)))
    job = rig.client.job(rig.command("submit", *question, "--shared").strip())
    holder = until(lambda: [t for t in rig.monitor.timeline(job.id) if t["outcome"] == "done"])[0]
    (pid,) = [worker["pid"] for worker in rig.monitor.workers() if worker["id"] == holder["worker"]]
    os.killpg(pid, signal.SIGKILL)
    local = json.loads(rig.command("solve", *question, "--json"))
    assert job.result(PATIENCE).rows.tolist() == local["rows"]
    done = [trip for trip in rig.monitor.timeline(job.id) if trip["outcome"] == "done"]
    reading = job.status()["stages"][0]
    assert (
        sum(trip["tasks"] for trip in done if trip["stage"] == "read") == reading["tasks_done"] > 8
    )

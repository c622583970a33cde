"""Jobs that an earlier release left in Redis, and jobs from a later one."""

import json
from unittest import mock

import pytest

from densess import InputError, verify
from scheduler import records
from tests.cluster.recording import CALLS, COMMANDS, add_tables, restore
from tests.cluster.rig import PATIENCE, ROOT, Rig, until
from workers import keys


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """This release, started on the Redis of a format 1 cluster that was killed at work."""
    rig = Rig(tmp_path_factory.mktemp("upgraded"), workers=None)
    try:
        add_tables(rig)
        restore(rig, "jobs-format-1.json")
        restore(rig, "jobs-format-1-kinds.json")
        assert rig.redis.keys("*:leases") and rig.redis.keys("*:queue")
        rig.ids = {job["label"]: job["id"] for job in rig.client.jobs()}
        rig.start_services(1)
        yield rig
    finally:
        rig.pull_plug()


@pytest.mark.parametrize(
    "label, expected",
    [
        ("quotas", {"status": "yes", "ids": ["A", "D", "F"]}),
        ("quotas, done", {"status": "no"}),
        *((f"shared{s}", {"rows": [0, 3], "unique": True}) for s in ("", ", done")),
        *((f"nearest{s}", {"rows": [3, 5], "optimal": True}) for s in ("", ", done")),
        *((f"solutions{s}", {"status": "yes", "complete": True}) for s in ("", ", done")),
        *((f"region{s}", {}) for s in ("", ", done")),
    ],
)
def test_a_job_from_the_command_line_of_format_1_gives_an_answer_that_verifies(
    upgraded, label, expected, tmp_path
):
    saved = tmp_path / "answer.json"
    table = upgraded.data / ("staff.csv" if expected else "dense.npy")
    upgraded.command("result", upgraded.ids[label], "--wait", "--output", saved)
    upgraded.command("verify", table, saved)
    assert expected.items() <= json.loads(saved.read_text()).items()


def test_a_job_caught_with_leases_and_messages_outstanding_finishes(upgraded):
    rows = [k * k * 7919 % 1009 + 1 for k in range(40)]
    results = upgraded.client.job(upgraded.ids["mid-run"]).results(PATIENCE)
    assert [int(result.take @ rows) for result in results] == [5000 + 1111 * k for k in range(6)]
    until(lambda: not upgraded.redis.keys("densess:worker:*"))


def test_jobs_of_format_1_are_read_and_run_and_newer_ones_are_refused(upgraded):
    rig, jobs = upgraded, upgraded.ids
    with mock.patch.object(records, "FORMAT", 3):
        newer = rig.client.submit([1], 1)
    yes, no = rig.client.job(jobs["done"]).results()
    assert yes.take.tolist() == [1, 0, 1]
    assert no.status == "no" and verify([[4, 2], [6, 2], [10, 2**70]], [5, 2], no)
    assert rig.monitor.timeline(jobs["done"])[0]["outcome"] == "done"
    assert rig.client.job(jobs["queued"]).result(PATIENCE).take.tolist() == [0] * 99 + [3]
    assert [rig.client.job(jobs[name]).status()["format"] for name in ("done", "queued")] == [1, 2]
    with pytest.raises(InputError, match="format version 3"):
        newer.status()
    (listed,) = until(lambda: [job for job in rig.client.jobs() if job["state"] == "failed"])
    assert listed["id"] == newer.id and "upgrade" in listed["error"]

    known = [pattern.format("*") for pattern in keys.patterns().values()]
    assert set(rig.redis.keys()) == {key for pattern in known for key in rig.redis.keys(pattern)}


def test_jobs_of_format_2_open_and_queued_ones_get_the_answers_of_those_that_were_done(start):
    rig = start(workers=None)
    add_tables(rig)
    restore(rig, "jobs-format-2.json")
    jobs = {job["label"]: job for job in rig.client.jobs()}
    assert {job["state"] for job in jobs.values()} == {"done", "queued"}
    rig.start_services(1)
    for label in (*COMMANDS, *CALLS):
        table, answers = rig.data / ("dense.npy" if label == "region" else "staff.csv"), []
        for job in jobs[label], jobs[f"{label}, done"]:
            rig.command("result", job["id"], "--wait", "--output", saved := rig.folder / "r.json")
            rig.command("verify", table, saved)
            document = json.loads(saved.read_text())
            answers.append([document.get(key) for key in ("kind", "status", "objective", "sum")])
            assert rig.client.job(job["id"]).result() is not None
        assert answers[0] == answers[1]


def test_the_docs_list_every_key():
    page = (ROOT / "docs/cluster/redis-keys.md").read_text()
    assert [key for key in keys.patterns().values() if f"`{key.format('ID')}`" not in page] == []

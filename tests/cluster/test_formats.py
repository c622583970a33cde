"""Jobs that an earlier release left in Redis, and jobs from a later one."""

import json
import shutil
from base64 import b64decode
from pathlib import Path
from unittest import mock

import msgpack
import pytest
from click.testing import CliRunner

from densess import InputError, verify
from densess.cli import main
from scheduler import records
from tests.cluster.rig import PATIENCE, ROOT, Rig, until
from workers import keys

FIXTURES = Path(__file__).with_name("fixtures")
FOLDER = "/srv/tables"
"""Where the fixtures' tables were when their jobs were submitted."""


def moved(value, folder):
    """Paths stand in text, and in msgpack that may be nested in other msgpack."""
    match value:
        case str():
            return value.replace(FOLDER, str(folder))
        case bytes() if FOLDER.encode() in value:
            return msgpack.packb(moved(msgpack.unpackb(value), folder))
        case list():
            return [moved(item, folder) for item in value]
        case dict():
            return {key: moved(item, folder) for key, item in value.items()}
    return value


def restore(rig, name):
    """A value in a fixture is text, or base64 in a list."""

    def raw(value):
        return moved(value if isinstance(value, str) else b64decode(value[0]), rig.data)

    for key, entry in json.loads((FIXTURES / name).read_text()).items():
        match entry["type"], entry["value"]:
            case "hash", members if key in (keys.WORKERS, keys.SCHEDULERS):
                for member, text in members.items():  # They are long dead, whatever the date.
                    rig.redis.hset(key, member, json.dumps(json.loads(text) | {"seen": 0}))
            case "hash", fields:
                rig.redis.hset(key, mapping={field: raw(v) for field, v in fields.items()})
            case "string", text:
                rig.redis.set(key, raw(text))
            case "list", items:
                rig.redis.rpush(key, *map(raw, items))
            case "zset", members:
                rig.redis.zadd(key, members)
            case "stream", fields:
                rig.redis.xadd(key, fields)


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """This release, started on the Redis of a format 1 cluster that was killed at work."""
    rig = Rig(tmp_path_factory.mktemp("upgraded"), workers=None)
    try:
        for name in ("staff.csv", "dense.npy"):
            shutil.copy(FIXTURES / name, rig.data)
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
    fetch = "result", upgraded.ids[label], "--wait", "--output", saved, "--redis", upgraded.url
    for command in fetch, ("verify", table, saved):
        done = CliRunner().invoke(main, list(map(str, command)))
        assert done.exit_code == 0, done.output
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


def test_the_docs_list_every_key():
    page = (ROOT / "docs" / "redis-keys.md").read_text()
    assert [key for key in keys.patterns().values() if f"`{key.format('ID')}`" not in page] == []

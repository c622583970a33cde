"""Jobs that an earlier release left in Redis, and jobs from a later one."""

import json
from base64 import b64decode
from pathlib import Path

import pytest

from densess import InputError, verify
from tests.cluster.rig import PATIENCE, ROOT, until
from workers import keys


def restore(redis, name):
    for key, entry in json.loads(Path(__file__).with_name(name).read_text()).items():
        match entry["type"], entry["value"]:
            case "hash", fields:
                redis.hset(key, mapping={field: b64decode(v) for field, v in fields.items()})
            case "string", text:
                redis.set(key, b64decode(text))
            case "list", items:
                redis.rpush(key, *map(b64decode, items))
            case "zset", members:
                redis.zadd(key, members)
            case "stream", fields:
                redis.xadd(key, fields)


def test_jobs_of_format_1_are_read_and_run_and_newer_ones_are_refused(start):
    rig = start(workers=None)
    restore(rig.redis, "jobs-format-1.json")
    newer = rig.client.submit([1], 1)
    rig.redis.hset(keys.JOB.format(newer.id), "format", 2)
    rig.staff(1)
    jobs = {job["label"]: job["id"] for job in rig.client.jobs()}
    yes, no = rig.client.job(jobs["done"]).results()
    assert yes.take.tolist() == [1, 0, 1]
    assert no.status == "no" and verify([[4, 2], [6, 2], [10, 2**70]], [5, 2], no)
    assert rig.monitor.timeline(jobs["done"])[0]["outcome"] == "done"
    assert rig.client.job(jobs["queued"]).result(PATIENCE).take.tolist() == [0] * 99 + [3]
    with pytest.raises(InputError, match="format version 2"):
        newer.status()
    until(lambda: rig.client.jobs()[0]["state"] == "failed")
    assert "upgrade" in rig.client.jobs()[0]["error"]

    known = [pattern.format("*") for pattern in keys.patterns().values()]
    assert set(rig.redis.keys()) == {key for pattern in known for key in rig.redis.keys(pattern)}


def test_the_docs_list_every_key():
    page = (ROOT / "docs" / "redis-keys.md").read_text()
    assert [key for key in keys.patterns().values() if f"`{key.format('ID')}`" not in page] == []

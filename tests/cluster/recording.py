"""Saves what Redis holds as a fixture, and puts it back.

`python -m tests.cluster.recording` records jobs of today's format. Do that once for each format:
a fixture that stops opening means that users' jobs would too.
"""

import json
import os
import shutil
import tempfile
from base64 import b64decode, b64encode
from pathlib import Path

import msgpack
import pandas as pd

from scheduler import records
from tests.cluster.rig import PATIENCE, Rig
from workers import keys

FIXTURES = Path(__file__).with_name("fixtures")
FOLDER = "/srv/tables"
"""Stands in a fixture for the folder of its tables."""

COMMANDS = {
    "quotas": "staff.csv --target pay=41.25 --quota team:red=1..2 --id-column name",
    "best": "staff.csv --target pay=..60 --maximize pay",
    "no": "staff.csv --target pay=0.01",
    "nearest": "staff.csv --target pay=31.10 --nearest",
    "solutions": "staff.csv --target pay=30.75 --solutions all",
    "shared": "staff.csv --target pay=15.50 --shared",
    "region": "dense.npy --region",
}
CALLS = {
    "python": ("submit", {"target": {"pay": "15.50"}}),
    "sample": ("submit_sample", {"size": 3}),
    "split": ("submit_split", {"groups": 2}),
    "match": ("submit_match", {"amount": "pay"}),
}


def moved(value, old, new):
    """Paths stand in text, and in msgpack that may be nested in other msgpack."""
    match value:
        case str():
            return value.replace(old, new)
        case bytes() if old.encode() in value:
            return msgpack.packb(moved(msgpack.unpackb(value), old, new))
        case list():
            return [moved(item, old, new) for item in value]
        case dict():
            return {key: moved(item, old, new) for key, item in value.items()}
    return value


def add_tables(rig):
    for name in ("staff.csv", "dense.npy"):
        os.utime(shutil.copy(FIXTURES / name, rig.data), (0, 0))  # A shared job knows the time.


def restore(rig, name):
    """A value in a fixture is text, or base64 in a list."""

    def raw(value):
        value = value if isinstance(value, str) else b64decode(value[0])
        return moved(value, FOLDER, str(rig.data))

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


def _entry(rig, key):
    def saved(value):
        try:
            return moved(value.decode(), str(rig.data), FOLDER)
        except UnicodeDecodeError:
            return [b64encode(moved(value, str(rig.data), FOLDER)).decode()]

    match kind := rig.redis.type(key).decode():
        case "string":
            value = saved(rig.redis.get(key))
        case "list":
            value = list(map(saved, rig.redis.lrange(key, 0, 0)))
        case "zset":
            value = {m.decode(): at for m, at in rig.redis.zrange(key, 0, -1, withscores=True)}
        case _:
            fields = rig.redis.hgetall(key) if kind == "hash" else rig.redis.xrange(key)[0][1]
            value = {field.decode(): saved(data) for field, data in fields.items()}
    return json.dumps({"type": kind, "value": value})


def _submit_all(rig, ending):
    for label, line in COMMANDS.items():
        file, *flags = line.split()
        rig.command("submit", rig.data / file, *flags, "--label", label + ending)
    staff = pd.read_csv(rig.data / "staff.csv")
    for label, (method, options) in CALLS.items():
        getattr(rig.client, method)(staff, label=label + ending, **options)


def main():
    with tempfile.TemporaryDirectory() as folder, Rig(Path(folder)) as rig:
        add_tables(rig)
        _submit_all(rig, ", done")
        for job in rig.client.jobs():
            rig.client.job(job["id"]).result(PATIENCE)
        rig.members["scheduler"].kill()
        _submit_all(rig, "")
        names = sorted([keys.ACTIVE, *map(bytes.decode, rig.redis.keys("densess:job*"))])
        lines = ",\n".join(f'"{key}": {_entry(rig, key)}' for key in names)
    (FIXTURES / f"jobs-format-{records.FORMAT}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    main()

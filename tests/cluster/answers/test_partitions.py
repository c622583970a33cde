"""Shared tables that only the workers read: on a file system, and on an S3 server."""

import json
import os
import shutil
import subprocess

import numpy as np
import polars as pl
import pytest

from densess.errors import InputError
from scheduler.embedded import free_port
from tests.cluster.rig import frozen, until
from workers.blobs import BUNDLE_BYTES
from workers.keys import ANSWERS
from workers.shared import permitted

ROWS = np.random.default_rng(0).integers(0, 1000, (40_000, 2))
FRAME = pl.DataFrame({"a": ROWS[:, 0], "b": ROWS[:, 1]})
TARGET = ",".join(map(str, ROWS[::3].sum(axis=0)))


@pytest.fixture(autouse=True)
def small_partitions(monkeypatch):
    monkeypatch.setenv("DENSESS_PARTITION_BYTES", str(1 << 15))


def solved(rig, *question):
    result = json.loads(rig.command("submit", *question, "--shared", "--wait", "--json"))
    assert ROWS[result["rows"]].sum(axis=0).tolist() == result["sum"]
    return result


def test_workers_read_the_partitions_and_answer_as_a_local_run_does(rig):
    (folder := rig.data / "parts").mkdir()
    FRAME[:15_000].write_csv(folder / "0.csv")
    FRAME[15_000:].write_parquet(folder / "1.parquet")
    there = solved(rig, folder, "--target", TARGET, "--selection", rig.folder / "s.csv")
    here = json.loads(rig.command("solve", folder, "--target", TARGET, "--json"))
    assert (there["rows"], there["data"]) == (here["rows"], here["data"])
    assert pl.read_csv(rig.folder / "s.csv").equals(FRAME[there["rows"]])
    (status,) = rig.client.jobs()[:1]
    assert status["rows"] == len(ROWS) and status["stages"][0]["tasks_done"] > 16


def test_a_large_file_is_known_by_its_content_unless_workers_share_its_disk(start):
    rig = start(workers=0)
    FRAME.write_parquet(path := rig.data / "t.parquet")
    job = rig.command("submit", path, "--target", TARGET, "--shared").strip()
    os.utime(path, (0, 0))  # As a copy on another host has.
    rig.add_worker("worker", "--shared-root", str(rig.data))
    assert rig.client.job(job).result().status == "yes"
    with frozen(rig.members["scheduler"]):
        job = rig.command("submit", path, "--target", TARGET, "--shared").strip()
        os.utime(path, (1, 1))
    assert "the file has changed" in rig.densess("result", job, "--wait").stderr


def test_a_bad_cell_that_only_a_worker_sees_fails_the_job_with_its_line(rig):
    (rig.data / "bad.csv").write_text(FRAME.write_csv() + "1,x\n")
    job = rig.command("submit", rig.data / "bad.csv", "--target", TARGET, "--shared").strip()
    done = rig.densess("result", job, "--wait")
    assert done.returncode == 2 and "line 40002, column 'b': 'x'" in done.stderr


def test_an_answer_too_long_for_one_command_is_stored_in_parts(rig):
    job = rig.script(("batch", [("echo", text := "0123456789" * (BUNDLE_BYTES // 9))]))
    assert job.result().reason == repr([text])
    assert rig.redis.hlen(ANSWERS.format(job.id)) == 3
    job.delete()


@pytest.mark.parametrize(
    ("path", "root"),
    [
        ("s3://b/tables-2/t.csv", "s3://b/tables"),
        ("s3://b/tables/../t.csv", "s3://b/tables"),
        ("s3://c/tables/t.csv", "s3://b"),
        ("s3://b/t.csv", "/"),
        ("/b/t.csv", "s3://b"),
    ],
)
def test_nothing_outside_the_root_is_opened(path, root):
    with pytest.raises(InputError):
        permitted(path, root)


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    """SeaweedFS on loopback. The environment names it and its keys, and nothing else of AWS."""
    stores = pytest.importorskip("obstore.store")
    if (weed := shutil.which("weed")) is None:
        pytest.skip("SeaweedFS is not installed")
    ports = {name: free_port() for name in ("master", "volume", "filer", "s3")}
    endpoint = f"http://127.0.0.1:{ports['s3']}"
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    keys = {"AWS_ACCESS_KEY_ID": "tester", "AWS_SECRET_ACCESS_KEY": "not-a-secret"}
    for name, value in (keys | {"AWS_ENDPOINT_URL": endpoint, "NO_PROXY": "127.0.0.1"}).items():
        monkeypatch.setenv(name, value)
    options = [f"-{name}.port={port}" for name, port in ports.items()]
    options += [f"-{name}.port.grpc={free_port()}" for name in ports]
    options += ["-master.telemetry=false", "-s3.port.iceberg=0", "-master.volumeSizeLimitMB=16"]
    options += [f"-{name}.localSocket={name}.sock" for name in ("filer", "s3")]
    (folder := tmp_path / "weed").mkdir()
    command = [weed, "server", "-s3", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", f"-dir={folder}"]
    with open(tmp_path / "weed.log", "w") as log:
        server = subprocess.Popen([*command, *options], cwd=folder, stdout=log, stderr=log)
    config = {name.lower(): value for name, value in keys.items()}
    store = stores.S3Store(
        "tables",
        config=config | {"aws_endpoint": endpoint, "aws_region": "us-east-1"},
        client_options={"allow_http": True},
        retry_config={"max_retries": 0},
    )

    def ready():
        try:
            return store.put("ready", b"1")
        except Exception:
            assert server.poll() is None, (tmp_path / "weed.log").read_text()[-2000:]

    try:
        until(ready)
        yield store
    finally:
        server.kill()
        server.wait()


def test_tables_in_a_bucket(bucket, start, monkeypatch, tmp_path):
    np.save(tmp_path / "t.npy", ROWS)
    FRAME[20_000:].write_parquet(tmp_path / "t.parquet")
    bucket.put("in/t.npy", (tmp_path / "t.npy").read_bytes())
    bucket.put("in/parts/day=1%3A0/a b.csv", FRAME[:20_000].write_csv().encode())
    bucket.put("in/parts/day=2%3A0/b c.parquet", (tmp_path / "t.parquet").read_bytes())
    bucket.put("out/t.csv", b"5\n7\n")
    rig = start(workers=0)
    rig.add_worker("s3", "--shared-root", "s3://tables/in/")

    saved, chosen = tmp_path / "r.json", tmp_path / "s.csv"
    for path in ("s3://tables/in/t.npy", "s3://tables/in/parts"):
        result = solved(rig, path, "--target", TARGET, "--output", saved, "--selection", chosen)
        assert "verified" in rig.command("verify", path, saved)
    assert pl.read_csv(chosen).equals(FRAME[result["rows"]])
    assert "yes" in rig.command("solve", "s3://tables/out/t.csv", "--target", 12)

    def refusal(*arguments):
        done = rig.densess(*arguments, "--target", 12)
        assert done.returncode and "Traceback" not in done.stderr
        return done.stderr

    assert "no such object" in refusal("solve", "s3://tables/in/none.csv")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    assert "S3 did not give it" in refusal("solve", "s3://tables/out/t.csv")

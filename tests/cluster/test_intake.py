"""Submitting to a Redis that is full, forgetful, guarded or absent, or being cut short."""

import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
import trustme

from densess import InputError
from scheduler import Client, RedisFull, RedisUnavailable, intake
from scheduler.embedded import free_port, start_server
from scheduler.monitor import Monitor
from tests.cluster.rig import PATIENCE, densess, until
from workers.connection import address, connect

ROWS = np.random.default_rng(0).integers(0, 2**40, (500_000, 1))

KILLED_AFTER_ONE_CHUNK = """
import os, sys
from scheduler import Client, intake
change = intake.change
def upload_and_die(*arguments):
    intake.change = change
    change(*arguments)
    os.kill(os.getpid(), int(sys.argv[2]))
intake.change = upload_and_die
Client(sys.argv[1]).submit(list(range(5000)), 7, chunk_rows=100)
"""


def test_an_interrupted_submit_leaves_no_job_and_its_chunks_go(start):
    rig = start(workers=None)
    command = [sys.executable, "-c", KILLED_AFTER_ONE_CHUNK, rig.url]
    interrupted = subprocess.run([*command, str(int(signal.SIGINT))], capture_output=True)
    assert b"KeyboardInterrupt" in interrupted.stderr
    assert rig.redis.keys() == []
    subprocess.run([*command, str(int(signal.SIGKILL))])
    (chunks,) = rig.redis.keys()
    assert 0 < rig.redis.ttl(chunks) <= intake.UPLOAD_SECONDS
    assert rig.client.jobs() == []
    job = rig.client.submit([1, 2], 3)
    assert rig.redis.ttl(f"densess:job:{job.id}:blobs") == -1


def test_a_full_redis_refuses_new_jobs_and_finishes_those_it_has(start):
    rig = start(workers=0)
    accepted = [rig.script(("hnf", [("ramp", 100_000)]), ("verify", [("total", "<")]))]
    accepted.append(rig.client.submit([3, 5, 9], 12))
    rig.redis.config_set("maxmemory", rig.monitor.memory()["used"] + 1_000_000)
    with pytest.raises(RedisFull, match="is full"):
        rig.client.submit(ROWS, 5, chunk_rows=20_000)
    assert len(rig.redis.keys("densess:job:*:blobs")) == len(rig.client.jobs()) == 2
    rig.redis.config_set("maxmemory", 1)
    with pytest.raises(RedisFull):
        rig.client.submit([1], 1)
    rig.add_worker("worker")
    assert accepted[0].result(PATIENCE).reason == "[4999950000]"
    assert accepted[1].result(PATIENCE).status == "yes"
    accepted[0].delete()
    assert len(rig.client.jobs()) == 1


def test_submit_warns_of_a_redis_that_keeps_nothing_or_evicts(start):
    options = "--appendonly", "no", "--maxmemory-policy", "allkeys-lru"
    rig = start(workers=None, server_options=options)
    with pytest.warns(RuntimeWarning) as caught:
        rig.client.submit([1], 1)
    kept, evicted = (str(warning.message) for warning in caught)
    assert "appendonly yes" in kept and "allkeys-lru" in evicted
    assert caught[0].filename == __file__


@pytest.mark.parametrize("program", [None, "redis-server"])
def test_submit_waits_for_a_redis_that_syncs_once_a_second(start, program, monkeypatch):
    if program and not shutil.which(program):
        pytest.skip("redis-server is not installed")
    if not program:
        monkeypatch.setenv("PATH", "")  # The wheel's server has WAITAOF, which Redis 7.0 lacks.
    rig = start(workers=None, program=program, server_options=("--appendfsync", "everysec"))
    before = rig.monitor.now()
    job = rig.client.submit([1], 1)
    calls = rig.redis.info("commandstats").get("cmdstat_waitaof", {}).get("calls")
    assert calls or rig.monitor.now() - before > 1
    rig.members["redis"].kill()
    rig.restart("redis")
    assert job.status()["state"] == "queued"


def test_tls_and_a_password_work_and_the_password_is_never_shown(start, tmp_path):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "s")
    options = [
        *("--port", "0", "--tls-port", str(port), "--tls-auth-clients", "no"),
        *("--tls-cert-file", str(tmp_path / "s"), "--tls-key-file", str(tmp_path / "s")),
        *("--tls-ca-cert-file", str(tmp_path / "ca.pem"), "--requirepass", "hunter2@/x"),
    ]
    if not (program := shutil.which("redis-server")):
        pytest.skip("the embedded server has no TLS, and redis-server is not installed")
    rig = start(workers=None)
    rig.members["redis"].kill()
    rig.members["redis"] = start_server(port, tmp_path, program, options)
    rig.url = f"rediss://:hunter2%40%2Fx@127.0.0.1:{port}/3?ssl_ca_certs={tmp_path / 'ca.pem'}"
    until(lambda: "Ready to accept" in (tmp_path / "redis.log").read_text())
    rig.start_services(1)
    client = Client(rig.url)
    assert client.submit([3, 5, 9], 14).result(PATIENCE).status == "yes"
    rig.members["redis"].kill()
    until(lambda: all("waiting for Redis" in rig.log(name) for name in ("scheduler", "worker-1")))
    unreachable = rig.densess("jobs")
    rig.members["redis"].start()
    until(lambda: rig.log("scheduler").count("is leading") >= 2)
    job = client.submit([3, 5, 9], 13)
    assert job.result(PATIENCE).status == "no"
    wrong = densess("jobs", url=rig.url.replace("%2Fx", "x"))
    assert (wrong.returncode, unreachable.returncode) == (5, 5)
    assert "check the password" in wrong.stderr
    shown = [rig.log("scheduler"), rig.log("worker-1"), wrong.stderr, unreachable.stderr]
    shown += [repr((client, job, client.workers())), *rig.members["worker-1"].command]
    assert "hunter2" not in "".join(shown)
    with pytest.raises(RedisUnavailable, match="name its authority with"):
        Monitor(rig.url.partition("?")[0]).jobs()


@pytest.mark.parametrize(
    "url",
    [
        "http://:secret@127.0.0.1",
        "redis://:secret@127.0.0.1:port",
        "redis://:1/secret@127.0.0.1",
        "redis://127.0.0.1:1#secret@127.0.0.1",
        "redis://127.0.0.1:1?secret@127.0.0.1",
        "redis://127.0.0.1/secret",
        "redis://127.0.0.1?secret=1",
        "secret",
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url):
    with pytest.raises(InputError) as caught:
        connect(url)
    assert "secret" not in str(caught.value)


def test_an_address_has_no_credentials():
    assert address("rediss://me:secret@[::1]:7000/2?password=secret") == "rediss://[::1]:7000/2"


@pytest.mark.parametrize(
    "command", ["jobs", "status 0123456789ab", "worker", "scheduler", "submit rows.csv --target 1"]
)
def test_an_unreachable_redis_gives_one_line_and_status_5(command):
    done = densess(*command.split(), "--redis", f"redis://127.0.0.1:{free_port()}")
    assert done.returncode == 5
    assert done.stderr.count("\n") == 1 and "cannot reach Redis" in done.stderr

"""The cluster's commands, as processes."""

import json
import os
import pty
import re
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest

from densess.structure.families import generate
from scheduler import Client
from scheduler.embedded import DENSESS, free_port
from tests.cluster.rig import PATIENCE, densess, until

INVOICES = "invoice,amount\nA,10.50\nB,20.25\nC,30.75\nD,5.00\n"


def succeeded(done):
    assert done.returncode == 0, done.stderr
    return done.stdout


def refused(done, status, cause):
    assert done.returncode == status, done.stderr
    assert cause in done.stderr.splitlines()[-1] and "Traceback" not in done.stderr


@pytest.fixture
def ask(rig):
    (rig.folder / "invoices.csv").write_text(INVOICES)
    return lambda *options: rig.densess("submit", "invoices.csv", *options)


def test_a_job_is_submitted_watched_fetched_verified_and_deleted(rig, ask):
    (job,) = succeeded(ask("--target", "amount=15.50", "--label", "\x1b[2J[red]")).splitlines()
    assert re.search(r"^verify \d+ done", succeeded(rig.densess("watch", job)), re.MULTILINE)
    succeeded(rig.densess("result", job, "--output", "r.json", "--selection", "rows.csv"))
    assert json.loads((rig.folder / "r.json").read_text())["rows"] == [0, 3]
    assert (rig.folder / "rows.csv").read_text().split()[1:] == ["A,10.50", "D,5.00"]
    succeeded(rig.densess("verify", "invoices.csv", "r.json"))
    assert "\\x1b[2J[red]" in succeeded(rig.densess("jobs"))
    assert json.loads(succeeded(rig.densess("jobs", "--json")))[0]["id"] == job
    succeeded(rig.densess("delete", job))
    refused(rig.densess("status", job), 2, "no job")


def test_nearest_solutions_and_targets_work_through_submit(rig, ask):
    (rig.folder / "targets.csv").write_text("amount\n5.00\n6.00\n66.50\n")
    for options in (
        ("--target", "amount=31", "--nearest"),
        ("--target", "amount=30.75", "--solutions", "all"),
        ("--targets", "targets.csv"),
    ):
        here = succeeded(rig.densess("solve", "invoices.csv", *options, "--json"))
        there = succeeded(ask(*options, "--wait", "--json"))
        for one, other in zip(here.splitlines(), there.splitlines(), strict=True):
            assert json.loads(one) | {"stages": 0} == json.loads(other) | {"stages": 0}


def test_a_region_is_built_on_the_workers(rig):
    np.save(rig.data / "dense.npy", generate("uniform", rows=30_000, bound=100).rows)
    options = "--region", "--shared", "--wait", "--output", "region.json"
    assert "Certified" in succeeded(rig.densess("submit", "data/dense.npy", *options))
    succeeded(rig.densess("verify", "data/dense.npy", "region.json"))
    assert rig.client.jobs()[0]["answers"][0]["status"] == "region"
    refused(rig.densess("submit", "data/dense.npy", "--region", "--size", "3"), 2, "--size")


def test_an_unfinished_a_cancelled_and_a_failed_job_each_say_so(rig, ask):
    job = rig.script(("search", [rig.gate("shut").call(0)]))
    refused(rig.densess("result", job.id), 3, "add --wait")
    succeeded(rig.densess("cancel", job.id))
    refused(rig.densess("result", job.id, "--wait"), 3, "was cancelled")
    refused(rig.densess("watch", rig.script(("hnf", [("divide", 1, 0)])).id), 1, "ZeroDivision")
    refused(ask("--target", "amount=5", "--output", "r.json"), 2, "need --wait")


def test_workers_are_listed(rig):
    assert [w["concurrency"] for w in json.loads(rig.densess("workers", "--json").stdout)] == [1, 1]
    assert "leading" in succeeded(rig.densess("workers"))


def test_watch_draws_a_bar_only_where_the_share_is_known(rig):
    gate = rig.gate("watched")
    job = rig.script(("sumset", [("echo", 1)]), ("searched", [0.5]), ("search", [gate.call(2)]))
    ours, theirs = pty.openpty()
    env = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
    with subprocess.Popen([*DENSESS, "watch", job.id, "--redis", rig.url], stdout=theirs, env=env):
        shown = b""
        while b"50.0% searched" not in shown:
            shown += os.read(ours, 1 << 16)
        gate.open()
    os.close(ours), os.close(theirs)
    lines = shown.decode(errors="replace").splitlines()
    assert {"━" in line for line in lines if "sumset" in line} == {False}
    assert any("━" in line for line in lines if "searched" in line)


def test_shared_files_stay_out_of_redis(rig):
    made = generate("uniform", rows=200_000)
    np.save(rig.data / "rows.npy", made.rows)
    target = ",".join(map(str, made.target))
    question = "data/rows.npy", "--target", target, "--chunk-rows", 50_000, "--json"
    there = json.loads(succeeded(rig.densess("submit", *question, "--shared", "--wait")))
    assert there["rows"] == json.loads(succeeded(rig.densess("solve", *question)))["rows"]
    tasks = rig.monitor.timeline(rig.client.jobs()[0]["id"])
    assert max(task["bytes_in"] for task in tasks if task["stage"] == "hnf") < 10_000


def test_workers_parse_shared_files_and_notice_a_change(rig):
    import polars

    (rig.data / "a.csv").write_text("amount\n1.5\n2\n")
    polars.DataFrame({"amount": [40, 80]}).write_parquet(rig.data / "b.parquet")
    question = "submit", "data/a.csv", "data/b.parquet", "--target", "81.5", "--shared"
    assert json.loads(succeeded(rig.densess(*question, "--wait", "--json")))["rows"] == [0, 3]
    os.kill(rig.members["scheduler"].pid, signal.SIGSTOP)
    try:
        job = succeeded(rig.densess(*question)).strip()
        (rig.data / "a.csv").write_text("amount\n1.5\n3\n")
    finally:
        os.kill(rig.members["scheduler"].pid, signal.SIGCONT)
    refused(rig.densess("result", job, "--wait"), 2, "a.csv: the file has changed")


def test_cluster_restarts_a_dead_member_and_stops_everything_on_ctrl_c(tmp_path):
    options = "--port", str(free_port()), "--data-dir", str(tmp_path)
    command = [*DENSESS, "cluster", "--workers", "1", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as cluster:
        try:
            client = Client(cluster.stdout.readline().strip())
            refused(densess("cluster", *options), 2, "cannot listen on port")
            refused(densess("cluster", "--port", 0, *options[2:]), 2, "another cluster")
            (worker,) = client.workers()
            os.kill(worker["pid"], signal.SIGKILL)
            until(lambda: {listed["pid"] for listed in client.workers()} - {worker["pid"]})
            assert client.submit([3, 5, 9], 12).result(PATIENCE).status == "yes"
            family = psutil.Process(cluster.pid).children(recursive=True)
            cluster.send_signal(signal.SIGINT)
            assert cluster.wait(PATIENCE) == 130
        finally:
            cluster.kill()
    assert len(family) >= 5
    assert not [process for process in family if process.is_running()]


def test_the_demo_shows_the_stages_and_verifies_its_answer():
    command = [sys.executable, "-m", "scheduler.demo", "--rows", "100000"]
    shown = succeeded(subprocess.run(command, capture_output=True, text=True))
    assert all(stage in shown for stage in ("hnf", "spread", "kneser", "sumset", "witness"))
    assert "$ densess verify" in shown

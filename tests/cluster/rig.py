"""A real Redis, scheduler and Celery workers for tests, on a port and in a folder of their own.

with Rig(folder, workers=2) as rig:
    job = rig.client.submit(rows, target)
    held = rig.script(("sumset", [rig.gate("a").call(1)]))  # runs until rig.gate("a").open()
"""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import numpy as np
from click.testing import CliRunner

from densess.cli import main
from densess.problem.problem import Goal
from densess.problem.table import cut
from scheduler import Client
from scheduler.embedded import DENSESS, Cluster, wait_for_server
from scheduler.intake import accept
from scheduler.monitor import Monitor
from scheduler.submission import Submission
from workers.connection import connect

ROOT = Path(__file__).parents[2]
LEASE_SECONDS = 3
PATIENCE = 60


def until(condition, seconds=PATIENCE):
    """Wait for a condition to be truthy, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.03)
    return value


def densess(*arguments, url=None, cwd=None):
    env = os.environ | ({"DENSESS_REDIS_URL": url} if url else {})
    command = [*DENSESS, *map(str, arguments)]
    return subprocess.run(command, env=env, cwd=cwd, capture_output=True, text=True, timeout=120)


def fetch(url, **options):
    try:
        with urlopen(Request(url, **options)) as reply:
            return reply.status, reply.read().decode()
    except HTTPError as error:
        with error:
            return error.code, error.read().decode()


@contextmanager
def frozen(member):
    os.kill(member.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(member.pid, signal.SIGCONT)


class Gate:
    def __init__(self, path):
        self.path = str(path)

    def call(self, value):
        return "gated", self.path, value

    def open(self):
        Path(self.path).touch()

    def starts(self):
        """The process of each attempt so far."""
        log = Path(f"{self.path}.starts")
        return [int(pid) for pid in log.read_text().split()] if log.exists() else []

    def wait(self, attempts=1):
        until(lambda: len(self.starts()) >= attempts)
        return self.starts()[attempts - 1]


class Rig(Cluster):
    """`workers=None` starts Redis alone. Workers may read shared files under `folder / "data"`."""

    def __init__(self, folder, workers=1, lease=LEASE_SECONDS, program=None, server_options=()):
        super().__init__([sys.executable, "-m", "tests.cluster.node"], logs=folder)
        self.folder, self.data = folder, folder / "data"
        self.data.mkdir(exist_ok=True)
        self.env = {
            "DENSESS_LEASE_SECONDS": str(lease or ""),
            "DENSESS_SHARED_ROOT": str(self.data),
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": str(ROOT),
        }
        try:
            self.embed(folder / "redis", program=program, options=server_options)
            self.client, self.monitor = Client(self.url), Monitor(self.url)
            self.redis = connect(self.url)
            if workers is not None:
                self.start_services(workers)
        except BaseException:
            self.__exit__()
            raise

    def densess(self, *arguments):
        return densess(*arguments, url=self.url, cwd=self.folder)

    def command(self, *arguments):
        """The output of a command that must succeed. It runs in this process, which is quicker."""
        done = CliRunner(env={"DENSESS_REDIS_URL": self.url}).invoke(main, [*map(str, arguments)])
        assert done.exit_code == 0, done.output
        return done.stdout

    def gate(self, name):
        return Gate(self.folder / f"gate-{name}")

    def script(self, *steps, time_limit=None, label="", priority=0):
        """Submit steps for `toys.script`."""
        table = cut(np.zeros((1, 1), np.int64))
        asked = Submission("script", table, (), Goal(), time_limit, {"steps": steps})
        return self.client.job(accept(self.url, asked, label, lambda risk: None, priority))

    def add_worker(self, name, *options):
        return self.add(name, "worker", "--concurrency", "1", *options)

    def restart(self, *names):
        for name in names:
            self.members[name].start()
            if name == "redis":
                wait_for_server(self.members[name], self.url)

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def keys(self, job):
        """The endings of a job's keys."""
        start = f"densess:job:{job.id}"
        return {key.decode().removeprefix(start) for key in self.redis.keys(f"{start}*")}

    def pull_plug(self):
        """Quicker than an orderly stop."""
        for member in self.members.values():
            member.kill()
        self.__exit__()

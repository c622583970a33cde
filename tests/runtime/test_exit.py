"""A program may end while tasks that nobody waits for are still running."""

import subprocess
import sys

import pytest

PROGRAM = """
import atexit, signal, sys, threading, time
import numpy as np

atexit.register(lambda: print("later:", run_local(run_all("hnf", [Task(one)]))))

from densess.runtime.local import GRACE_SECONDS, run_local
from densess.runtime.steps import run_all
from densess.runtime.tasks import Task, checkpoint, task

running = threading.Barrier(3)

@task
def one():
    return 1

@task
def busy():
    running.wait()
    try:
        while True:
            checkpoint()
            time.sleep(0.01)
    finally:
        until = time.monotonic() + GRACE_SECONDS + 0.4
        while time.monotonic() < until:
            np.unique(np.arange(20_000))
        sys.stdout.write("stopped\\n")

def solve(*limit):
    run_local(run_all("search", [Task(busy), Task(busy)]), *limit)
"""

ENDINGS = {
    "time limit": """
threading.Thread(target=running.wait).start()
solve(1.0)
""",
    "ctrl-c": """
def interrupt():
    running.wait()
    signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    threading.Thread(target=interrupt).start()
    solve()
except KeyboardInterrupt:
    pass
""",
    "caller is a daemon": """
threading.Thread(target=solve, daemon=True).start()
running.wait()
""",
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_tasks_stop_before_the_interpreter_does(ending, monkeypatch):
    monkeypatch.setenv("DENSESS_THREADS", "2")
    command = [sys.executable, "-c", PROGRAM + ENDINGS[ending]]
    run = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout == "stopped\nstopped\nlater: [1]\n"

"""Tasks whose course a test controls through files, and a flow that runs a script of them."""

import ctypes
import os
import signal
import time
from pathlib import Path

import numpy as np

from densess.problem.result import Result, Status
from densess.problem.values import Blob
from densess.runtime.steps import Batch, Fallback, Incumbent, Note, Race, Searched
from densess.runtime.tasks import Task, checkpoint, task
from scheduler.submission import FLOWS

OUT_OF_TIME = "out of time"


def _sign_in(gate):
    with open(f"{gate}.starts", "a") as starts:
        print(os.getpid(), file=starts)


@task
def echo(value):
    return value


@task
def gated(gate, value):
    """Runs until the file `gate` exists."""
    _sign_in(gate)
    while not Path(gate).exists():
        checkpoint()
        time.sleep(0.02)
    return value


@task
def deaf(gate, seconds):
    """Never reaches a checkpoint, and holds the interpreter lock all the while."""
    _sign_in(gate)
    ctypes.PyDLL(None).sleep(seconds)
    return seconds


@task
def crash(gate, whole_worker):
    _sign_in(gate)
    os.kill(os.getppid() if whole_worker else os.getpid(), signal.SIGKILL)
    time.sleep(60)


@task
def divide(a, b):
    return a // b


@task
def ramp(length):
    return Blob(np.arange(length) << 33)


@task
def total(blob):
    return int((blob.load() >> 33).sum())


@task
def crash_on(value, poison):
    if value == poison:
        os.kill(os.getpid(), signal.SIGKILL)
    return value


def script(asked, number, memory):
    """Each step is (kind, calls), and each call (task, *arguments). "<" is the last value.

    A kind is a stage, whose tasks are nodes of a tree; or "race"; or "batch", whose tasks may share
    trips. A step ("searched", shares) or ("incumbent", values) states progress.
    """
    yield Fallback(Result(Status.UNKNOWN, OUT_OF_TIME))
    replies = []
    for level, (kind, calls) in enumerate(asked.context["steps"]):
        if stating := {"searched": Searched, "incumbent": Incumbent}.get(kind):
            yield stating("search", *calls)
            continue
        tasks = [
            Task(globals()[name], *(replies[-1][0] if a == "<" else a for a in arguments))
            for name, *arguments in calls
        ]
        searching = {"race": Race, "batch": Batch}.get(kind)
        step = searching("search", tasks) if searching else Batch(kind, tasks, level)
        replies.append((yield step))
        yield Note(step.stage, f"step {level}")
    return Result(Status.UNKNOWN, repr(replies[-1]))


FLOWS["script"] = script

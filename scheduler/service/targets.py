"""Answers easy questions from start to end in one task, where each step would cost a trip.

A flow gives the same answer wherever it runs. So this task may read a clock, unlike the others:
the time decides only which questions it answers, and the scheduler takes up the rest.
"""

import time
from dataclasses import asdict
from typing import Any
from weakref import WeakKeyDictionary

from densess.problem.values import Blob
from densess.runtime.driver import Driver, Progress, added
from densess.runtime.steps import Emit, Flow, run_here, run_one
from densess.runtime.tasks import Stopped, Task, checkpoint, stop_when, task
from scheduler.submission import FLOWS, Submission
from workers.settings import TRIP_SECONDS

STAGE = "targets"

EASY_SECONDS = 1.0
"""A longer question starts again, step by step. With a trip, this is too short to be killed for."""

_memories: WeakKeyDictionary[Submission, dict[Any, Any]] = WeakKeyDictionary()
"""What questions share, for as long as this process has their job's request in its cache."""


def answer_easy(request: Blob[Submission], numbers: list[int]) -> Flow[dict[str, Any]]:
    """The `answers` with their numbers and `stages`, and the numbers found `hard` or `untried`."""
    return run_one(STAGE, Task(answer_in_turn, request, numbers))


@task
def answer_in_turn(request: Blob[Submission], numbers: list[int]) -> dict[str, Any]:
    asked = request.load()
    memory, until = _memories.setdefault(asked, {}), time.monotonic() + TRIP_SECONDS
    seconds = EASY_SECONDS if asked.time_limit is None else min(EASY_SECONDS, asked.time_limit)
    answers, hard, stages = [], [], list[Progress]()
    for number in numbers:
        checkpoint()
        driver = Driver(FLOWS[asked.kind](asked, number, memory))
        if _ends_by(driver, time.monotonic() + seconds):
            answers.append((number, driver.value()))
            stages += driver.stages.values()
        else:
            hard.append(number)
        if time.monotonic() > until:
            break
    untried = numbers[len(answers) + len(hard) :]
    totals = [asdict(stage) for stage in added(stages)]
    return {"answers": answers, "stages": totals, "hard": hard, "untried": untried}


def _ends_by(driver: Driver[Any], deadline: float) -> bool:
    try:
        with stop_when(lambda: time.monotonic() >= deadline):
            step = driver.advance()
            while step is not None:
                checkpoint()
                start, reply = time.monotonic(), run_here(step)
                if not isinstance(step, Emit):
                    stage = driver.stages[step.stage]
                    stage.seconds += time.monotonic() - start
                    stage.tasks_done = stage.tasks_total
                step = driver.advance(reply)
    except Stopped:
        return False
    return True

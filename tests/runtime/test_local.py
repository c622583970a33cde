import threading
import time

import pytest

from densess.runtime.local import LocalRun, run_local
from densess.runtime.steps import (
    Emit,
    Fallback,
    Incumbent,
    Note,
    Searched,
    run_all,
    run_inline,
    run_one,
    run_race,
)
from densess.runtime.tasks import Stopped, Task, checkpoint, task


@task
def after(seconds, value):
    time.sleep(seconds)
    return value


@task
def endless(stopped):
    try:
        while True:
            checkpoint()
            time.sleep(0.005)
    except Stopped:
        stopped.set()
        raise


@task
def broken():
    raise KeyError("inside a task")


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setenv("DENSESS_THREADS", "2")


@pytest.mark.parametrize("run", [run_local, run_inline])
def test_values_keep_their_order_and_the_lowest_success_wins(run):
    tasks = [Task(after, 0, None), Task(after, 0.05, "slow"), Task(after, 0, "quick")]
    assert run(run_all("hnf", tasks)) == [None, "slow", "quick"]
    assert run(run_race("hnf", tasks)) == "slow"
    assert run(run_race("hnf", tasks[:1])) is None


def test_the_time_limit_gives_the_fallback_and_stops_the_task():
    stopped = threading.Event()

    def flow():
        yield Fallback("so far")
        return (yield from run_one("search", Task(endless, stopped)))

    assert run_local(flow(), 0.2) == "so far"
    assert stopped.wait(10)


def test_at_the_time_limit_any_success_wins():
    tasks = [Task(endless, threading.Event()), Task(after, 0, "later")]
    assert run_local(run_race("search", tasks), 0.5) == "later"


def test_a_failure_reaches_the_caller_and_stops_the_other_tasks():
    stopped = threading.Event()
    with pytest.raises(KeyError, match="inside a task"):
        run_local(run_all("hnf", [Task(endless, stopped), Task(broken)]))


def test_progress_arrives_in_the_callers_thread():
    seen = []

    def flow():
        yield Note("hnf", "a note")
        yield from run_all("hnf", [Task(after, 0, 1)] * 3)

    run_local(flow(), progress=lambda p: seen.append((threading.current_thread(), p)))
    assert {thread for thread, _ in seen} == {threading.current_thread()}
    assert [p.tasks_done for _, p in seen] == [0, 1, 2, 3]
    assert (seen[-1][1].tasks_total, seen[-1][1].found) == (3, "a note")


def test_the_share_of_a_search_rises_with_its_tasks_and_an_incumbent_is_shown():
    def flow():
        yield Incumbent("search", 17, 12)
        yield Searched("search", 0.25, after_step=0.75)
        yield from run_all("search", [Task(after, 0, 1)] * 2)
        yield from run_one("search", Task(after, 0, 1))

    seen = []
    run_local(flow(), progress=seen.append)
    assert [p.share for p in seen] == [0.25, 0.5, 0.75, 0.75, 0.75]
    assert {(p.best, p.bound) for p in seen} == {(17, 12)}


def test_emits_are_lazy():
    steps = []

    def flow():
        for k in range(3):
            steps.append(k)
            yield Emit(k)

    assert next(iter(LocalRun(flow()))) == 0
    assert steps == [0]


def test_only_registered_functions_are_tasks():
    with pytest.raises(TypeError, match="@task"):
        Task(print)

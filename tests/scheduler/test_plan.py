"""Scripts events against a plan, with a dictionary where Redis would be."""

import random
from itertools import chain

import numpy as np
import pytest

from densess.goals.answer import answer
from densess.problem.problem import Goal, Problem
from densess.problem.table import cut
from densess.runtime.local import run_local
from densess.runtime.tasks import TASKS
from densess.structure.families import generate
from scheduler.service import targets
from scheduler.service.plan import Plan, Stored, Totals
from scheduler.submission import Submission
from tests.cluster import toys
from workers import blobs, codec
from workers.cache import Cache

STATUS = {"files": [], "priority": 0}


class Bench(dict):
    """Holds blobs, and runs the tasks of plans one at a time."""

    def __init__(self, asked, lanes=1):
        self.writer = blobs.Writer(self.__setitem__)
        self.request, self.lanes = self.writer.encode(asked), lanes
        self.values, self.answers, self.ran, self.now = {}, {}, [], 0.0
        self.settled = Totals()
        self.restart()

    def hmget(self, key, fields):
        return [self[field] for field in fields]

    def restart(self):
        asked, encode = codec.decode(self.request), self.writer.encode
        self.plan = Plan(asked, STATUS, self.answers, self.settled, encode, self.restate)
        self.advance()

    def restate(self, asked, settled):
        self.request, self.settled = self.writer.encode(asked), settled

    def advance(self):
        nothing = Stored(None, None, 0)
        ended = self.plan.advance(
            self.lanes, lambda keys: {k: self.values.get(k, nothing) for k in keys}
        )
        self.answers.update(chain.from_iterable(ended))

    def take(self):
        return [self.plan.take(replay, [key]) for replay, key in iter(self.plan.ready, None)]

    def run(self, lease, task, seconds=0.001):
        name, arguments = codec.decode(codec.decode(task)[0])
        with blobs.Reader(self, "job", Cache(0), None).serving():
            value = self.writer.encode(TASKS[name](*arguments))
        self.now += seconds
        report = {"question": lease["question"], "end": self.now, "seconds": seconds}
        self.values[lease["key"]] = Stored(value, report, 0)
        self.ran.append(lease["key"])
        self.plan.lease_ended(lease["keys"])
        self.advance()


def script(*steps, time_limit=None):
    return Submission(
        "script", cut(np.zeros((1, 1), int)), (), Goal(), time_limit, {"steps": steps}
    )


def test_any_order_with_restarts_gives_the_local_answers_and_runs_no_task_twice():
    instance = generate("hidden-lattice", rows=4000, index=101, outliers=5, answer="yes")
    table, draw = cut(instance.rows, None, 700), random.Random(0)
    targets = [np.add(instance.target, (step, 0)) for step in range(4)]
    questions = tuple(Problem.exactly(table, tuple(map(int, target))) for target in targets)
    bench = Bench(Submission("answer", table, questions, Goal(), None), lanes=3)
    in_flight = []
    while not bench.plan.finished:
        in_flight += bench.take()
        bench.run(*in_flight.pop(draw.randrange(len(in_flight))))
        if draw.random() < 0.05:
            in_flight = []
            bench.restart()
    assert len(set(bench.ran)) == len(bench.ran)
    for number, question in enumerate(questions):
        local, replayed = run_local(answer(question, Goal(), {})), bench.answers[number]
        assert (replayed.reason, replayed.certificate) == (local.reason, local.certificate)
        assert np.array_equal(replayed.take, local.take)
    assert {str(result.status) for result in bench.answers.values()} == {"yes", "no"}


def test_equal_tasks_in_one_batch_run_once():
    bench = Bench(script(("hnf", [("echo", 1), ("echo", 2), ("echo", 1)])))
    for task in bench.take():
        bench.run(*task)
    assert (bench.answers[0].reason, len(bench.ran)) == ("[1, 2, 1]", 2)


@pytest.mark.parametrize("value, reason", [(2, "[3]"), (None, toys.OUT_OF_TIME)])
def test_at_the_time_limit_any_success_wins_a_race_and_may_still_be_checked(value, reason):
    steps = ("race", [("echo", 1), ("echo", value)]), ("verify", [("echo", 3)])
    bench = Bench(script(*steps, time_limit=5))
    _, second = bench.take()
    bench.run(*second, seconds=6)
    for task in bench.take():
        bench.run(*task)
    assert bench.answers[0].reason == reason


def test_a_replay_remembers_the_time_that_was_spent():
    bench = Bench(script(("hnf", [("echo", 1)]), ("hnf", [("echo", 2)]), time_limit=5))
    bench.run(*bench.take()[0], seconds=3)
    bench.restart()
    assert bench.take()[0][0]["budget"] == pytest.approx(2)


def test_work_adds_up_the_tasks_and_the_path_takes_the_longest_of_each_step():
    bench = Bench(script(("hnf", [("echo", n) for n in range(3)]), ("verify", [("echo", 9)])))
    for seconds, task in zip((2, 5, 1), bench.take(), strict=True):
        bench.run(*task, seconds=seconds)
    bench.restart()
    bench.run(*bench.take()[0], seconds=3)
    status = bench.plan.status(slots=1)
    assert (status["work_seconds"], status["path_seconds"]) == (11, 8)


@pytest.mark.parametrize("easy_seconds, stages", [(0, {"targets", "hnf"}), (60, {"targets"})])
def test_targets_are_tried_whole_and_hard_ones_go_step_by_step(monkeypatch, easy_seconds, stages):
    monkeypatch.setattr(targets, "EASY_SECONDS", easy_seconds)
    monkeypatch.setattr(targets, "TRIP_SECONDS", 0)
    monkeypatch.setattr(Submission, "count", 20)
    bench, seen = Bench(script(("hnf", [("echo", 1)])), lanes=2), []
    while not bench.plan.finished:
        for lease, task in bench.take():
            bench.run(lease, task)
            seen.append(lease["stage"])
    assert [bench.answers[number].reason for number in range(20)] == ["[1]"] * 20
    assert set(seen) == stages and (easy_seconds or seen.count("targets") < 6)


def test_trips_are_long_while_much_is_left_and_short_at_the_end():
    bench, sizes = Bench(script(("batch", [("echo", n) for n in range(60)]))), []
    while ready := bench.plan.ready():
        sizes.append(bench.plan.trip_size(ready[0], slots=2))
        bench.run(*bench.plan.take(ready[0], [ready[1]]), seconds=0.125)
    assert (sizes[0], sizes[1], sizes[-8], sizes[-1]) == (1, 8, 2, 1)

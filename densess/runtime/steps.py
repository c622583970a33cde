"""What a flow may yield to its executor.

A flow is a generator free of I/O and clocks. Given the same replies it yields the same steps, so
a scheduler can replay it. Work of more than a few milliseconds belongs in a task.
"""

from collections import Counter
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from densess.runtime.tasks import Task

T = TypeVar("T")


@dataclass(frozen=True)
class Batch:
    """Run every task. The reply lists their values in order.

    `level` is the height of the tasks in a tree, 0 for leaves, for those who watch it fill.
    """

    stage: str
    tasks: Sequence[Task[Any]]
    level: int | None = None


@dataclass(frozen=True)
class Race:
    """The reply is the value of the lowest-numbered task that does not give None, or None.

    Later tasks may be stopped. At the time limit, any task that has given a value wins.
    """

    stage: str
    tasks: Sequence[Task[Any]]


@dataclass(frozen=True)
class Note:
    """What a stage has found. It replaces the stage's earlier note."""

    stage: str
    text: str


@dataclass(frozen=True)
class Searched:
    """The share of a search that is done, from 0 to 1, or None where that is not known.

    With `after_step`, the share rises to that as the tasks of the next step end.
    """

    stage: str
    share: float | None
    after_step: float | None = None


@dataclass(frozen=True)
class Incumbent:
    """An optimisation's best value so far, and a proved bound on the best possible."""

    stage: str
    best: int | None
    bound: int | None


@dataclass(frozen=True)
class Fallback:
    """The value of the flow if time ends before the next fallback.

    A function stands for its value, and is called only then.
    """

    value: Any


@dataclass(frozen=True)
class Emit:
    """A part of the answer, for a caller that reads lazily. Other executors ignore it."""

    value: Any


Step: TypeAlias = Batch | Race | Note | Searched | Incumbent | Fallback | Emit
Flow: TypeAlias = Generator[Step, Any, T]


def run_all(stage: str, tasks: Sequence[Task[T]], level: int | None = None) -> Flow[list[T]]:
    return (yield Batch(stage, tasks, level)) if tasks else []


def run_one(stage: str, task: Task[T]) -> Flow[T]:
    return (yield Batch(stage, [task]))[0]


def run_race(stage: str, tasks: Sequence[Task[T | None]]) -> Flow[T | None]:
    return (yield Race(stage, tasks)) if tasks else None


def without(kinds: type | tuple[type, ...], flow: Flow[T]) -> Flow[T]:
    """Run an inner flow, dropping its steps of these kinds."""
    return dropping(lambda step: isinstance(step, kinds), flow)


def dropping(unwanted: Callable[[Step], bool], flow: Flow[T]) -> Flow[T]:
    reply = None
    while True:
        try:
            step = flow.send(reply)
        except StopIteration as end:
            return end.value
        reply = None if unwanted(step) else (yield step)


def converting(flow: Flow[Any], convert: Callable[[Any], Flow[Any]], end: bool = True) -> Flow[Any]:
    """Run an inner flow, and pass its fallbacks, its emits and its `end` through another."""
    reply = None
    while True:
        try:
            step = flow.send(reply)
        except StopIteration as stop:
            return (yield from convert(stop.value)) if end else stop.value
        if isinstance(step, Fallback | Emit):
            step = type(step)((yield from convert(step.value)))
        reply = yield step


def briefly(flow: Flow[T], steps: int) -> Flow[T | None]:
    """An inner flow's value, or its last fallback once it has run so many batches of tasks."""
    reply = value = None
    while steps:
        try:
            step = flow.send(reply)
        except StopIteration as end:
            return end.value
        if isinstance(step, Fallback):
            reply, value = None, step.value
        else:
            reply, steps = (yield step), steps - isinstance(step, Batch | Race)
    return None if callable(value) else value


def tallied(flow: Flow[T]) -> Flow[tuple[T, Counter[str]]]:
    """An inner flow's value, and each stage's tasks. Races that were won are left out, since how
    many of their tasks ran depends on the executor."""
    reply, tasks = None, Counter[str]()
    while True:
        try:
            step = flow.send(reply)
        except StopIteration as end:
            return end.value, tasks
        reply = yield step
        if isinstance(step, Batch) or (isinstance(step, Race) and reply is None):
            tasks[step.stage] += len(step.tasks)


def run_inline(flow: Flow[T]) -> T:
    """Run a flow in this thread, as inside a task."""
    reply: Any = None
    while True:
        try:
            step = flow.send(reply)
        except StopIteration as end:
            return end.value
        reply = run_here(step)


def run_here(step: Step) -> Any:
    """The reply to a step, with its tasks run one after another in this thread."""
    if isinstance(step, Batch):
        return [task.run() for task in step.tasks]
    if isinstance(step, Race):
        return next((value for value in map(Task.run, step.tasks) if value is not None), None)
    return None

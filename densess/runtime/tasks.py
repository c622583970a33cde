"""Pure tasks: the same name and arguments always give the same value."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

TASKS: dict[str, Callable[..., Any]] = {}

_should_stop: ContextVar[Callable[[], bool]] = ContextVar("should_stop", default=lambda: False)


def _name(function: Callable[..., Any]) -> str:
    return f"{function.__module__}:{function.__name__}"


def task(function: F) -> F:
    """Allow workers to run `function`. Its arguments and result are `densess.problem.values`."""
    TASKS[_name(function)] = function
    return function


class Task(Generic[T]):
    """A call of a `@task` function, not made yet. Arguments are positional."""

    def __init__(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> None:
        self.name = _name(function)
        if kwargs or self.name not in TASKS:
            raise TypeError(f"{self.name} must be a @task with positional arguments")
        self.args: tuple[Any, ...] = args

    def run(self) -> T:
        # Floats only steer, so an overflow among them is nothing for the user to be warned of.
        with np.errstate(all="ignore"):
            return TASKS[self.name](*self.args)


class Stopped(BaseException):
    """Nobody wants this task's result any more."""


def checkpoint() -> None:
    """Raise `Stopped` if the task should end. Long tasks call this every 0.1 s or sooner."""
    if _should_stop.get()():
        raise Stopped


@contextmanager
def stop_when(condition: Callable[[], bool]) -> Iterator[None]:
    """Make `checkpoint` consult `condition` in this thread."""
    token = _should_stop.set(condition)
    try:
        yield
    finally:
        _should_stop.reset(token)

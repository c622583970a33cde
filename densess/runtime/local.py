"""The executor that runs a flow on threads.

The caller's thread only waits and reports progress, so it returns at the time limit, or on Ctrl-C,
whatever the tasks are doing. They end at their next checkpoint, and the interpreter waits for that
before it exits.
"""

import atexit
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from threading import Lock, Thread, current_thread
from typing import Any, Generic, TypeAlias, TypeVar

from threadpoolctl import ThreadpoolController

from densess.runtime.driver import Driver, Progress
from densess.runtime.steps import Batch, Emit, Flow, Race
from densess.runtime.tasks import Stopped, stop_when

T = TypeVar("T")
Listener: TypeAlias = Callable[[Progress], object]

GRACE_SECONDS = 0.6
"""How long a race that is won at the time limit may take to have its answer checked."""

_STOP_SECONDS = 0.1  # Tasks reach a checkpoint within this. One that is late is not waited for.
_WAKE_SECONDS = 0.25  # Some platforms deliver Ctrl-C only between two waits.

_driving: dict[Thread, "LocalRun[Any]"] = {}
_blas = ThreadpoolController().select(user_api="blas")  # 6 ms, which no time limit should count.
# After a fork, the first limit restarts OpenBLAS's threads. They spin for a while, on a core that a
# solve would want and that the imports still to come do not.
_blas.limit(limits=1).restore_original_limits()
_blas_lock = Lock()
_blas_limits: list[Any] = []


def thread_count() -> int:
    """DENSESS_THREADS, or the cores that this process may use."""
    setting = os.environ.get("DENSESS_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalRun(Generic[T]):
    """Iterate to run the flow and receive what it emits. Time between items is not counted."""

    def __init__(
        self, flow: Flow[T], time_limit: float | None = None, progress: Listener | None = None
    ) -> None:
        self.driver = Driver(flow)
        self.interrupted = False
        self._left = math.inf if time_limit is None else time_limit
        self._deadline = math.inf
        self._listener = progress
        self._events: SimpleQueue[Progress | Emit | BaseException | None] = SimpleQueue()

    def __iter__(self) -> Iterator[Any]:
        while True:
            self._deadline = time.monotonic() + self._left
            try:
                with single_threaded():
                    thread = Thread(target=self._drive, name="densess", daemon=True)
                    _driving[thread] = self
                    thread.start()
                    emitted = self._wait()
                self._left = self._deadline - time.monotonic()
            finally:
                self.stop()
            if emitted is None:
                return
            yield emitted.value

    def finish(self, keep_best: bool = False) -> T:
        """The flow's value. With `keep_best`, Ctrl-C after a yes acts like the time limit."""
        try:
            for _ in self:
                pass
        except KeyboardInterrupt:
            if not keep_best or getattr(self.driver.value(), "status", None) != "yes":
                raise
            self.interrupted = True
        return self.driver.value()

    def stop(self) -> None:
        """Make the running tasks end at their next checkpoint."""
        self._deadline = -math.inf

    def _wait(self) -> Emit | None:
        while (left := self._deadline + _STOP_SECONDS - time.monotonic()) > 0:
            try:
                event = self._events.get(timeout=min(left, _WAKE_SECONDS))
            except Empty:
                continue
            if isinstance(event, BaseException):
                raise event
            if not isinstance(event, Progress):
                return event
            if self._listener:
                self._listener(event)
        return None

    def _drive(self) -> None:
        try:
            step = self.driver.advance()
            while isinstance(step, Batch | Race):
                step = self.driver.advance(self._run(step))
            self._events.put(step)
        except Stopped:
            self._events.put(None)
        except BaseException as error:
            self._events.put(error)
        finally:
            del _driving[current_thread()]

    def _report(self, stage: Progress) -> None:
        if self._listener:
            self._events.put(replace(stage))

    def _run(self, step: Batch | Race) -> Any:
        stage = self.driver.stages[step.stage]
        values: dict[int, Any] = {}
        failures: list[BaseException] = []
        waiting, lock = iter(enumerate(step.tasks)), Lock()
        last_wanted = len(step.tasks)

        def unwanted(number: int) -> bool:
            return number > last_wanted or bool(failures) or time.monotonic() > self._deadline

        def work() -> None:
            nonlocal last_wanted
            while True:
                with lock:
                    number, task = next(waiting, (0, None))
                if task is None or unwanted(number):
                    return
                try:
                    with stop_when(lambda n=number: unwanted(n)):  # type: ignore[misc]
                        value = task.run()
                except Stopped:
                    return
                except BaseException as error:
                    failures.append(error)
                    return
                with lock:
                    values[number] = value
                    self.driver.task_done(stage)
                    if isinstance(step, Race) and value is not None:
                        last_wanted = min(last_wanted, number)
                    self._report(stage)

        self._report(stage)
        start = time.monotonic()
        extra = min(len(step.tasks), thread_count()) - 1
        helpers = [Thread(target=work, name="densess", daemon=True) for _ in range(extra)]
        for helper in helpers:
            helper.start()
        work()
        for helper in helpers:
            helper.join()
        stage.seconds += time.monotonic() - start
        if failures:
            raise failures[0]
        if last_wanted < len(step.tasks):
            stage.tasks_total = stage.tasks_done
            if time.monotonic() > self._deadline:
                self._deadline += GRACE_SECONDS
            return values[last_wanted]
        if len(values) < len(step.tasks):
            raise Stopped
        return [values[n] for n in range(len(values))] if isinstance(step, Batch) else None


@atexit.register
def _stop_all() -> None:
    """Python kills leftover threads as it exits, and one killed in `np.unique` aborts the process.

    Threads that are not daemons would be waited for too, but before anything could stop them.
    """
    runs = _driving.copy()
    for run in runs.values():
        run.stop()
    with suppress(KeyboardInterrupt):
        for thread in filter(Thread.is_alive, runs):
            thread.join()


def run_local(
    flow: Flow[T], time_limit: float | None = None, progress: Listener | None = None
) -> T:
    """The flow's value, or its last fallback if time ends first (None if it gave none)."""
    return LocalRun(flow, time_limit, progress).finish()


@contextmanager
def single_threaded() -> Iterator[None]:
    """BLAS's own threads would fight ours. Of overlapping runs, the last restores its limit."""
    with _blas_lock:
        _blas_limits.append(_blas.limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            _blas_limits.pop().restore_original_limits()

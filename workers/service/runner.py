"""Runs one task in a pool process: claim its lease, compute, store the value.

An outage of Redis only delays these steps. It is left out of the time that the task reports.
"""

import json
import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from redis.exceptions import RedisError

from densess.errors import DensessError, InternalError
from densess.runtime.tasks import TASKS, Stopped, stop_when
from workers import codec
from workers.blobs import Reader, Writer
from workers.cache import Cache
from workers.connection import log, outage_since, retrying
from workers.keys import change
from workers.settings import PROTOCOL


def refusal(protocol: object) -> str:
    return (
        f"refusing work of format version {protocol}: this worker speaks version {PROTOCOL}; "
        "install the same densess release on the scheduler and on every worker"
    )


@dataclass
class Runner:
    redis: Any
    worker: str
    cache: Cache
    root: Path | None

    def run(self, protocol: str, ticket: str) -> None:
        """A task's outcome is done, failed, late (at the time limit), stopped or refused."""

        def on_lease(name: str, *arguments: Any, via: Any = self.redis) -> Any:
            return change(via, name, self.worker, ticket, *arguments)

        if protocol != PROTOCOL:
            log.error(refusal(protocol))
            retrying(lambda: on_lease("finish", '{"outcome": "refused"}'))
            return
        if not (claimed := retrying(lambda: on_lease("claim", os.getpid()))):
            return
        lease, task = json.loads(claimed[0]), claimed[1]
        reader = Reader(self.redis, lease["job"], self.cache, self.root)
        watch = _Watch(lambda: on_lease("wanted"), lease["budget"], reader)
        parts: dict[str, memoryview] = {}
        value, outcome, cause, status = b"", "done", "", 0
        try:
            with reader.serving(), stop_when(watch.should_stop):
                value = Writer(parts.__setitem__).encode(_call(task))
        except Stopped:
            outcome = "late" if watch.late() else "stopped"
        except DensessError as error:
            outcome, cause, status = "failed", str(error), error.exit_status
        except Exception as error:
            log.exception("task %s of job %s failed", lease["name"], lease["job"])
            outcome, cause, status = "failed", f"{lease['name']} raised {error!r}", 1
        report = {
            "outcome": outcome,
            "error": cause[:2000].encode(errors="backslashreplace").decode(),
            "exit_status": status,
            "seconds": watch.seconds(),
            "bytes_in": len(task) + reader.bytes_read,
            "bytes_out": len(value) + sum(map(len, parts.values())),
        }

        def store() -> None:
            pipeline = self.redis.pipeline(transaction=False)
            for field, part in parts.items():
                change(pipeline, "keep", lease["job"], field, part)
            on_lease("finish", json.dumps(report), value, via=pipeline)
            pipeline.execute()

        retrying(store)


def _call(task: bytes) -> Any:
    name, arguments = codec.decode(task)
    if name not in TASKS:
        raise InternalError(f"the worker knows no task {name!r}")
    return TASKS[name](*arguments)


def _pause(age: float) -> float:
    """A young task asks often whether it is wanted. An old one spares Redis."""
    return min(0.5, 0.03 + age / 10)


class _Watch:
    """Answers a task's checkpoints: has its time ended, or does nobody want it any more?"""

    def __init__(self, ask: Callable[[], bool], budget: float | None, reader: Reader) -> None:
        self._ask = ask
        self._budget = math.inf if budget is None else budget
        self._reader = reader
        self._start = time.monotonic()
        self._next_question = self._start + _pause(0.0)
        self._wanted = True

    def seconds(self) -> float:
        return time.monotonic() - self._start - self._reader.seconds_down

    def late(self) -> bool:
        return self.seconds() > self._budget

    def should_stop(self) -> bool:
        if self._wanted and (asking := time.monotonic()) > self._next_question:
            with suppress(RedisError):
                self._wanted = self._ask()
            self._reader.seconds_down += outage_since(asking)
            self._next_question = time.monotonic() + _pause(self.seconds())
        return not self._wanted or self.late()

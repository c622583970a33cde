"""Makes one trip in a pool process: claim its lease, run its tasks, store their values.

An outage of Redis only delays these steps. It is left out of the time that the tasks report.
"""

import json
import math
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from redis.exceptions import RedisError

from densess.errors import DensessError, InternalError
from densess.runtime.tasks import TASKS, Stopped, stop_when
from workers import codec
from workers.blobs import BUNDLE_BYTES, Reader, Writer
from workers.cache import Cache
from workers.connection import log, outage_since, retrying
from workers.keys import change
from workers.settings import PROTOCOL

_BUNDLE_PARTS = 256  # Lua passes on at most 8,000 arguments.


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
    root: str | None

    def run(self, protocol: str, ticket: str) -> None:
        def on_lease(name: str, *arguments: Any, via: Any = self.redis) -> Any:
            return change(via, name, self.worker, ticket, *arguments)

        if protocol != PROTOCOL:
            log.error(refusal(protocol))
            retrying(lambda: on_lease("finish", '{"outcome": "refused"}'))
            return
        if not (claimed := retrying(lambda: on_lease("claim", os.getpid()))):
            return
        lease, tasks = json.loads(claimed[0]), claimed[1]
        reader = Reader(self.redis, lease["job"], self.cache, self.root)
        watch = _Watch(lambda: on_lease("wanted"), lease["budget"], reader)
        parts: dict[str, memoryview] = {}
        encoded, references = codec.decode(tasks), list[codec.Reference]()
        with suppress(Exception):  # The task that cannot be read reports it.
            for task in encoded:
                codec.decode(task, references)
        reader.fetch_ahead(references)
        with reader.serving(), stop_when(watch.should_stop):
            reports, values = _run_trip(lease, encoded, watch, parts)
        trip = {
            "outcome": reports[-1]["outcome"],
            "reports": [report for report in reports if report["outcome"] != "stopped"],
            "seconds": watch.seconds(),
            "bytes_in": len(tasks) + reader.bytes_read,
            "bytes_out": sum(map(len, [*values, *parts.values()])),
        }

        def store() -> None:
            pipeline = self.redis.pipeline(transaction=False)
            for fields in _bundles(parts):
                change(pipeline, "keep", lease["job"], *fields)
            on_lease("finish", json.dumps(trip), *values, via=pipeline)
            pipeline.execute()

        retrying(store)


def _bundles(parts: dict[str, memoryview]) -> list[list[str | memoryview]]:
    """Fields and their bytes in turn, a few to a command."""
    bundles, room = list[list[str | memoryview]](), 0
    for field, part in parts.items():
        if len(part) > room:
            bundles.append([])
            room = BUNDLE_BYTES
        bundles[-1] += field, part
        room -= max(len(part), BUNDLE_BYTES // _BUNDLE_PARTS)
    return bundles


def _run_trip(
    lease: dict[str, Any], tasks: list[bytes], watch: "_Watch", parts: dict[str, memoryview]
) -> tuple[list[dict[str, Any]], list[bytes]]:
    """Reports and values of the first tasks. The scheduler sends the others again if it needs them.

    An outcome is done, failed, late (at the time limit) or stopped.
    """
    writer, reports, values = Writer(parts.__setitem__), [], []
    for task in tasks:
        start, report, value = watch.seconds(), dict[str, Any](outcome="done"), None
        try:
            name, arguments = codec.decode(task)
            if name not in TASKS:
                raise InternalError(f"the worker knows no task {name!r}")
            with np.errstate(all="ignore"):  # As in `Task.run`.
                value = TASKS[name](*arguments)
            values.append(writer.encode(value))
        except Stopped:
            report["outcome"] = "late" if watch.late() else "stopped"
        except DensessError as error:
            report = _failure(lease, str(error), error.exit_status)
        except Exception as error:
            log.exception("task %s of job %s failed", lease["name"], lease["job"])
            report = _failure(lease, f"{lease['name']} raised {error!r}", 1)
        end = watch.seconds()
        reports.append(report | {"seconds": end - start, "end": end})
        won = lease["race"] and value is not None
        # Tasks that prove much longer than the scheduler thought are better spread out.
        if report["outcome"] != "done" or won or end > lease["patience"] or watch.late():
            break
    return reports, values


def _failure(lease: dict[str, Any], cause: str, exit_status: int) -> dict[str, Any]:
    text = cause[:2000].encode(errors="backslashreplace").decode()
    where = {"worker": lease["worker"], "host": socket.gethostname()}
    return {"outcome": "failed", "error": text, "exit_status": exit_status} | where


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

"""Runs one task in a pool process: claim its lease, compute, store the value.

An outage of Redis only delays these steps. It is left out of the time that the task reports.
"""

import logging
import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from redis.exceptions import RedisError

from densess.errors import DensessError, InternalError
from densess.runtime.tasks import TASKS, Stopped, stop_when
from workers import codec
from workers.blobs import Reader, Writer, keep_part
from workers.cache import Cache
from workers.connection import outage_since, patiently
from workers.leases import Leases, Report
from workers.settings import PROTOCOL

log = logging.getLogger("densess")


def refusal(protocol: object) -> str:
    return (
        f"refusing work of format version {protocol}: this worker speaks version {PROTOCOL}; "
        "install the same densess release on the scheduler and on every worker"
    )


class Runner:
    def __init__(self, leases: Leases, cache: Cache, root: Path | None) -> None:
        self._leases = leases
        self._cache = cache
        self._root = root

    def run(self, protocol: str, ticket: str) -> None:
        if protocol != PROTOCOL:
            log.error(refusal(protocol))
            patiently(lambda: self._leases.finish(ticket, Report("refused")))
            return
        claimed = patiently(lambda: self._leases.claim(ticket))
        if claimed is None:
            return
        lease, task = claimed
        reader = Reader(self._leases.redis, lease["job"], self._cache, self._root)
        watch = _Watch(self._leases, lease, reader)
        parts: dict[str, memoryview] = {}
        value = b""
        try:
            with reader.serving(), stop_when(watch.should_stop):
                value = Writer(parts.__setitem__).encode(_call(task))
            report = Report("done", bytes_out=len(value) + sum(map(len, parts.values())))
        except Stopped:
            report = Report("late" if watch.late() else "stopped")
        except DensessError as error:
            report = Report("failed", error=str(error), exit_status=error.exit_status)
        except Exception as error:
            log.exception("task %s of job %s failed", lease["name"], lease["job"])
            report = Report("failed", error=f"{lease['name']} raised {error!r}", exit_status=1)
        report.error = report.error[:2000].encode(errors="backslashreplace").decode()
        report.seconds, report.bytes_in = watch.seconds(), len(task) + reader.bytes_read

        def store() -> None:
            pipeline = self._leases.redis.pipeline(transaction=False)
            for field, part in parts.items():
                keep_part(pipeline, lease["job"], field, part)
            self._leases.finish(ticket, report, value, after=pipeline)

        patiently(store)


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

    def __init__(self, leases: Leases, lease: dict[str, Any], reader: Reader) -> None:
        self._leases = leases
        self._ticket = lease["ticket"]
        self._budget = math.inf if lease["budget"] is None else lease["budget"]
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
                self._wanted = self._leases.wanted(self._ticket)
            self._reader.seconds_down += outage_since(asking)
            self._next_question = time.monotonic() + _pause(self.seconds())
        return not self._wanted or self.late()

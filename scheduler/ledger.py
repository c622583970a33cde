"""All that the leading scheduler reads from and writes to Redis.

Writes are queued, and go out in order before the next read. Each checks the scheduler's term inside
Redis, so one that has been replaced changes nothing.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

from densess.errors import InternalError
from scheduler import records
from scheduler.messages import message
from scheduler.plan import Plan, Stored
from scheduler.progress import Stages
from scheduler.submission import decode_stored, summary
from workers import codec, keys
from workers.blobs import Writer, keep_part, storable
from workers.scripts import Script

Record: TypeAlias = dict[str, Any]

_ANSWER, _BURY, _SEND, _UPDATE, _WITHDRAW = (
    Script("scheduler", name) for name in ("answer", "bury", "send", "update", "withdraw")
)
_EVENTS_AT_ONCE = 1000


@dataclass(frozen=True)
class Census:
    """The workers and their leases, at time `now`."""

    now: float
    workers: dict[str, Record]
    leases: dict[str, Record]


class Ledger:
    def __init__(self, redis: Any, term: str) -> None:
        self._redis = redis
        self._term = term
        self._pipeline = redis.pipeline(transaction=False)

    def _ask(self, *commands: tuple[Any, ...]) -> list[Any]:
        for command in commands:
            self._pipeline.execute_command(*command)
        replies = self._pipeline.execute()
        return replies[len(replies) - len(commands) :]

    def events(self, timeout: float) -> list[str]:
        """Wait for news. It only saves time: a census finds whatever it could have told."""
        first, rest = self._ask(
            ("BLPOP", keys.EVENTS, f"{max(timeout, 0.01):.3f}"),
            ("LPOP", keys.EVENTS, _EVENTS_AT_ONCE),
        )
        return [event.decode() for event in [*(first or ())[1:], *(rest or ())]]

    def census(self) -> Census:
        (seconds, microseconds), texts = self._ask(("TIME",), ("HVALS", keys.WORKERS))
        workers = {worker["id"]: worker for worker in map(json.loads, texts)}
        held = self._ask(*(("HVALS", keys.LEASES.format(worker)) for worker in workers))
        leases = (json.loads(text) for texts in held for text in texts)
        return Census(seconds + microseconds / 1e6, workers, {x["ticket"]: x for x in leases})

    def active(self) -> list[str]:
        return [job.decode() for job in self._ask(("ZRANGE", keys.ACTIVE, 0, -1))[0]]

    def open(self, job: str) -> tuple[Plan, list[str]]:
        """A job's plan, not yet replayed, and its shared files."""
        fields, request, answered, settled = self._ask(
            ("HGETALL", keys.JOB.format(job)),
            ("GET", keys.REQUEST.format(job)),
            ("HKEYS", keys.ANSWERS.format(job)),
            ("HGET", keys.WORK.format(job), "settled"),
        )
        files = records.from_fields(job, fields)["files"]
        if request is None:
            raise InternalError("its request is missing from Redis; does it evict keys?")
        writer = Writer(lambda field, part: keep_part(self._pipeline, job, field, part))
        stages = json.loads(settled or "[]")
        return Plan(decode_stored(request), map(int, answered), stages, writer.encode), files

    def look_up(self, job: str, tasks: Iterable[str]) -> dict[str, Stored]:
        if not (tasks := list(tasks)):
            return {}
        fields = [f"{key}:{part}" for key in tasks for part in ("value", "report", "deaths")]
        (found,) = self._ask(("HMGET", keys.WORK.format(job), *fields))
        return {
            key: Stored(value, report and json.loads(report), int(deaths or 0))
            for key, value, report, deaths in zip(
                tasks, found[::3], found[1::3], found[2::3], strict=True
            )
        }

    def send(self, lease: Record, task: bytes) -> None:
        text = message(lease["worker"], lease["job"], lease["key"], lease["ticket"])
        _SEND(self._pipeline, self._term, json.dumps(lease), task, text)

    def recall(self, lease: Record) -> None:
        """Take back a task unless it has started."""
        _WITHDRAW(self._pipeline, self._term, lease["worker"], lease["ticket"])

    def stop(self, lease: Record) -> None:
        _WITHDRAW(self._pipeline, self._term, lease["worker"], lease["ticket"], "even if started")

    def bury(self, worker: str) -> None:
        _BURY(self._pipeline, self._term, worker)

    def answer(self, job: str, number: int, value: Any, settled: Stages) -> None:
        texts = json.dumps(summary(number, value)), json.dumps(settled)
        _ANSWER(self._pipeline, self._term, job, number, storable(codec.encode(value)), *texts)

    def update(self, job: str, state: str = "", **fields: Any) -> None:
        """A `state` ends the job."""
        _UPDATE(self._pipeline, self._term, job, state, *records.to_fields(**fields))

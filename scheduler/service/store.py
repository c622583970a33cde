"""All that the leading scheduler reads from and writes to Redis.

Writes are queued, and go out in order before the next read. Each checks the scheduler's term inside
Redis, so one that has been replaced changes nothing.
"""

import json
from base64 import b64encode
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import msgpack

from densess.errors import InternalError
from densess.runtime.driver import Progress
from scheduler import records
from scheduler.monitor import Record
from scheduler.service.plan import Plan, Stored, Totals
from scheduler.submission import Submission, decode_stored, summary
from workers import codec, keys
from workers.blobs import BUNDLE_BYTES, Writer, storable
from workers.connection import ask
from workers.settings import PROTOCOL, TASK_NAME

_EVENTS_AT_ONCE = 1000  # Enough for a round of a large cluster, in a reply of 40 kB.


@dataclass(frozen=True)
class Snapshot:
    """The workers and their leases, at time `now`."""

    now: float
    workers: dict[str, Record]
    leases: dict[str, Record]
    roots: set[str]


class Store:
    def __init__(self, redis: Any, term: str) -> None:
        self._term = term
        self._pipeline = redis.pipeline(transaction=False)

    def _ask(self, *commands: tuple[Any, ...]) -> list[Any]:
        return ask(self._pipeline, *commands)

    def _change(self, name: str, *arguments: Any) -> None:
        keys.change(self._pipeline, name, self._term, *arguments)

    def events(self, timeout: float) -> list[str]:
        """Wait for news. It only saves time: a snapshot finds whatever it could have told."""
        first, rest = self._ask(
            ("BLPOP", keys.EVENTS, f"{max(timeout, 0.01):.3f}"),
            ("LPOP", keys.EVENTS, _EVENTS_AT_ONCE),
        )
        return [event.decode() for event in [*(first or ())[1:], *(rest or ())]]

    def snapshot(self) -> Snapshot:
        (seconds, microseconds), texts, roots = self._ask(
            ("TIME",), ("HVALS", keys.WORKERS), ("SMEMBERS", keys.ROOTS)
        )
        workers = {worker["id"]: worker for worker in map(json.loads, texts)}
        held = self._ask(*(("HVALS", keys.LEASES.format(worker)) for worker in workers))
        # A lease of protocol 1 lists no keys, and has none that this release would need.
        leases = ({"keys": []} | json.loads(text) for texts in held for text in texts)
        now, known = seconds + microseconds / 1e6, {root.decode() for root in roots}
        return Snapshot(now, workers, {x["ticket"]: x for x in leases}, known)

    def active(self) -> list[str]:
        return [job.decode() for job in self._ask(("ZRANGE", keys.ACTIVE, 0, -1))[0]]

    def open(self, job: str) -> Plan:
        """A job's plan, not yet replayed."""
        fields, request, answered, settled = self._ask(
            ("HGETALL", keys.JOB.format(job)),
            ("GET", keys.REQUEST.format(job)),
            ("HKEYS", keys.SUMMARIES.format(job)),
            ("HGET", keys.WORK.format(job), "settled"),
        )
        status = records.from_fields(job, fields)
        if request is None:
            raise InternalError("its request is missing from Redis; does it evict keys?")
        if status["format"] < records.FORMAT:  # Its answers will be in today's records.
            self.update(job, format=records.FORMAT)
        writer = Writer(partial(keys.change, self._pipeline, "keep", job))
        totals = json.loads(settled or "[]")
        if isinstance(totals, list):  # Format 1 kept only the stages.
            totals = {"stages": totals}
        totals = Totals(**totals | {"stages": [Progress(**stage) for stage in totals["stages"]]})

        def restate(asked: Submission, totals: Totals) -> None:
            size = records.to_fields(rows=len(asked.table), columns=asked.table.columns)
            self._change("restate", job, writer.encode(asked), _to_json(totals), *size)

        asked = decode_stored(request)
        return Plan(asked, status, map(int, answered), totals, writer.encode, restate)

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

    def send(self, lease: Record, tasks: bytes) -> None:
        text = message(lease["worker"], lease["job"], lease["key"], lease["ticket"])
        self._change("send", json.dumps(lease), tasks, text)

    def withdraw(self, lease: Record, even_if_started: bool = False) -> None:
        self._change("withdraw", lease["worker"], lease["ticket"], int(even_if_started))

    def evict(self, worker: str) -> None:
        self._change("evict", worker)

    def answer(self, job: str, answers: list[tuple[int, Any]], plan: Plan) -> None:
        about = partial(summary, plan.asked.kind)
        rows = (
            (n, self._in_parts(job, codec.encode(v)), json.dumps(about(n, v))) for n, v in answers
        )
        self._change("answer", job, _to_json(plan.settled), *chain.from_iterable(rows))

    def _in_parts(self, job: str, answer: bytes) -> bytes:
        """Redis holds some five copies of a script's argument, so a long answer goes in parts."""
        if len(storable(answer)) <= BUNDLE_BYTES:
            return answer
        name, starts = codec.digest(answer), range(0, len(answer), BUNDLE_BYTES)
        for at in starts:
            part = memoryview(answer)[at : at + BUNDLE_BYTES]
            self._change("answer_part", job, f"{name}:{at}", part)
        return records.IN_PARTS + json.dumps([f"{name}:{at}" for at in starts]).encode()

    def keep_best(self, job: str, result: Any) -> None:
        self._change("keep_best", job, storable(codec.encode(result)))

    def update(self, job: str, state: str = "", **fields: Any) -> None:
        """A `state` ends the job."""
        self._change("update", job, state, *records.to_fields(**fields))


def _to_json(totals: Totals) -> str:
    stages = [replace(stage, share=None, best=None, bound=None) for stage in totals.stages]
    return json.dumps(asdict(replace(totals, stages=stages)))


def message(worker: str, job: str, key: str, ticket: str) -> str:
    """A Celery task message (protocol 2) as kombu's Redis transport stores it.

    The script that makes its lease pushes it. `Celery.send_task` would be a second step that can
    fail alone, cannot be refused to a deposed scheduler, and stops when Redis is full.
    """
    body = msgpack.packb([[PROTOCOL, job, key, ticket], {}, {}])
    return json.dumps(
        {
            "body": b64encode(body).decode(),
            "content-encoding": "binary",
            "content-type": "application/x-msgpack",
            "headers": {"lang": "py", "task": TASK_NAME, "id": ticket, "argsrepr": key},
            "properties": {
                "body_encoding": "base64",
                "correlation_id": ticket,
                "delivery_tag": ticket,
                "delivery_info": {"exchange": "", "routing_key": keys.QUEUE.format(worker)},
            },
        }
    )

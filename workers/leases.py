"""A worker's side of the leases in Redis.

A lease lets one worker run one task once. The scheduler makes it, a pool process claims and
finishes it, and the worker's heartbeat keeps it alive in between. Whoever has lost a lease can no
longer store a value, so repeated and late messages are harmless.
"""

import json
import os
from dataclasses import asdict, dataclass
from typing import Any, Literal, TypeAlias

from workers.scripts import Script

Outcome: TypeAlias = Literal["done", "failed", "late", "stopped", "lost", "refused"]

_BEAT, _CLAIM, _FINISH, _LEAVE, _WANTED = (
    Script("workers", name) for name in ("beat", "claim", "finish", "leave", "wanted")
)


@dataclass
class Report:
    """How a task ended. `late` means at its job's time limit. `seconds` leaves out outages."""

    outcome: Outcome
    seconds: float = 0.0
    bytes_in: int = 0
    bytes_out: int = 0
    error: str = ""
    exit_status: int = 0


@dataclass(frozen=True)
class Pulse:
    """The reply to a heartbeat."""

    scheduler_protocol: str
    claimed: set[str]
    wanted: set[str]


class Leases:
    def __init__(self, redis: Any, worker: str) -> None:
        self.redis = redis
        self._worker = worker

    def claim(self, ticket: str) -> tuple[dict[str, Any], bytes] | None:
        """The lease and its encoded task, or None if it has been withdrawn."""
        reply = _CLAIM(self.redis, self._worker, ticket, os.getpid())
        return (json.loads(reply[0]), reply[1]) if reply else None

    def wanted(self, ticket: str) -> bool:
        return bool(_WANTED(self.redis, self._worker, ticket))

    def finish(self, ticket: str, report: Report, value: bytes = b"", after: Any = None) -> None:
        """`after` is a pipeline whose commands must reach Redis first."""
        pipeline = self.redis.pipeline(transaction=False) if after is None else after
        _FINISH(pipeline, self._worker, ticket, json.dumps(asdict(report)), value)
        pipeline.execute()

    def beat(self, record: dict[str, Any]) -> Pulse:
        protocol, *tickets = _BEAT(self.redis, json.dumps(record))
        claimed, wanted = ({ticket.decode() for ticket in group} for group in tickets)
        return Pulse(protocol.decode(), claimed, wanted)

    def leave(self) -> None:
        _LEAVE(self.redis, self._worker)

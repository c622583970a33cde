"""Puts a job into Redis.

Chunks go first, under a key that expires. One script then makes them permanent and creates the job,
so a submitter that dies on the way leaves no job and, soon, no chunks.
"""

import secrets
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from redis.exceptions import RedisError

from scheduler import records
from scheduler.durability import risks, wait_for_disk
from scheduler.handle import remove
from scheduler.submission import Submission
from workers.blobs import Writer
from workers.connection import RedisUnavailable, connect, explained, require
from workers.scripts import Script
from workers.shared import SharedChunk

UPLOAD_SECONDS = 120
"""How long chunks outlive the last sign of their submitter."""

_UPLOAD, _ACCEPT = Script("scheduler", "upload"), Script("scheduler", "accept")


def accept(url: str, asked: Submission, label: str, warn: Callable[[str], object]) -> str:
    """The id of the new job, which is on disk by then. `warn` hears how Redis might lose it."""
    job = secrets.token_hex(6)
    require(url)
    with explained(url), connect(url, single=True) as redis:
        for risk in risks(redis):
            warn(risk)
        try:
            _store(redis, job, asked, label)
            wait_for_disk(redis)
        except BaseException:
            with suppress(RedisError), connect(url, timeout=2.0) as other:
                remove(other, job)
            raise
    return job


def _store(redis: Any, job: str, asked: Submission, label: str) -> None:
    parts: set[str] = set()

    def put(field: str, part: memoryview) -> None:
        if field not in parts:
            parts.add(field)
            _UPLOAD(redis, job, field, part, UPLOAD_SECONDS)

    request = Writer(put).encode(asked)
    shared = [chunk for chunk in asked.table.chunks if isinstance(chunk, SharedChunk)]
    fields = records.to_fields(
        format=records.FORMAT,
        label=label,
        kind=asked.goal.kind if asked.kind == "answer" else asked.kind,
        rows=len(asked.table),
        columns=asked.table.columns,
        files=list(dict.fromkeys(chunk.path for chunk in shared)),
        time_limit=asked.time_limit,
        questions=asked.count,
    )
    if not _ACCEPT(redis, job, len(parts), request, *fields):
        raise RedisUnavailable("Redis dropped chunks during the upload; submit the job again")

"""Puts a job into Redis, and waits until it is on disk.

Chunks go first, under a key that expires. One script then makes them permanent and creates the job,
so a submitter that dies on the way leaves no job and, soon, no chunks.
"""

import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from numbers import Integral
from typing import Any

from redis.exceptions import RedisError, ResponseError

from densess.errors import InputError
from scheduler import records
from scheduler.submission import Submission
from workers.blobs import Writer
from workers.connection import RedisUnavailable, connect, explained, require
from workers.keys import change
from workers.shared import SharedChunk

UPLOAD_SECONDS = 120
"""How long chunks outlive the last sign of their submitter."""

_WAIT_SECONDS = 20  # For the disk. It must be less than the connection's timeout.
_FSYNC_PERIOD_SECONDS = 1.1  # `appendfsync everysec`, and one tick of the server's timer.


def accept(
    url: str, asked: Submission, label: str, warn: Callable[[str], object], priority: int = 0
) -> str:
    """The id of the new job, which is on disk by then. `warn` hears how Redis might lose it."""
    if not isinstance(priority, Integral) or isinstance(priority, bool):
        raise InputError(f"priority: expected a whole number, not {priority!r}")
    job = secrets.token_hex(6)
    require(url)
    with explained(url), connect(url, single=True) as redis:
        for risk in risks(redis):
            warn(risk)
        try:
            _store(redis, job, asked, label, priority)
            wait_for_disk(redis)
        except BaseException:
            with suppress(RedisError), connect(url, timeout=2.0) as other:
                change(other, "delete", job)
            raise
    return job


def _store(redis: Any, job: str, asked: Submission, label: str, priority: int) -> None:
    parts: set[str] = set()

    def put(field: str, part: memoryview) -> None:
        if field not in parts:
            parts.add(field)
            change(redis, "upload", job, field, part, UPLOAD_SECONDS)

    request = Writer(put).encode(asked)
    unread = asked.unread
    paths = [chunk.path for chunk in asked.table.chunks if isinstance(chunk, SharedChunk)]
    fields = records.to_fields(
        format=records.FORMAT,
        label=label,
        priority=int(priority),
        kind=asked.goal.kind if asked.kind == "answer" else asked.kind,
        rows=unread.rows if unread else len(asked.table),
        columns=None if unread else asked.table.columns,
        files=list(dict.fromkeys(unread.paths if unread else paths)),
        time_limit=asked.time_limit,
        questions=asked.count,
    )
    if not change(redis, "accept", job, len(parts), request, *fields):
        raise RedisUnavailable("Redis dropped chunks during the upload; submit the job again")


def risks(redis: Any) -> list[str]:
    """Sentences on how this Redis could lose an accepted job."""
    try:
        info = redis.info("persistence") | redis.info("memory")
    except ResponseError:
        return ["Redis refuses INFO, so densess cannot tell whether it keeps jobs"]
    found = []
    if not info.get("aof_enabled"):
        found.append(
            "Redis has no append-only file, so a restart can lose jobs; set `appendonly yes`"
        )
    elif _fsync_policy(redis) == "no":
        found.append("Redis never syncs, so a power cut can lose jobs; set `appendfsync always`")
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        found.append(
            f"Redis may evict jobs when it is full ({policy}); set `maxmemory-policy noeviction`"
        )
    return found


def wait_for_disk(redis: Any) -> None:
    """Return once this connection's writes are on disk, as far as the server ever puts them there.

    `redis` must be a single connection, since WAITAOF speaks only of its own writes.
    """
    if _fsync_policy(redis) in ("always", "no") or not _persistence(redis).get("aof_enabled"):
        return
    try:
        synced = redis.execute_command("WAITAOF", 1, 0, _WAIT_SECONDS * 1000)[0]
    except ResponseError:  # Before Redis 7.2.
        # Once no earlier sync is under way, the next starts within a period and covers our writes.
        if synced := _syncs_end(redis):
            time.sleep(_FSYNC_PERIOD_SECONDS)
            synced = _syncs_end(redis)
    if not synced:
        raise RedisUnavailable(f"Redis did not write the job to disk in {_WAIT_SECONDS} s")


def _syncs_end(redis: Any) -> bool:
    deadline = time.monotonic() + _WAIT_SECONDS / 2
    while _persistence(redis).get("aof_pending_bio_fsync"):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def _persistence(redis: Any) -> dict[str, Any]:
    with suppress(ResponseError):
        return redis.info("persistence")
    return {}


def _fsync_policy(redis: Any) -> str | None:
    with suppress(ResponseError):  # Hosted servers often hide CONFIG.
        return redis.config_get("appendfsync").get("appendfsync")
    return None

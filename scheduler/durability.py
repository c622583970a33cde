"""Whether Redis will keep a job, and waiting until it has reached the disk."""

import time
from contextlib import suppress
from typing import Any

from redis.exceptions import ResponseError

from workers.connection import RedisUnavailable

_WAIT_SECONDS = 20
_FSYNC_PERIOD_SECONDS = 1.1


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
        synced = _outlast_next_sync(redis)
    if not synced:
        raise RedisUnavailable(f"Redis did not write the job to disk in {_WAIT_SECONDS} s")


def _outlast_next_sync(redis: Any) -> bool:
    """Once no earlier sync is under way, the next starts within a period and covers our writes."""
    if not _syncs_end(redis):
        return False
    time.sleep(_FSYNC_PERIOD_SECONDS)
    return _syncs_end(redis)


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

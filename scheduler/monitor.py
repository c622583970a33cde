"""Reads the state of a cluster as plain JSON values. It never writes, and loads no NumPy.

Times are seconds since 1970 on the clock of Redis. Labels, reasons, errors and host names are
other people's text: escape them before showing them.
"""

import json
from collections import Counter
from typing import Any

from scheduler import records
from workers import keys
from workers.connection import address, ask, connect, explained
from workers.settings import redis_url

Record = dict[str, Any]

_ANSWERS_SHOWN = 100  # A status is read four times a second, so it must stay small.
_TASK_FIELDS = (
    *("worker", "pid", "name", "key", "stage", "question", "batch", "level", "index", "width"),
    *("start", "end", "seconds", "bytes_in", "bytes_out"),
)


class Monitor:
    """Safe to share between threads. Raises `RedisUnavailable` and `NoSuchJob`."""

    def __init__(self, url: str | None = None) -> None:
        self._url = redis_url(url)
        self._redis = connect(self._url, timeout=4.0)
        self.address = address(self._url)

    def _ask(self, *commands: tuple[Any, ...]) -> list[Any]:
        with explained(self._url):
            return ask(self._redis.pipeline(transaction=False), *commands)

    def now(self) -> float:
        seconds, microseconds = self._ask(("TIME",))[0]
        return seconds + microseconds / 1e6

    def job(self, job: str) -> Record:
        """What `status --json` prints. `answers` sums up the first hundred."""
        fields, summaries = self._ask(
            ("HGETALL", keys.JOB.format(records.checked_id(job))),
            ("HMGET", keys.SUMMARIES.format(job), *range(_ANSWERS_SHOWN)),
        )
        return records.from_fields(job, fields) | {"answers": _parsed(summaries)}

    def jobs(self, limit: int | None = 100) -> list[Record]:
        """The newest first, as `job` gives them but with only the first answer."""
        ids = self._ids(limit)
        hashes = self._ask(*(("HGETALL", keys.JOB.format(job)) for job in ids))
        firsts = self._ask(*(("HGET", keys.SUMMARIES.format(job), 0) for job in ids))
        return [
            records.listed(job, fields) | {"answers": _parsed([first])}
            for job, fields, first in zip(ids, hashes, firsts, strict=True)
            if fields
        ]

    def active(self) -> list[Record]:
        """The jobs that are queued or running, without their answers."""
        ids = [job.decode() for job in self._ask(("ZRANGE", keys.ACTIVE, 0, -1))[0]]
        hashes = self._ask(*(("HGETALL", keys.JOB.format(job)) for job in ids))
        return [records.listed(job, h) for job, h in zip(ids, hashes, strict=True) if h]

    def job_counts(self) -> dict[str, int]:
        """How many jobs are in each state."""
        states = Counter(self._ask(*(("HGET", keys.JOB.format(j), "state") for j in self._ids())))
        return {state: states[state.encode()] for state in records.STATES}

    def _ids(self, limit: int | None = None) -> list[str]:
        (ids,) = self._ask(("ZREVRANGE", keys.JOBS, 0, (limit or 0) - 1))
        return [job.decode() for job in ids]

    def timeline(self, job: str, limit: int | None = None) -> list[Record]:
        """The last trips in the order that they ended, and then those still running.

        The first of a trip's `tasks` is number `index` of the `width` in step `batch` of a
        `question`. `level` is its height in a tree, or None. `outcome` is running, done, failed,
        late, stopped or lost.
        """
        self.job(job)
        running = [task for worker in self.workers() for task in worker["tasks"]]
        (ended,) = self._ask(("LRANGE", keys.TIMELINE.format(job), -(limit or 0), -1))
        tasks = [_task(lease) for lease in _parsed(ended)]
        seen = {(task["key"], task["start"]) for task in tasks}
        return tasks + [
            t for t in running if t["job"] == job and (t["key"], t["start"]) not in seen
        ]

    def workers(self) -> list[Record]:
        """Those whose heartbeat has not lapsed, with the `tasks` that they are running.

        `state` is idle, busy, draining, silent (beats are overdue) or refusing (another protocol).
        """
        workers = self._members(keys.WORKERS)
        leases = self._ask(*(("HVALS", keys.LEASES.format(worker["id"])) for worker in workers))
        protocols = [s["protocol"] for s in self.schedulers() if s["leading"]]
        for worker, held in zip(workers, leases, strict=True):
            worker["tasks"] = [_task(lease) for lease in _parsed(held) if "start" in lease]
            worker["state"] = "busy" if worker["tasks"] else "idle"
            if worker.pop("draining"):
                worker["state"] = "draining"
            if worker["silent_seconds"] > worker["lease_seconds"] / 3:
                worker["state"] = "silent"
            if protocols and worker["protocol"] not in protocols:
                worker["state"] = "refusing"
        return workers

    def schedulers(self) -> list[Record]:
        """Those whose heartbeat has not lapsed. At most one is `leading`."""
        (term,) = self._ask(("GET", keys.LEADER))
        leader = (term or b"").decode().partition(" ")[0]
        return [s | {"leading": s["id"] == leader} for s in self._members(keys.SCHEDULERS)]

    def _members(self, key: str) -> list[Record]:
        members, now = _parsed(self._ask(("HVALS", key))[0]), self.now()
        for member in members:
            member["silent_seconds"] = round(max(0.0, now - member["seen"]), 3)
        alive = [member for member in members if member["silent_seconds"] < member["lease_seconds"]]
        return sorted(alive, key=lambda member: (member["host"], member["started"]))

    def problems(self) -> list[str]:
        """Sentences on why jobs would not move."""
        workers = self.workers()
        found = [
            f"worker {worker['id']} refuses work: its format version, {worker['protocol']}, "
            "is not the scheduler's"
            for worker in workers
            if worker["state"] == "refusing"
        ]
        if not workers:
            found.append("no worker is up; start one with `densess worker`")
        found += [
            f"job {job['id']} waits for a worker whose `--shared-root` holds {job['files'][0]}"
            for job in self.active()
            if workers and not any(records.sees(w["root"], job["files"]) for w in workers)
        ]
        if not self.schedulers():
            found.append("no scheduler is up; start one with `densess scheduler`")
        return found

    def memory(self) -> dict[str, int]:
        """The bytes that Redis uses, and its limit (0 for none)."""
        (info,) = self._ask(("INFO", "memory"))
        return {"used": info["used_memory"], "limit": info.get("maxmemory", 0)}


def _parsed(texts: list[bytes | None]) -> list[Record]:
    return [json.loads(text) for text in texts if text]


def _task(lease: Record) -> Record:
    task = {name: lease.get(name) for name in _TASK_FIELDS} | {"tasks": lease.get("tasks", 1)}
    return {"job": lease["job"], "outcome": lease.get("outcome", "running")} | task

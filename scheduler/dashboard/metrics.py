"""The cluster's state as Prometheus gauges, read afresh for every scrape.

No label holds a job's id or a user's text, so the number of series stays small.
"""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from scheduler.monitor import Monitor
from workers.connection import RedisUnavailable

_WORKER_STATES = ("idle", "busy", "draining", "silent", "refusing")


def exposition(monitor: Monitor) -> bytes:
    registry = CollectorRegistry()

    def gauge(name: str, text: str, *labels: str) -> Gauge:
        return Gauge(f"densess_{name}", text, labels, registry=registry)

    def by(label: str, name: str, text: str, values: Mapping[str, int]) -> None:
        family = gauge(name, text, label)
        for key, value in values.items():
            family.labels(key).set(value)

    up = gauge("redis_up", "Whether Redis answers.")
    with suppress(RedisUnavailable):
        workers, jobs, schedulers = monitor.workers(), monitor.job_counts(), monitor.schedulers()
        up.set(1)
        states = dict.fromkeys(_WORKER_STATES, 0) | Counter(w["state"] for w in workers)
        running = Counter(task["stage"] for worker in workers for task in worker["tasks"])
        slots = sum(worker["concurrency"] for worker in workers)
        by("state", "jobs", "Stored jobs.", jobs)
        by("state", "workers", "Workers whose heartbeat has not lapsed.", states)
        by("stage", "tasks_running", "Tasks that workers are running.", running)
        gauge("worker_slots", "Tasks that can run at once.").set(slots)
        gauge("schedulers", "Live schedulers.").set(len(schedulers))
        active = monitor.active()
        tasks, seconds = (sum(job[f"backlog_{n}"] for job in active) for n in ("tasks", "seconds"))
        gauge("backlog_tasks", "Tasks and targets that wait only for a worker.").set(tasks)
        gauge("backlog_seconds", "Their work, going by others of their kind.").set(seconds)
        memory = monitor.memory()  # Last, because a managed Redis may forbid INFO.
        gauge("redis_used_bytes", "Memory in use.").set(memory["used"])
        gauge("redis_limit_bytes", "maxmemory, or 0.").set(memory["limit"])
    return generate_latest(registry)

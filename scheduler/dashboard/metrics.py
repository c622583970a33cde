"""The cluster's state as Prometheus gauges, read afresh for every scrape.

No label holds a job's id or a user's text, so the number of series stays small.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from scheduler.monitor import Monitor
from workers.connection import RedisUnavailable

_WORKER_STATES = ("idle", "busy", "draining", "silent", "refusing")


@dataclass
class _Snapshot(Collector):
    gauges: list[GaugeMetricFamily]

    def collect(self) -> list[GaugeMetricFamily]:
        return self.gauges


def exposition(monitor: Monitor) -> bytes:
    try:
        gauges = list(_gauges(monitor))
    except RedisUnavailable:
        gauges = []
    up = GaugeMetricFamily("densess_redis_up", "Whether Redis answers.", int(bool(gauges)))
    return generate_latest(_Snapshot([up, *gauges]))


def _gauges(monitor: Monitor) -> Iterator[GaugeMetricFamily]:
    workers = monitor.workers()
    states = dict.fromkeys(_WORKER_STATES, 0) | Counter(worker["state"] for worker in workers)
    running = Counter(task["stage"] for worker in workers for task in worker["tasks"])
    slots = sum(worker["concurrency"] for worker in workers)
    yield _by("densess_jobs", "Stored jobs.", "state", monitor.job_counts())
    yield _by("densess_workers", "Workers whose heartbeat has not lapsed.", "state", states)
    yield _by("densess_tasks_running", "Tasks that workers are running.", "stage", running)
    yield GaugeMetricFamily("densess_worker_slots", "Tasks that can run at once.", slots)
    yield GaugeMetricFamily("densess_schedulers", "Live schedulers.", len(monitor.schedulers()))
    with suppress(RedisUnavailable):  # A managed Redis may forbid INFO.
        memory = monitor.memory()
        yield GaugeMetricFamily("densess_redis_used_bytes", "Memory in use.", memory["used"])
        yield GaugeMetricFamily("densess_redis_limit_bytes", "maxmemory, or 0.", memory["limit"])


def _by(name: str, text: str, label: str, values: Mapping[str, int]) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(name, text, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge

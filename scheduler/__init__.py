"""Runs densess on a cluster: durable jobs in Redis, replayed as Celery tasks.

Names load on first use, so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scheduler.client import Client
    from scheduler.errors import JobCancelled, JobFailed, NoSuchJob
    from scheduler.handle import Job
    from workers.connection import RedisFull, RedisUnavailable

_HOMES = {
    "Client": "scheduler.client",
    "Job": "scheduler.handle",
    "JobCancelled": "scheduler.errors",
    "JobFailed": "scheduler.errors",
    "NoSuchJob": "scheduler.errors",
    "RedisFull": "workers.connection",
    "RedisUnavailable": "workers.connection",
}

__all__ = [
    "Client",
    "Job",
    "JobCancelled",
    "JobFailed",
    "NoSuchJob",
    "RedisFull",
    "RedisUnavailable",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'scheduler' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)

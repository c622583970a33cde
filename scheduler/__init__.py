"""Runs densess on a cluster: durable jobs in Redis, replayed as Celery tasks.

Names load on first use, so that the command line starts without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scheduler.client import Client
    from scheduler.handle import Job
    from scheduler.records import JobCancelled, JobFailed, NoSuchJob
    from workers.connection import RedisFull, RedisUnavailable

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
    if name not in __all__:
        raise AttributeError(f"module 'scheduler' has no attribute {name!r}")
    homes = map(import_module, ("scheduler.records", "workers.connection", "scheduler.client"))
    return next(getattr(home, name) for home in homes if hasattr(home, name))

"""The worker process. The first SIGINT or SIGTERM lets its tasks finish; the second ends them."""

import logging
import os
import signal
from importlib import import_module
from pathlib import Path

from billiard.process import current_process
from celery.signals import setup_logging
from celery.worker import state

from workers.app import make_app
from workers.cache import Cache
from workers.connection import connect, require
from workers.heartbeat import Heartbeat
from workers.leases import Leases
from workers.roster import Roster
from workers.runner import Runner
from workers.settings import identity, lease_seconds
from workers.vocabulary import load_vocabulary

SPARE_PROCESSES = 1
"""Beyond the concurrency, for small jobs that would otherwise wait behind long tasks."""

log = logging.getLogger("densess")


def serve(url: str, concurrency: int, shared_root: Path | None, cache_bytes: int) -> int:
    """Work until signalled. Returns the exit status."""
    root = shared_root.resolve() if shared_root else None
    record = identity() | {
        "concurrency": concurrency,
        "lease_seconds": lease_seconds(),
        "root": str(root) if root else None,
    }
    require(url)
    load_vocabulary()
    import_module("numpy.random")  # Once, before the pool forks.
    worker, processes = str(record["id"]), concurrency + SPARE_PROCESSES
    roster = Roster(processes)
    runner = Runner(Leases(connect(url), worker), Cache(cache_bytes), root)
    heartbeat = Heartbeat(Leases(connect(url, timeout=5.0), worker), record, roster)

    def run(protocol: str, job: str, key: str, ticket: str) -> None:
        with roster.holding(current_process().index, ticket):
            runner.run(protocol, ticket)

    def stop(number: int, frame: object) -> None:
        if os.getpid() != record["pid"]:
            return  # A pool process that has not yet set its own handlers.
        if state.should_stop is not None:
            heartbeat.leave()
            os._exit(128 + number)
        log.info("finishing the running tasks; signal again to hand them back")
        heartbeat.drain()
        state.should_stop = 128 + number if number == signal.SIGINT else 0

    setup_logging.connect(_keep_our_logging)
    controller = make_app(url, worker, run).WorkController(
        hostname=f"{worker}@{record['host']}",
        concurrency=processes,
        pool_cls="prefork",
        optimization="fair",
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
        ready_callback=lambda consumer: heartbeat.start(),
    )
    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    try:
        controller.start()
    finally:
        heartbeat.leave()
    return int(controller.exitcode or 0)


def _keep_our_logging(**_: object) -> None:
    """Celery leaves logging alone if this signal has a receiver."""

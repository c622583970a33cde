"""The worker process. The first SIGINT or SIGTERM lets its tasks finish; the second ends them."""

import gc
import os
from importlib import import_module
from threading import Thread

from billiard.process import current_process
from celery.signals import setup_logging, worker_process_init
from celery.worker import state

from densess.io.tables.partitions.cache import share_cache
from densess.io.tables.partitions.storage import inode
from densess.io.tables.partitions.survey import warm_up
from densess.kernels import load_kernels
from workers.cache import Cache
from workers.codec import register_tasks
from workers.connection import connect, log, require
from workers.service.app import make_app
from workers.service.heartbeat import Heartbeat, Scoreboard
from workers.service.runner import Runner
from workers.settings import identity, lease_seconds, on_signals

SPARE_PROCESSES = 1
"""Beyond the concurrency, for small jobs that would otherwise wait behind long tasks."""


def _prepare(root: str | None) -> None:
    """Runs in each pool process, since Polars must not be forked."""
    if root:
        warm_up()
    gc.freeze()  # Going through all modules' objects would hold up a task for 30 ms.


def serve(url: str, concurrency: int, root: str | None, cache_bytes: int) -> int:
    """Work until signalled. Returns the exit status."""
    record = identity() | {
        "concurrency": concurrency,
        "lease_seconds": lease_seconds(),
        "root": root,
        "root_inode": root and inode(root),
    }
    require(url, writes=True)
    register_tasks()
    import_module("numpy.random")  # Once, before the pool forks.
    load_kernels()
    if root:
        share_cache(cache_bytes)
    worker_process_init.connect(
        lambda **_: Thread(target=_prepare, args=[root]).start(), weak=False
    )
    worker, processes = str(record["id"]), concurrency + SPARE_PROCESSES
    scoreboard = Scoreboard(processes)
    runner = Runner(connect(url), worker, Cache(cache_bytes), root)
    heartbeat = Heartbeat(connect(url, timeout=5.0), record, scoreboard)

    def run(protocol: str, job: str, key: str, ticket: str) -> None:
        with scoreboard.holding(current_process().index, ticket):
            runner.run(protocol, ticket)

    def stop(status: int) -> None:
        if os.getpid() != record["pid"]:
            return  # A pool process that has not yet set its own handlers.
        if state.should_stop is not None:
            heartbeat.leave()
            os._exit(status or 143)
        log.info("finishing the running tasks; signal again to hand them back")
        heartbeat.drain()
        state.should_stop = status

    setup_logging.connect(lambda **_: None, weak=False)  # Any receiver keeps our logging as it is.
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
    on_signals(stop)
    try:
        controller.start()
    finally:
        heartbeat.leave()
    return int(controller.exitcode or 0)

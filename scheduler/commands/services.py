"""The commands that keep running: cluster, scheduler and worker."""

import logging
import os
import signal
import sys
import time
from pathlib import Path

import click

from densess.errors import InputError
from scheduler.commands.options import redis_option
from workers.settings import DEFAULT_PORT

_THREAD_SETTINGS = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "POLARS_MAX_THREADS",
    "DENSESS_THREADS",
)

_shared_root_option = click.option(
    "--shared-root",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    envvar="DENSESS_SHARED_ROOT",
    metavar="DIR",
    help="Let jobs submitted with --shared read files under DIR. [default: $DENSESS_SHARED_ROOT]",
)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _prepare_process() -> None:
    """Log to standard error, and keep each process to one thread. Call before loading NumPy."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("densess").setLevel(logging.INFO)
    for name in _THREAD_SETTINGS:
        os.environ.setdefault(name, "1")


@click.command()
@redis_option
def scheduler(url: str) -> None:
    """Run a scheduler. A second one stands by, and takes over if the first stops."""
    _prepare_process()
    from scheduler.service import serve

    sys.exit(serve(url))


@click.command()
@redis_option
@click.option(
    "--concurrency",
    type=click.IntRange(1, 1024),
    default=_cores,
    metavar="N",
    help="Tasks at a time. [default: the number of cores]",
)
@_shared_root_option
@click.option(
    "--cache-mb",
    type=click.IntRange(0),
    default=512,
    metavar="MB",
    help="Memory for chunks in each pool process. [default: 512]",
)
def worker(url: str, concurrency: int, shared_root: Path | None, cache_mb: int) -> None:
    """Run a worker. The first SIGTERM or Ctrl-C lets its tasks end; the second hands them back."""
    _prepare_process()
    from workers.service import serve

    sys.exit(serve(url, concurrency, shared_root, cache_mb << 20))


@click.command()
@click.option(
    "--workers",
    type=click.IntRange(0, 1024),
    default=_cores,
    metavar="N",
    help="Workers, with one task at a time each. [default: the number of cores]",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="P",
    help=f"Port of the embedded Redis, on loopback; 0 picks one. [default: {DEFAULT_PORT}]",
)
@click.option(
    "--data-dir",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where the embedded Redis keeps jobs. [default: ~/.local/state/densess/PORT]",
)
@click.option(
    "--redis",
    "url",
    metavar="URL",
    help="Use this Redis and embed none. [default: $DENSESS_REDIS_URL, unless --port or "
    "--data-dir is given]",
)
@_shared_root_option
def cluster(
    workers: int, port: int | None, data_dir: Path | None, url: str | None, shared_root: Path | None
) -> None:
    """Run Redis, a scheduler and workers on this machine, until Ctrl-C.

    Prints the Redis URL once all are ready. A process that dies is started again.

    \b
    Example:
      densess cluster --workers 4
      densess submit rows.npy --target 120,-35 --wait    # in another terminal
    """
    _prepare_process()
    from scheduler.embedded.cluster import Cluster
    from scheduler.embedded.server import free_port
    from workers.connection import address, log

    if url and (port is not None or data_dir):
        raise InputError("--port and --data-dir are for the embedded server; drop them or --redis")
    if not url and port is None and not data_dir:
        url = os.environ.get("DENSESS_REDIS_URL")

    def stop(number: int, frame: object) -> None:
        for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(each, lambda *ignored: None)
        log.info("stopping; unfinished jobs carry on at the next start")
        sys.exit(130 if number == signal.SIGINT else 0)

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
        signal.signal(signal.SIGHUP, stop)
    with Cluster() as running:
        if url:
            running.use(url)
        else:
            port = free_port(DEFAULT_PORT if port is None else port)
            state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
            running.embed(data_dir := data_dir or state / "densess" / str(port), port)
            log.info("Redis keeps its data in %s", data_dir)
        running.staff(workers, options=["--shared-root", str(shared_root)] if shared_root else [])
        log.info("the cluster is ready, with %s workers; Ctrl-C stops it", workers)
        click.echo(address(running.url))
        while True:
            time.sleep(1.0)
            running.revive()

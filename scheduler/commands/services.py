"""The commands that keep running: cluster, scheduler, worker and dashboard."""

import ipaddress
import logging
import os
import signal
import socket
import sys
import time
from importlib import import_module
from pathlib import Path

import click

from densess.cli.messages import say
from densess.errors import InputError
from scheduler.commands.options import redis_option
from scheduler.monitor import Monitor
from workers.connection import address, log, require
from workers.settings import DEFAULT_PORT, on_signals

_THREADED = ("OPENBLAS_NUM", "OMP_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "POLARS_MAX", "DENSESS")

_shared_root_option = click.option(
    "--shared-root",
    callback=lambda ctx, _, text: text and import_module("workers.shared").root_from(text),
    envvar="DENSESS_SHARED_ROOT",
    metavar="DIR",
    help="Let jobs submitted with --shared read under DIR or s3://BUCKET/PREFIX."
    " [default: $DENSESS_SHARED_ROOT]",
)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _prepare_process() -> None:
    """Log to standard error, and keep each process to one thread. Call before loading NumPy."""
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("densess").setLevel(logging.INFO)
    for name in _THREADED:
        os.environ.setdefault(f"{name}_THREADS", "1")


@click.command()
@redis_option
def scheduler(url: str) -> None:
    """Run a scheduler. A second one stands by, and takes over if the first stops."""
    _prepare_process()
    from scheduler.service.main import serve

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
def worker(url: str, concurrency: int, shared_root: str | None, cache_mb: int) -> None:
    """Run a worker. The first SIGTERM or Ctrl-C lets its tasks end; the second hands them back."""
    _prepare_process()
    import_module("densess.cli.shared")  # Its tasks read shared files.
    import_module("scheduler.service.targets")  # Its task runs the flows that jobs name.
    from workers.service.main import serve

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
    "--server",
    metavar="PATH",
    help="The program to embed. [default: the one that the data folder remembers, or else "
    "valkey-server or redis-server]",
)
@click.option(
    "--redis",
    "url",
    metavar="URL",
    help="Use this Redis and embed none. [default: $DENSESS_REDIS_URL, unless --port, "
    "--data-dir or --server is given]",
)
@_shared_root_option
def cluster(
    workers: int,
    port: int | None,
    data_dir: Path | None,
    server: str | None,
    url: str | None,
    shared_root: str | None,
) -> None:
    """Run Redis, a scheduler and workers on this machine, until Ctrl-C.

    Prints the Redis URL once all are ready. A process that dies is started again.

    \b
    Example:
      densess cluster --workers 4
      densess submit rows.npy --target 120,-35 --wait    # in another terminal
    """
    _prepare_process()
    from scheduler.embedded import Cluster, free_port

    embedded = port is not None or data_dir or server
    if url and embedded:
        raise InputError("--port, --data-dir and --server embed a server; drop them or --redis")
    if not url and not embedded:
        url = os.environ.get("DENSESS_REDIS_URL")

    def stop(status: int) -> None:
        for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(each, lambda *ignored: None)
        log.info("stopping; unfinished jobs carry on at the next start")
        sys.exit(status)

    on_signals(stop)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
        signal.signal(signal.SIGHUP, lambda *_: stop(0))
    with Cluster() as running:
        if url:
            running.use(url)
        else:
            port = free_port(DEFAULT_PORT if port is None else port)
            state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
            running.embed(data_dir := data_dir or state / "densess" / str(port), port, server)
            log.info("Redis keeps its data in %s", data_dir)
        running.start_services(
            workers, options=["--shared-root", str(shared_root)] if shared_root else []
        )
        log.info("the cluster is ready, with %s workers; Ctrl-C stops it", workers)
        click.echo(address(running.url))
        while True:
            time.sleep(1.0)
            running.revive()


@click.command()
@redis_option
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8080,
    metavar="P",
    help="0 picks a free one. [default: 8080]",
)
@click.option(
    "--host",
    default="127.0.0.1",
    metavar="ADDRESS",
    help="Where to listen. The page has no login. [default: 127.0.0.1]",
)
@click.option(
    "--allowed-host",
    "allowed",
    multiple=True,
    metavar="NAME",
    help="Answer only to this name and to loopback, wherever it listens. May be repeated.",
)
def dashboard(url: str, port: int, host: str, allowed: tuple[str, ...]) -> None:
    """Serve a read-only page of the jobs, a JSON API and /metrics, until Ctrl-C.

    Prints the page's address once it is listening.
    """
    from waitress import create_server

    from scheduler.dashboard.app import create_app

    require(url)
    with _listener(host, port) as listener:
        bound, port = listener.getsockname()[:2]
        local = ipaddress.ip_address(bound).is_loopback
        if not local:
            say(f"warning: anyone who can reach {host} can read the jobs' labels and answers")
        app = create_app(Monitor(url), allowed if local or allowed else None)
        server = create_server(app, sockets=[listener], ident="densess")
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        on_signals(os._exit)  # Waitress would swallow SystemExit, and the page has nothing to save.
        click.echo(f"http://[{bound}]:{port}/" if ":" in bound else f"http://{bound}:{port}/")
        server.run()


def _listener(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(
            f"cannot listen on {host} port {port}: {cause}; choose another with --host or --port"
        ) from None

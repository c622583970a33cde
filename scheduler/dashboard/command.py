"""`densess dashboard`."""

import ipaddress
import logging
import signal
import socket
import sys

import click

from densess.cli.messages import say
from densess.errors import InputError
from scheduler.commands.options import redis_option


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
def dashboard(url: str, port: int, host: str) -> None:
    """Serve a read-only page of the jobs, a JSON API and /metrics, until Ctrl-C.

    Prints the page's address once it is listening.
    """
    from waitress import create_server

    from scheduler.dashboard.app import create_app
    from scheduler.monitor import Monitor
    from workers.connection import require

    require(url)
    with _listener(host, port) as listener:
        address, port = listener.getsockname()[:2]
        local = ipaddress.ip_address(address).is_loopback
        if not local:
            say(f"warning: anyone who can reach {host} can read the jobs' labels and answers")
        server = create_server(create_app(Monitor(url), local), sockets=[listener], ident="densess")
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        # Waitress would swallow KeyboardInterrupt and SystemExit, and with them the exit status.
        received: list[int] = []

        def stop(number: int, frame: object) -> None:
            received.append(number)
            sys.exit()

        signal.signal(signal.SIGINT, stop)
        signal.signal(signal.SIGTERM, stop)
        click.echo(f"http://[{address}]:{port}/" if ":" in address else f"http://{address}:{port}/")
        server.run()
    sys.exit(130 if signal.SIGINT in received else 0)


def _listener(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(
            f"cannot listen on {host} port {port}: {cause}; choose another with --host or --port"
        ) from None

"""What schedulers and workers must agree on, and what an operator may set."""

import math
import os
import secrets
import signal
import socket
from collections.abc import Callable

from densess import __version__
from densess.errors import InputError

PROTOCOL = f"2/{__version__}"
"""The format of tasks and their values. Releases may compute differently, so each has its own."""

TASK_NAME = "densess.run"
DEFAULT_PORT = 6379
BEAT_SECONDS = 0.5  # How soon a dead pool process or a new leader is noticed. Each beat is a write.
TRIP_SECONDS = 0.25
"""How much work a trip to a worker should carry. The trip itself then costs about 3%."""
LONG_TRIP_SECONDS = 1.0
"""The most, since a busy disk makes each trip dearer. Another job may wait so long for the slot."""


def redis_url(given: str | None = None) -> str:
    return given or os.environ.get("DENSESS_REDIS_URL") or f"redis://127.0.0.1:{DEFAULT_PORT}/0"


def lease_seconds() -> float:
    """How long a worker may be silent before its tasks go to others."""
    text = os.environ.get("DENSESS_LEASE_SECONDS") or "10"
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 1 <= seconds <= 3600:
        raise InputError(f"DENSESS_LEASE_SECONDS: expected seconds from 1 to 3600, not {text!r}")
    return seconds


def on_signals(stop: Callable[[int], object]) -> None:
    """Call `stop` on Ctrl-C and SIGTERM, with the exit status that each calls for."""
    signal.signal(signal.SIGINT, lambda *_: stop(130))
    signal.signal(signal.SIGTERM, lambda *_: stop(0))


def identity() -> dict[str, object]:
    """How a new scheduler or worker introduces itself."""
    return {
        "id": secrets.token_hex(4),
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "protocol": PROTOCOL,
    }

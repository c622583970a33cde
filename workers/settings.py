"""What schedulers and workers must agree on, and what an operator may set."""

import math
import os
import secrets
import socket

from densess import __version__
from densess.errors import InputError

PROTOCOL = f"1/{__version__}"
"""The format of tasks and their values. Releases may compute differently, so each has its own."""

TASK_NAME = "densess.run"
DEFAULT_PORT = 6379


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


def identity() -> dict[str, object]:
    """How a new scheduler or worker introduces itself."""
    return {
        "id": secrets.token_hex(4),
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "protocol": PROTOCOL,
    }

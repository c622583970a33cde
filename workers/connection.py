"""Reaches Redis from a URL, and says what went wrong without showing its password."""

import itertools
import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.exceptions import NoPermissionError, OutOfMemoryError, RedisError
from redis.retry import Retry

from densess.errors import DensessError, InputError
from workers import keys

T = TypeVar("T")

RETRY_SECONDS = 0.2  # Soon enough to go unnoticed, and no load on a server that is starting.

_BAD_URL = (
    "the Redis URL must look like redis://[[user]:password@]host[:port][/db], or rediss://..., "
    "with special characters in a password percent-encoded"
)

_CLUSTERED = "it is a Redis Cluster; densess needs a server that holds all keys in one shard"

log = logging.getLogger("densess")


class RedisUnavailable(DensessError):
    """Redis cannot be reached, or will not do what was asked."""

    exit_status = 5


class RedisFull(RedisUnavailable):
    """Redis has no room for another job."""


class RedisLoading(RedisUnavailable):
    """Redis has started, and is reading its data from disk."""


def parameters(url: str) -> dict[str, Any]:
    """Arguments for a connection pool. The error names no part of a bad URL."""
    try:
        parts = urlsplit(url)
        given: dict[str, Any] = dict(parse_url(url))
        if "@" in parts.path + parts.fragment or (parts.query and "=" not in parts.query):
            raise ValueError("a password has spilled out of its place")
        if parts.scheme not in ("redis", "rediss") or not parts.hostname:
            raise ValueError("not a network address")
        if "db" not in given and parts.path.strip("/"):
            raise ValueError("the database is not a number")
        redis.ConnectionPool(**given).make_connection()
    except (ValueError, TypeError, RedisError):
        raise InputError(_BAD_URL) from None
    return given


def location(given: dict[str, Any]) -> str:
    """Host, port and database, as in a URL."""
    host = given.get("host", "localhost")
    host = f"[{host}]" if ":" in host else host
    return f"{host}:{given.get('port', 6379)}/{given.get('db', 0)}"


def address(url: str) -> str:
    """The URL without credentials or options, fit for logs and pages."""
    given = parameters(url)
    return f"{urlsplit(url).scheme}://{location(given)}"


def connect(url: str, timeout: float = 30.0, single: bool = False) -> Any:
    """A client that never retries by itself.

    A `single` one, for one thread, never reconnects either, so it cannot miss a restart of Redis.
    """
    options: dict[str, Any] = {
        "socket_connect_timeout": 2.0,
        "socket_timeout": timeout,
        "protocol": 2,
    }
    options |= {**parameters(url), "socket_keepalive": True, "retry": Retry(NoBackoff(), 0)}
    connections = itertools.count()

    def greet(connection: Any) -> None:
        if single and next(connections):
            raise redis.ConnectionError("the connection was lost")
        connection.on_connect()

    return redis.Redis.from_pool(redis.ConnectionPool(**options, redis_connect_func=greet))


@contextmanager
def explained(url: str) -> Iterator[None]:
    """Turn the errors of Redis into ours."""
    try:
        yield
    except OutOfMemoryError:
        raise RedisFull(
            f"Redis at {address(url)} is full, so the job was not accepted; wait for running jobs, "
            "delete old ones, use --shared or raise its maxmemory"
        ) from None
    except redis.BusyLoadingError:
        raise RedisLoading(f"Redis at {address(url)} is loading its data; try again soon") from None
    except (redis.ConnectionError, redis.TimeoutError) as error:
        said = f"{cause(error)}; {_how_to_reach(url, error)}"
        raise RedisUnavailable(f"cannot reach Redis at {address(url)}: {said}") from None
    except RedisError as error:
        raise RedisUnavailable(f"Redis at {address(url)} refused: {cause(error)}") from None


def cause(error: BaseException) -> str:
    """What Redis said, and what to do about a server that will never take our writes."""
    # An error in a pipeline starts by quoting its command, and one in a script ends in a digest.
    text = str(error).rpartition("caused error: ")[2].partition(" script: ")[0].rstrip(".")
    if "read only replica" in text or "read-only replica" in text:
        return f"{text}; give densess the URL of the primary"
    if "undeclared key" in text:
        return f"{text}; the scripts of densess declare no keys, so let the server allow that"
    if isinstance(error, NoPermissionError) or "unknown command" in text or "can't run" in text:
        text = text.partition(", with args")[0]
        return f"{text}; densess needs Lua scripts (EVAL) and the keys densess:*"
    return text


def _how_to_reach(url: str, error: RedisError) -> str:
    given, text = parameters(url), str(error)
    if isinstance(error, redis.AuthenticationError):
        return "check the password in the URL"
    for option in ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile"):
        if option in given and not os.path.isfile(given[option]):
            return f"the URL's {option} names no file: {given[option]}"
    if "CERTIFICATE_VERIFY_FAILED" in text:
        return "check the server's certificate, or name its authority with ?ssl_ca_certs=FILE"
    if isinstance(error.__context__, ConnectionRefusedError) and "connection_class" not in given:
        return "`densess cluster` starts one"
    return "check that the server is up, and that the URL's port and TLS settings match it"


def require(url: str, loading_seconds: float = 60.0, writes: bool = False) -> None:
    """Raise within seconds unless Redis answers, and with `writes`, runs scripts that write.

    One that is loading its data gets longer.
    """
    deadline = time.monotonic() + loading_seconds
    with explained(url), connect(url, timeout=3.0) as client:
        for attempt in itertools.count():
            try:
                if _is_clustered(client):
                    raise redis.ResponseError(_CLUSTERED)
                keys.change(client, "probe") if writes else client.exists(keys.JOBS)
                return
            except redis.BusyLoadingError:
                if time.monotonic() > deadline:
                    raise
                if not attempt:
                    log.warning("waiting for Redis to load its data")
                time.sleep(RETRY_SECONDS)


def _is_clustered(client: Any) -> bool:
    with suppress(redis.ResponseError):  # A hosted server may forbid INFO.
        return bool(client.info("cluster").get("cluster_enabled"))
    return False


def ask(pipeline: Any, *commands: tuple[Any, ...]) -> list[Any]:
    """The replies to `commands`, sent in one trip after whatever the pipeline holds."""
    for command in commands:
        pipeline.execute_command(*command)
    replies = pipeline.execute()
    return replies[len(replies) - len(commands) :]


def retrying(action: Callable[[], T]) -> T:
    """Repeat an action, which must be safe to repeat, until Redis is back."""
    warned = False
    while True:
        try:
            return action()
        except RedisError as error:
            if not warned:
                log.warning("waiting for Redis: %s", cause(error))
            warned = True
            time.sleep(RETRY_SECONDS)


def outage_since(asking: float) -> float:
    """The time that a request has taken, if it is so long that Redis was down or frozen."""
    waited = time.monotonic() - asking
    return waited if waited > RETRY_SECONDS else 0.0

"""The thread in a worker's main process that keeps its leases true.

Each beat renews them all, gives up those whose pool process has died, and kills a process that
goes on with a task that nobody wants.
"""

import json
import mmap
import os
import signal
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread
from typing import Any

from redis.exceptions import RedisError, ResponseError

from workers.connection import cause, log
from workers.keys import change
from workers.service.runner import refusal
from workers.settings import BEAT_SECONDS, PROTOCOL

_KILL_AFTER_SECONDS = 2.0  # Twenty checkpoints' time. A killed process loses its cache.
_ENTRY = struct.Struct("q56p")  # A process id and a ticket.


class Heartbeat:
    def __init__(self, redis: Any, record: dict[str, Any], scoreboard: "Scoreboard") -> None:
        self._redis = redis
        self._record = record | {"draining": False}
        self._scoreboard = scoreboard
        self._unwanted_since: dict[str, float] = {}
        self._scheduler_protocol = PROTOCOL
        self._leaving = Event()
        self._thread = Thread(target=self._run, name="heartbeat", daemon=True)

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()
            log.info("worker %(id)s is ready, with concurrency %(concurrency)s", self._record)

    def drain(self) -> None:
        """Ask for no more tasks."""
        self._record["draining"] = True

    def leave(self) -> None:
        """Hand back what is left. If Redis is away, the leases lapse by themselves."""
        self._leaving.set()
        if self._thread.is_alive():
            self._thread.join(timeout=2.0)
        for pid in self._scoreboard.busy().values():
            _signal(pid, signal.SIGKILL)

    def _run(self) -> None:
        interval = min(BEAT_SECONDS, self._record["lease_seconds"] / 8)
        refused = ""
        while True:
            try:
                self._beat()
                refused = ""
            except ResponseError as error:
                if cause(error) != refused:
                    log.error("Redis refuses this worker: %s", refused := cause(error))
            except RedisError:
                pass  # The consumer logs the outage.
            if self._leaving.wait(interval):
                break
        with suppress(RedisError):
            change(self._redis, "leave", self._record["id"])

    def _beat(self) -> None:
        protocol, *tickets = change(self._redis, "beat", json.dumps(self._record))
        claimed, wanted = ({ticket.decode() for ticket in group} for group in tickets)
        if (protocol := protocol.decode()) not in ("", self._scheduler_protocol, PROTOCOL):
            log.error(refusal(protocol))
        self._scheduler_protocol = protocol or self._scheduler_protocol
        # A process is on the scoreboard from before its claim until after it has finished, and
        # finishing a closed lease does nothing. So no living task is reported lost.
        busy, now = self._scoreboard.busy(), time.monotonic()
        for ticket in claimed - busy.keys():
            change(self._redis, "finish", self._record["id"], ticket, '{"outcome": "lost"}')
        self._unwanted_since = {
            ticket: self._unwanted_since.get(ticket, now) for ticket in busy.keys() - wanted
        }
        for ticket, since in self._unwanted_since.items():
            if now - since > _KILL_AFTER_SECONDS:
                log.warning("killing process %s, whose task is no longer wanted", busy[ticket])
                _signal(busy[ticket], signal.SIGKILL)


class Scoreboard:
    """Shared memory, made before the pool forks, where each process writes its current ticket.

    It tells a dead process from a slow one. Unlike a heartbeat from the pool process, it stays true
    while a task holds the interpreter lock.
    """

    def __init__(self, processes: int) -> None:
        self._memory = mmap.mmap(-1, processes * _ENTRY.size)

    @contextmanager
    def holding(self, index: int, ticket: str) -> Iterator[None]:
        self._write(index, os.getpid(), ticket)
        try:
            yield
        finally:
            self._write(index, 0, "")

    def _write(self, index: int, pid: int, ticket: str) -> None:
        at = index * _ENTRY.size
        self._memory[at : at + _ENTRY.size] = _ENTRY.pack(pid, ticket.encode())

    def busy(self) -> dict[str, int]:
        """The living process that holds each ticket."""
        entries = _ENTRY.iter_unpack(self._memory[:])
        return {ticket.decode(): pid for pid, ticket in entries if pid and _signal(pid, 0)}


def _signal(pid: int, number: int) -> bool:
    """False if the process is gone."""
    try:
        os.kill(pid, number)
    except OSError:
        return False
    return True

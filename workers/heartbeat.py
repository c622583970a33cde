"""The thread in a worker's main process that keeps its leases true.

Each beat renews them all, gives up those whose pool process has died, and kills a process that
goes on with a task that nobody wants.
"""

import logging
import os
import signal
import time
from contextlib import suppress
from threading import Event, Thread
from typing import Any

from redis.exceptions import RedisError

from workers.leases import Leases, Pulse, Report
from workers.roster import Roster
from workers.runner import refusal
from workers.settings import PROTOCOL

_BEAT_SECONDS = 0.5
_KILL_AFTER_SECONDS = 2.0

log = logging.getLogger("densess")


class Heartbeat:
    def __init__(self, leases: Leases, record: dict[str, Any], roster: Roster) -> None:
        self._leases = leases
        self._record = record | {"draining": False}
        self._roster = roster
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
        for pid in self._roster.busy().values():
            _kill(pid)

    def _run(self) -> None:
        interval = min(_BEAT_SECONDS, self._record["lease_seconds"] / 8)
        while True:
            with suppress(RedisError):  # The consumer logs the outage.
                self._act(self._leases.beat(self._record))
            if self._leaving.wait(interval):
                break
        with suppress(RedisError):
            self._leases.leave()

    def _act(self, pulse: Pulse) -> None:
        if pulse.scheduler_protocol not in ("", self._scheduler_protocol):
            self._scheduler_protocol = pulse.scheduler_protocol
            if pulse.scheduler_protocol != PROTOCOL:
                log.error(refusal(pulse.scheduler_protocol))
        # A process is on the roster from before its claim until after it has finished, and
        # finishing a closed lease does nothing. So no living task is reported lost.
        busy, now = self._roster.busy(), time.monotonic()
        for ticket in pulse.claimed - busy.keys():
            self._leases.finish(ticket, Report("lost"))
        self._unwanted_since = {
            ticket: self._unwanted_since.get(ticket, now) for ticket in busy.keys() - pulse.wanted
        }
        for ticket, since in self._unwanted_since.items():
            if now - since > _KILL_AFTER_SECONDS:
                log.warning("killing process %s, whose task is no longer wanted", busy[ticket])
                _kill(busy[ticket])


def _kill(pid: int) -> None:
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGKILL)

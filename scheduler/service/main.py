"""The scheduler process. It leads when no other does, and outlasts outages of Redis."""

import gc
import json
import os
import secrets
import time
from contextlib import closing, suppress
from importlib import import_module
from threading import Event, Thread

from redis.exceptions import RedisError

from scheduler.intake import risks
from scheduler.service.leader import Leader
from scheduler.service.store import Store
from workers.codec import register_tasks
from workers.connection import RETRY_SECONDS, address, cause, connect, explained, log, require
from workers.keys import change
from workers.settings import BEAT_SECONDS, identity, lease_seconds, on_signals


def serve(url: str) -> int:
    """Schedule until signalled. Returns the exit status."""
    require(url, writes=True)
    with explained(url), connect(url) as redis:
        for risk in risks(redis):
            log.warning(risk)
    register_tasks()
    import_module("densess.cli.shared")  # Or the first shared job would wait for it.
    gc.freeze()  # Going through all modules' objects would hold up every job for 30 ms.
    statuses: list[int] = []
    on_signals(lambda status: os._exit(status) if statuses else statuses.append(status))
    with closing(Election(url)) as election:
        said = ""
        while not statuses:
            news = f"is standing by at {address(url)}"
            try:
                if refusal := election.error:
                    news = f"is waiting for Redis: {cause(refusal)}"
                elif term := election.term:
                    with connect(url, single=True) as redis:
                        leader = Leader(Store(redis, term))
                        leader.step()
                        log.info("scheduler %s is leading at %s", election.id, address(url))
                        said = ""
                        while election.term == term and not statuses:
                            leader.step()
                    continue
            except RedisError as error:
                news = f"is waiting for Redis: {cause(error)}"
            if news != said:
                log.info("scheduler %s %s", election.id, said := news)
            time.sleep(RETRY_SECONDS)
    return statuses[0]


class Election:
    """Which of several schedulers leads. `term` is empty while another does.

    A thread sends the heartbeats, so that a long replay does not cost the term. A term ends when
    another scheduler finds its holder silent. It is never resumed: its holder would start a new
    one, and rebuild its memory like anyone else.
    """

    def __init__(self, url: str) -> None:
        self._seconds = lease_seconds() / 2
        self._record = identity() | {"lease_seconds": self._seconds}
        self._redis = connect(url, timeout=5.0)
        self._resigning = Event()
        self._thread = Thread(target=self._run, name="election", daemon=True)
        self.id, self.term = str(self._record["id"]), ""
        self.error: RedisError | None = None
        self._beat()
        self._thread.start()

    def close(self) -> None:
        self._resigning.set()
        self._thread.join(timeout=2.0)

    def _run(self) -> None:
        while not self._resigning.wait(min(BEAT_SECONDS, self._seconds / 6)):
            self._beat()
        with suppress(RedisError):
            change(self._redis, "resign", self.id, self.term)

    def _beat(self) -> None:
        fresh = f"{self.id} {secrets.token_hex(4)}"
        try:
            current = change(self._redis, "lead", json.dumps(self._record), fresh).decode()
        except RedisError as error:
            self.error = error
        else:
            self.error = None
            self.term = current if current.startswith(f"{self.id} ") else ""

"""Which of several schedulers leads.

A thread sends the heartbeats, so that a long replay does not cost the term. A term ends when
another scheduler finds its holder silent. It is never resumed: its holder would start a new one,
and rebuild its memory like anyone else.
"""

import json
import secrets
from contextlib import suppress
from threading import Event, Thread
from types import TracebackType

from redis.exceptions import RedisError

from workers.connection import connect
from workers.scripts import Script
from workers.settings import identity, lease_seconds

_LEAD, _RESIGN = Script("scheduler", "lead"), Script("scheduler", "resign")
_BEAT_SECONDS = 0.5


class Leadership:
    """A context manager. `term` is empty while another scheduler leads."""

    def __init__(self, url: str) -> None:
        self._seconds = lease_seconds() / 2
        self._record = identity() | {"lease_seconds": self._seconds}
        self._redis = connect(url, timeout=5.0)
        self._resigning = Event()
        self._thread = Thread(target=self._run, name="leadership", daemon=True)
        self.id = str(self._record["id"])
        self.term = ""

    def __enter__(self) -> "Leadership":
        self._beat()
        self._thread.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._resigning.set()
        self._thread.join(timeout=2.0)

    def _run(self) -> None:
        while not self._resigning.wait(min(_BEAT_SECONDS, self._seconds / 6)):
            self._beat()
        with suppress(RedisError):
            _RESIGN(self._redis, self.id, self.term)

    def _beat(self) -> None:
        fresh = f"{self.id} {secrets.token_hex(4)}"
        with suppress(RedisError):
            current = _LEAD(self._redis, json.dumps(self._record), fresh).decode()
            self.term = current if current.startswith(f"{self.id} ") else ""

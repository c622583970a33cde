"""A submitted job, as its owner sees it."""

import json
import math
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from redis.exceptions import RedisError

from densess.errors import InputError, TimeLimit
from scheduler import records
from scheduler.monitor import Monitor
from scheduler.records import JobCancelled, JobFailed, NoSuchJob
from workers import keys
from workers.connection import RETRY_SECONDS, RedisLoading, RedisUnavailable, connect, explained

if TYPE_CHECKING:
    from densess.api.regions import Region
    from scheduler.submission import Submission

OUTAGE_SECONDS = 60.0
"""How long a wait outlasts Redis before it gives up. The job itself is not affected."""


def raise_unless_done(status: dict[str, Any]) -> None:
    """`status` is that of a job that has ended."""
    if status["state"] == "failed":
        raise JobFailed(f"job {status['id']} failed: {status['error']}", status["exit_status"])
    if status["state"] == "cancelled":
        raise JobCancelled(f"job {status['id']} was cancelled")


class Job:
    """Made by `Client.submit` and `Client.job`."""

    def __init__(self, url: str, id: str, progress: Callable[[Any], object] | None = None) -> None:
        self.id = records.checked_id(id)
        self._url = url
        self._redis = connect(url)
        self._monitor = Monitor(url)
        self._progress = progress

    def __repr__(self) -> str:
        return f"<Job {self.id} at {self._monitor.address}>"

    def status(self) -> dict[str, Any]:
        """What `densess status --json` prints: `state`, `stages` and more."""
        return self._monitor.job(self.id)

    def watch(
        self, timeout: float | None = None, interval: float = 0.25
    ) -> Iterator[dict[str, Any]]:
        """The status every `interval` seconds, and at once when the job ends."""
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while True:
            status = outlasting(self.status, deadline)
            yield status
            if status["state"] in records.FINAL_STATES:
                return
            if (left := deadline - time.monotonic()) <= 0:
                raise TimeLimit(f"job {self.id} is still {status['state']}")
            try:
                block = math.ceil(min(left, interval) * 1000)
                self._redis.xread({keys.ENDED.format(self.id): "0"}, block=block)
            except RedisError:
                time.sleep(RETRY_SECONDS)

    def result(self, timeout: float | None = None) -> Any:
        """Wait for the `densess.Result`, or for what `sample`, `split` or `match` would return.

        Raises `TimeLimit`, `JobFailed` or `JobCancelled`.
        """
        results = self.results(timeout)
        if len(results) != 1:
            raise InputError(f"job {self.id} has {len(results)} targets; call results()")
        return results[0]

    def results(self, timeout: float | None = None, *, partial: bool = False) -> list[Any]:
        """Like `result`, with one for each target.

        With `partial`, a failed or cancelled job gives its finished answers, and None for others.
        The best selection so far counts as the answer of a job with one target.
        """
        status, answers = self._answers(timeout)
        if not partial:
            raise_unless_done(status)
        asked = self._submission()
        found = {k: asked.returned(k, _writable(answer)) for k, answer in answers.items()}
        return list(map(found.get, range(asked.count)))

    def region(self, vectors: Any, timeout: float | None = None) -> "Region":
        """Wait for a job of `submit_region`, and check its proof against the same `vectors`."""
        from densess.api.regions import checked_region

        if (kind := self.status()["kind"]) != "region":
            raise InputError(f"job {self.id} is of the kind {kind}; call result()")
        return checked_region(self.result(timeout), vectors)

    def _answers(self, timeout: float | None = None) -> tuple[dict[str, Any], dict[int, Any]]:
        """Wait for the end. Returns the last status, and the stored answers by their numbers."""
        from densess.runtime.driver import Progress

        shown: list[dict[str, Any]] = []
        for status in self.watch(timeout):
            for stage in status["stages"]:
                if self._progress and stage not in shown:
                    self._progress(Progress(**stage))
            shown = status["stages"]
        stored = self._read("HMGET", keys.ANSWERS, *range(status["questions"]))
        if stored == [None]:
            stored = [self._read("GET", keys.BEST)]
        wanted = ((k, data) for k, data in enumerate(stored) if data or status["state"] == "done")
        return status, {k: self._decode(self._joined(data)) for k, data in wanted}

    def _joined(self, answer: bytes | None) -> bytes | None:
        if answer is None or not answer.startswith(records.IN_PARTS):
            return answer
        parts = [self._read("HGET", keys.ANSWERS, field) for field in json.loads(answer[1:])]
        return None if None in parts else b"".join(parts)

    def cancel(self) -> bool:
        """Stop the job and drop its table. False if it had already ended."""
        self.status()
        with explained(self._url):
            return bool(keys.change(self._redis, "cancel", self.id))

    def delete(self) -> None:
        """Cancel the job, and remove it with its results."""
        self.status()
        with explained(self._url):
            keys.change(self._redis, "delete", self.id)

    def _submission(self) -> "Submission":
        return self._decode(self._read("GET", keys.REQUEST))

    def _read(self, command: str, key: str, *arguments: Any) -> Any:
        def read() -> Any:
            with explained(self._url):
                return self._redis.execute_command(command, key.format(self.id), *arguments)

        return outlasting(read)

    def _decode(self, data: bytes | None) -> Any:
        from scheduler.submission import decode_stored

        if data is None:
            raise NoSuchJob(f"job {self.id} has been deleted")
        return decode_stored(data)


def outlasting(read: Callable[[], Any], deadline: float = math.inf) -> Any:
    alive = time.monotonic()
    while True:
        try:
            return read()
        except RedisUnavailable as error:
            if isinstance(error, RedisLoading):  # That may take long, but it will end.
                alive = time.monotonic()
            if time.monotonic() > min(deadline, alive + OUTAGE_SECONDS):
                raise
            time.sleep(RETRY_SECONDS)


def _writable(answer: Any) -> Any:
    """Arrays are decoded read-only, but an answer's belong to the caller."""
    import numpy as np

    from densess.problem.table import Bitmap

    for name, value in list(getattr(answer, "__dict__", {}).items()):
        if isinstance(value, np.ndarray | Bitmap):
            vars(answer)[name] = value.copy()
    return answer

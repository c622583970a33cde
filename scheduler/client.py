"""Submits work to a cluster from Python."""

import warnings
from collections.abc import Callable, Iterable
from inspect import currentframe
from itertools import takewhile
from traceback import walk_stack
from typing import Any

from densess.api.arguments import question_from, seconds_from, seed_from, table_from
from densess.errors import InputError
from densess.problem.question import Goal
from densess.runtime.driver import Progress
from scheduler.handle import Job
from scheduler.intake import accept
from scheduler.monitor import Monitor
from scheduler.submission import Submission
from workers import settings


class Client:
    """`redis_url` defaults to DENSESS_REDIS_URL, and then to where `densess cluster` listens."""

    def __init__(self, redis_url: str | None = None) -> None:
        self._url = settings.redis_url(redis_url)
        self._monitor = Monitor(self._url)

    def __repr__(self) -> str:
        return f"<Client of {self._monitor.address}>"

    def submit(self, vectors: Any, target: Any, **options: Any) -> Job:
        """Like `densess.solve`, with the options of `submit_many`."""
        return self.submit_many(vectors, [target], **options)

    def submit_many(
        self,
        vectors: Any,
        targets: Iterable[Any],
        *,
        counts: Any = None,
        size: Any = None,
        tolerance: Any = None,
        modulus: Any = None,
        time_limit: float | None = 60.0,
        seed: int = 0,
        progress: Callable[[Progress], object] | None = None,
        chunk_rows: int | None = None,
        label: str = "",
    ) -> Job:
        """Like `densess.solve_many`. Returns once Redis has the job on disk.

        `progress` is called while the job's `result` or `results` waits.
        """
        if not isinstance(targets, Iterable) or not (targets := list(targets)):
            raise InputError("targets: expected one or more")
        table = table_from(vectors, counts, chunk_rows, targets[0])
        questions = (question_from(table.columns, t, size, tolerance, modulus) for t in targets)
        goal = Goal(seed=seed_from(seed))
        asked = Submission("answer", table, tuple(questions), goal, seconds_from(time_limit))
        return Job(self._url, accept(self._url, asked, str(label), _warn), progress)

    def job(self, id: str) -> Job:
        """A job submitted earlier, from anywhere. Raises `NoSuchJob`."""
        job = Job(self._url, id)
        job.status()
        return job

    def jobs(self, limit: int | None = 100) -> list[dict[str, Any]]:
        """What `densess jobs --json` prints."""
        return self._monitor.jobs(limit)

    def workers(self) -> list[dict[str, Any]]:
        """What `densess workers --json` prints."""
        return self._monitor.workers()


def _warn(risk: str) -> None:
    """Point at the caller of the client, whichever method it called."""
    frames = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
    ours = list(takewhile(lambda module: module.startswith("scheduler."), frames))
    warnings.warn(risk, RuntimeWarning, stacklevel=len(ours) + 1)

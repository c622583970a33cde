"""Submits work to a cluster from Python."""

import warnings
from collections.abc import Iterable
from inspect import currentframe
from itertools import takewhile
from traceback import walk_stack
from typing import Any, Unpack

from densess.api.arguments import seconds_from, seed_from
from densess.api.asking import questions, targets_from
from densess.errors import InputError
from densess.io.results.questions import question_to_json
from densess.options import Options, spelled_out
from densess.problem.problem import Goal
from scheduler.handle import Job
from scheduler.intake import accept
from scheduler.monitor import Monitor
from scheduler.submission import Submission, python_context
from workers import settings


class Client:
    """`redis_url` defaults to DENSESS_REDIS_URL, and then to where `densess cluster` listens."""

    def __init__(self, redis_url: str | None = None) -> None:
        self._url = settings.redis_url(redis_url)
        self._monitor = Monitor(self._url)

    def __repr__(self) -> str:
        return f"<Client of {self._monitor.address}>"

    @spelled_out
    def submit(
        self, vectors: Any, target: Any = None, *, label: str = "", **options: Unpack[Options]
    ) -> Job:
        """Like `densess.solve`. Returns once Redis has the job on disk.

        `progress` is called while the job's `result` or `results` waits.
        """
        return self.submit_many(vectors, [target], label=label, **options)

    @spelled_out
    def submit_many(
        self, vectors: Any, targets: Iterable[Any], *, label: str = "", **options: Unpack[Options]
    ) -> Job:
        """Like `densess.solve_many`, and otherwise like `submit`."""
        if not (targets := targets_from(targets)):
            raise InputError("targets: expected one or more")
        goal, seconds = Goal(seed=seed_from(options["seed"])), seconds_from(options["time_limit"])
        found = questions(vectors, targets, options)
        source, problems = found[0][0].source, [asked.problem for asked, _ in found]
        shape = source.names, source.decimals, list(source.categories), len(source.table)
        context = python_context(*shape, goal, len(found))
        context["questions"] = [question_to_json(*pair) for pair in found]
        asked = Submission.of(problems, goal, seconds, context)
        return Job(self._url, accept(self._url, asked, str(label), _warn), options["progress"])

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
    ours = list(takewhile(lambda module: module.startswith(("scheduler.", "densess.")), frames))
    warnings.warn(risk, RuntimeWarning, stacklevel=len(ours) + 1)

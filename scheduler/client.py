"""Submits work to a cluster from Python."""

import warnings
from collections.abc import Iterable, Mapping
from inspect import currentframe
from itertools import takewhile
from traceback import walk_stack
from typing import Any, Literal, Unpack

from densess.api.arguments import chunk_rows_from, differ_from, rows_from, seconds_from, seed_from
from densess.api.asking import questions, targets_from
from densess.errors import InputError
from densess.io.results.questions import question_to_json
from densess.jobs import KINDS, named
from densess.options import Options, spelled_out
from densess.problem.arrays import integer
from densess.problem.problem import Goal
from densess.problem.table import cut
from densess.runtime.local import Listener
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
        self,
        vectors: Any,
        target: Any = None,
        *,
        nearest: bool = False,
        solutions: int | Literal["all"] | None = None,
        differ: int = 1,
        label: str = "",
        priority: int = 0,
        **options: Unpack[Options],
    ) -> Job:
        """Like `densess.solve`. Returns once Redis has the job on disk.

        `nearest`, `solutions` and `differ` mean what their flags do. A job of higher `priority`
        gets workers first. `progress` is called while the job's `result` or `results` waits.
        """
        goal = _goal(options["seed"], nearest, solutions, differ)
        asked = _questions(vectors, [target], goal, options)
        return self._accept(asked, label, priority, options["progress"])

    @spelled_out
    def submit_many(
        self,
        vectors: Any,
        targets: Iterable[Any],
        *,
        nearest: bool = False,
        solutions: int | Literal["all"] | None = None,
        differ: int = 1,
        label: str = "",
        priority: int = 0,
        **options: Unpack[Options],
    ) -> Job:
        """Like `densess.solve_many`, and otherwise like `submit`."""
        if not (targets := targets_from(targets)):
            raise InputError("targets: expected one or more")
        goal = _goal(options["seed"], nearest, solutions, differ)
        asked = _questions(vectors, targets, goal, options)
        return self._accept(asked, label, priority, options["progress"])

    def submit_region(
        self,
        vectors: Any,
        *,
        label: str = "",
        priority: int = 0,
        time_limit: float | None = 60.0,
        seed: int = 0,
        progress: Listener | None = None,
        chunk_rows: int | None = None,
    ) -> Job:
        """Like `densess.certify_region`. `Job.region` gives the region."""
        table = cut(rows_from(vectors), None, chunk_rows_from(chunk_rows))
        asked = Submission(
            "region", table, (), Goal(seed=seed_from(seed)), seconds_from(time_limit)
        )
        return self._accept(asked, label, priority, progress)

    def submit_sample(self, table: Any, size: Any = None, **options: Any) -> Job:
        """Like `densess.sample`, with `label` and `priority`. `targets` asks for a list of them."""
        return self._submit_kind("sample", table, size, **options)

    def submit_split(self, table: Any, groups: Any, **options: Any) -> Job:
        """Like `densess.split`, with `label` and `priority`."""
        return self._submit_kind("split", table, groups, **options)

    def submit_match(self, items: Any, payments: Any = None, **options: Any) -> Job:
        """Like `densess.match`, with `label` and `priority`."""
        return self._submit_kind("match", items, payments, **options)

    def _submit_kind(
        self,
        kind: str,
        *arguments: Any,
        label: str = "",
        priority: int = 0,
        progress: Listener | None = None,
        **options: Any,
    ) -> Job:
        table, goal, context, seconds = named(KINDS[kind].ask)(*arguments, **options)
        asked = Submission(kind, table, (), goal, seconds, context)
        return self._accept(asked, label, priority, progress)

    def _accept(self, asked: Submission, label: str, priority: int, progress: Any = None) -> Job:
        if progress is not None and not callable(progress):
            raise InputError("progress: expected a function of one argument")
        return Job(self._url, accept(self._url, asked, str(label), _warn, priority), progress)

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


def _goal(seed: Any, nearest: bool, solutions: Any, differ: Any) -> Goal:
    if solutions is None:
        if differ != 1:
            raise InputError("differ needs solutions")
        return Goal("nearest" if nearest else "solve", seed_from(seed))
    if nearest:
        raise InputError("nearest cannot be combined with solutions")
    limit = None if solutions == "all" else integer(solutions, "solutions")
    if limit is not None and limit < 1:
        raise InputError('solutions: expected a number, at least 1, or "all"')
    return Goal("solutions", seed_from(seed), limit, differ=differ_from(differ))


def _questions(
    vectors: Any, targets: list[Any], goal: Goal, options: Mapping[str, Any]
) -> Submission:
    seconds = seconds_from(options["time_limit"])
    found = questions(vectors, targets, options, goal.kind)
    source, problems = found[0][0].source, [asked.problem for asked, _ in found]
    shape = source.names, source.decimals, list(source.categories), len(source.table)
    context = python_context(*shape, goal, len(found))
    context["questions"] = [question_to_json(*pair) for pair in found]
    return Submission.of(problems, goal, seconds, context)


def _warn(risk: str) -> None:
    """Point at the caller of the client, whichever method it called."""
    frames = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
    ours = list(takewhile(lambda module: module.startswith(("scheduler.", "densess.")), frames))
    warnings.warn(risk, RuntimeWarning, stacklevel=len(ours) + 1)
